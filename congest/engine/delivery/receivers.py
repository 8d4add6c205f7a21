"""The three deliveries share this: who listens, who has received, and whether to push or to pull."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch
from congest.kernels.buffers import Buffer, set_bit
from congest.kernels.instructions import bit_count, inlined, lowest_bit, short_loops
from congest.kernels.records import ByteSpan, FloatSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part

#: As a vertex's `head`: it is not among the receivers, or it is but has no message.
EMPTY, NO_MESSAGE = -1, -2
#: More than this do not stay in the cache.
MANY_MESSAGES = 20_000
#: A push treats a message to more receivers than this as one from a vertex of high degree.
HIGH_DEGREE = 8
#: A heavy push deals its links into at most so many buckets.
BUCKETS = 512
# Pushing along an edge costs about this many times what pulling along one does.
_PUSH_COST = 12
# With fewer vertices, all of them stay in the cache whatever the order.
_WORTH_ORDERING = 4096


class Term(NamedTuple):
    """A term of a key is a message's field, perhaps with the edge's length added and another field subtracted."""

    field: int
    is_float: bool
    adds_length: bool = False
    less: int | None = None


class Key(Record):
    """Messages are compared term by term, and then the smaller sender wins."""

    field: Int64Span
    is_float: Int64Span
    adds_length: Int64Span
    #: The field to subtract, or -1.
    less: Int64Span
    is_descending: int

    def __init__(self, terms: Sequence[Term], is_descending: bool = False) -> None:
        super().__init__()
        rows = [term._replace(less=-1 if term.less is None else term.less) for term in terms]
        self.point(**dict(zip(Term._fields, np.array(rows, np.int64).reshape(-1, 4).T.copy(), strict=True)))
        self.is_descending = is_descending


class Delivery(Record):
    """Whoever has read a delivery sets each receiver's `head` back to EMPTY. So a round costs nothing in n."""

    listening: ByteSpan
    #: About how many edges the listeners have.
    listeners_edges: int
    key: Key
    #: For `shortest`, if it is not empty: each receiver takes only keys below its entry.
    below: FloatSpan

    receivers: Int32Span
    count: int
    is_ordered: int
    #: For each own vertex, where its messages are to be found. What that means depends on the delivery.
    head: Int32Span

    #: After a pull by `each`, the most messages of one sender; after a push, 0.
    pulled: int
    #: For `each`: a bound on the messages of all receivers together, and the inbox at hand.
    most_messages: int
    inbox: Buffer
    #: In a push, a *link* for each message on an edge to a listener: (the listener << 32 | the message's index).
    links: Buffer
    #: For `each`: links that have yet to be sorted, and where those of each bucket of listeners end.
    unsorted: Buffer
    buckets: Int64Span
    #: A bit for each local index that is marked as a sender, and for each word of those, how many before it are.
    spoke: Int64Span
    spoke_before: Int32Span
    #: An entry for each marked sender: for `least` its local index, and for `each` its first message.
    by_sender: Int32Span
    #: For `each`: whether the messages were met in the order of their senders. A pull then needs no such entries.
    is_in_order: int
    #: For `least`: the message that stands for many or -1, and each listener's least neighbour that has sent it.
    common: int
    common_sender: Int32Span
    #: For `shortest`, two for each own vertex: its best key so far, or infinity, and the length that it came along.
    offers: FloatSpan
    #: A bit for each own vertex, and then one for each word of those.
    marks: Int64Span

    def __init__(self, size: int, local_count: int) -> None:
        super().__init__()
        self.links = Buffer()
        self.unsorted = Buffer()
        self.inbox = Buffer()
        self.common = -1
        # The writes that avoid a branch need a little room beyond the end. Pages that stay untouched cost nothing.
        self.point(
            receivers=np.empty(size + 2, np.int32),
            head=np.full(size, EMPTY, np.int32),
            buckets=np.empty(BUCKETS + 1, np.int64),
            spoke=np.zeros(local_count // 64 + 1, np.int64),
            spoke_before=np.zeros(local_count // 64 + 1, np.int32),
            by_sender=np.empty(local_count, np.int32),
            common_sender=np.empty(size + 1, np.int32),
            marks=np.zeros(size // 64 + size // 4096 + 2, np.int64),
        )
        self._lacks_offers = True

    def add_offers(self) -> None:
        """Make room for the offers, which only `shortest` needs."""
        if self._lacks_offers:
            self.point(offers=np.full(2 * self.length_of("head"), np.inf))
            self._lacks_offers = False


@kernel
def should_pull(graph: Adjacency, batch: Batch, delivery: Delivery) -> bool:
    inlined()
    arriving = batch.messages // graph.ranks
    return batch.unicasts == 0 and _PUSH_COST * arriving > delivery.listeners_edges + len(graph.ids) // 2


@kernel
def is_listening(delivery: Delivery, local: int) -> int:
    """Give 1 if a local index is listening and else 0, without a branch. A ghost is not."""
    inlined()
    size = len(delivery.listening)
    return delivery.listening[min(local, size - 1)] & (local < size)


@kernel
def has_spoken(delivery: Delivery, local: int) -> int:
    inlined()
    return delivery.spoke[local >> 6] >> (local & 63) & 1


@kernel
def as_bits(flags: ByteSpan) -> int:
    """Pack up to 64 flags into a word, with the first as the lowest bit."""
    word = 0
    for i in range(len(flags)):
        word |= flags[i] << i
    return word


@kernel
def list_listeners(delivery: Delivery) -> int:
    """Put them in `receivers`, for a pull to keep some of. Returns how many they are."""
    short_loops()
    size = len(delivery.listening)
    count = 0
    for first in range(0, size, 64):
        listening = as_bits(part(delivery.listening, first, min(first + 64, size)))
        while listening:
            delivery.receivers[count] = first + lowest_bit(listening)
            count += 1
            listening &= listening - 1
    return count


@kernel
def first_to_speak(graph: Adjacency, delivery: Delivery, listener: int, listeners: int) -> int:
    """Find a listed listener's first edge slot whose far end is marked as a sender, or -1."""
    inlined()
    fetch_soon(graph.indptr, delivery.receivers[min(listener + 24, listeners - 1)])
    soon = graph.indptr[delivery.receivers[min(listener + 12, listeners - 1)]]
    fetch_soon(graph.neighbor, soon)
    fetch_soon(graph.neighbor, soon + 15)
    vertex = delivery.receivers[listener]
    slot, end = graph.indptr[vertex], graph.indptr[vertex + 1]
    while slot < end and not has_spoken(delivery, graph.neighbor[slot]):
        slot += 1
    return slot if slot < end else -1


@kernel
def add_receiver(delivery: Delivery, vertex: int) -> None:
    """Make an own vertex one of the receivers even if it has no message."""
    inlined()
    if delivery.head[vertex] == EMPTY:
        delivery.head[vertex] = NO_MESSAGE
        delivery.receivers[delivery.count] = vertex
        delivery.count += 1
        delivery.is_ordered = False


@kernel
def put_in_order(delivery: Delivery) -> None:
    """Sort many receivers, through a bitmap, so that what follows walks through memory in order."""
    short_loops()
    size = len(delivery.head)
    receivers = delivery.receivers
    marks = delivery.marks
    if delivery.is_ordered or not 1024 * delivery.count > size > _WORTH_ORDERING:
        return
    summary = size // 64 + 1
    count = 0
    delivery.is_ordered = True
    for i in range(delivery.count):
        set_bit(marks, receivers[i])
        marks[summary + (receivers[i] >> 12)] |= 1 << (receivers[i] >> 6 & 63)
    for block in range(size // 4096 + 1):
        used = marks[summary + block]
        marks[summary + block] = 0
        while used:
            at = 64 * block + lowest_bit(used)
            used &= used - 1
            word = marks[at]
            marks[at] = 0
            first = count
            count += bit_count(word)
            # The first two without a branch, which would mostly be mispredicted.
            for place in range(first, first + 2):
                receivers[place] = 64 * at + lowest_bit(word)
                word &= word - 1
            for place in range(first + 2, count):
                receivers[place] = 64 * at + lowest_bit(word)
                word &= word - 1
