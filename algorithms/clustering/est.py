"""Exponential start time clustering (Miller, Peng and Xu; Xu's thesis, chapter 2)."""

from operator import attrgetter
from typing import Annotated, NamedTuple

import numpy as np

from congest import Alarms, Array, Float64, Message, Network, Trees, VertexId, compiled, nearest, prefetch

# The hops decide nothing. They are how a vertex learns its distance, since it never hears the center's shift.
CLAIM = Message(shifted_distance=Float64(), center=VertexId(), hops=VertexId())
_COLUMNS = attrgetter("vertex", "sender", "shifted_distance", "center", "hops")


def est(net: Network, shift: Array) -> Trees:
    """Each vertex joins the center with the least distance minus shift; ties go to the smaller center.

    Unweighted, a vertex wakes floor(largest shift - its shift) rounds in, unless a claim has settled
    it by then, and broadcasts once. That takes one global op, for the largest shift, and at most that
    many rounds and one. With lengths, claims are relaxed as in Bellman-Ford, with no global op.
    """
    graph = net.graph
    if graph.weighted:
        return nearest(net, np.ones(graph.size, bool), head_start=shift)
    start = net.max(shift) - shift
    trees = Trees(graph.ids.copy(), graph.ids.copy(), np.zeros(graph.size))
    unsettled = graph.indptr[1:] > graph.indptr[:-1]
    alarms = Alarms(start, unsettled)
    nobody = graph.ids[:0]
    heard = nothing = nobody, nobody, start[:0], nobody, nobody
    for now in net.rounds(wake=alarms.next):
        frontier, shifted, center, hops = _settle(
            _Heard(*heard), alarms.due(now), start, unsettled, (trees.center, trees.parent, trees.distance)
        )
        # A heavy round's arrays are most of the memory, so each goes as soon as it has served.
        heard = nothing
        mail = net.broadcast(frontier, CLAIM, shifted_distance=shifted, center=center, hops=hops)
        del frontier, shifted, center, hops
        heard = _COLUMNS(mail.least(unsettled))
        del mail
    return trees


class _Heard(NamedTuple):
    vertex: Annotated[Array, "int64[::1]"]
    sender: Annotated[Array, "int64[::1]"]
    shifted_distance: Annotated[Array, "float64[::1]"]
    center: Annotated[Array, "int64[::1]"]
    hops: Annotated[Array, "int64[::1]"]


@compiled(
    "Tuple((int64[::1], float64[::1], int64[::1], int64[::1]))"
    "(_Heard, int64[::1], float64[::1], boolean[::1], Tuple((int64[::1], int64[::1], float64[::1])))"
)
def _settle(heard: _Heard, woken: Array, start: Array, unsettled: Array, trees: tuple[Array, ...]) -> tuple[Array, ...]:
    """Settle the vertices that heard a claim or woke. Returns them, with the claims that they pass on."""
    (receivers, senders, shifted, centers, hops), (center, parent, distance) = heard, trees
    most, count = len(receivers) + len(woken), 0
    frontier, new_shifted = np.empty(most, np.int64), np.empty(most)
    new_center, new_hops = np.empty(most, np.int64), np.empty(most, np.int64)
    for v in woken:
        unsettled[v] = False
    for i in range(len(receivers)):
        ahead = receivers[min(i + 16, len(receivers) - 1)]
        prefetch(center, ahead)
        prefetch(parent, ahead)
        prefetch(distance, ahead)
        v = receivers[i]
        # Only a vertex that wakes in this very round can have a better claim of its own.
        if unsettled[v] or (shifted[i] + 1, centers[i]) < (start[v], center[v]):
            unsettled[v], center[v], parent[v], distance[v] = False, centers[i], senders[i], hops[i] + 1
            frontier[count], new_shifted[count] = v, shifted[i] + 1
            new_center[count], new_hops[count] = centers[i], hops[i] + 1
            count += 1
    for v in woken:
        if distance[v] == 0:
            frontier[count], new_shifted[count], new_center[count], new_hops[count] = v, start[v], center[v], 0
            count += 1
    return frontier[:count], new_shifted[:count], new_center[:count], new_hops[:count]
