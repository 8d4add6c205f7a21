"""A `PerVertex` input as the user gave it, turned into an array over the own vertices."""

import itertools
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.formats.guard import unguard
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.options.parameters import REQUIRED, Parameter, Vertex
from congest.ranks.notices import notice
from congest.results.result import Result, gathered

_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def own_values(graph: Graph, parameter: Parameter, given: Any) -> Array:
    """From an array by id, a dict by label, a table's path or a result. Collective."""
    name, kind = parameter.flag, parameter.per_vertex
    if isinstance(given, str | os.PathLike) and given is not parameter.default:
        name, (labels, values) = os.fspath(given), _read(os.fspath(given), parameter)
    elif isinstance(given, Result):
        whole = gathered(given, everywhere=True)
        if not {"vertex", parameter.name} <= whole.table.columns.keys():
            raise InputError(f"{name}: that result has no columns vertex and {parameter.name}.")
        labels, values = whole.labels[whole.vertex].tolist(), whole.table.columns[parameter.name].tolist()
        if kind is Vertex:
            values = [None if v is None or v < 0 else whole.labels[v] for v in values]
    elif isinstance(given, Mapping) or hasattr(given, "to_dict"):
        labels, values = list(given.keys()), [value for _, value in given.items()]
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
        ids, labels, values = ids[kept], [*itertools.compress(labels, kept)], [*itertools.compress(values, kept)]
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
    plain = all(isinstance(value, int | float | np.number | np.bool_) for value in column)
    return (np.array(column.tolist()) if plain else column)[graph.ids]


def _ids(graph: Graph, labels: Sequence[Hashable], name: str) -> Array:
    ids = graph.find(labels)
    if (ids < 0).any():
        raise InputError(f"{name} names the vertex {labels[int(ids.argmin())]}, which the graph lacks.")
    return ids


def _read(path: str, parameter: Parameter) -> tuple[list[Hashable], list[object]]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    names = ["vertex", parameter.name]
    try:
        if is_text := not path.lower().endswith(".parquet"):
            texts = csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            )
            table = csv.read_csv(path, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=texts)
        else:
            table = parquet.read_table(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{parameter.flag}: cannot read {path} as a table: {error}") from None
    if any(table.column_names.count(name) != 1 for name in names):
        raise InputError(f"{path} needs the columns {' and '.join(names)}, but has {', '.join(table.column_names)}.")
    labels, values = (table[name].to_pylist() for name in names)
    if not is_text:
        return labels, values
    convert = {bool: lambda text: _TRUTHS[text.strip().lower()], int: _whole, float: float}.get(
        parameter.per_vertex, unguard
    )
    for row, text in enumerate(values):
        try:
            values[row] = None if text is None else convert(text)
        except (KeyError, ValueError):
            raise InputError(f"{path}, row {row + 1}: {text!r} is no {parameter.per_vertex.__name__}.") from None
    return [unguard(label or "") for label in labels], values


def _whole(text: str) -> int:
    return int(text.strip().removesuffix(".0"))
