"""A vertex program's outputs as a result."""

from typing import Any

from congest.engine.network import Network
from congest.programs.base import BaseNode
from congest.programs.program import ids_among
from congest.programs.running import run_program
from congest.results.result import Result
from congest.results.table import Table


def run_to_result(program: type[BaseNode], last: bool, net: Network, /, **arguments: Any) -> Result:
    """A row for each vertex; or for each edge that either end kept, with any other outputs in the table "vertices"."""
    outcome, graph = run_program(net, program, arguments, last), net.graph
    vertices = Table.of_vertices(net, outcome.columns, ids=ids_among(program))
    if outcome.edges is None:
        return Result(vertices)
    (kept,) = outcome.edges.nonzero()
    edges = Table.of_pairs(net, graph.ids[graph.tail[kept]], graph.neighbor_ids(kept), graph.lengths[kept])
    return Result(edges, tables={"vertices": vertices} if outcome.columns else None)
