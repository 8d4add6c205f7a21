"""A batch holds a round's messages. No other module knows how their words are laid out.

A message is its fields, a word each, and then a header. From the top, that has a bit that marks a unicast, 31 bits for
the sender's id, and a 32-bit *address*. A broadcast is stored once, and its address is its sender's local index. A
unicast's address is the sender's port until the message is counted, and from then on its receiver's local index.
In a batch that is `by_id`, it is the receiver's id throughout.

A *multicast* stands for several equal unicasts of one sender. The top bit of its address is set, and the others say
where the batch's `targets` list its receivers. Only `compaction` makes them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from congest.engine.adjacency import Adjacency, fetch_edges_soon, id_of, known_neighbors, port_of
from congest.engine.message import Layout
from congest.kernels.arrays import Array, Int64s, Words, for_kernel
from congest.kernels.buffers import Buffer, clear_words, copy_words, halves, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import FloatSpan, Int32Span, Int64Span
from congest.kernels.typed import address_of, fetch_soon, int32s_at, kernel, part

#: As a port: every neighbour.
EVERY_PORT = -1
_UNICAST, _SENDER, _ADDRESS = -(2**63), 2**31 - 1, 2**32 - 1
_MULTICAST = 2**31
_SAMPLE = 64


class Traffic(NamedTuple):
    """This counts what was sent in one round."""

    senders: int
    messages: int
    bits: int
    max_edge_bits: int


class Unpacked(NamedTuple):
    """This is a batch as arrays, with an entry for each of its messages."""

    fields: Array
    sender: Array
    is_unicast: Array
    address: Array


class Batch(Buffer):
    """One sender's messages stand together, in the order of sending."""

    count: int
    unicasts: int
    #: The words of a message. With several kinds of message the first is the kind, and `kind_bits` has their sizes.
    width: int
    kind_bits: Int64Span
    by_id: int
    # The tally: this rank's while the batch is filled, and after the exchange that of all ranks.
    senders: int
    messages: int
    bits: int
    max_edge_bits: int
    #: The first own edge that carries the most bits, as (sender's local index << 32 | port).
    busiest: int
    #: How many of the messages, at the end, have come from other ranks, and how many of those from smaller ids.
    admitted: int
    admitted_below: int

    may_multicast: int
    #: As 32-bit items, for each multicast: how many receivers it has, and their local indices.
    targets: Buffer
    targets_used: int
    #: The *dense senders*: a bit for each local index that has broadcast just what the `shared` message says, and has
    #: no message of its own. That is an index, or -1. It is chosen once the batch has `dense_from` messages.
    dense: Int64Span
    dense_count: int
    shared: int
    dense_from: int

    def __init__(self, layout: Layout, may_unicast: bool, by_id: bool = False) -> None:
        """All ranks' batches of a round are made alike. Whoever fills one gives it its `kind_bits`."""
        super().__init__()
        self.layout = layout
        self.may_unicast = may_unicast
        #: For parcels, what turns the list of its rows into that of its messages.
        self.describe: Callable[[Any], Any] = lambda sent: sent
        self.width = len(layout.fields) + 1
        self.by_id = by_id
        self.shared = -1

    @property
    def traffic(self) -> Traffic:
        return Traffic(*self.block[_TALLY : _TALLY + len(Traffic._fields)])

    def fill_with_unicasts(self, fields: Array, senders: Array, receivers: Array) -> Self:
        """Take messages that have been counted, from ids to local indices."""
        _take_unicasts(self, *(for_kernel(values, np.int64) for values in (fields, senders, receivers)))
        return self.point(kind_bits=self.layout.kind_bits)

    def rows(self) -> Array:
        """Give a view with a row for each message: its fields, and then its header."""
        return self.array("words")[: self.count * self.width].reshape(self.count, self.width)

    def unpacked(self) -> Unpacked:
        """Give its messages as arrays. The fields are a view."""
        rows = self.rows()
        return Unpacked(rows[:, :-1], rows[:, -1] >> 32 & _SENDER, rows[:, -1] < 0, rows[:, -1] & _ADDRESS)


_TALLY = Batch.fields["senders"].offset


