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
    # For each vertex and each remaining radius: the best id, its hops, and whether it has yet to be sent.
    center = np.full((size, cap + 1), -1, np.int32)
    hops, unsent = np.zeros(center.shape, np.int8), np.zeros(center.shape, bool)
    (own,) = (radius >= 0).nonzero()
    busy = np.zeros(size, bool)
    _keep_unbeaten(own, net.graph.ids[own], radius[own], np.zeros_like(own), center, hops, unsent, busy)
    for _ in net.rounds():
        (vertices,) = busy.nonzero()
        waiting = unsent[vertices, ::-1]
        rows, columns = (waiting & (waiting.cumsum(axis=1) <= net.capacity(ball))).nonzero()
        at = vertices[rows], cap - columns
        unsent[at] = False
        busy[vertices] = unsent[vertices].any(axis=1)
        inbox = net.broadcast(at[0], ball, center=center[at], remaining=at[1], hops=hops[at]).each()
        _keep_unbeaten(inbox.vertex, inbox.center, inbox.remaining - 1, inbox.hops + 1, center, hops, unsent, busy)
    winner = np.arange(size), center.argmax(axis=1)
    return np.where(winner[1] > 0, center[winner], -1), hops[winner]


@compiled(
    "void(int64[::1], int64[::1], int64[::1], int64[::1], int32[:, ::1], int8[:, ::1], boolean[:, ::1], boolean[::1])"
)
def _keep_unbeaten(
    receivers: Array,
    ids: Array,
    remaining: Array,
    counts: Array,
    center: Array,
    hops: Array,
    unsent: Array,
    busy: Array,
) -> None:
    for i in range(len(receivers)):
        v, reach = receivers[i], remaining[i]
        beaten = False
        for farther in range(reach, center.shape[1]):
            beaten |= center[v, farther] >= ids[i]
        if beaten:
            continue
        for nearer in range(reach):
            if center[v, nearer] <= ids[i]:
                center[v, nearer], unsent[v, nearer] = -1, False
        center[v, reach], hops[v, reach], unsent[v, reach] = ids[i], counts[i], reach > 0
        busy[v] |= reach > 0
