"""Each vertex finds its k nearest sources (Lenzen and Peleg's source detection), pipelined within the bandwidth."""

from collections.abc import Callable

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch, fetch_receivers_soon, lengths_of, message_at, receivers_of, sender_of
from congest.engine.message import Float64, Message, VertexId, id_bits
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.errors import InputError
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, Int64s, Words
from congest.kernels.instructions import bit_count, bits, inlined, lowest_bit, real, short_loops
from congest.kernels.records import FloatSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part, words_of
from congest.kernels.vectors import LANES, lanes_below, lanes_matching, shift_in
from congest.primitives.pace import LAST_DUE, Pace, paced_rounds
from congest.ranks.memory import require_memory

#: A word has a bit for each entry that is still to be sent.
MOST = 63
#: The fields of a message.
_SOURCE, _DISTANCE = range(2)
_OFFERS_AT_ONCE = 512
#: All packed entries are below this.
_PACKED_KEYS = 2**32
_LOW_HALF = 2**32 - 1
#: No finite distance has a greater key.
_LAST_KEY = int(np.float64(np.inf).view(np.int64)) - 1


class _Lists(Record):
    """Each own vertex has a row of `width` entries, of which the first k are its nearest sources, in order.

    Without lengths the rows are *packed*, for as long as the distances fit: there is no `distance`, and an item of
    `source` is (distance << id_bits | source), or -1. A row of 16 then takes one line of the cache, and not three.
    An entry's *key* is that item, or else the bits of its distance.
    """

    k: int
    width: int
    is_weighted: int
    is_packed: int
    id_bits: int
    source: Int32Span
    distance: FloatSpan
    #: The key of each vertex's last entry, with which it refuses most offers. One more refuses all, for the ghosts.
    worst: Int64Span
    #: A bit for each entry that is still to be sent, and one for each vertex that has such an entry.
    unsent: Int64Span
    busy: Int64Span
    #: The round from which a vertex holds nothing back, until it has sent all. It is 0 while it holds nothing.
    deadline: Int64Span
    #: Pairs of a vertex that holds something back, and the round until which it does.
    holders: Int64Span
    holder_count: int
    #: Room for offers, each as (receiver << 32 | source) and its key.
    offers: Int64Span

    def __init__(self, graph: Graph, sources: Array, k: int) -> None:
        super().__init__()
        self.k = k
        self.width = -(-k // LANES) * LANES
        self.is_weighted = graph.weighted
        self.is_packed = True
        self.id_bits = id_bits(graph.n)
        memory = (12 * self.width + 24) * graph.n / graph.ranks.hosts
        require_memory(memory, f"finding the {k} nearest sources", "Use more hosts.")
        source = _aligned(graph.size * self.width, np.int32)
        source[:] = -1
        source[:: self.width][sources] = graph.ids[sources]
        self.point(
            source=source,
            worst=np.append(np.full(graph.size, _LAST_KEY), -1),
            unsent=sources.astype(np.int64),
            busy=np.packbits(np.pad(sources, (0, -graph.size % 64)), bitorder="little").view(np.int64),
            deadline=np.zeros(graph.size, np.int64),
            holders=np.empty(2 * graph.size, np.int64),
            offers=np.empty(2 * (_OFFERS_AT_ONCE + len(graph.placement.ids)), np.int64),
        )

    def unpack(self) -> None:
        if self.is_packed:
            _unpack(self.point(distance=_aligned(self.length_of("source"), np.float64)))
            self.array("worst")[:-1] = _LAST_KEY
            self.is_packed = False

    def holding(self) -> tuple[Array, Array]:
        vertices, rounds = self.array("holders")[: 2 * self.holder_count].reshape(-1, 2).T.copy()
        return vertices, rounds

    def rows(self, name: str) -> Array:
        return self.array(name).reshape(-1, self.width)[:, : self.k]


def k_nearest(
    net: Network, sources: Array, k: int, pace: Pace = Pace.NONE, watch: Callable[[Array, Array], None] | None = None
) -> tuple[Array, Array]:
    """Give each own vertex a row with the ids of the k nearest sources in a mask, and one with their distances.

    Ties go to the smaller id, and where fewer are in reach the rows end with -1 and inf. A vertex passes on only what
    is among its own k nearest, the nearest first. `k` is at most 63. With lengths, a `pace` saves messages.
    After each round, `watch` is given the rows so far.
    """
    graph = net.graph
    if not 1 <= k <= MOST:
        raise InputError(f"k_nearest takes k from 1 to {MOST}, not {k}.")
    message = Message(source=VertexId(), distance=Float64() if graph.weighted else VertexId())
    lists = _Lists(graph, np.asarray(sources, bool), k)
    room = min(k, net.capacity(message))
    senders, ids, words = columns = np.empty((3, graph.size * room), np.int64)
    distance = words.view(np.float64) if graph.weighted else words
    with primitive(net, "k_nearest"):
        for now in paced_rounds(net, lists.holding):
            # No offer has more hops than there have been rounds.
            if graph.weighted or now + 2 >= _PACKED_KEYS >> lists.id_bits:
                lists.unpack()
            count = _take(lists, columns, room, now, pace.step, pace.longest_hold)
            mail = net.broadcast(senders[:count], message, source=ids[:count], distance=distance[:count])
            _hear(lists, *mail.contents())
            if watch:
                lists.unpack()
                watch(lists.rows("source"), lists.rows("distance"))
    lists.unpack()
    return lists.rows("source"), lists.rows("distance")


def _aligned(size: int, dtype: type) -> Array:
    """Make an array that begins with a line of the cache."""
    flat: Array = np.empty(size + 16, dtype)
    return flat[-flat.ctypes.data % 64 // flat.itemsize :][:size]


@kernel
def _entry(lists: _Lists, place: int) -> tuple[int, float]:
    """Give the source and the distance of an entry that is not empty."""
    inlined()
    item = lists.source[place] & _LOW_HALF
    if lists.is_packed:
        return item & (1 << lists.id_bits) - 1, float(item >> lists.id_bits)
    return item, lists.distance[place]


@kernel
def _unpack(lists: _Lists) -> None:
    for place in range(len(lists.source)):
        source, distance = _entry(lists, place)
        is_empty = lists.source[place] == -1
        lists.source[place] = -1 if is_empty else source
        lists.distance[place] = np.inf if is_empty else distance


@kernel
def _fetch_row_soon(lists: _Lists, vertex: int) -> None:
    inlined()
    fetch_soon(lists.source, vertex * lists.width)
    fetch_soon(lists.unsent, vertex)
    if not lists.is_packed:
        fetch_soon(lists.distance, vertex * lists.width)
        fetch_soon(lists.distance, vertex * lists.width + LANES // 2)


@kernel
def _take_busy(lists: _Lists) -> Int64s:
    """List the busy vertices in order, and clear their bits."""
    short_loops()
    count = 0
    for word in range(len(lists.busy)):
        count += bit_count(lists.busy[word])
    vertices = np.empty(count, np.int64)
    count = 0
    for word in range(len(lists.busy)):
        while lists.busy[word]:
            vertices[count] = 64 * word + lowest_bit(lists.busy[word])
            lists.busy[word] &= lists.busy[word] - 1
            count += 1
    return vertices


@kernel
def _due(lists: _Lists, vertex: int, distance: float, now: int, step: float, longest_hold: int) -> int:
    """Give the round in which a vertex may send an entry."""
    inlined()
    due = int(min(distance / step, float(LAST_DUE)))
    if due > now:
        lists.deadline[vertex] = lists.deadline[vertex] or now + longest_hold
        due = min(due, lists.deadline[vertex])
    return due


@kernel
def _take(lists: _Lists, columns: Words, room: int, now: int, step: float, longest_hold: int) -> int:
    """Write this round's senders, sources and distances, and count them."""
    short_loops()
    busy = _take_busy(lists)
    senders, sources, distances = words_of(columns[0]), words_of(columns[1]), words_of(columns[2])
    sent = lists.holder_count = 0
    for i in range(len(busy)):
        _fetch_row_soon(lists, busy[min(i + 16, len(busy) - 1)])
        vertex = busy[i]
        unsent = lists.unsent[vertex]
        for _ in range(min(room, bit_count(unsent))):
            source, distance = _entry(lists, vertex * lists.width + lowest_bit(unsent))
            due = _due(lists, vertex, distance, now, step, longest_hold) if longest_hold else now
            if due > now:
                lists.holders[2 * lists.holder_count] = vertex
                lists.holders[2 * lists.holder_count + 1] = due
                lists.holder_count += 1
                break
            senders[sent] = vertex
            sources[sent] = source
            distances[sent] = bits(distance) if lists.is_weighted else int(distance)
            unsent &= unsent - 1
            sent += 1
        lists.unsent[vertex] = unsent
        lists.busy[vertex >> 6] |= int(unsent != 0) << (vertex & 63)
        if longest_hold and not unsent:
            lists.deadline[vertex] = 0
    return sent


@kernel
def _insert(lists: _Lists, vertex: int, source: int, key: int, width: int, is_packed: bool) -> None:
    """Put an offer in its place in a row, if it belongs there. The last two arguments repeat fields of the lists."""
    inlined()
    row = vertex * width
    last = row + lists.k - 1
    # This lags by one offer, since a load from a vector that has just been stored would stall.
    lists.worst[vertex] = lists.source[last] & _LOW_HALF if is_packed else min(bits(lists.distance[last]), _LAST_KEY)
    item = key if is_packed else source
    ahead = same = 0
    for lane in range(0, width, LANES):
        sources = part(lists.source, row + lane, row + lane + LANES)
        below = lanes_below(sources, item + 1)
        if not is_packed:
            distances = part(lists.distance, row + lane, row + lane + LANES)
            below = lanes_below(distances, real(key)) | lanes_below(distances, real(key + 1)) & below
        ahead |= below << lane
        same |= lanes_matching(sources, source, (1 << lists.id_bits) - 1) << lane
    # What gives way is this source's own entry, or else the last. All from the offer's place up to that one change.
    leaving = same | 1 << (lists.k - 1)
    changed = (leaving ^ (leaving - 1)) & ~ahead
    new = changed & -changed
    for lane in range(width - LANES, -1, -LANES):
        first = row + lane
        crosses = lane > 0 and (changed ^ new) >> lane & 1
        shift_in(part(lists.source, first, first + LANES), item, new >> lane, changed >> lane)
        if crosses:
            lists.source[first] = lists.source[first - 1]
        if not is_packed:
            shift_in(part(lists.distance, first, first + LANES), real(key), new >> lane, changed >> lane)
            if crosses:
                lists.distance[first] = lists.distance[first - 1]
    lists.unsent[vertex] = lists.unsent[vertex] & ~changed | lists.unsent[vertex] << 1 & changed | new
    lists.busy[vertex >> 6] |= int(changed != 0) << (vertex & 63)


@kernel
def _insert_offers(lists: _Lists, count: int) -> None:
    short_loops()
    offers = lists.offers
    for i in range(count):
        vertex, source = offers[2 * i] >> 32, offers[2 * i] & _LOW_HALF
        # With constants, the usual case compiles to code without loops or branches.
        if lists.is_packed and lists.width == LANES:
            _insert(lists, vertex, source, offers[2 * i + 1], LANES, True)
        else:
            _insert(lists, vertex, source, offers[2 * i + 1], lists.width, lists.is_packed != 0)


@kernel
def _fetch_worst_soon(lists: _Lists, graph: Adjacency, batch: Batch, index: int) -> None:
    inlined()
    if index < batch.count and sender_of(message_at(batch, index)) != sender_of(message_at(batch, index - 1)):
        receivers = receivers_of(graph, message_at(batch, index))
        for i in range(len(receivers)):
            fetch_soon(lists.worst, receivers[i])


@kernel
def _hear(lists: _Lists, graph: Adjacency, batch: Batch) -> None:
    """Gather the offers that are not plainly too far. Only those touch a receiver's row."""
    short_loops()
    offers = lists.offers
    count = 0
    for index in range(batch.count):
        fetch_receivers_soon(graph, batch, index)
        _fetch_worst_soon(lists, graph, batch, index + 8)
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        lengths = lengths_of(graph, message)
        source = message[_SOURCE]
        sent = real(message[_DISTANCE]) if lists.is_weighted else float(message[_DISTANCE])
        key = (message[_DISTANCE] + 1) << lists.id_bits | source if lists.is_packed else bits(sent + 1)
        # A mask comes first, so that no store's address waits for a load of `worst`.
        for first in range(0, len(receivers), 63):
            near = 0
            for i in range(first, min(first + 63, len(receivers))):
                key = bits(sent + lengths[i]) if len(lengths) else key
                near |= int(key <= lists.worst[min(receivers[i], graph.size)]) << i - first
            while near:
                i = first + lowest_bit(near)
                _fetch_row_soon(lists, receivers[i])
                offers[2 * count] = receivers[i] << 32 | source
                offers[2 * count + 1] = bits(sent + lengths[i]) if len(lengths) else key
                count += 1
                near &= near - 1
        if count >= _OFFERS_AT_ONCE or index == batch.count - 1:
            _insert_offers(lists, count)
            count = 0
