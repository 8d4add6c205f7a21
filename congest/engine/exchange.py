"""A batch crosses to the other ranks. A broadcast is copied once for each rank that has a ghost of its sender.

What goes to one rank is a word that holds two counts, and then so many words of whole messages. A multicast has in
its address a number of receivers on that rank, and is followed by a word for each. Where most ranks have
ghosts of a good share of the vertices, many senders often say the very same. Then the second count is not 0, and there
follow that message, the number of a word in a bitmap of all ids, and so many words of that, which mark those senders.
"""

import numpy as np

from congest.engine.adjacency import Adjacency, id_of
from congest.engine.batch import (
    EVERY_PORT,
    Batch,
    addressee,
    append_copy,
    append_like,
    has_room_for_targets,
    is_multicast,
    is_unicast,
    message_at,
    most_common,
    multicast_address,
    multicast_number,
    new_targets,
    readdress,
    say_the_same,
    sender_of,
    sign,
    targets_of,
)
from congest.engine.compaction import to_sparse
from congest.graph.ghosts import ghost_of, ghosts_among
from congest.graph.placement import Placement
from congest.kernels.arrays import Int64s
from congest.kernels.buffers import Buffer, clear_words, copy_words, reserve, set_bit, set_bits
from congest.kernels.instructions import bit_count, inlined, lowest_bit, short_loops
from congest.kernels.records import ByteSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part, words_of

#: From so many broadcasts on, it pays to look for one that many have sent.
MANY = 128
# The second count of the first word. A bitmap of all ids has fewer words than this can tell.
_MARK_BITS = 26


class Exchange(Record):
    """This is what packing a batch for the other ranks, and admitting theirs, needs."""

    graph: Adjacency
    rank: int
    #: For each ghost, (its rank << 32 | its index there).
    homes: Int64Span
    #: As in `Mirrors`.
    mirror_indptr: Int64Span
    mirrors: Int32Span
    is_mirrored: ByteSpan
    #: Whether there are no mirrors, and how many copies the ranks would send if every vertex broadcast.
    goes_to_all: int
    copies: int
    #: As in `Placement`, or empty.
    lookup: Int64Span
    #: What leaves, rank after rank, and how many words go to each.
    outgoing: Buffer
    counts: Int64Span
    #: Whether all other ranks get the same. `outgoing` then has it once, as if for the first of them alone.
    is_shared: int
    #: For each rank, where its next message goes.
    cursors: Int64Span
    #: The homes of the ghosts among a multicast's receivers.
    remote: Buffer
    #: The words of the bitmap that the own ids lie in.
    marks: Buffer
    #: For `relay`: whether it has swapped slots yet, whether no messages go in those, and the words of `outgoing`.
    has_swapped: int
    is_tally_only: int
    words_leaving: int

    def __init__(self, graph: Adjacency, placement: Placement) -> None:
        super().__init__()
        self._placement = placement
        ranks = placement.ranks
        self.graph = graph
        self.rank = ranks.rank
        self.outgoing = Buffer()
        self.marks = Buffer()
        self.remote = Buffer()
        counts, cursors = np.zeros((2, ranks.size), np.int64)
        self.point(counts=counts, cursors=cursors)
        self.copies = placement.copies
        if mirrors := placement.mirrors:
            self.point(mirror_indptr=mirrors.indptr, mirrors=mirrors.places, is_mirrored=mirrors.mirrored)
        else:
            self.goes_to_all = True
            self.copies = placement.n * (ranks.size - 1)
        if placement.lookup is not None:
            self.point(lookup=placement.lookup)

    def prepare(self, batch: Batch) -> None:
        """Find the ghosts' homes, if a batch may need them. Collective."""
        if batch.may_unicast and not batch.by_id:
            self.point(homes=self._placement.homes)


@kernel
def _copies(exchange: Exchange, message: Int64Span) -> int:
    """Count the other ranks that a message goes to."""
    inlined()
    local = addressee(message)
    if is_unicast(message):
        return int(local >= exchange.graph.size)
    if exchange.goes_to_all:
        return 1 if exchange.is_shared else len(exchange.counts) - 1
    if exchange.is_mirrored[local >> 3] >> (local & 7) & 1:
        return exchange.mirror_indptr[local + 1] - exchange.mirror_indptr[local]
    return 0


