"""Network decomposition from EST clustering (Elkin and Neiman)."""

import numpy as np

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import EST_BETA
from congest import Array, Float64, Message, VertexId, compiled

CLAIM = Message(lead=Float64(), center=VertexId(), hops=VertexId())


def elkin_neiman(coloring: Coloring) -> None:
    """O(log n) colours and strong diameter O(log n), with high probability.

    A claim's lead is its center's shift less the hops. Each vertex forwards its two best claims, and
    takes the colour only if the best leads every other center's by more than 1. Its neighbours then
    have the same best claim, and the whole path to its center takes the colour too.
    """
    size, ids = coloring.net.graph.size, coloring.net.graph.ids
    while coloring.left:
        net = coloring.remainder()
        lead = np.column_stack([net.random.exponential(EST_BETA), np.full(size, -np.inf)])
        center, hops = np.column_stack([ids, np.full(size, -1)]), np.zeros((size, 2), np.int64)
        unsent = np.column_stack([coloring.uncolored, np.zeros(size, bool)])
        for _ in net.rounds():
            sending = unsent.copy()
            if net.capacity(CLAIM) < 2:
                sending[:, 1] &= ~sending[:, 0]
            unsent ^= sending
            (at,) = sending.ravel().nonzero()
            claims = net.broadcast(
                at // 2, CLAIM, lead=lead.take(at), center=center.take(at), hops=hops.take(at)
            ).each()
            _keep_best_two(claims.vertex, claims.lead, claims.center, claims.hops, lead, center, hops, unsent)
        coloring.add(np.where(lead[:, 0] - lead[:, 1] > 1, center[:, 0], -1), hops[:, 0])


@compiled(
    "void(int64[::1], float64[::1], int64[::1], int64[::1], "
    "float64[:, ::1], int64[:, ::1], int64[:, ::1], boolean[:, ::1])"
)
def _keep_best_two(
    receivers: Array,
    leads: Array,
    centers: Array,
    counts: Array,
    lead: Array,
    center: Array,
    hops: Array,
    unsent: Array,
) -> None:
    for i in range(len(receivers)):
        v, offered = receivers[i], leads[i] - 1
        place = 0 if centers[i] == center[v, 0] else 1
        # A claim more than 1 behind here is as far behind at every vertex that it could reach from here.
        if offered < lead[v, 0] - 1 or (offered, -centers[i]) <= (lead[v, place], -center[v, place]):
            continue
        if place == 1 and (offered, -centers[i]) > (lead[v, 0], -center[v, 0]):
            lead[v, 1], center[v, 1], hops[v, 1] = lead[v, 0], center[v, 0], hops[v, 0]
            unsent[v, 1], place = unsent[v, 0], 0
        lead[v, place], center[v, place], hops[v, place], unsent[v, place] = offered, centers[i], counts[i] + 1, True
        unsent[v, 1] &= lead[v, 1] >= lead[v, 0] - 1