@kernel
def message_at(batch: Batch, index: int) -> Int64Span:
    """Give a message, whose items are the fields and then the header."""
    inlined()
    return part(batch.words, index * batch.width, (index + 1) * batch.width)


@kernel
def sender_of(message: Int64Span) -> int:
    """Give the id of a message's sender."""
    inlined()
    return message[len(message) - 1] >> 32 & _SENDER


@kernel
def is_unicast(message: Int64Span) -> bool:
    inlined()
    return message[len(message) - 1] < 0


@kernel
def is_multicast(message: Int64Span) -> bool:
    """Say whether a message is a multicast, which counts as a unicast too."""
    inlined()
    return message[len(message) - 1] & _MULTICAST != 0


@kernel
def multicast_address(number: int) -> int:
    inlined()
    return _MULTICAST | number


@kernel
def multicast_number(message: Int64Span) -> int:
    """Give the number that `multicast_address` was given."""
    inlined()
    return message[len(message) - 1] & _MULTICAST - 1


@kernel
def addressee(message: Int64Span) -> int:
    """Give the header's address."""
    inlined()
    return message[len(message) - 1] & _ADDRESS


@kernel
def readdress(message: Int64Span, address: int) -> None:
    inlined()
    message[len(message) - 1] = message[len(message) - 1] & ~_ADDRESS | address


@kernel
def make_unicast(message: Int64Span, address: int) -> None:
    inlined()
    readdress(message, address)
    message[len(message) - 1] |= _UNICAST


@kernel
def address_to(message: Int64Span, sender: int, receiver: int) -> None:
    """Write the header of a counted unicast, from an id to a local index."""
    inlined()
    message[len(message) - 1] = _UNICAST | sender << 32 | receiver


@kernel
def sign(message: Int64Span, graph: Adjacency, sender: int, port: int) -> None:
    """Write the header of a local index's message."""
    inlined()
    message[len(message) - 1] = id_of(graph, sender) << 32 | (sender if port == EVERY_PORT else _UNICAST | port)


@kernel
def append(batch: Batch) -> Int64Span:
    """Add a new last message, whose words are not set."""
    inlined()
    batch.count += 1
    reserve(batch, batch.count * batch.width)
    return message_at(batch, batch.count - 1)


@kernel
def append_copy(batch: Batch, message: Int64Span) -> Int64Span:
    """Add a new last message, like one that lies elsewhere."""
    inlined()
    copy = append(batch)
    copy_words(copy, message)
    return copy


@kernel
def append_like(graph: Adjacency, batch: Batch, index: int, sender: int) -> None:
    """Add a broadcast from a local index, with the fields of another message of the batch."""
    inlined()
    reserve(batch, (batch.count + 1) * batch.width)
    sign(append_copy(batch, message_at(batch, index)), graph, sender, EVERY_PORT)


@kernel
def clear(batch: Batch) -> None:
    inlined()
    if batch.dense_count:
        clear_words(batch.dense)
    batch.dense_count = 0
    batch.shared = -1
    batch.count = batch.unicasts = batch.admitted = batch.admitted_below = batch.targets_used = 0
    batch.senders = batch.messages = batch.bits = batch.max_edge_bits = batch.busiest = 0


@kernel
def _take_unicasts(batch: Batch, fields: Words, senders: Int64s, receivers: Int64s) -> None:
    short_loops()
    batch.count = batch.unicasts = len(senders)
    batch.admitted = batch.admitted_below = 0
    reserve(batch, batch.count * batch.width)
    for index in range(batch.count):
        message = message_at(batch, index)
        for field in range(batch.width - 1):
            message[field] = fields[index, field]
        address_to(message, senders[index], receivers[index])


@kernel
def in_senders_order(batch: Batch, place: int) -> int:
    """Give the index of the message at a place in an order that is most likely that of the senders' ids."""
    inlined()
    own = batch.count - batch.admitted
    if place < batch.admitted_below:
        return own + place
    return place - batch.admitted_below if place < own + batch.admitted_below else place


@kernel
def bits_of(batch: Batch, message: Int64Span) -> int:
    inlined()
    return batch.kind_bits[message[0] if len(batch.kind_bits) > 1 else 0]