@kernel
def _destination(exchange: Exchange, message: Int64Span, copy: int) -> tuple[int, int]:
    """Give the rank that a message's copy goes to, and its address there. Sent to all, it is readdressed on arrival."""
    inlined()
    local = addressee(message)
    if is_unicast(message):
        home = exchange.homes[local - exchange.graph.size]
        return home >> 32, home & 0xFFFFFFFF
    if exchange.goes_to_all:
        return copy + (copy >= exchange.rank), 0
    mirror = exchange.mirror_indptr[local] + copy
    return exchange.mirrors[2 * mirror], exchange.mirrors[2 * mirror + 1]


@kernel
def _lay_out_multicast(exchange: Exchange, batch: Batch, message: Int64Span, is_writing: bool) -> None:
    """Do for one multicast what `_lay_out` does for the other messages."""
    inlined()
    targets = targets_of(exchange.graph, batch, message)
    size = exchange.graph.size
    count = 0
    homes = reserve(exchange.remote, len(targets))
    for i in range(len(targets)):
        homes[count] = targets[i] - size
        fetch_soon(exchange.homes, max(targets[i] - size, 0))
        count += targets[i] >= size
    for i in range(count):
        homes[i] = exchange.homes[homes[i]]
    first = 0
    while first < count:
        rank, end = homes[first] >> 32, first + 1
        while end < count and homes[end] >> 32 == rank:
            end += 1
        at = exchange.cursors[rank]
        exchange.cursors[rank] += batch.width + end - first
        if is_writing:
            written = part(exchange.outgoing.words, at, exchange.cursors[rank])
            copy_words(written, message)
            readdress(part(written, 0, batch.width), multicast_address(end - first))
            for i in range(first, end):
                written[batch.width + i - first] = homes[i] & 0xFFFFFFFF
        first = end


@kernel
def _mark(exchange: Exchange, sender: int) -> None:
    inlined()
    set_bit(exchange.marks.words, sender - (id_of(exchange.graph, 0) & -64))


@kernel
def _lay_out(exchange: Exchange, batch: Batch, common: int, is_writing: bool) -> None:
    """Advance each rank's cursor over what goes to it, and perhaps write that. A common message's sender is marked."""
    short_loops()
    words = exchange.outgoing.words
    cursors = exchange.cursors
    width = batch.width
    for index in range(batch.count):
        message = message_at(batch, index)
        if batch.unicasts:
            soon = message_at(batch, min(index + 16, batch.count - 1))
            fetch_soon(exchange.homes, max(addressee(soon) - exchange.graph.size, 0))
        if common >= 0 and say_the_same(message, message_at(batch, common)):
            _mark(exchange, sender_of(message))
        elif is_multicast(message):
            _lay_out_multicast(exchange, batch, message, is_writing)
        else:
            for copy in range(_copies(exchange, message)):
                rank, address = _destination(exchange, message, copy)
                if is_writing:
                    written = part(words, cursors[rank], cursors[rank] + width)
                    copy_words(written, message)
                    readdress(written, address)
                cursors[rank] += width


@kernel
def _choose_common(exchange: Exchange, batch: Batch) -> tuple[int, int]:
    """Choose the message to send as a bitmap, which takes in any dense senders. Returns it and the words, or -1, 0."""
    short_loops()
    graph = exchange.graph
    broadcasts = batch.count + batch.dense_count
    # Between two messages of one sender the order matters, and the common ones lose theirs.
    if len(exchange.lookup) == 0 or broadcasts <= MANY or batch.unicasts or broadcasts > batch.senders:
        return -1, 0
    words = (id_of(graph, graph.size - 1) >> 6) - (id_of(graph, 0) >> 6) + 1
    if words * (graph.ranks - 1) >= broadcasts * (exchange.copies / graph.n):
        return -1, 0
    common = batch.shared if batch.dense_count else most_common(batch)
    if common < 0:
        return -1, 0
    clear_words(part(reserve(exchange.marks, words), 0, words))
    if batch.dense_count == 0:
        return common, words
    for word in range(len(batch.dense)):
        members = batch.dense[word]
        while members:
            _mark(exchange, id_of(graph, 64 * word + lowest_bit(members)))
            members &= members - 1
    return common, words


