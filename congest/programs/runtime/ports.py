"""Turning ports into neighbours' ids and back, for a program, which does so for nearly every message.

A small table remembers the edges that it has met. An id's place there follows from its low bits. Where a program asks
for the port of a neighbour that it has just been given, LLVM sees the answer, and leaves nothing of the question.
"""

from congest.engine.adjacency import degree, neighbor_id, port_of
from congest.kernels.instructions import assume, inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, part
from congest.programs.layout import REMEMBERED_EDGES, Ports

# A vertex of up to so many edges enters them all at its second search.
_ALL_AT_ONCE = REMEMBERED_EDGES // 4
_PORT = 2**32 - 1


@kernel
def _entry(ports: Ports, far: int) -> Int64Span:
    """Its words are an id, and (the own vertex << 32 | the port that leads there)."""
    inlined()
    first = 2 * (far & REMEMBERED_EDGES - 1)
    return part(ports.edges, first, first + 2)


@kernel
def neighbor_at(ports: Ports, vertex: int, port: int) -> int:
    inlined()
    assume(0 <= vertex <= _PORT >> 1 and 0 <= port <= _PORT >> 1)
    far = neighbor_id(ports.graph, vertex, port)
    entry = _entry(ports, far)
    entry[0], entry[1] = far, vertex << 32 | port
    return far


@kernel
def _search(ports: Ports, vertex: int, far: int) -> int:
    short_loops()
    graph, edges, following = ports.graph, degree(ports.graph, vertex), ports.last_port + 1
    if vertex != ports.last_vertex:
        ports.last_vertex, ports.searches = vertex, 0
    ports.searches += 1
    if ports.searches == 2 and edges <= _ALL_AT_ONCE:
        for port in range(edges):
            neighbor_at(ports, vertex, port)
        if _is_remembered(ports, vertex, far):
            return _entry(ports, far)[1] & _PORT
    # A program mostly walks through its inbox in order.
    is_next = _ALL_AT_ONCE < edges > following and neighbor_id(graph, vertex, following) == far
    ports.last_port = found = following if is_next else port_of(graph, vertex, far)
    if found >= 0:
        neighbor_at(ports, vertex, found)
    return found


@kernel
def _is_remembered(ports: Ports, vertex: int, far: int) -> bool:
    inlined()
    return _entry(ports, far)[0] == far and _entry(ports, far)[1] >> 32 == vertex


@kernel
def port_to(ports: Ports, vertex: int, far: int) -> int:
    """As `adjacency.port_of`."""
    inlined()
    return _entry(ports, far)[1] & _PORT if _is_remembered(ports, vertex, far) else _search(ports, vertex, far)
