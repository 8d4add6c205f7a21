"""An input as the user gave it, turned into an array over the own vertices or edge slots."""

import contextlib
import itertools
import json
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.options.parameters import REQUIRED, Parameter, Vertex
from congest.ranks.columns import alike
from congest.ranks.notices import notice
from congest.results.result import Result, gathered

_IN_PLACE = "values:"


def own_values(graph: Graph, parameter: Parameter, given: Any) -> Array:
    """Take each own vertex's value from an array by id, a dict by label, a table's path or a result. Collective."""
    name, kind = parameter.flag, parameter.per_vertex
    given = _from_text(given, parameter)
    if isinstance(given, str | os.PathLike) and given is not parameter.default:
        name = os.fspath(given)
        (labels,), values = _read(graph, os.fspath(given), parameter)
    elif isinstance(given, Result):
        whole = gathered(given, everywhere=True)
        if not {"vertex", parameter.name} <= whole.table.columns.keys():
            raise InputError(f"{name}: that result has no columns vertex and {parameter.name}.")
        labels, values = whole.labels[whole.vertex].tolist(), whole.table.columns[parameter.name].tolist()
        if kind is Vertex:
            values = [None if v is None or v < 0 else whole.labels[v] for v in values]
    elif isinstance(given, Mapping) or hasattr(given, "to_dict"):
        labels = list(given.keys())
        values = [value for _, value in given.items()]
    elif isinstance(given, list | tuple) and len(given) == graph.n:
        return np.fromiter(given, object, graph.n)[graph.ids]
    elif not isinstance(given, list | tuple) and np.ndim(given) == 0:
        return np.full(graph.size, given, None if isinstance(given, int | float) else object)
    elif not isinstance(given, list | tuple) and np.shape(given) == (graph.n,):
        return np.asarray(given)[graph.ids]
    else:
        raise InputError(f"{name} needs a value for each of the {graph.n:,} ids, or a dict by label.")
    ids = graph.find(labels) if graph.origin.is_part else _ids(graph, labels, name)
    if not (kept := ids >= 0).all():
        notice(f"{name}: ignored {(~kept).sum():,} of its vertices, which are not in the largest component.")
        ids = ids[kept]
        labels = [*itertools.compress(labels, kept)]
        values = [*itertools.compress(values, kept)]
    if (listed := np.bincount(ids, minlength=graph.n)).max() > 1:
        raise InputError(f"{name} lists the vertex {labels[ids.tolist().index(int(listed.argmax()))]} twice.")
    if parameter.default is REQUIRED and listed.min() == 0:
        label = graph.labels_of(np.flatnonzero(listed == 0)[:1])[0]
        raise InputError(f"{name} has no value for the vertex {label}. List every vertex, or give the input a default.")
    if kind is Vertex:
        found = iter(_ids(graph, [value for value in values if value is not None], name).tolist())
        values = [None if value is None else next(found) for value in values]
    column = np.full(graph.n, None if parameter.default is REQUIRED else parameter.default, object)
    column[ids] = np.fromiter(values, object, len(values))
    return _numeric_if_possible(column)[graph.ids]


def edge_values(graph: Graph, parameter: Parameter, given: object) -> Array:
    """Take each slot's value from a dict by pairs of labels, a table's path, a result or a constant. Collective."""
    given = _from_text(given, parameter)
    if given is parameter.default or isinstance(given, int | float | np.number | np.bool_):
        return np.full(graph.indptr[-1], given, object if given is None or isinstance(given, str) else None)
    name, ends, values = _listed_edges(graph, parameter, given)
    u, v = (graph.find(labels) if graph.origin.is_part else _ids(graph, labels, name) for labels in ends)
    listed = _pairs(u, v)
    rows = {pair: row for row, pair in enumerate(listed) if pair[0] >= 0}
    if ignored := int((np.minimum(u, v) < 0).sum()):
        notice(f"{name}: ignored {ignored:,} of its edges, which are not in the largest component.")
    clashes = [
        pair for pair, x in zip(listed, values, strict=True) if pair in rows and not _is_same(x, values[rows[pair]])
    ]
    _refuse_any(graph, clashes, f"{name} has two values for the edge")
    own = _pairs(graph.ids[graph.tail], graph.neighbor_ids())
    ids = set(graph.ids.tolist())
    _refuse_any(graph, [pair for pair in rows.keys() - own if pair[0] in ids], f"{name}: the graph has no edge")
    if parameter.default is REQUIRED:
        _refuse_any(graph, [*{*own} - rows.keys()], f"{name} has no default, and no value for the edge")
    column = np.fromiter((values[rows[x]] if x in rows else parameter.default for x in own), object, len(own))
    # The type must not depend on which of the edges a rank holds.
    return alike(graph.ranks, {parameter.name: _numeric_if_possible(column)}, ())[parameter.name]


