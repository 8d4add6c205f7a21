"""Linial and Saks's network decomposition."""

import numpy as np

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import radius_cap
from congest import Array, Message, Network, UInt, VertexId, compiled


def linial_saks(coloring: Coloring) -> None:
    """O(log n) colours with high probability, and weak diameter at most 2B, always."""
    while coloring.left:
        net = coloring.remainder()
        radius = net.random.geometric(0.5, cap=radius_cap(net.n))
        coloring.add(*highest_id_wins(net, np.where(coloring.uncolored, radius, -1)))


def highest_id_wins(net: Network, radius: Array) -> tuple[Array, Array]:
    """Each vertex elects the highest id whose ball holds it. A negative radius grows no ball.

    Returns that center, or -1 for a vertex on the ball's border or in none, and the hops to it.
    A vertex forwards only the (id, remaining radius) pairs that no other pair beats in both, the
    farthest reaching first, and as many in a round as an edge carries.
    """
    size, cap = net.graph.size, radius_cap(net.n)
    ball = Message(center=VertexId(), remaining=UInt(cap.bit_length()), hops=UInt(cap.bit_length()))
    # For each vertex and each remaining radius: the best id plus one, its hops, and whether it has yet to be
    # sent. All start as zeros, which cost nothing until a ball reaches them.
    best, hops, unsent = (np.zeros((size, cap + 1), kind) for kind in (np.int32, np.int8, bool))
    # For each vertex: the remaining radius of its highest id, and whether it has anything to send.
    leading, busy = np.zeros(size, np.int64), np.zeros(size, bool)
    state = best, hops, unsent, leading, busy
    (own,) = (radius >= 0).nonzero()
    _keep_unbeaten(own, net.graph.ids[own], radius[own], np.zeros_like(own), state)
    for _ in net.rounds():
        at = _next_to_send(busy.nonzero()[0], net.capacity(ball), unsent, busy)
        inbox = net.broadcast(at[0], ball, center=best[at] - 1, remaining=at[1], hops=hops[at]).each()
        _keep_unbeaten(inbox.vertex, inbox.center, inbox.remaining - 1, inbox.hops + 1, state)
    (inside,) = leading.nonzero()
    center, distance = np.full((2, size), -1)
    center[inside], distance[inside] = best[inside, leading[inside]] - 1, hops[inside, leading[inside]]
    return center, distance


@compiled("UniTuple(int64[::1], 2)(int64[::1], int64, boolean[:, ::1], boolean[::1])")
def _next_to_send(vertices: Array, capacity: int, unsent: Array, busy: Array) -> tuple[Array, Array]:
    room, count = min(capacity, unsent.shape[1]), 0
    senders, remaining = np.empty(len(vertices) * room, np.int64), np.empty(len(vertices) * room, np.int64)
    for v in vertices:
        first, busy[v] = count, False
        for reach in range(unsent.shape[1] - 1, 0, -1):
            if unsent[v, reach] and count - first == room:
                busy[v] = True
            elif unsent[v, reach]:
                senders[count], remaining[count], unsent[v, reach] = v, reach, False
                count += 1
    return senders[:count], remaining[:count]


@compiled(
    "void(int64[::1], int64[::1], int64[::1], int64[::1], "
    "Tuple((int32[:, ::1], int8[:, ::1], boolean[:, ::1], int64[::1], boolean[::1])))"
)
def _keep_unbeaten(receivers: Array, ids: Array, remaining: Array, counts: Array, state: tuple[Array, ...]) -> None:
    best, hops, unsent, leading, busy = state
    for i in range(len(receivers)):
        v, reach = receivers[i], remaining[i]
        beaten = False
        for farther in range(reach, best.shape[1]):
            beaten |= best[v, farther] > ids[i]
        if beaten:
            continue
        if ids[i] + 1 >= best[v, leading[v]]:
            leading[v] = reach
        for nearer in range(reach):
            if best[v, nearer] <= ids[i] + 1:
                best[v, nearer], unsent[v, nearer] = 0, False
        best[v, reach], hops[v, reach], unsent[v, reach] = ids[i] + 1, counts[i], reach > 0
        busy[v] |= reach > 0
