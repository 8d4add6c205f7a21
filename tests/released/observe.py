"""What a user can see of a release, through its public names alone.

`python -m tests.released.observe VERSION`, with that release installed, writes the records that test_released.py holds
later code to.
"""

import contextlib
import hashlib
import inspect
import io
import json
import logging
import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import algorithms
import congest
from tests.released.cases import RELEASES

HERE = Path(__file__).parent
#: The engine makes these from its own parts, so no program can call their constructors.
HANDED_OUT = ("Graph", "Inbox", "Mail")


def ties():
    """Several pieces, with zero and equal lengths."""
    u = np.arange(120)
    return sparse.coo_array((u * u % 4.0, (u % 25 + u // 60 * 25, u * u // 7 % 25 + u // 60 * 25)), shape=(53, 53))


GRAPHS = {
    "grid": lambda: congest.load("grid:9x11"),
    "dense": lambda: congest.load("gnm:50,400"),
    "sparse": lambda: congest.load("gnm:90,80"),
    "uniform": lambda: congest.load("gnm:60,200", weights="uniform:1,10"),
    "wide": lambda: congest.load("grid:7x8", weights="loguniform:1,1e6"),
    "ties": lambda: congest.load(ties()),
}


def digest(result):
    """Of every table. Floats count to 11 digits, since platforms differ in a logarithm's last bit."""
    cells = [
        (name, [f"{x:.11g}" if isinstance(x, float) else x for x in column.tolist()])
        for table in (result.table, *result.tables.values())
        for name, column in table.columns.items()
    ]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def outcome(protocol, graph, **arguments):
    try:
        result = congest.run(protocol, graph, **arguments)
    except congest.InputError:
        return "refused"
    except congest.ModelError:
        return "breaks the model"
    return " ".join(map(str, [digest(result), *vars(result.counts).values()]))


def spelled(arguments):
    return [f"{key}={value}" for key, value in arguments.items()]


def runs(version, name):
    """For one graph, each method's digest and seven counts."""
    graph = GRAPHS[name]()
    return {
        " ".join([protocol, *spelled(params), f"seed={seed}"]): outcome(
            getattr(algorithms, protocol), graph, seed=seed, **params
        )
        for protocol, params in RELEASES[version].runs
        for seed in (0, 7)
    }


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.kind.name} {p.name}" + f"={p.default!r}" * (p.default is not p.empty) for p in found]


def names():
    """Each public name and member, with its parameters."""
    found = {}
    for module in (congest, congest.draw, algorithms):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if name in (*HANDED_OUT, "Array", "prefetch") else _parameters(value)
            if inspect.isclass(value) and value.__module__.startswith("congest"):
                for member, item in inspect.getmembers(value):
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = _parameters(item) if inspect.isroutine(item) else []
    return found


def in_a_process(*words):
    return subprocess.run([sys.executable, "-m", "congest", *words], check=True, capture_output=True, text=True).stdout


def flags(command, call=in_a_process):
    return sorted(set(re.findall(r"(?m)(?:^  |, )(--?[a-z][\w-]*)", call(command, "--help"))))


def keys(version, command, call=in_a_process):
    report = json.loads(call(command, "grid:6x6", "--json", *RELEASES[version].commands[command].split()))
    inner = [f"{key}.{name}" for key, value in report.items() if isinstance(value, dict) for name in value]
    return sorted([*report, *inner])


def program(version, name):
    """The lines that a script prints, but for its times; or a protocol's outcome on two graphs."""
    path = HERE / version / "programs" / name
    if not name.startswith("script_"):
        graphs = ("cycle:40", "cycle:7") if name == "cole_vishkin.py" else ("grid:6x7", "gnm:60,70")
        return [
            " ".join(
                [
                    *spelled(options),
                    outcome(f"{path}{chosen(name)}", graph, seed=2, max_rounds=1000, **needs(name), **options),
                ]
            )
            for options in RELEASES[version].conditions
            for graph in graphs
        ]
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        runpy.run_path(str(path))
    # A solver's residual depends on the BLAS.
    lines = [
        re.sub(r"^0 \d\.\d+e-0[5-9]$|^0 0\.000\d+$", "0 RESIDUAL", line) for line in printed.getvalue().splitlines()
    ]
    return [" ".join(line.split()) for line in lines if not re.match(r"\d+ ranks?: load", line)]


def chosen(name):
    return ":from_hubs" if name == "spread.py" else ""


def needs(name):
    return {"source": 3} if name in ("array_flood.py", "node_flood.py", "flood_plugin.py") else {}


def record(version):
    release, programs = RELEASES[version], sorted((HERE / version / "programs").glob("*.py"))
    records = {
        "runs": {name: runs(version, name) for name in GRAPHS},
        "names": names(),
        "flags": {command: flags(command) for command in (*release.commands, *release.tools)},
        "keys": {command: keys(version, command) for command in release.commands},
        "programs": {path.name: program(version, path.name) for path in programs},
    }
    for name, values in records.items():
        (HERE / version / f"{name}.json").write_text(json.dumps(values, indent=1) + "\n")


if __name__ == "__main__":
    logging.getLogger("congest").setLevel(logging.ERROR)
    record(sys.argv[1])
