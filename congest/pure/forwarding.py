"""These kernels say what a vertex of a class does with each packet that it gets.

A packet's first field is its layer, if there are several. One that starts at a vertex comes from that vertex itself.
"""

from congest.engine.adjacency import port_of
from congest.engine.batch import Batch, addressee, append_copy, message_at, sender_of
from congest.kernels.buffers import Buffer, reserve, sort_words
from congest.kernels.instructions import inlined, real, short_loops
from congest.kernels.records import ByteSpan, Int64Span, Record
from congest.kernels.tables import HashTable, entry_at, fetch_key_soon, make_room, number_of
from congest.kernels.typed import kernel, part
from congest.pure.packets import Queues, enqueue

#: While a way is sought, it has its slot, its best edge so far, and which packet of the inbox has brought that, from 1.
WAY_WORDS = 4
SLOT, _LENGTH, _ENDS, _NEWS = range(WAY_WORDS)


class Forests(Record):
    """The arrays hold one layer after another. A *place* is an own vertex in a layer."""

    layers: int
    #: This is 1 if a packet begins with its layer, and else 0.
    head: int
    #: Each place has its class, its depth, and the slot to its parent or -1.
    label: Int64Span
    depth: Int64Span
    up: Int64Span
    #: These mask the slots inside a class and those to children.
    inside: ByteSpan
    down: ByteSpan
    #: While the ways are sought, this has them by (the place << 32 | the adjacent class).
    ways: HashTable
    #: This has the number of the way of each packet in the inbox.
    way_numbers: Buffer
    #: Each place has a range of ways: an adjacent class, in ascending order, and the slot that leads there.
    first_way: Int64Span
    way_to: Int64Span
    way_slot: Int64Span
    #: This marks the slots between classes on which a packet has left or come, in any layer.
    crossed: ByteSpan


class Forwarding(Queues):
    """These are the packets of one task."""

    forests: Forests
    #: Those of `travel` that have reached a center, or those of `lift` that have reached anyone, are kept here.
    kept: Batch


@kernel
def _arrival(state: Forwarding, packet: Int64Span) -> tuple[int, int, int, int]:
    """Give a packet's receiver, its place, where its layer's slots begin, and the slot that it came on or -1."""
    inlined()
    graph = state.graph
    vertex = addressee(packet)
    layer = packet[0] * state.forests.head
    port = port_of(graph, vertex, sender_of(packet))
    slot = -1 if port < 0 else graph.indptr[vertex] + port
    return vertex, layer * graph.size + vertex, layer * len(graph.neighbor), slot


@kernel
def _join(state: Forwarding, packet: Int64Span) -> None:
    inlined()
    forests = state.forests
    hops = forests.head
    is_child = forests.head + 1
    vertex, place, slots, came = _arrival(state, packet)
    if packet[is_child]:
        forests.down[slots + came] = True
    if forests.depth[place] >= 0:
        return
    forests.up[place] = came
    forests.depth[place] = packet[hops] + 1
    for slot in range(state.graph.indptr[vertex], state.graph.indptr[vertex + 1]):
        if forests.inside[slots + slot]:
            onward = enqueue(state, vertex, slot, packet)
            onward[hops] += 1
            onward[is_child] = slot == came


@kernel
def grow(state: Forwarding) -> None:
    """A vertex joins the first that it hears of its class, and tells the others. The lower layers queue first."""
    short_loops()
    for layer in range(state.forests.layers):
        for i in range(state.inbox.count):
            packet = message_at(state.inbox, i)
            if packet[0] * state.forests.head == layer:
                _join(state, packet)


@kernel
def _way_key(state: Forwarding, packet: Int64Span) -> int:
    inlined()
    return (packet[0] * state.forests.head * state.graph.size + addressee(packet)) << 32 | packet[state.forests.head]


