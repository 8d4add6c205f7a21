"""Turning ports into neighbours' ids and back, for a program, which does so for nearly every message.

The last edge that it has met is noted. So where it asks for the port of a neighbour that it has just been given, LLVM
sees the answer, and leaves nothing of the question. Otherwise it is mostly walking through its inbox, which is in the
order of the ports, so the search goes on from that edge.
"""

from congest.engine.adjacency import Adjacency, degree, neighbor_id, port_of
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.typed import kernel
from congest.programs.layout import Ports

# Up to so many edges, trying them in turn is faster than a binary search.
_FEW_EDGES = 48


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
def _search(graph: Adjacency, vertex: int, far: int, port: int) -> int:
    """The port to an id, or -1. None before the given one leads there."""
    short_loops()
    edges = degree(graph, vertex)
    if edges - port > _FEW_EDGES:
        return port_of(graph, vertex, far)
    while port < edges and neighbor_id(graph, vertex, port) < far:
        port += 1
    return port if port < edges and neighbor_id(graph, vertex, port) == far else -1


@kernel
def port_to(ports: Ports, vertex: int, far: int) -> int:
    """As `adjacency.port_of`."""
    inlined()
    is_same_vertex = vertex == ports.last_vertex
    if is_same_vertex and far == ports.last_id:
        return ports.last_port
    graph, port = ports.graph, ports.last_port + 1 if is_same_vertex and far > ports.last_id else 0
    if port >= degree(graph, vertex) or neighbor_id(graph, vertex, port) != far:
        port = _search(graph, vertex, far, port)
    _meet(ports, vertex, far, port)
    return port
