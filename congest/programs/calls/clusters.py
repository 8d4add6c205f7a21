"""These kernels run a vertex of a graph of clusters, within the frame of its center that `steps.clusters` writes.

That program carries its packets, and so gives it its time. In the parallel model they go straight to their centers.
"""

import numpy as np

from congest.engine.alarms import set_alarm
from congest.engine.conditions import NEVER
from congest.engine.parcels import label_of
from congest.kernels.arrays import Int64s, Words
from congest.kernels.instructions import attempt, require, short_loops
from congest.kernels.typed import address_of, address_of_record, int32s_at, kernel, part, words_of
from congest.programs.calls.ending import tell_of_calls
from congest.programs.calls.hearing import hear
from congest.programs.calls.layout import (
    IN_CALL,
    STOPPED,
    UNSTARTED,
    Clocks,
    Cluster,
    cluster_at,
    frame_at,
    frame_with,
    host_at,
    lane_of,
    port_to,
)
from congest.programs.calls.memory import empty, key_from, new_frame, zeros
from congest.programs.calls.sending import DIRECT_WORDS, direct_at

_CLUSTER_WORDS = Cluster.word_count
#: A cluster with no neighbour takes so many visits in one real round.
_VISITS_ALONE = 64


@kernel
def open_cluster(clocks: Clocks) -> int:
    """Make the cluster of the frame at hand, whose neighbours' ids `add_neighbor` has listed in order.

    Gives its outermost frame, to which `add_callee` is to add the one call.
    """
    short_loops()
    center, degree = frame_at(clocks.frame), clocks.among_count
    center.cluster = zeros(clocks, _CLUSTER_WORDS + (degree + 1) // 2)
    cluster = cluster_at(center.cluster)
    cluster.id = host_at(clocks.host).id
    cluster.ids = int32s_at(center.cluster + 8 * _CLUSTER_WORDS, degree)
    cluster.is_direct = clocks.is_parallel and clocks.cluster == 0
    cluster.following = clocks.clusters
    if clocks.clusters:
        cluster_at(clocks.clusters).previous = center.cluster
    clocks.clusters = center.cluster
    clocks.open_clusters += 1
    top = new_frame(clocks, key_from(center.key, -1), 0, degree, 0)
    top.held = degree
    cluster.center_key = center.key
    cluster.top = address_of_record(top)
    for port in range(degree):
        cluster.ids[port] = clocks.among.words[port]
        clocks.among.words[port] = lane_of(top, port).port = port
        lane_of(top, port).state = STOPPED
    return cluster.top


@kernel
def tell_cluster(clocks: Clocks, sender: int) -> None:
    """Give the cluster a neighbour's piece, which is the one `Packet` of the message that has been written."""
    short_loops()
    cluster = cluster_at(frame_at(clocks.frame).cluster)
    words = part(clocks.said.words, clocks.letter + 3, clocks.said_count)
    port = port_to(cluster, sender)
    if port >= 0:
        hear(clocks, cluster, port, words[1], part(words, 2, len(words)))
    clocks.said_count = clocks.letter


@kernel
def _visit(clocks: Clocks, cluster: Cluster) -> None:
    short_loops()
    top = frame_at(cluster.top)
    if top.state != UNSTARTED:
        require(not attempt(clocks.visit, clocks, cluster))
        return
    outer, said = clocks.first_item, clocks.said_count
    clocks.first_item = clocks.item_count
    tell_of_calls(clocks, cluster, top)
    require(not attempt(clocks.flush, clocks, cluster))
    cluster.wake = cluster.now + 1
    clocks.item_count = clocks.first_item
    clocks.first_item = outer
    clocks.said_count = said


@kernel
def run_cluster(clocks: Clocks, cluster: Cluster, asked: int) -> None:
    """Take a cluster through one of its rounds. If it was `asked` with a 2, no neighbour is left to wait for it."""
    short_loops()
    outer = clocks.cluster
    clocks.cluster = address_of_record(cluster)
    top = frame_at(cluster.top)
    if cluster.is_direct:
        cluster.now = clocks.now
    for _ in range(0 if cluster.is_done else _VISITS_ALONE if asked == 2 else 1):
        _visit(clocks, cluster)
        if cluster.wake < NEVER:
            cluster.last_news = cluster.now
        cluster.now = cluster.wake if asked == 2 and cluster.wake < NEVER else cluster.now + 1
        if top.state == IN_CALL and top.unfinished == 0 and cluster.pipes == 0:
            cluster.is_done = True
            cluster.wake = NEVER
            clocks.open_clusters -= 1
            empty(clocks, top)
            break
    clocks.cluster = outer


@kernel
def direct_starts(words: Int64s) -> Int64s:
    """List where each `Direct` begins."""
    starts = np.empty(len(words) // DIRECT_WORDS, np.int64)
    count = first = 0
    while first < len(words):
        starts[count] = first
        count += 1
        first += DIRECT_WORDS + direct_at(address_of(words_of(words)) + 8 * first).count
    return starts[:count]


@kernel
def hear_directly(clocks: Clocks, words: Int64s, starts: Int64s, vertices: Int64s) -> Int64s:
    """Give each `Direct` to the cluster at some own vertex. Gives 1 for each that has come before its cluster."""
    is_waiting = np.zeros(len(starts), np.int64)
    for i in range(len(starts)):
        first = starts[i] + DIRECT_WORDS
        direct = direct_at(address_of(words_of(words)) + 8 * starts[i])
        center = frame_with(host_at(clocks.hosts[vertices[i]]), direct.key)
        if center == 0 or frame_at(center).cluster == 0:
            is_waiting[i] = direct.is_early
            continue
        cluster = cluster_at(frame_at(center).cluster)
        port = port_to(cluster, direct.sender)
        if port >= 0 and not cluster.is_done:
            cluster.now = clocks.now
            hear(clocks, cluster, port, label_of(direct.head), part(words_of(words), first, first + direct.count))
            set_alarm(clocks.alarms, vertices[i], clocks.now)
    return is_waiting


@kernel
def clocks_of_clusters(clocks: Clocks) -> Words:
    """Give a row for each cluster that pulses keep running: its key, its time, its last news and its address.

    A direct one's time goes on while it waits for a cluster that is yet to be made, and it keeps no center busy.
    """
    rows = np.empty((clocks.open_clusters, 4), np.int64)
    count = 0
    address = clocks.clusters
    while address:
        cluster = cluster_at(address)
        if not (cluster.is_done or cluster.is_direct):
            rows[count, 0] = cluster.center_key
            rows[count, 1] = cluster.now
            rows[count, 2] = cluster.last_news
            rows[count, 3] = address
            count += 1
        address = cluster.following
    return rows[:count]