def as_text(values: object) -> str:
    """Write a list by vertex, or a dict by edge, as the flag of an input takes it."""
    places = {f"{u}-{v}": x for (u, v), x in values.items()} if isinstance(values, dict) else dict(enumerate(values))  # type: ignore[arg-type]
    return _IN_PLACE + ",".join(f"{place}={json.dumps(value)}" for place, value in places.items())


def _from_text(given: object, parameter: Parameter) -> Any:
    """Read values that stand in the place of a table, as in "values:0=true,1=false" or "values:0-1=2.5"."""
    if not (isinstance(given, str) and given.startswith(_IN_PLACE)):
        return given
    text = given.removeprefix(_IN_PLACE)
    place = r"(\d+)-(\d+)" if parameter.per_edge else r"(\d+)"
    item = place + r'=("(?:[^"\\]|\\.)*"|[^,"]+)(?:,|$)'
    with contextlib.suppress(ValueError):
        if re.fullmatch(f"(?:{item})*", text):
            found = {tuple(map(int, ends)): json.loads(value) for *ends, value in re.findall(item, text)}
            return found if parameter.per_edge else {vertex: value for (vertex,), value in found.items()}
    example = "0-1=2.5,1-2=3" if parameter.per_edge else '0=true,1=2.5,2="text",3=null'
    raise InputError(f"{parameter.flag} {given} is not of the form {_IN_PLACE}{example}.")


def _listed_edges(graph: Graph, parameter: Parameter, given: object) -> tuple[str, list[list[Hashable]], list[object]]:
    """Return what to call the input, the labels of its two columns of ends, and its values."""
    name = parameter.flag
    if isinstance(given, str | os.PathLike):
        return os.fspath(given), *_read(graph, os.fspath(given), parameter)
    if isinstance(given, Result):
        whole = gathered(given, everywhere=True)
        if not {"u", "v", parameter.name} <= (columns := whole.table.columns).keys():
            raise InputError(f"{name}: that result has no columns u, v and {parameter.name}.")
        return name, [whole.labels[columns[end]].tolist() for end in "uv"], columns[parameter.name].tolist()
    if isinstance(given, Mapping) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
        return name, [[pair[end] for pair in given] for end in (0, 1)], list(given.values())
    raise InputError(f"{name} needs a table of edges, or a dict by pairs of labels.")


def _pairs(u: Array, v: Array) -> list[tuple[int, int]]:
    return list(zip(np.minimum(u, v).tolist(), np.maximum(u, v).tolist(), strict=True))


def _is_same(a: object, b: object) -> bool:
    return a == b or repr(a) == repr(b)


def _refuse_any(graph: Graph, pairs: list[tuple[int, int]], complaint: str) -> None:
    """Refuse the least of all ranks' pairs, if there is one. Collective."""
    if firsts := [first for first in graph.ranks.share(min(pairs, default=None)) if first]:
        u, v = graph.labels_of(np.array(min(firsts)))
        raise InputError(f"{complaint} ({u}, {v}).")


def _numeric_if_possible(column: Array) -> Array:
    """Return an array of numbers, if the objects allow it."""
    is_numeric = all(isinstance(value, int | float | np.number | np.bool_) for value in column)
    return np.array(column.tolist()) if is_numeric else column


def _ids(graph: Graph, labels: Sequence[Hashable], name: str) -> Array:
    ids = graph.find(labels)
    if (ids < 0).any():
        raise InputError(f"{name} names the vertex {labels[int(ids.argmin())]}, which the graph lacks.")
    return ids


def _read(graph: Graph, path: str, parameter: Parameter) -> tuple[list[list[Hashable]], list[object]]:
    # The readers' kernels take time to load.
    from congest.formats.side_tables.inputs import read_input

    kind = parameter.per_vertex or parameter.per_edge
    return read_input(path, parameter.name, kind, bool(parameter.per_edge), graph.origin.encoding)
