"""`explore` finds shortest paths from many sources, each kept apart, pipelined within the bandwidth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import uint32, uint64

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, lengths_of, message_at, receivers_of
from congest.engine.mail import Mail
from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, Bools, Floats, Int64s, for_kernel
from congest.kernels.compiler import prefetch
from congest.kernels.instructions import bits, real
from congest.kernels.keys import KeyIndex, grown
from congest.kernels.queues import Queues
from congest.kernels.typed import kernel
from congest.primitives.pace import LAST_DUE, Pace, paced_rounds
from congest.ranks.memory import require_memory

_BYTES_FOR_A_PAIR = 70
_MOST_CELLS = 1 << 26
#: The first two fields of a message.
_SOURCE, _DISTANCE = range(2)
News = tuple[Array, Array, Array]


@dataclass
class Found:
    """This has a row for each pair of an own `vertex` and the id of a `source` that reached it."""

    vertex: Array
    source: Array
    distance: Array
    #: The sum of the second lengths along the path that was found, or else the distance.
    carried: Array


def explore(
    net: Network,
    sources: Array,
    limit: Array | None = None,
    carry: Array | None = None,
    report: Array | None = None,
    pace: Pace = Pace.NONE,
) -> Found:
    """Find the exact distance from every source, in a mask, to every vertex that it reaches.

    A vertex takes and forwards a source only at a distance below its own `limit`. It queues its
    news, nearest first, and each round sends as many (source, distance) pairs as an edge carries.
    `carry` gives each edge slot a second length, which is summed along the way and steers nothing.
    Only the vertices in the mask `report`, by default all, have rows in the answer. With lengths, a `pace` saves
    messages.
    """
    graph = net.graph
    # An unweighted distance is below n, so it takes only log n bits.
    fields = {"source": VertexId(), "distance": Float64() if graph.weighted else VertexId()}
    message = Message(**fields) if carry is None else Message(**fields, carried=Float64())
    count = net.stats.sum(sources)
    queues = Queues(graph.size)
    # With a limit, or in many pieces, most pairs never meet.
    few = count <= (512 if limit is None else 16) and count * graph.size <= _MOST_CELLS
    known = _Matrix(graph, count, limit) if carry is None and few else _Pairs(graph, limit, carry)
    held = _Held(pace, known.distances)
    news = known.begin(np.flatnonzero(sources))
    with primitive(net, "explore"):
        for now in paced_rounds(net, held.waiting):
            queues.push(*(held.release(news, now) if pace.longest_hold else news))
            senders, items = queues.pop(net.capacity(message))
            news = known.hear(net.broadcast(senders, message, **known.take(items)))
    return known.found(np.ones(graph.size, bool) if report is None else report)


class _Held:
    """This keeps the news that a pace does not yet let into the queues."""

    def __init__(self, pace: Pace, distances: Callable[[Array], Array]) -> None:
        self._pace = pace
        self._distances = distances
        self._vertex, self._item, self._due = np.empty((3, 0), np.int64)

    def release(self, news: News, now: int) -> News:
        """Take more news, and give all that is due."""
        vertex = np.append(self._vertex, news[0])
        item = np.append(self._item, news[1])
        distance = self._distances(item)
        due = np.append(self._due, np.full(len(news[0]), now + self._pace.longest_hold))
        due = np.minimum(due, np.minimum(distance / self._pace.step, LAST_DUE).astype(np.int64))
        (stays,), (leaves,) = (due > now).nonzero(), (due <= now).nonzero()
        self._vertex = vertex[stays]
        self._item = item[stays]
        self._due = due[stays]
        return vertex[leaves], item[leaves], distance[leaves]

    def waiting(self) -> tuple[Array, Array]:
        return self._vertex, self._due


class _Pairs:
    """This keeps what the own vertices know, in a hash table of the (vertex, source) pairs that have met.

    News is (vertex, item, distance). Entry numbers depend on the partition, so the source leads the item.
    """

    def __init__(self, graph: Graph, limit: Array | None, carry: Array | None) -> None:
        self._graph = graph
        self._limit = limit
        self._carry = carry
        self._pairs = KeyIndex()
        self._distance = np.empty(0)
        self._carried = np.empty(0)
        self._queued = np.empty(0, bool)

    def begin(self, vertex: Array) -> News:
        return self._offer(vertex, self._graph.ids[vertex], np.zeros(len(vertex)), np.zeros(len(vertex)))

    def hear(self, mail: Mail) -> News:
        inbox = mail.each()
        offered = inbox.distance + inbox.length
        offers = (
            inbox.vertex,
            inbox.source,
            offered,
            offered if self._carry is None else inbox.carried + self._carry[inbox.edge],
        )
        near = slice(None) if self._limit is None else np.flatnonzero(offered < self._limit[inbox.vertex])
        return self._offer(*(column[near] for column in offers))

    def distances(self, items: Array) -> Array:
        """Give the distances of some items that have yet to be sent."""
        return self._distance.take(items & 0xFFFFFFFF)

    def take(self, items: Array) -> dict[str, Array]:
        """Give the fields of the messages for some items that have left their queues."""
        entry = items & 0xFFFFFFFF
        self._queued[entry] = False
        values = {
            "source": items >> 32,
            "distance": self._distance[entry].astype(float if self._graph.weighted else int),
        }
        return values if self._carry is None else values | {"carried": self._carried[entry]}

    def found(self, report: Array) -> Found:
        (rows,) = report[self._pairs.keys >> 32].nonzero()
        keys = self._pairs.keys[rows]
        carried = self._distance if self._carry is None else self._carried
        return Found(keys >> 32, keys & 0xFFFFFFFF, self._distance[rows], carried[rows])

    def _offer(self, vertex: Array, source: Array, offered: Array, offered_carry: Array) -> News:
        ranks = self._graph.ranks
        before = len(self._pairs)
        entry = self._pairs.enter(vertex << 32 | source)
        count = len(self._pairs)
        advice = "Choose parameters that give it fewer sources."
        require_memory(count * _BYTES_FOR_A_PAIR * ranks.size / ranks.hosts, "the search from many sources", advice)
        self._distance = grown(self._distance, count)
        self._queued = grown(self._queued, count)
        self._distance[before:count] = np.inf
        self._queued[before:count] = False
        self._carried = self._carried if self._carry is None else grown(self._carried, count)
        news = _improve(entry, offered, offered_carry, self._distance, self._carried, self._queued)
        return vertex[news], source[news] << 32 | entry[news], self._distance[entry[news]]


class _Matrix:
    """This replaces `_Pairs` for few sources, with a cell for every pair. Messages are then read where they landed.

    A cell holds 0, or 1 more than the bits of a distance, which sort as it does. While it is queued it is negated.
    """

    def __init__(self, graph: Graph, sources: int, limit: Array | None) -> None:
        self._graph = graph
        self._sources = KeyIndex()
        self._cells = np.zeros(sources * graph.size, np.int64)
        self._limit = np.empty(0) if limit is None else for_kernel(limit, np.float64)

    def begin(self, vertex: Array) -> News:
        ids = self._graph.ids[vertex]
        self._cells[cell := self._sources.enter(ids) * self._graph.size + vertex] = -1
        return vertex, ids << 32 | cell, np.zeros(len(vertex))

    def hear(self, mail: Mail) -> News:
        graph, batch = mail.contents()
        rows = self._sources.enter(batch.rows()[:, _SOURCE]) * self._graph.size
        return _relax(graph, batch, rows, self._graph.weighted, self._limit, self._cells)

    def distances(self, items: Array) -> Array:
        return (~self._cells.take(items & 0xFFFFFFFF)).view(np.float64)

    def take(self, items: Array) -> dict[str, Array]:
        distance = _dequeue(items, self._cells).view(np.float64)
        return {"source": items >> 32, "distance": distance if self._graph.weighted else distance.astype(int)}

    def found(self, report: Array) -> Found:
        (asked,) = report.nonzero()
        cells = self._cells[: len(self._sources) * len(report)].reshape(len(self._sources), len(report))[:, asked]
        source, vertex = cells.nonzero()
        distance = (cells[source, vertex] - 1).view(np.float64)
        return Found(asked[vertex], self._sources.keys[source], distance, distance)


@kernel
def _dequeue(items: Int64s, cells: Int64s) -> Int64s:
    found = np.empty(len(items), np.int64)
    for i in range(len(items)):
        prefetch(cells, items[min(i + 16, len(items) - 1)] & 0xFFFFFFFF)
        held = -cells[uint32(items[i])]
        cells[uint32(items[i])] = held
        found[i] = held - 1
    return found


@kernel
def _relax(
    graph: Adjacency, batch: Batch, rows: Int64s, weighted: bool, limit: Floats, cells: Int64s
) -> tuple[Int64s, Int64s, Floats]:
    """Keep the better offers. `rows` says where each message's source has its cells."""
    most = 1
    count = 0
    for index in range(batch.count):
        most += len(receivers_of(graph, message_at(batch, index)))
    vertices, items = np.empty(most, np.int64), np.empty(most, np.int64)
    for index in range(batch.count):
        ahead = min(index + 8, batch.count - 1)
        soon = receivers_of(graph, message_at(batch, ahead))
        for i in range(len(soon)):
            prefetch(cells, rows[ahead] + soon[i])
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        lengths = lengths_of(graph, message)
        sent = real(message[_DISTANCE]) if weighted else float(message[_DISTANCE])
        for i in range(len(receivers)):
            vertex = receivers[i]
            offered = sent + (lengths[i] if len(lengths) else 1.0)
            if vertex >= graph.size or (len(limit) and not offered < limit[uint64(vertex)]):
                continue
            cell, code = rows[index] + vertex, bits(offered) + 1
            held = cells[uint64(cell)]
            # Without a branch, since one offer in four is better.
            is_better = uint64(code - 1) < uint64(abs(held) - 1)
            vertices[uint64(count)] = vertex
            items[uint64(count)] = message[_SOURCE] << 32 | cell
            cells[uint64(cell)] = -code if is_better else held
            count += is_better & (held >= 0)
    distances = np.empty(count, np.int64)
    for i in range(count):
        distances[i] = -cells[uint32(items[i])] - 1
    return vertices[:count], items[:count], distances.view(np.float64)


@kernel
def _improve(
    entries: Int64s, offered: Floats, offered_carry: Floats, distance: Floats, carried: Floats, queued: Bools
) -> Int64s:
    """Keep the better offers. Returns one offer for each entry that now has to be queued."""
    news = np.empty(len(entries), np.int64)
    count = 0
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
