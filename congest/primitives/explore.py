"""Shortest paths from many sources, each kept apart, pipelined within the bandwidth."""

from dataclasses import dataclass

import numpy as np

from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.kernels.keys import KeyIndex, grown
from congest.primitives.queues import Queues
from congest.ranks.memory import require_memory

_BYTES_FOR_A_PAIR = 70


@dataclass
class Found:
    """A row for each pair of an own `vertex` and the id of a `source` that reached it."""

    vertex: Array
    source: Array
    distance: Array
    #: The sum of the second lengths along the path that was found, or else the distance.
    carried: Array


def explore(
    net: Network, sources: Array, limit: Array | None = None, carry: Array | None = None, report: Array | None = None
) -> Found:
    """Find the exact distance from every source, in a mask, to every vertex that it reaches.

    A vertex takes and forwards a source only at a distance below its own `limit`. It queues its
    news, nearest first, and each round sends as many (source, distance) pairs as an edge carries.
    `carry` gives each edge slot a second length, which is summed along the way and steers nothing.
    Only the vertices in the mask `report`, by default all, have rows in the answer.
    """
    graph = net.graph
    # An unweighted distance is below n, so it takes only log n bits.
    fields = {"source": VertexId(), "distance": Float64() if graph.weighted else VertexId()}
    message = Message(**fields) if carry is None else Message(**fields, carried=Float64())
    crowd = graph.ranks.size / graph.ranks.hosts
    pairs, queues = KeyIndex(), Queues(graph.size)
    distance, carried, queued = np.empty(0), np.empty(0), np.empty(0, bool)
    vertex = np.flatnonzero(sources)
    source, offered, offered_carry = graph.ids[vertex], np.zeros(len(vertex)), np.zeros(len(vertex))
    for now in net.rounds():
        if now and limit is not None:
            (near,) = (offered < limit[vertex]).nonzero()
            vertex, source, offered, offered_carry = vertex[near], source[near], offered[near], offered_carry[near]
        known = len(pairs)
        entry = pairs.enter(vertex << 32 | source)
        advice = "Choose parameters that give it fewer sources."
        require_memory(len(pairs) * _BYTES_FOR_A_PAIR * crowd, "the search from many sources", advice)
        distance, queued = grown(distance, len(pairs)), grown(queued, len(pairs))
        distance[known : len(pairs)], queued[known : len(pairs)] = np.inf, False
        carried = carried if carry is None else grown(carried, len(pairs))
        news = _improve(entry, offered, offered_carry, distance, carried, queued)
        # Entry numbers depend on the partition, so the source leads the item and breaks the ties.
        queues.push(vertex[news], source[news] << 32 | entry[news], distance[entry[news]])

        senders, items = queues.pop(net.capacity(message))
        entry = items & 0xFFFFFFFF
        queued[entry] = False
        values = {"source": items >> 32, "distance": distance[entry].astype(float if graph.weighted else int)}
        if carry is not None:
            values["carried"] = carried[entry]
        inbox = net.broadcast(senders, message, **values).each()
        vertex, source, offered = inbox.vertex, inbox.source, inbox.distance + inbox.length
        offered_carry = offered if carry is None else inbox.carried + carry[inbox.edge]
    (rows,) = np.ones(len(pairs), bool).nonzero() if report is None else report[pairs.keys >> 32].nonzero()
    keys = pairs.keys[rows]
    return Found(keys >> 32, keys & 0xFFFFFFFF, distance[rows], (distance if carry is None else carried)[rows])


@compiled("int64[::1](int64[::1], float64[::1], float64[::1], float64[::1], float64[::1], boolean[::1])")
def _improve(
    entries: Array, offered: Array, offered_carry: Array, distance: Array, carried: Array, queued: Array
) -> Array:
    """Keep the better offers. Returns one offer for each entry that now has to be queued."""
    news, count = np.empty(len(entries), np.int64), 0
    for i in range(len(entries)):
        entry = entries[i]
        if offered[i] < distance[entry]:
            distance[entry] = offered[i]
            if len(carried):
                carried[entry] = offered_carry[i]
            if not queued[entry]:
                queued[entry] = True
                news[count] = i
                count += 1
    return news[:count]
