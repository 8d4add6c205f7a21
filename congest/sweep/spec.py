"""A sweep's spec, checked whole before any run, and the runs that it asks for."""

import functools
import hashlib
import itertools
import json
import math
import re
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from congest.errors import InputError, unknown
from congest.options.generators import is_generator
from congest.options.table import GraphOptions, RunOptions
from congest.protocols.finding import as_protocol, file_of, is_file
from congest.protocols.protocol import Protocol

MOST_RUNS = 1_000_000
_GRAPH_KEYS = {name: option.type for name, option in GraphOptions.table().items()}
_RUN_KEYS = {name: option.type for name, option in RunOptions.table().items() if name != "seed"}
_KEYS: dict[str, Any] = {"protocol": str, "graphs": list, "seeds": int | list, "params": dict, "title": str}
_KEYS |= {"pictures": bool, **_RUN_KEYS, **_GRAPH_KEYS, "bandwidth": int | str | list, "pure": bool | list}


@dataclass
class Input:
    """One graph of a sweep: its name in the table, where it is, and how to read it."""

    name: str
    location: str
    options: dict[str, Any]
    #: Graphs of one family share a curve against n.
    family: str


@dataclass
class Run:
    """One combination. `key` changes with everything that could change its row."""

    graph: Input
    params: dict[str, Any]
    options: RunOptions
    key: str
    pictured: bool


@dataclass
class Spec:
    """A checked spec."""

    text: str
    title: str
    protocol: Protocol
    #: The protocol as the spec names it.
    named: str
    runs: list[Run]


@functools.cache
def _digest(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def _code_digests(file: str) -> list[str | None]:
    """Of a protocol's file, and of the modules beside it that it has imported."""
    own = Path(file).resolve()
    names = [getattr(module, "__file__", None) for module in [*sys.modules.values()]]
    paths = {own, *(Path(name).resolve() for name in names if name)}
    return [_digest(name) for name in sorted(str(path) for path in paths if path.parent == own.parent)]


def _check_keys(table: dict[str, Any], kinds: dict[str, Any]) -> None:
    for key, value in table.items():
        if key not in kinds:
            raise unknown("key", key, kinds)
        if not isinstance(value, kinds[key]) or (isinstance(value, bool) and kinds[key] is not bool) or value == []:
            expected = getattr(kinds[key], "__name__", kinds[key])
            raise InputError(f"{key} = {value!r} should be of type {expected}, and not empty.")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _family(graph: str, options: dict[str, Any]) -> str:
    """A graph's name without its size. Files are of one family if their names differ only in numbers."""
    kind, _, sizes = graph.partition(":")
    if not is_generator(graph):
        kind = re.sub(r"\d+", "N", graph)
    elif kind == "rgg" and "," in sizes:
        kind = f"rgg of degree {sizes.partition(',')[2]}"
    return ", ".join(
        [
            kind,
            *(
                str(options[name]) if name == "weights" else name
                for name in ("weights", "unweighted")
                if options.get(name)
            ),
        ]
    )


def read_spec(path: str) -> Spec:
    """Paths in a spec start from its own folder, or failing that from the current one."""
    try:
        text = Path(path).read_text("utf-8-sig")
        _digest.cache_clear()
        return _plan(text, tomllib.loads(text), Path(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None


def _plan(text: str, table: dict[str, Any], path: Path) -> Spec:
    def locate(name: str) -> str:
        beside = str(path.parent / name)
        return beside if not is_generator(name) and Path(file_of(beside)).is_file() else name

    _check_keys(table, _KEYS)
    for key in ("protocol", "graphs"):
        if key not in table:
            raise InputError(f"the key {key!r} is missing.")
    named = locate(table["protocol"]) if is_file(table["protocol"]) else table["protocol"]
    protocol = as_protocol(named)
    for key in table.get("params", {}).keys() & (_KEYS.keys() - {"params", *protocol.names}):
        raise InputError(f"{key!r} is no parameter. Move its line above [params].")
    if table.get("verify") and not protocol.hooks["verify"]:
        raise InputError(f"{protocol.name} declares no verifier.")
    inputs = []
    for entry in table["graphs"]:
        entry = entry if isinstance(entry, dict) else {"graph": entry}
        _check_keys({"graph": None} | entry, {"graph": str, "name": str, "family": str, **_GRAPH_KEYS})
        options = {key: value for key, value in (table | entry).items() if key in _GRAPH_KEYS}
        GraphOptions(**options)
        inputs.append(
            Input(
                entry.get("name") or entry["graph"],
                locate(entry["graph"]),
                options,
                entry.get("family") or _family(entry["graph"], options),
            )
        )
    if len({graph.name for graph in inputs}) < len(inputs):
        raise InputError('two graphs have one name. Write { graph = "...", name = "..." } for each.')
    seeds = table.get("seeds", 1)
    seeds = range(seeds) if isinstance(seeds, int) else seeds
    given = {name.replace("-", "_"): _listed(values) for name, values in table.get("params", {}).items()}
    bandwidths = [*itertools.product(_listed(table.get("bandwidth")), _listed(table.get("pure", False)))]
    count = math.prod(map(len, [inputs, seeds, bandwidths, *given.values()]))
    if not 1 <= count <= MOST_RUNS or not all(type(seed) is int for seed in seeds):
        raise InputError(f"a sweep needs whole seeds and from 1 to {MOST_RUNS:,} runs, and this one has {count:,}.")
    files = {parameter.name for parameter in protocol.parameters if parameter.may_be_file}
    settings = [protocol.bind(dict(zip(given, values, strict=True))) for values in itertools.product(*given.values())]

    code = [protocol.name, _code_digests(file_of(named)) if is_file(named) else None]
    runs = {}
    for graph, params, (bandwidth, pure), seed in itertools.product(inputs, settings, bandwidths, seeds):
        params = {
            name: locate(value) if name in files and isinstance(value, str) else value for name, value in params.items()
        }
        # Only what differs from its default counts, so that a release with a new parameter resumes.
        chosen = {p.name: params[p.name] for p in protocol.parameters if params[p.name] != p.default}
        chosen |= {name: _digest(str(chosen[name])) or chosen[name] for name in files & chosen.keys()}
        reading = {name: value for name, value in graph.options.items() if name != "partition"}
        how = RunOptions.among(table | {"bandwidth": bandwidth, "seed": seed, "pure": pure})
        identity = [code, _digest(graph.location) or graph.location, reading, chosen, bandwidth, seed, how.verify]
        identity += ["pure"] * how.pure
        key = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()[:24]
        runs[graph.name, key] = Run(graph, params, how, key, bool(table.get("pictures")) and seed == seeds[0])
    return Spec(text, table.get("title", path.stem), protocol, table["protocol"], [*runs.values()])