@kernel
def pack(exchange: Exchange, batch: Batch) -> int:
    """Fill in `outgoing` and `counts`. Returns the words in all."""
    short_loops()
    common, marks = _choose_common(exchange, batch)
    if common < 0:
        to_sparse(exchange.graph, batch)
    ranks = len(exchange.counts)
    width = batch.width
    total = 0
    exchange.is_shared = exchange.goes_to_all != 0 and batch.unicasts == 0
    clear_words(exchange.cursors)
    _lay_out(exchange, batch, common, False)
    for rank in range(ranks):
        is_served = rank == (exchange.rank == 0) if exchange.is_shared else rank != exchange.rank
        words = exchange.cursors[rank] + (width + 1 + marks if marks and is_served else 0)
        exchange.counts[rank] = 1 + words if words else 0
        total += exchange.counts[rank]
    outgoing = reserve(exchange.outgoing, total)
    start = 0
    for rank in range(ranks):
        whole = exchange.cursors[rank]
        exchange.cursors[rank] = start + 1
        if exchange.counts[rank]:
            outgoing[start] = whole << _MARK_BITS | marks
        if exchange.counts[rank] and marks:
            rest = part(outgoing, start + 1 + whole, len(outgoing))
            copy_words(rest, message_at(batch, common))
            rest[width] = id_of(exchange.graph, 0) >> 6
            copy_words(part(rest, width + 1, len(rest)), part(exchange.marks.words, 0, marks))
        start += exchange.counts[rank]
    if total:
        _lay_out(exchange, batch, common, True)
    return total


@kernel
def _accept(exchange: Exchange, batch: Batch, sent: Int64Span) -> None:
    inlined()
    message = append_copy(batch, sent)
    if is_unicast(message):
        batch.unicasts += 1
    elif exchange.goes_to_all:
        ghost = ghost_of(exchange.lookup, sender_of(message))
        readdress(message, max(ghost, 0))
        batch.count -= ghost < 0


@kernel
def _accept_multicast(batch: Batch, sent: Int64Span, receivers: Int64Span) -> None:
    inlined()
    if len(receivers) > 1 and has_room_for_targets(batch):
        targets = new_targets(batch, append_copy(batch, sent), len(receivers))
        for i in range(len(receivers)):
            targets[i] = receivers[i]
        batch.unicasts += 1
    else:
        for i in range(len(receivers)):
            readdress(append_copy(batch, sent), receivers[i])
        batch.unicasts += len(receivers)


@kernel
def _accept_marked(exchange: Exchange, batch: Batch, common: Int64Span, first_word: int, marks: Int64Span) -> None:
    """Make the senders dense ones if they can be. Otherwise, and for the shared message, they get their own."""
    short_loops()
    may_join = len(batch.dense) > 0
    may_join = may_join and (batch.dense_count == 0 or say_the_same(common, message_at(batch, batch.shared)))
    shared = batch.shared if may_join and batch.dense_count else -1
    for word in range(len(marks)):
        first, senders = ghosts_among(exchange.lookup, first_word + word, marks[word])
        while senders and not (may_join and shared >= 0):
            if shared < 0:
                shared = batch.count
                sign(append_copy(batch, common), exchange.graph, first + lowest_bit(senders), EVERY_PORT)
            else:
                append_like(exchange.graph, batch, shared, first + lowest_bit(senders))
            senders &= senders - 1
        if senders:
            set_bits(batch.dense, first, senders)
            batch.dense_count += bit_count(senders)
    if may_join and batch.dense_count:
        batch.shared = shared


@kernel
def admit(exchange: Exchange, batch: Batch, words: Int64Span) -> None:
    """Add what some ranks have sent."""
    short_loops()
    at = 0
    width = batch.width
    graph = exchange.graph
    while at < len(words):
        end, marks = at + 1 + (words[at] >> _MARK_BITS), words[at] & (1 << _MARK_BITS) - 1
        at += 1
        before = batch.count
        reserve(batch, batch.count * width + end - at)
        while at < end:
            sent = part(words, at, at + width)
            at += width
            if is_multicast(sent):
                _accept_multicast(batch, sent, part(words, at, at + multicast_number(sent)))
                at += multicast_number(sent)
            else:
                _accept(exchange, batch, sent)
        if marks:
            bitmap = part(words, at + width + 1, at + width + 1 + marks)
            _accept_marked(exchange, batch, part(words, at, at + width), words[at + width], bitmap)
            at += width + 1 + marks
        batch.admitted += batch.count - before
        if batch.count > before and graph.size and sender_of(message_at(batch, before)) < id_of(graph, 0):
            batch.admitted_below += batch.count - before


@kernel
def admit_incoming(exchange: Exchange, batch: Batch, words: Int64s) -> None:
    admit(exchange, batch, words_of(words))
