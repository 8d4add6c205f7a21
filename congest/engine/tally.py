"""Counting a batch, sender by sender. Every count of messages and bits in a run is made here."""

from congest.engine.adjacency import Adjacency, degree, neighbor_id, port_of
from congest.engine.batch import EVERY_PORT, Batch, addressee, bits_of, is_unicast, message_at, readdress, sign
from congest.kernels.arrays import Int64s, Words
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, words_of


class Tally(Record):
    """Scratch space, which is all zeros between uses."""

    #: The bits that the sender at hand has put on each port, or in the clique on the way to each id.
    loads: Int64Span
    #: A bit for each own vertex.
    seen: Int64Span


@kernel
def _note_load(batch: Batch, sender: int, port: int, bits: int) -> None:
    inlined()
    edge = sender << 32 | port
    if bits > batch.max_edge_bits or (bits == batch.max_edge_bits and edge < batch.busiest):
        batch.max_edge_bits, batch.busiest = bits, edge


@kernel
def _count_several(graph: Adjacency, batch: Batch, tally: Tally, sender: int, first: int, end: int) -> None:
    short_loops()
    edges, loads = degree(graph, sender), tally.loads
    before, on_every_edge = batch.messages, 0
    for index in range(first, end):
        message = message_at(batch, index)
        bits = bits_of(batch, message)
        if is_unicast(message):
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
            is_edge = not batch.by_id or port_of(graph, sender, port) >= 0
            _note_load(batch, sender, port, loads[port] + on_every_edge * is_edge)
            loads[port] = 0
            if not batch.by_id:
                readdress(message, graph.neighbor[graph.indptr[sender] + port])


@kernel
def count_sender(graph: Adjacency, batch: Batch, tally: Tally, sender: int, first: int, end: int) -> None:
    """Add all of one vertex's messages to the batch's tally, and address its unicasts to their receivers."""
    inlined()
    message, edges = message_at(batch, first), degree(graph, sender)
    if end > first + 1 or is_unicast(message) or batch.by_id:
        _count_several(graph, batch, tally, sender, first, end)
    elif edges:
        # One broadcast, as it mostly is.
        bits = bits_of(batch, message)
        batch.senders += 1
        batch.messages += edges
        batch.bits += bits * edges
        _note_load(batch, sender, 0, bits)


@kernel
def sign_and_count(
    graph: Adjacency, batch: Batch, tally: Tally, words: Words, kind_bits: Int64s, senders: Int64s, ports: Int64s
) -> None:
    """Fill a new batch with rows whose last words are left for headers. Without `ports`, all are broadcasts."""
    short_loops()
    batch.words, batch.count, batch.kind_bits = words_of(words), len(words), words_of(kind_bits)
    own, first = words_of(senders), 0
    for index in range(len(own)):
        fetch_soon(graph.indptr, own[min(index + 24, len(own) - 1)])
        sign(message_at(batch, index), graph, own[index], words_of(ports)[index] if len(ports) else EVERY_PORT)
        if index + 1 == len(own) or own[index + 1] != own[index]:
            count_sender(graph, batch, tally, own[index], first, index + 1)
            first = index + 1


@kernel
def inspect_senders(tally: Tally, senders: Int64s, size: int) -> tuple[int, bool]:
    """The position of the first that is no own vertex, or -1; and whether one is listed in two separate places."""
    own, seen, is_ascending = words_of(senders), tally.seen, True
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
    """The first message and field out of range, or -1. Also turns -0.0 into 0.0, so that they compare equal."""
    for index in range(len(words)):
        for field in range(len(spec)):
            low, high, is_float = spec[field, 0], spec[field, 1], spec[field, 2]
            if words[index, field] <= low or words[index, field] > high:
                if words[index, field] != low:
                    return index, field
                if is_float:
                    words[index, field] = 0
    return -1, 0
