"""Turning ports into neighbours' ids and back, for a program, which does so for nearly every message.

The last edge that it has met is noted. So where it asks for the port of a neighbour that it has just been given, LLVM
sees the answer, and leaves nothing of the question. Otherwise the next port is tried. A vertex that still has to search
several times enters all its edges in a small table, where an id's place follows from its low bits.
"""

from congest.engine.adjacency import degree, neighbor_id, port_of
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, part
from congest.programs.layout import REMEMBERED_EDGES, Ports

# More edges would often collide in the table.
_MOST_EDGES = REMEMBERED_EDGES // 4
# A search takes about as long as entering so many edges.
_SEARCH_COST = 8


@kernel
def _meet(ports: Ports, vertex: int, far: int, port: int) -> None:
    inlined()
    ports.last_vertex, ports.last_id, ports.last_port = vertex, far, port


@kernel
def neighbor_at(ports: Ports, vertex: int, port: int) -> int:
    inlined()
    far = neighbor_id(ports.graph, vertex, port)
    _meet(ports, vertex, far, port)
    return far


@kernel
def _entry(ports: Ports, far: int) -> Int64Span:
    """Its words are an id, and (the own vertex << 32 | the port that leads there)."""
    inlined()
    first = 2 * (far & REMEMBERED_EDGES - 1)
    return part(ports.edges, first, first + 2)


@kernel
def _search(ports: Ports, vertex: int, far: int) -> int:
    short_loops()
    graph, edges, entry = ports.graph, degree(ports.graph, vertex), _entry(ports, far)
    if entry[0] == far and entry[1] >> 32 == vertex:
        return entry[1] & 0xFFFFFFFF
    ports.searches = 1 + ports.searches * (vertex == ports.searcher)
    ports.searcher = vertex
    if ports.searches == 2 + edges // _SEARCH_COST and edges <= _MOST_EDGES:
        for port in range(edges):
            near = neighbor_id(graph, vertex, port)
            entry = _entry(ports, near)
            entry[0], entry[1] = near, vertex << 32 | port
    return port_of(graph, vertex, far)


@kernel
def port_to(ports: Ports, vertex: int, far: int) -> int:
    """As `adjacency.port_of`."""
    inlined()
    if vertex == ports.last_vertex and far == ports.last_id:
        return ports.last_port
    # A program mostly walks through its inbox in order.
    graph, port = ports.graph, ports.last_port + 1
    if port >= degree(graph, vertex) or vertex != ports.last_vertex:
        port = 0
    if degree(graph, vertex) == 0 or neighbor_id(graph, vertex, port) != far:
        port = _search(ports, vertex, far)
    _meet(ports, vertex, far, port)
    return port
