"""A rank's part of a graph, as kernels see it.

A *local index* names an own vertex, from 0 to `size` - 1, or after those a *ghost*: a neighbour that another rank owns.
A *port* is the place of an edge in its vertex's adjacency, which is sorted by the neighbours' ids.
"""

import numpy as np

from congest.graph.graph import Graph
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import FloatSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import kernel


class Adjacency(Record):
    n: int
    size: int
    ranks: int
    #: The id of each local index. The first `consecutive` of them follow from `first_id`, which saves a cache miss.
    ids: Int64Span
    consecutive: int
    first_id: int
    #: The own vertices' edges, in CSR form. The lengths are empty if all are 1.
    indptr: Int64Span
    neighbor: Int32Span
    length: FloatSpan
    #: The same from the ghosts to own vertices. They are empty until `add_ghosts`.
    ghost_indptr: Int64Span
    ghost_neighbor: Int32Span
    ghost_length: FloatSpan
    #: The length of a way across the clique that is no edge.
    no_edge: FloatSpan
    #: A guess for `port_of`. Programs mostly walk through their neighbours or their inbox in order.
    last_port: int

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.n, self.size, self.ranks = graph.n, graph.size, graph.ranks.size
        self.point(ids=graph.placement.ids, indptr=graph.indptr, neighbor=graph.rows.neighbor, no_edge=_NO_EDGE)
        if graph.weighted:
            self.point(length=graph.rows.weight)
        if graph.size and graph.ids[-1] - graph.ids[0] == graph.size - 1:
            self.consecutive, self.first_id = graph.size, graph.ids[0]
        self._lacks_ghosts = len(graph.placement.ghosts) > 0

    def add_ghosts(self, graph: Graph) -> None:
        """Only broadcasts travel along the ghosts' edges, so only they pay for finding those."""
        if self._lacks_ghosts:
            ghosts, self._lacks_ghosts = graph.routes.ghosts, False
            self.point(ghost_indptr=ghosts.indptr, ghost_neighbor=ghosts.neighbor, ghost_length=ghosts.weight)


_NO_EDGE = np.array([np.inf])


@kernel
def id_of(graph: Adjacency, local: int) -> int:
    inlined()
    return graph.first_id + local if local < graph.consecutive else graph.ids[local]


@kernel
def degree(graph: Adjacency, vertex: int) -> int:
    inlined()
    return graph.indptr[vertex + 1] - graph.indptr[vertex]


@kernel
def neighbor_id(graph: Adjacency, vertex: int, port: int) -> int:
    inlined()
    return id_of(graph, graph.neighbor[graph.indptr[vertex] + port])


@kernel
def neighbor_at(graph: Adjacency, vertex: int, port: int) -> int:
    """The same, for a caller that may soon ask for the port again."""
    inlined()
    graph.last_port = port
    return neighbor_id(graph, vertex, port)


@kernel
def port_of(graph: Adjacency, vertex: int, far: int) -> int:
    """The port that leads to an id, or -1."""
    short_loops()
    count, port = degree(graph, vertex), graph.last_port
    if port < count and neighbor_id(graph, vertex, port) == far:
        return port
    if port + 1 < count and neighbor_id(graph, vertex, port + 1) == far:
        graph.last_port = port + 1
        return port + 1
    port = 0
    while count > 1:
        half = count >> 1
        # A branch here would be mispredicted half the time.
        port += half & -int(neighbor_id(graph, vertex, port + half) <= far)
        count -= half
    graph.last_port = port
    return port if count and neighbor_id(graph, vertex, port) == far else -1
