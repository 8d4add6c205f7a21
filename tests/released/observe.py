"""What a user can see of a release, through its public names alone.

`python observe.py FOLDER`, with that release installed, writes the records that test_released.py holds later code to.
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

PROGRAMS = Path(__file__).parent / "programs"
PRESETS = ("practical", "paper")
RUNS = [
    *(("cluster", {"beta": 0.3, "variant": v}) for v in ("exponential", "permuted-ties", "permuted-shifts")),
    ("cluster", {"beta": 0.5, "retry": True}),
    ("cluster", {"beta": 0.3, "method": "ball-growing"}),
    *(("spanner", {"k": k, "method": m}) for k in (2, 4) for m in ("est", "capped", "baswana-sen")),
    ("spanner", {"k": 2, "connect": "pair"}),
    *(("hopset", {"eps": 0.5, "preset": p}) for p in PRESETS),
    ("hopset", {"eps": 0.1, "n_final": 2, "rho": 4, "beta": 0.5}),
    ("hopset", {"eps": 0.5, "repeats": 2, "lengths": "scales"}),
    ("hopset", {"eps": 0.1, "method": "thorup-zwick"}),
    ("paths", {"source": 0}),
    ("paths", {"source": 0, "hops": 3}),
    ("paths", {"source": 0, "target": 20}),
    ("paths", {"source": [0, 20]}),
    *(("paths", {"source": 0, "eps": 0.5, "preset": p}) for p in PRESETS),
    ("paths", {"source": 0, "eps": 0.1, "method": "thorup-zwick"}),
    *(("decompose", {"method": m}) for m in ("est", "linial-saks", "pairwise", "deterministic")),
    *(("decompose", {"method": m, "bandwidth": 80}) for m in ("est", "linial-saks")),
    ("blocks", {}),
    ("components", {}),
    *(("sparsify", {"eps": 0.5, "preset": p}) for p in PRESETS),
    ("sparsify", {"eps": 0.9, "oversampling": 3, "halvings": 1, "bundle": 6}),
    *(("tree", {"method": m, "preset": p}) for m in ("akpw", "bartal", "two-stage") for p in PRESETS),
    *(("tree", {"method": "two-stage", "preset": p, "scope": "simple"}) for p in PRESETS),
]
COMMANDS = {
    "cluster": "--beta 0.3 --verify",
    "spanner": "-k 2 --verify",
    "hopset": "--eps 0.1 --verify",
    "paths": "--source 0 --eps 0.1 --verify",
    "decompose": "--verify",
    "blocks": "--verify",
    "components": "--verify",
    "sparsify": "--eps 0.5 --verify",
    "tree": "--verify",
    "info": "",
}
TOOLS = ("run", "sweep", "convert", "doctor")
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
    return " ".join(map(str, [digest(result), *vars(result.counts).values()]))


def runs(name):
    """For one graph, each method's digest and seven counts."""
    graph = GRAPHS[name]()
    return {
        " ".join([protocol, *(f"{key}={value}" for key, value in params.items()), f"seed={seed}"]): outcome(
            getattr(algorithms, protocol), graph, seed=seed, **params
        )
        for protocol, params in RUNS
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


def keys(command, call=in_a_process):
    report = json.loads(call(command, "grid:6x6", "--json", *COMMANDS[command].split()))
    inner = [f"{key}.{name}" for key, value in report.items() if isinstance(value, dict) for name in value]
    return sorted([*report, *inner])


def program(name):
    """The lines that a script prints, but for its times; or a protocol's outcome on two graphs."""
    if not name.startswith("script_"):
        return [outcome(PROGRAMS / name, graph, seed=2, **needs(name)) for graph in ("grid:6x7", "gnm:60,70")]
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(printed):
        runpy.run_path(str(PROGRAMS / name))
    # A solver's residual depends on the BLAS.
    lines = [
        re.sub(r"^0 \d\.\d+e-0[5-9]$|^0 0\.000\d+$", "0 RESIDUAL", line) for line in printed.getvalue().splitlines()
    ]
    return [" ".join(line.split()) for line in lines if not re.match(r"\d+ ranks?: load", line)]


def needs(name):
    return {"source": 3} if "_flood" in name or "flood_" in name else {}


if __name__ == "__main__":
    logging.getLogger("congest").setLevel(logging.ERROR)
    records = {
        "runs": {name: runs(name) for name in GRAPHS},
        "names": names(),
        "flags": {command: flags(command) for command in (*COMMANDS, *TOOLS)},
        "keys": {command: keys(command) for command in COMMANDS},
        "programs": {path.name: program(path.name) for path in sorted(PROGRAMS.glob("*.py"))},
    }
    for name, record in records.items():
        Path(sys.argv[1], f"{name}.json").write_text(json.dumps(record, indent=1) + "\n")