@kernel
def receivers_of(graph: Adjacency, message: Int64Span) -> Int32Span:
    """Give the local indices that a counted message goes to. Ghosts among them get it on their own ranks."""
    inlined()
    if is_unicast(message):
        # The address is the low half of the header, which on a little-endian machine comes first.
        return int32s_at(address_of(message) + 8 * (len(message) - 1), 1)
    return known_neighbors(graph, addressee(message))


@kernel
def targets_of(graph: Adjacency, batch: Batch, message: Int64Span) -> Int32Span:
    """Give the local indices that a counted message goes to, in a batch that may have multicasts."""
    inlined()
    if not is_multicast(message):
        return receivers_of(graph, message)
    targets = halves(batch.targets.words)
    first = multicast_number(message) + 1
    return part(targets, first, first + targets[first - 1])


@kernel
def new_targets(batch: Batch, message: Int64Span, count: int) -> Int32Span:
    """Make a unicast a multicast to so many, who are not yet set. See `has_room_for_targets`."""
    inlined()
    first = batch.targets_used + 1
    batch.targets_used = first + count
    targets = halves(reserve(batch.targets, (batch.targets_used + 1) // 2))
    targets[first - 1] = count
    readdress(message, multicast_address(first - 1))
    return part(targets, first, first + count)


@kernel
def has_room_for_targets(batch: Batch) -> bool:
    """Say whether an address can still say where a new multicast's targets begin."""
    inlined()
    return batch.may_multicast != 0 and batch.targets_used < _MULTICAST


@kernel
def lengths_of(graph: Adjacency, message: Int64Span) -> FloatSpan:
    """Give the lengths of the edges to its receivers, or an empty span if all are 1."""
    inlined()
    local = addressee(message)
    if is_unicast(message):
        port = port_of(graph, local, sender_of(message)) if local < graph.size else -1
        if port < 0:
            return graph.no_edge
        first = graph.indptr[local] + port
        return part(graph.length, first, first + 1) if len(graph.length) else graph.length
    if len(graph.length) == 0:
        return graph.length
    if local < graph.size:
        return part(graph.length, graph.indptr[local], graph.indptr[local + 1])
    return part(graph.ghost_length, graph.ghost_indptr[local - graph.size], graph.ghost_indptr[local - graph.size + 1])


@kernel
def fetch_message_soon(batch: Batch, index: int) -> None:
    """Start loading a message. An index that is none does no harm."""
    inlined()
    fetch_soon(batch.words, index * batch.width)
    fetch_soon(batch.words, (index + 1) * batch.width - 1)


@kernel
def fetch_receivers_soon(graph: Adjacency, batch: Batch, index: int) -> None:
    """In a walk through the messages, start loading the edges of those a little after this one."""
    inlined()
    if index + 32 < batch.count:
        fetch_edges_soon(graph, addressee(message_at(batch, index + 32)), addressee(message_at(batch, index + 16)))


@kernel
def sender_ids(batch: Batch) -> Int64s:
    """List each sender's id once, in the order of the messages."""
    ids = np.empty(batch.count, np.int64)
    count = 0
    for index in range(batch.count):
        ids[count] = sender_of(message_at(batch, index))
        count += count == 0 or ids[count] != ids[count - 1]
    return ids[:count]


@kernel
def say_the_same(a: Int64Span, b: Int64Span) -> bool:
    """Say whether two messages have equal fields."""
    inlined()
    # Most messages have up to three, for which a loop would cost more than the comparing.
    last = len(a) - 2
    differs = 0 if last < 0 else a[0] ^ b[0] | a[last >> 1] ^ b[last >> 1] | a[last] ^ b[last]
    if last > 2:
        for field in range(1, last):
            differs |= a[field] ^ b[field]
    return differs == 0


@kernel
def most_common(batch: Batch) -> int:
    """Find the index of a message that a good share of a sample equals, or -1.

    In a heavy round most senders often say the very same, which saves both reading it and sending it to other ranks.
    """
    short_loops()
    found = -1
    most = _SAMPLE // 8
    step = batch.count // _SAMPLE + 1
    for index in range(0, batch.count, step):
        alike = 0
        for other in range(index, batch.count, step):
            alike += say_the_same(message_at(batch, index), message_at(batch, other))
        if alike > most:
            found, most = index, alike
    return found
