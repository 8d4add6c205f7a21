"""A sweep's spec, checked whole before any run, and the runs that it asks for."""

import itertools
import json
import math
import os
import re
import sys
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.options.table import GraphOptions, PathLike, RunOptions
from congest.ranks.group import ranks_of
from congest.results.records import sidecar_of
from congest.results.run import Json, jsonable
from congest.sweeps.columns import GROUPING, column_of
from congest.sweeps.digests import Digests, of_file, of_text
from congest.sweeps.formulas import Formula, RunawayError
from congest.sweeps.inputs import GRAPH_KEYS, Input, inputs_of
from congest.sweeps.reads import Files
from congest.sweeps.requests import Requests, requests_of
from congest.sweeps.sources import Locator, RecordedLocator, Sources
from congest.sweeps.tables import MOST_RUNS, Kind, as_in_toml, check_keys
from congest.sweeps.variants import VARIANT_KEYS, Variant, variants_of

_KEYS: dict[str, Kind] = {"protocols": list, "graphs": list, "seeds": int | list, "title": str, "plots": list}
_KEYS |= {"tables": list, "larger_is_better": str | list, "pictures": bool, "fresh_graphs": bool, "diameter": bool}
_KEYS |= VARIANT_KEYS | GRAPH_KEYS
_MOST_DEPTH = 32


@dataclass
class Run:
    """This is one combination of a spec. `key` changes with everything that could change its row."""

    variant: Variant
    graph: Input
    #: These two may hold formulas.
    params: dict[str, Any]
    options: dict[str, Any]
    seed: int
    pictured: bool
    key: str
    #: The files whose content is part of the key.
    files: Files
    #: Each parameter as the table shows it.
    shown: dict[str, Json | Formula]

    def at(self, n: int, m: int, diameter: int | None) -> tuple[dict[str, Any], RunOptions]:
        """Return the parameters and the options on a graph of that size. A bandwidth is rounded up."""
        options: dict[str, Any]
        params, options = (
            {name: x(n=n, m=m, D=diameter) if isinstance(x, Formula) else x for name, x in given.items()}
            for given in (self.params, self.options)
        )
        if isinstance(self.options.get("bandwidth"), Formula):
            options["bandwidth"] = math.ceil(options["bandwidth"])
        return self.variant.protocol.bind(params), RunOptions(seed=self.seed, **options)


@dataclass
class Spec:
    """This is a checked spec."""

    text: str
    #: Its file, beside which its paths start.
    path: Path
    title: str
    variants: list[Variant]
    runs: list[Run]
    requests: Requests
    #: Whether a formula, a plot, a table or the key `diameter` asks for the graphs' diameters.
    needs_diameter: bool
    sources: Sources
    #: The files whose names stand in the code or the values of its runs.
    named_files: set[str]


def read_spec(spec: PathLike | dict[str, Any]) -> Spec:
    """Paths in a file start from its own folder, or failing that from the current one. Collective."""
    try:
        return _read(spec)
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> InputError:
    return InputError(f"the spec nests its lists and tables too deeply. The limit is {_MOST_DEPTH} levels.")


def _read(spec: PathLike | dict[str, Any]) -> Spec:
    if isinstance(spec, dict):
        table = _table_as_in_toml(spec)
        text = json.dumps(_written(table), indent=1)
        return _plan(text, table, Path("sweep"), Locator(Path("sweep")))
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is a dict or the path of a TOML file, not a {type(spec).__name__}.")
    try:
        text = Path(spec).read_text("utf-8-sig")
        if text.lstrip().startswith("{"):
            return _recorded(text, Path(spec))
        return _plan(text, tomllib.loads(text), Path(spec), Locator(Path(spec)))
    except OSError as error:
        raise InputError(f"cannot read {spec}: {error.strerror}.") from None
    except (InputError, tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{spec}: {error}") from None


def _recorded(text: str, path: Path) -> Spec:
    """Return the spec in a folder's sweep.json."""
    try:
        record = json.loads(text)
        text = record["spec"]
        origin = Path(os.path.relpath(path.resolve().parent / record.get("spec_path", "../sweep")))
        table = json.loads(text) if text.startswith("{") else tomllib.loads(text)
        # Releases before 0.4.0 kept no sources.
        locate = RecordedLocator(origin, path.parent, record["files"]) if "files" in record else Locator(origin)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("it is neither TOML nor a sweep's record.") from None
    if stand_in := re.search(r'"<(\w+) in Python>"', text):
        raise InputError(f"its {stand_in[1]} was an object in Python, so run the script that made it again.")
    return _plan(text, table, origin, locate)


def _name_of(value: object) -> str:
    """Return what a spec's text has for an object."""
    name = str(getattr(value, "__name__", type(value).__name__))
    is_shipped = getattr(sys.modules.get("algorithms"), name, None) is value
    return name if is_shipped else f"<{name} in Python>"


def _written(value: object) -> Json:
    """Return a value for a spec's text. One that JSON would not give back as it was is only named."""
    if isinstance(value, dict) and all(type(key) is str for key in value):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list) and not any(isinstance(item, tuple) for item in value):
        return [*map(_written, value)]
    return value if isinstance(value, str | int | float | None) else _name_of(value)


def _table_as_in_toml(table: dict[str, Any]) -> dict[str, Any]:
    """Return a spec, or an entry of it, as TOML would have it. Graphs and the values of parameters stay as they are."""
    found = {
        key: value if key == "graph" and not isinstance(value, os.PathLike) else as_in_toml(value)
        for key, value in table.items()
    }
    for key in found.keys() & {"graphs", "protocols"}:
        if isinstance(found[key], list):
            found[key] = [_table_as_in_toml(entry) if isinstance(entry, dict) else entry for entry in found[key]]
    if isinstance(params := found.get("params"), dict):
        # Only the protocol knows whether an array is one value or several.
        found["params"] = {name: x if isinstance(x, np.ndarray) else as_in_toml(x) for name, x in params.items()}
    return found


