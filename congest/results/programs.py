"""A vertex program's outputs as a result."""

from typing import Any

import numpy as np

from congest.engine.network import Network
from congest.errors import ModelError
from congest.graph.rows import tails_of
from congest.kernels.arrays import Array
from congest.programs.base import BaseNode
from congest.programs.program import ids_among
from congest.ranks.columns import common_type
from congest.results.result import Result
from congest.results.table import Table
from congest.steps.running import run_program


def run_to_result(program: type[BaseNode], last: bool, net: Network, /, **arguments: Any) -> Result:
    """Give a row for each vertex; or for each edge that either end kept, with other outputs in the table "vertices"."""
    outcome = run_program(net, program, arguments, last=last)
    graph = net.graph
    vertices = Table.of_vertices(net, outcome.columns, ids=ids_among(program))
    if outcome.edges is None:
        return Result(vertices)
    (kept,) = outcome.edges.nonzero()
    u, v = graph.ids[tails_of(graph.indptr, kept)], graph.neighbor_ids(kept)
    edges = Table.of_pairs(net, u, v, graph.lengths[kept])
    for name, values in outcome.edge_columns.items():
        if name in edges.columns:
            raise ModelError(f"output_edges() cannot give a column {name!r}: every table of edges has that.")
        edges.columns[name] = _agreed(net, edges, name, u, v, values[kept])
    return Result(edges, tables={"vertices": vertices} if outcome.columns else None)


def _agreed(net: Network, edges: Table, name: str, u: Array, v: Array, values: Array) -> Array:
    """Make a column for `edges` from the values that the ends `u` gave to their edges to `v`. Collective."""
    ranks = net.graph.ranks
    is_given = np.array([value is not None for value in values], bool)
    u = u[is_given]
    v = v[is_given]
    values = common_type(ranks, values[is_given])
    u, v, values = ranks.route(net.graph.placement.partition.owner(np.minimum(u, v)), u, v, values)
    rows = np.searchsorted(edges.columns["u"] << 32 | edges.columns["v"], np.minimum(u, v) << 32 | np.maximum(u, v))
    column = np.full(len(edges), None)
    clashes = []
    column[rows[u < v]] = values[u < v]
    for row, high, low, value in zip(*(x[u > v].tolist() for x in (rows, u, v, values)), strict=True):
        # By their texts, so that NaN agrees with itself.
        if column[row] is not None and column[row] != value and repr(column[row]) != repr(value):
            clashes.append((low, high, f"{column[row]!r} and {value!r}"))
        column[row] = value
    if firsts := [first for first in ranks.share(min(clashes, default=None)) if first]:
        low, high, both = min(firsts)
        raise ModelError(f"vertex {low} and vertex {high} disagree on the {name} of their edge: {both}.")
    return common_type(ranks, column)
