"""An `Adjacency` is a rank's part of a graph, as kernels see it.

A *local index* names an own vertex, from 0 to `size` - 1, or after those a *ghost*: a neighbour that another rank owns.
A *port* is the place of an edge in its vertex's adjacency, which is sorted by the neighbours' ids.
"""

import numpy as np

from congest.graph.graph import Graph
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import FloatSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part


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
    #: The id at the far end of each edge slot. With ghosts or scattered ids, it is empty until `add_neighbor_ids`.
    neighbor_ids: Int32Span

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        self.n = graph.n
        self.size = graph.size
        self.ranks = graph.ranks.size
        self.point(ids=graph.placement.ids, indptr=graph.indptr, neighbor=graph.rows.neighbor, no_edge=_NO_EDGE)
        if graph.weighted:
            self.point(length=graph.rows.weight)
        if graph.size and graph.ids[-1] - graph.ids[0] == graph.size - 1:
            self.consecutive = graph.size
            self.first_id = graph.ids[0]
        if graph.placement.is_identity:
            self.point(neighbor_ids=graph.rows.neighbor)
        self._lacks_ghosts = len(graph.placement.ghosts) > 0

    def add_ghosts(self, graph: Graph) -> None:
        """Find the ghosts' edges. Only broadcasts travel along those, so only they pay for it."""
        if self._lacks_ghosts:
            ghosts = graph.routes.ghosts
            self._lacks_ghosts = False
            self.point(ghost_indptr=ghosts.indptr, ghost_neighbor=ghosts.neighbor, ghost_length=ghosts.weight)

    def add_neighbor_ids(self, graph: Graph) -> None:
        """Keep the neighbours' ids, for a program that will often turn ports into ids and back."""
        if self.length_of("neighbor_ids") < len(graph.rows.neighbor):
            _find_neighbor_ids(self.point(neighbor_ids=np.empty_like(graph.rows.neighbor)))


_NO_EDGE = np.array([np.inf])


@kernel
def id_of(graph: Adjacency, local: int) -> int:
    inlined()
    return graph.first_id + local if local < graph.consecutive else graph.ids[local]


@kernel
def index_of(graph: Adjacency, own_id: int) -> int:
    """Give the local index of an own vertex."""
    inlined()
    if graph.consecutive:
        return own_id - graph.first_id
    count = graph.size
    index = 0
    while count > 1:
        half = count >> 1
        index += half * (graph.ids[index + half] <= own_id)
        count -= half
    return index


@kernel
def fetch_id_soon(graph: Adjacency, local: int) -> None:
    """Start loading what `id_of` will read, if anything."""
    inlined()
    fetch_soon(graph.ids, local * (local >= graph.consecutive))


@kernel
def _find_neighbor_ids(graph: Adjacency) -> None:
    short_loops()
    for slot in range(len(graph.neighbor)):
        graph.neighbor_ids[slot] = graph.ids[graph.neighbor[slot]]


@kernel
def degree(graph: Adjacency, vertex: int) -> int:
    inlined()
    return graph.indptr[vertex + 1] - graph.indptr[vertex]


@kernel
def known_neighbors(graph: Adjacency, local: int) -> Int32Span:
    """Give the local indices of all neighbours of an own vertex, or of those of a ghost that this rank owns."""
    inlined()
    if local < graph.size:
        return part(graph.neighbor, graph.indptr[local], graph.indptr[local + 1])
    ghost = local - graph.size
    return part(graph.ghost_neighbor, graph.ghost_indptr[ghost], graph.ghost_indptr[ghost + 1])


@kernel
def fetch_edges_soon(graph: Adjacency, later: int, sooner: int) -> None:
    """In a walk through local indices, start loading the bounds of one's edges, and the edges of an earlier one."""
    inlined()
    if later < graph.size:
        fetch_soon(graph.indptr, later)
    else:
        fetch_soon(graph.ghost_indptr, later - graph.size)
    if sooner < graph.size:
        fetch_soon(graph.neighbor, graph.indptr[sooner])
        fetch_soon(graph.neighbor, graph.indptr[sooner + 1] - 1)
        if len(graph.length):
            fetch_soon(graph.length, graph.indptr[sooner])
    elif sooner - graph.size + 1 < len(graph.ghost_indptr):
        fetch_soon(graph.ghost_neighbor, graph.ghost_indptr[sooner - graph.size])
        fetch_soon(graph.ghost_neighbor, graph.ghost_indptr[sooner - graph.size + 1] - 1)
        if len(graph.length):
            fetch_soon(graph.ghost_length, graph.ghost_indptr[sooner - graph.size])


@kernel
def neighbor_id(graph: Adjacency, vertex: int, port: int) -> int:
    inlined()
    slot = graph.indptr[vertex] + port
    return graph.neighbor_ids[slot] if len(graph.neighbor_ids) else id_of(graph, graph.neighbor[slot])


@kernel
def port_of(graph: Adjacency, vertex: int, far: int) -> int:
    """Find the port that leads to an id, or -1."""
    short_loops()
    count = degree(graph, vertex)
    port = 0
    while count > 1:
        half = count >> 1
        # A branch here would be mispredicted half the time.
        port += half * (neighbor_id(graph, vertex, port + half) <= far)
        count -= half
    return port if count and neighbor_id(graph, vertex, port) == far else -1
