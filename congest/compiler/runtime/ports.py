"""These kernels turn ports into neighbours' ids and back, for the vertex that is being called.

An id's port is looked for in three ways. The last edge that was met is noted, so where a program asks about a neighbour
that it has just been given, LLVM sees the answer and leaves nothing of the question. Next, a full inbox has left a hint
for each neighbour. Otherwise the ids are searched, and a few are compared all at once.
"""

from congest.compiler.layout import Ports
from congest.engine.adjacency import Adjacency
from congest.kernels.buffers import position_in
from congest.kernels.instructions import AT_ONCE, equal_items, inlined, lowest_bit, short_loops
from congest.kernels.typed import kernel, part

#: How many hints there are. An id's is at its lowest bits, and may be another's or an earlier vertex's.
HINTS = 1 << 12
# So few edges are not worth hints.
_FEW = 4


@kernel
def turn_to(ports: Ports, graph: Adjacency, vertex: int) -> None:
    inlined()
    first, end = graph.indptr[vertex], graph.indptr[vertex + 1]
    ports.ids = part(graph.neighbor_ids, first, end)
    ports.compared = (1 << end - first) - 1 if end <= first + AT_ONCE <= len(graph.neighbor_ids) else 0
    ports.last_id = ports.last_port = -1


@kernel
def neighbor_at(ports: Ports, port: int) -> int:
    inlined()
    ports.last_id = ports.ids[port]
    ports.last_port = port
    return ports.last_id


@kernel
def _search(ports: Ports, far: int) -> int:
    short_loops()
    if ports.compared and far >> 31 == 0:
        found = equal_items(ports.ids, far) & ports.compared
        return lowest_bit(found) if found else -1
    return position_in(ports.ids, far)


@kernel
def port_to(ports: Ports, far: int) -> int:
    """Find the port that leads to an id, or -1."""
    inlined()
    if far == ports.last_id:
        return ports.last_port
    port = min(ports.hints[far & HINTS - 1], len(ports.ids) - 1)
    if port < 0 or ports.ids[port] != far:
        port = _search(ports, far)
    ports.last_id = far
    ports.last_port = port
    return port


@kernel
def expect_many(ports: Ports, count: int) -> None:
    """Prepare for questions about so many neighbours."""
    inlined()
    if 2 * count >= len(ports.ids) > _FEW:
        for port in range(len(ports.ids)):
            ports.hints[ports.ids[port] & HINTS - 1] = port
