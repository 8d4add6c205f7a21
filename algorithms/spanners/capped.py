"""The spanner from capped geometric shifts (Forster, Grösbacher and de Vos)."""

import numpy as np

from congest import Alarms, Array, Message, Network, UInt, VertexId

CLAIM = Message(center=VertexId())


def capped(net: Network, k: int) -> Array:
    """A spanner of stretch at most 2k - 1, always, in at most k + 1 rounds and with no global op.

    Its expected size is O(n^(1 + 1/k)). The graph is unweighted.
    """
    graph = net.graph
    level = k - 1 - net.random.geometric(-np.expm1(-np.log(net.n) / k), cap=k - 1)
    center, unsettled = graph.ids.copy(), graph.degree > 0
    alarms, joined = Alarms(level.astype(float), unsettled), graph.ids[:0]
    # Nobody can gain from a claim of the last level, so that one is not sent.
    for now in net.rounds(k - 1, wake=alarms.next):
        frontier = np.concatenate([joined, alarms.due(now)])
        unsettled[frontier] = False
        claims = net.broadcast(frontier, CLAIM, center=center[frontier]).least(unsettled)
        better = (level[claims.vertex] > now + 1) | (claims.center < center[claims.vertex])
        joined = claims.vertex[better]
        level[joined], center[joined], unsettled[joined] = now + 1, claims.center[better], False

    place = Message(level=UInt(k.bit_length()), center=VertexId())
    mail = net.broadcast(np.arange(graph.size), place, level=level, center=center)
    their_center, climb = mail.by_edge("center"), mail.by_edge("level")
    climb -= np.repeat(level, graph.degree)
    their_center[(climb > 0) | ((climb == 0) & (their_center >= np.repeat(center, graph.degree)))] = -1
    kept = graph.lightest_edges(their_center, cost=climb)
    return kept | net.signal(kept)