def _check_depth(table: object) -> None:
    level = [table]
    for _ in range(_MOST_DEPTH):
        nested = (item for item in level if isinstance(item, dict | list))
        level = [x for item in nested for x in (item.values() if isinstance(item, dict) else item)]
    if level:
        raise _too_deep()


def _plan(text: str, table: dict[str, Any], path: Path, locate: Locator) -> Spec:
    _check_depth(table)
    check_keys(table, _KEYS)
    digests = Digests(ranks_of(None))
    variants = variants_of(table, locate, set(_KEYS), digests)
    if "graphs" not in table:
        raise InputError("the key 'graphs' is missing.")
    parameters = [column_of(name) for variant in variants for name in variant.protocol.names]
    requests = requests_of(table, [*GROUPING, *parameters])
    inputs = inputs_of(table, locate)
    seeds = table.get("seeds", 1)
    count = len(inputs) * (seeds if isinstance(seeds, int) else len(seeds)) * sum(v.count for v in variants)
    seeds = range(seeds) if isinstance(seeds, int) else seeds
    if not 1 <= count <= MOST_RUNS or not all(type(seed) is int for seed in seeds):
        raise InputError(f"a sweep needs whole seeds and from 1 to {MOST_RUNS:,} runs, and this one has {count:,}.")
    runs = {}
    settings = [(variant, *setting) for variant in variants for setting in variant.settings()]
    for graph, (variant, params, options) in itertools.product(inputs, settings):
        paths = [p.name for p in variant.protocol.parameters if p.may_be_file and isinstance(params[p.name], str)]
        located = {name: locate(params[name]) for name in paths}
        params = params | located
        files = _files_of(graph, [*located.values()])
        shown = {name: _shown(value, digests) for name, value in params.items()}
        # Every option counts, with its default if the spec has none, except the partition, which changes no row.
        reading = vars(GraphOptions()) | graph.options | {"partition": None, "positions": None}
        # A file counts by its content and its name, which may tell its format, but not by its folder.
        sources = {path: [Path(path).name, digest] for path, digest in files.items()}
        values = {x: _identity(value, digests) for x, value in params.items() if x not in located}
        values |= {name: sources.get(path, path) for name, path in located.items()}
        settled = {name: _identity(value, digests) for name, value in (vars(RunOptions()) | options).items()}
        made_by = [digests.product, variant.code, sources.get(graph.location, graph.location), [*sources.values()]]
        made_by += map(digests.of, variant.measures)
        # A spec that gives a graph's seed means that very graph.
        is_fresh = table.get("fresh_graphs", graph.is_random and "graph_seed" not in graph.options)
        for seed in seeds:
            fresh = {"graph_seed": graph.options.get("graph_seed", 0) + seed} if is_fresh else {}
            drawn = replace(graph, options=graph.options | fresh, conductances=variant.protocol.conductances)
            pictured = table.get("pictures") and seed == seeds[0]
            key = of_text(json.dumps([made_by, values, settled, reading | fresh, seed], sort_keys=True))
            run = Run(variant, drawn, params, options, seed, bool(pictured), key, files, shown)
            runs[variant.name, graph.name, graph.family, key] = run
        _try_formulas(run)
    given = [x for variant in variants for xs in (*variant.params.values(), *variant.options.values()) for x in xs]
    given += [curve for variant in variants for curve in variant.curves.values()]
    needs_diameter = table.get("diameter", False) or "graph_diameter" in requests.measures
    needs_diameter |= any(isinstance(x, Formula) and x.uses("D") for x in given)
    title = table.get("title", path.stem)
    code = locate.sources(digests.code_files)
    return Spec(text, path, title, variants, [*runs.values()], requests, needs_diameter, code, digests.named_files)


def _files_of(graph: Input, inputs: list[str]) -> Files:
    """Return the digests of those that exist among the files of a graph and of some inputs, with their records."""
    paths = [graph.location, graph.options.get("positions", ""), *inputs, *(str(sidecar_of(path)) for path in inputs)]
    return {path: digest for path in paths if (digest := of_file(path))}


def _identity(value: object, digests: Digests) -> Json:
    if isinstance(value, Formula):
        return ["formula", value.text]
    return value if isinstance(value, int | float | None) else ["digest", digests.of(value)]


def _shown(value: object, digests: Digests) -> Json | Formula:
    """An object shows as its type and the start of its digest, which tells it from the others of that type."""
    if isinstance(value, Formula):
        return value
    is_object = jsonable(value) == f"<{type(value).__name__}>"
    return f"<{type(value).__name__} {digests.of(value)[:8]}>" if is_object else jsonable(value)


def _try_formulas(run: Run) -> None:
    """Try the formulas on the graph's own size if that is known, and else only to see whether one runs away."""
    formulas = [x for x in (*run.params.values(), *run.options.values()) if isinstance(x, Formula)]
    if formulas and not any(formula.uses("D") for formula in formulas) and (size := run.graph.size()):
        try:
            run.at(*size, None)
        except InputError as error:
            raise InputError(f"on {run.graph.name}, with {' and '.join(map(str, formulas))}: {error}") from None
        formulas = []
    for formula in [*formulas, *run.variant.curves.values()]:
        try:
            formula(**dict.fromkeys(formula.names, 2) | {"n": 500, "m": 1000})
        except RunawayError:
            raise
        except InputError:
            continue
