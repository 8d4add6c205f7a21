"""These kernels say what a vertex of a class does with each packet that it gets.

A packet's first field is its layer, if there are several. One that starts at a vertex comes from that vertex itself.
"""

from congest.engine.adjacency import port_of
from congest.engine.batch import Batch, addressee, append_copy, message_at, sender_of
from congest.kernels.arrays import Int64s, Words
from congest.kernels.instructions import inlined, real, short_loops
from congest.kernels.records import ByteSpan, Int64Span, Record
from congest.kernels.typed import kernel
from congest.pure.packets import Queues, enqueue

#: While a way is sought, it has its slot, its best edge so far, and which packet of the last inbox brought that, or -1.
WAY_WORDS = 4
SLOT, _LENGTH, _ENDS, WINNER = range(WAY_WORDS)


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
def choose(state: Forwarding, entries: Int64s, known: int, ways: Words) -> None:
    """Keep each way's best edge: the shortest, and then by its ends. The entries from `known` on are new."""
    short_loops()
    low = state.forests.head + 1
    high = state.forests.head + 2
    span = state.forests.head + 3
    for i in range(len(entries)):
        ways[entries[i], WINNER] = -1
    for i in range(len(entries)):
        packet = message_at(state.inbox, i)
        way = ways[entries[i]]
        length = packet[span] if span < len(packet) - 1 else 0
        ends = packet[low] << 32 | packet[high]
        if entries[i] == known or (real(length), ends) < (real(way[_LENGTH]), way[_ENDS]):
            known += entries[i] == known
            way[SLOT] = _arrival(state, packet)[-1]
            way[_LENGTH] = length
            way[_ENDS] = ends
            way[WINNER] = i


@kernel
def climb(state: Forwarding, chosen: Int64s) -> None:
    """Pass some of the packets on to their receivers' parents."""
    for i in chosen:
        packet = message_at(state.inbox, i)
        vertex, place, _, _ = _arrival(state, packet)
        if state.forests.up[place] >= 0:
            enqueue(state, vertex, state.forests.up[place], packet)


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
