"""These kernels count a batch, sender by sender. Every count of messages and bits in a run is made here."""

import numpy as np

from congest.engine.adjacency import Adjacency, degree, neighbor_id, port_of
from congest.engine.batch import EVERY_PORT, Batch, addressee, bits_of, is_unicast, message_at, readdress, sign
from congest.kernels.arrays import Int64s, Words, sparse_zeros
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.tables import HashTable, entry_for, forget_keys
from congest.kernels.typed import fetch_soon, kernel, words_of

#: Broadcasts are best counted so many at a time, while their senders' degrees are still in the cache.
BROADCASTS_AT_ONCE = 64


class Tally(Record):
    """A tally is scratch space, which is all zeros between uses."""

    #: The bits that the sender at hand has put on each port. In the clique, a table has them by the receiver's id.
    loads: Int64Span
    by_id: HashTable
    #: A bit for each own vertex.
    seen: Int64Span

    def __init__(self, size: int, local_count: int) -> None:
        super().__init__()
        self.point(loads=sparse_zeros(local_count), seen=np.zeros(size // 64 + 1, np.int64))
        self.by_id = HashTable(1)


@kernel
def _note_load(batch: Batch, sender: int, port: int, bits: int) -> None:
    inlined()
    edge = sender << 32 | port
    if bits > batch.max_edge_bits or (bits == batch.max_edge_bits and edge < batch.busiest):
        batch.max_edge_bits = bits
        batch.busiest = edge


@kernel
def _count_several(graph: Adjacency, batch: Batch, tally: Tally, sender: int, first: int, end: int) -> None:
    short_loops()
    edges = degree(graph, sender)
    loads = tally.loads
    if batch.by_id:
        forget_keys(tally.by_id)
    before = batch.messages
    on_every_edge = 0
    for index in range(first, end):
        message = message_at(batch, index)
        bits = bits_of(batch, message)
        if is_unicast(message):
            if batch.by_id:
                entry_for(tally.by_id, addressee(message))[0] += bits
            else:
                loads[addressee(message)] += bits
            batch.unicasts += 1
            batch.messages += 1
            batch.bits += bits
        else:
            on_every_edge += bits
            batch.messages += edges
    batch.senders += batch.messages > before
    batch.bits += on_every_edge * edges
    if on_every_edge and edges:
        _note_load(batch, sender, neighbor_id(graph, sender, 0) if batch.by_id else 0, on_every_edge)
    for index in range(first, end):
        message = message_at(batch, index)
        if is_unicast(message):
            port = addressee(message)
            if batch.by_id:
                is_edge = port_of(graph, sender, port) >= 0
                _note_load(batch, sender, port, entry_for(tally.by_id, port)[0] + on_every_edge * is_edge)
            else:
                _note_load(batch, sender, port, loads[port] + on_every_edge)
                loads[port] = 0
                readdress(message, graph.neighbor[graph.indptr[sender] + port])


@kernel
def count_repeated(batch: Batch, sender: int, first: int) -> None:
    """Count a vertex's messages from `first` on, which are equal unicasts on ascending ports."""
    inlined()
    message = message_at(batch, first)
    count = batch.count - first
    batch.senders += 1
    batch.unicasts += count
    batch.messages += count
    batch.bits += count * bits_of(batch, message)
    _note_load(batch, sender, addressee(message), bits_of(batch, message))


@kernel
def count_broadcasts(graph: Adjacency, batch: Batch, first: int) -> None:
    """Count all messages from `first` on. Each is a broadcast, and the batch is not `by_id`."""
    short_loops()
    senders = messages = total = load = heaviest = busiest = 0
    previous = -1
    for index in range(first, batch.count):
        message = message_at(batch, index)
        sender = addressee(message)
        bits = bits_of(batch, message)
        edges = degree(graph, sender)
        if edges:
            load = bits + load * (sender == previous)
            senders += sender != previous
            messages += edges
            total += bits * edges
            if load > heaviest or (load == heaviest and sender < busiest):
                heaviest, busiest = load, sender
            previous = sender
    batch.senders += senders
    batch.messages += messages
    batch.bits += total
    if senders:
        _note_load(batch, busiest, 0, heaviest)


@kernel
def count_sender(graph: Adjacency, batch: Batch, tally: Tally, sender: int, first: int, end: int) -> None:
    """Add all of one vertex's messages to the batch's tally, and address its unicasts to their receivers."""
    inlined()
    if end == batch.count == first + 1 and not (batch.by_id or is_unicast(message_at(batch, first))):
        count_broadcasts(graph, batch, first)
    else:
        _count_several(graph, batch, tally, sender, first, end)


@kernel
def sign_and_count(
    graph: Adjacency, batch: Batch, tally: Tally, words: Words, kind_bits: Int64s, senders: Int64s, ports: Int64s
) -> None:
    """Fill a new batch with rows whose last words are left for headers. Without `ports`, all are broadcasts."""
    short_loops()
    batch.words = words_of(words)
    batch.kind_bits = words_of(kind_bits)
    own = words_of(senders)
    first = 0
    for index in range(len(own)):
        fetch_soon(graph.indptr, own[min(index + 24, len(own) - 1)])
        if len(ports):
            soon = min(index + 12, len(own) - 1)
            fetch_soon(graph.neighbor, graph.indptr[own[soon]] + words_of(ports)[soon])
        sign(message_at(batch, index), graph, own[index], words_of(ports)[index] if len(ports) else EVERY_PORT)
        batch.count = index + 1
        if index + 1 < len(own) and own[index + 1] == own[index]:
            continue
        if len(ports):
            count_sender(graph, batch, tally, own[index], first, index + 1)
            first = index + 1
        elif index + 1 == len(own) or index >= first + BROADCASTS_AT_ONCE:
            count_broadcasts(graph, batch, first)
            first = index + 1


@kernel
def inspect_senders(tally: Tally, senders: Int64s, size: int) -> tuple[int, bool]:
    """Find the first sender that is no own vertex, or -1, and say whether one is listed in two separate places."""
    own = words_of(senders)
    seen = tally.seen
    is_ascending = True
    for index in range(len(own)):
        if not 0 <= own[index] < size:
            return index, False
        is_ascending &= own[max(index - 1, 0)] <= own[index]
    if is_ascending:
        return -1, False
    repeated = 0
    for index in range(len(own)):
        sender = own[index]
        is_first = index == 0 or sender != own[index - 1]
        repeated |= seen[sender >> 6] >> (sender & 63) & is_first
        seen[sender >> 6] |= 1 << (sender & 63)
    for index in range(len(own)):
        seen[own[index] >> 6] = 0
    return -1, repeated != 0


@kernel
def first_misfit(words: Words, spec: Words) -> tuple[int, int]:
    """Find the first message and field out of range, or -1. Also turns -0.0 into 0.0, so that they compare equal."""
    for index in range(len(words)):
        for field in range(len(spec)):
            low = spec[field, 0]
            high = spec[field, 1]
            is_float = spec[field, 2]
            if words[index, field] <= low or words[index, field] > high:
                if words[index, field] != low:
                    return index, field
                if is_float:
                    words[index, field] = 0
    return -1, 0
