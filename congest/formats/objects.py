"""Graphs that are Python objects. Their libraries are never imported here: whoever has such an object has done that."""

import itertools
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from congest.errors import InputError
from congest.formats.attributed import Attributed, Attributes, columns_of, naming_attribute
from congest.formats.file import GraphFile
from congest.formats.given import OpenFile
from congest.formats.readers import arrow, dense, matrices
from congest.formats.readers.json import edge_records
from congest.formats.source import Source
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions
from congest.ranks.notices import notice

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas


def _is_a(graph: object, module: str, kind: str) -> bool:
    return module in sys.modules and isinstance(graph, getattr(sys.modules[module], kind))


def is_open_file(graph: object) -> TypeGuard[OpenFile]:
    return hasattr(type(graph), "read") and not hasattr(graph, "__arrow_c_stream__")


def contents(stream: OpenFile, options: GraphOptions) -> GraphFile:
    try:
        data = stream.read()
        name = getattr(stream, "name", None)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the open file: {error}.") from None
    options = replace(options, encoding=None) if isinstance(data, str) else options
    return GraphFile(
        name if isinstance(name, str) else "the open file", options, data.encode() if isinstance(data, str) else data
    )


def read(graph: Any, options: GraphOptions) -> Source:
    if _is_a(graph, "networkx", "Graph"):
        return _networkx(graph).source_named("the NetworkX graph", options)
    if _is_a(graph, "igraph", "Graph"):
        return _igraph(graph).source_named("the igraph graph", options)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return matrices.from_scipy(graph, "the matrix", options)
    if _is_a(graph, "pandas", "DataFrame"):
        return _frame(graph, options)
    if hasattr(graph, "__arrow_c_stream__") or hasattr(graph, "__arrow_c_array__"):
        return arrow.from_table(graph, "the table", options)
    if isinstance(graph, np.ndarray):
        # A masked cell is a missing one: no edge in a matrix, and a fault in a table.
        masked = _is_a(graph, "numpy.ma", "MaskedArray") and graph.dtype.kind in "biuf" and np.ma.is_masked(graph)
        return _array(np.ma.filled(graph.astype(float), np.nan) if masked else np.asarray(graph), options)
    if _is_a(graph, "networkx.classes.reportviews", "OutMultiEdgeView"):
        graph = [(u, v) for u, v, _key in graph]
    if isinstance(graph, dict | bytes) or not np.iterable(graph):
        kinds = "a path, a generator, an open file, a table or list of edges, a matrix, or a NetworkX or igraph graph"
        raise InputError(f"a graph is {kinds}, not a {type(graph).__name__}.")
    rows = list(graph)
    if rows and not options.unweighted and all(map(_has_length_zero, rows)):
        notice("every length in the list is 0. If those are a multigraph's keys, pass the graph itself.")
    is_numeric = all(isinstance(row, list | tuple) and all(type(x) in (int, float) for x in row) for row in rows)
    # A list of tuples is edges, and one of lists may also be a matrix.
    if (
        is_numeric
        and rows
        and len({len(row) for row in rows}) == 1
        and (isinstance(rows[0], list) or options.columns or options.format)
    ):
        return _array(np.array(rows, None if np.abs(np.array(rows, float)).max(initial=0) < 2**53 else object), options)
    return edge_records("list of edges", rows, "the list", options).source_named("the list", options)


def _has_length_zero(row: object) -> bool:
    return type(row) is tuple and len(row) == 3 and type(row[2]) is int and row[2] == 0


def _networkx(graph: "networkx.Graph") -> Attributed:
    """Read its adjacency in bulk. Listing its edges would run Python code for each."""
    adjacency = dict(graph.adjacency())
    rows = adjacency.values()
    index = dict(zip(adjacency, itertools.count()))
    tails = np.arange(len(index)).repeat([*map(len, rows)])
    heads = np.fromiter(map(index.__getitem__, itertools.chain.from_iterable(rows)), np.int64, len(tails))
    is_listed = (tails <= heads) | graph.is_directed()
    ends = np.column_stack([tails[is_listed], heads[is_listed]])
    data = [*itertools.compress(itertools.chain.from_iterable(row.values() for row in rows), is_listed.tobytes())]
    if graph.is_multigraph():
        ends = ends.repeat([*map(len, data)], axis=0)
        data = [attributes for by_key in data for attributes in by_key.values()]
    of_vertex = columns_of([*map(dict(graph.nodes(data=True)).__getitem__, index)])
    return Attributed("NetworkX graph", [*index], ends, columns_of(data), of_vertex, graph.is_directed())


def _igraph(graph: "igraph.Graph") -> Attributed:
    of_vertex: Attributes = {key.lower(): graph.vs[key] for key in graph.vs.attributes()}
    of_edge: Attributes = {
        key: [None if x != x or x == "" else x for x in graph.es[key]] for key in graph.es.attributes()
    }
    names, named_by = naming_attribute(graph.vcount(), of_vertex, ["name"], first=0)
    kind = f"igraph graph, vertices by {named_by}"
    return Attributed(kind, names, graph.get_edgelist(), of_edge, of_vertex, graph.is_directed())


def _could_be_ends(values: Array) -> bool:
    """Tell whether an array's columns would be other edges than its rows are."""
    is_whole = values.dtype.kind != "f" or not (values % 1).any()
    return is_whole and not np.array_equal(values, values.T)


def _array(values: Array, options: GraphOptions) -> Source:
    if values.dtype.names:
        return arrow.from_columns({name: values[name] for name in values.dtype.names}, "the array", options)
    if values.ndim != 2:
        raise InputError(f"an array of edges or an adjacency matrix has two dimensions, not {values.ndim}.")
    if options.format == "matrix" or (
        values.shape[0] == values.shape[1] and dense.is_matrix(values, "the array", options)
    ):
        return dense.from_array(values, "the array", options)
    if values.shape[0] == 2 and values.shape[1] > 3 and not options.columns:
        notice("the array has two rows, so each column was read as an edge.")
        values = values.T
    elif values.shape in ((2, 2), (2, 3)) and not (options.columns or options.format) and _could_be_ends(values):
        lengths = " with lengths" if values.size == 6 else ""
        raise InputError(
            f"the array's two rows could be two edges{lengths}, or each column could be an edge, as in an edge index. "
            "Pass format='edges' for the rows, or its transpose with format='edges'."
        )
    return arrow.from_columns(
        {str(at): column for at, column in enumerate(values.T)}, "the array", options, named=False
    )


def _frame(frame: "pandas.DataFrame", options: GraphOptions) -> Source:
    if matrix := dense.from_frame(frame, "the data frame", options):
        return matrix
    names = frame.columns.tolist()
    numbered = names == list(range(len(names)))
    if any(frame.index.names):
        # A named index may hold the ends, as OSMnx's does.
        frame = frame.reset_index([name for name in frame.index.names if name and name not in names])
    columns = {str(name): frame.iloc[:, at] for at, name in enumerate(frame.columns)}
    return arrow.from_columns(columns, "the data frame", options, named=not numbered)