@kernel
def _offer_way(state: Forwarding, index: int, way: Int64Span) -> None:
    """Keep a way's best edge: the shortest, and then by its ends."""
    inlined()
    packet = message_at(state.inbox, index)
    low = state.forests.head + 1
    high = state.forests.head + 2
    span = state.forests.head + 3
    length = packet[span] if span < len(packet) - 1 else 0
    # An edge has two different ends, so these are 0 only for a new way.
    ends = packet[low] << 32 | packet[high]
    if way[_ENDS] == 0 or (real(length), ends) < (real(way[_LENGTH]), way[_ENDS]):
        way[SLOT] = _arrival(state, packet)[-1]
        way[_LENGTH] = length
        way[_ENDS] = ends
        way[_NEWS] = index + 1


@kernel
def _tell_parent(state: Forwarding, first: int, numbers: Int64Span) -> None:
    """Pass on those of one vertex's packets that have the best edges of their ways, by layer and then by class."""
    inlined()
    head = state.forests.head
    count = 0
    for i in range(len(numbers)):
        way = entry_at(state.forests.ways, numbers[i])
        if way[_NEWS] == first + i + 1:
            way[_NEWS] = 0
            packet = message_at(state.inbox, first + i)
            numbers[count] = (packet[0] * head * state.graph.n + packet[head]) << 32 | i
            count += 1
    sort_words(part(numbers, 0, count))
    for i in range(count):
        packet = message_at(state.inbox, first + (numbers[i] & 0xFFFFFFFF))
        up = state.forests.up[_way_key(state, packet) >> 32]
        if up >= 0:
            enqueue(state, addressee(packet), up, packet)


@kernel
def climb(state: Forwarding) -> None:
    """A vertex tells its parent of each way that has a better edge now."""
    short_loops()
    inbox = state.inbox
    ways = state.forests.ways
    numbers = reserve(state.forests.way_numbers, inbox.count)
    make_room(ways, inbox.count)
    first = 0
    for index in range(inbox.count):
        fetch_key_soon(ways, _way_key(state, message_at(inbox, min(index + 16, inbox.count - 1))))
        numbers[index] = number_of(ways, _way_key(state, message_at(inbox, index)))
        _offer_way(state, index, entry_at(ways, numbers[index]))
        if index + 1 == inbox.count or addressee(message_at(inbox, index + 1)) != addressee(message_at(inbox, index)):
            _tell_parent(state, first, part(numbers, first, index + 1))
            first = index + 1


@kernel
def _way(forests: Forests, place: int, peer: int) -> int:
    """Find the slot that leads to an adjacent class."""
    inlined()
    way = forests.first_way[place]
    count = forests.first_way[place + 1] - way
    while count > 1:
        half = count >> 1
        way += half * (forests.way_to[way + half] <= peer)
        count -= half
    return forests.way_slot[way]


@kernel
def travel(state: Forwarding) -> None:
    """Send packets down the way to their `peer`, across, and up to the center."""
    short_loops()
    forests = state.forests
    peer = forests.head
    for i in range(state.inbox.count):
        packet = message_at(state.inbox, i)
        vertex, place, slots, came = _arrival(state, packet)
        if came >= 0 and not forests.inside[slots + came]:
            forests.crossed[came] = True
        if came == forests.up[place]:
            slot = _way(forests, place, packet[peer])
            onward = enqueue(state, vertex, slot, packet)
            if not forests.inside[slots + slot]:
                # From the edge between the two classes on, a packet names its sender and not its receiver.
                onward[peer] = forests.label[place]
                forests.crossed[slot] = True
        elif forests.up[place] >= 0:
            enqueue(state, vertex, forests.up[place], packet)
        else:
            append_copy(state.kept, packet)


@kernel
def lift(state: Forwarding) -> None:
    """A vertex keeps its class's value, and tells its children."""
    short_loops()
    for i in range(state.inbox.count):
        packet = message_at(state.inbox, i)
        vertex, _, slots, _ = _arrival(state, packet)
        append_copy(state.kept, packet)
        for slot in range(state.graph.indptr[vertex], state.graph.indptr[vertex + 1]):
            if state.forests.down[slots + slot]:
                enqueue(state, vertex, slot, packet)
