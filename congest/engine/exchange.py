"""A batch crosses to the other ranks. A broadcast is copied once for each rank that has a ghost of its sender.

What goes to one rank is a word that holds two counts, and then so many whole messages. If the second count is not 0,
one more message follows, and then so many headers: those of the senders who all said just that.
"""

import numpy as np

from congest.engine.batch import (
    Batch,
    addressee,
    append,
    is_unicast,
    message_at,
    most_common,
    readdress,
    say_the_same,
    sender_of,
)
from congest.graph.placement import Mirrors, Placement
from congest.kernels.buffers import Buffer, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import ByteSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import kernel, part

#: From so many broadcasts on, it pays to look for one that many have sent.
MANY = 8192


class Exchange(Record):
    """Calling it adds the other ranks' messages to a batch, and makes its tally that of all ranks. Collective."""

    rank: int
    size: int
    #: For each ghost, (its rank << 32 | its index there).
    homes: Int64Span
    #: As in `Mirrors`.
    mirror_indptr: Int64Span
    mirrors: Int32Span
    is_mirrored: ByteSpan
    #: Where broadcasts go to all ranks: the local index of every id, or -1.
    local_index: Int32Span
    #: What leaves, rank after rank, and how many words go to each.
    outgoing: Buffer
    counts: Int64Span
    #: For each rank, where its next whole message goes, and where its next header does.
    next_whole: Int64Span
    next_header: Int64Span
    incoming: Int64Span
    #: Whether a compiled loop has already swapped this round's slots.
    is_swapped: int

    def __init__(self, placement: Placement) -> None:
        super().__init__()
        self._placement, ranks = placement, placement.ranks
        self.rank, self.size, self.outgoing = ranks.rank, len(placement.partition.ids), Buffer()
        self._counts, next_whole, next_header = np.zeros((3, ranks.size), np.int64)
        self.point(counts=self._counts, next_whole=next_whole, next_header=next_header)
        if isinstance(mirrors := placement.mirrors, Mirrors):
            self.point(mirror_indptr=mirrors.indptr, mirrors=mirrors.places, is_mirrored=mirrors.mirrored)
        else:
            self.point(local_index=mirrors)

    def prepare(self, batch: Batch) -> None:
        """Collective."""
        if batch.may_unicast and not batch.by_id:
            self.point(homes=self._placement.homes)

    def __call__(self, batch: Batch, tally_only: bool = False) -> None:
        self.prepare(batch)
        self._counts[:] = 0
        words = 0 if tally_only else pack(self, batch)
        is_swapped, self.is_swapped = bool(self.is_swapped), False
        leaving = self.outgoing.array("words")[:words]
        arrived, tally = self._placement.ranks.exchange(leaving, self._counts, batch.traffic, swapped=is_swapped)
        batch.senders, batch.messages, batch.bits, batch.max_edge_bits = tally
        if len(arrived):
            self.point(incoming=arrived)
            _admit_incoming(self, batch)
            self.point(incoming=self._counts)
        self.outgoing.trim()


@kernel
def _copies(exchange: Exchange, message: Int64Span) -> int:
    """To how many other ranks a message goes."""
    inlined()
    local = addressee(message)
    if is_unicast(message):
        return int(local >= exchange.size)
    if len(exchange.local_index):
        return len(exchange.counts) - 1
    if exchange.is_mirrored[local >> 3] >> (local & 7) & 1:
        return exchange.mirror_indptr[local + 1] - exchange.mirror_indptr[local]
    return 0


@kernel
def _destination(exchange: Exchange, message: Int64Span, copy: int) -> tuple[int, int]:
    """The rank that one of those copies goes to, and its address there. Sent to all, it is readdressed on arrival."""
    inlined()
    local = addressee(message)
    if is_unicast(message):
        home = exchange.homes[local - exchange.size]
        return home >> 32, home & 0xFFFFFFFF
    if len(exchange.local_index):
        return copy + (copy >= exchange.rank), 0
    mirror = exchange.mirror_indptr[local] + copy
    return exchange.mirrors[2 * mirror], exchange.mirrors[2 * mirror + 1]


@kernel
def _copy(target: Int64Span, source: Int64Span) -> None:
    inlined()
    for word in range(len(source)):
        target[word] = source[word]


@kernel
def _sweep(exchange: Exchange, batch: Batch, common: int, is_writing: bool) -> None:
    """Advance each rank's two cursors over what goes to it, and perhaps write that."""
    inlined()
    words, width = exchange.outgoing.words, batch.width
    for index in range(batch.count):
        message = message_at(batch, index)
        copies = _copies(exchange, message)
        if copies == 0:
            continue
        is_common = common >= 0 and say_the_same(message, message_at(batch, common))
        cursors = exchange.next_header if is_common else exchange.next_whole
        sent = part(message, width - 1 if is_common else 0, width)
        for copy in range(copies):
            rank, address = _destination(exchange, message, copy)
            if is_writing:
                written = part(words, cursors[rank], cursors[rank] + len(sent))
                _copy(written, sent)
                readdress(written, address)
            cursors[rank] += len(sent)


@kernel
def pack(exchange: Exchange, batch: Batch) -> int:
    """Fill in `outgoing` and `counts`. Returns the words in all."""
    short_loops()
    # Between two messages of one sender the order matters, and the common ones lose theirs.
    is_plain = batch.unicasts == 0 and batch.count == batch.senders
    common = most_common(batch) if is_plain and batch.count > MANY else -1
    ranks, width, total = len(exchange.counts), batch.width, 0
    for rank in range(ranks):
        exchange.next_whole[rank] = exchange.next_header[rank] = 0
    _sweep(exchange, batch, common, False)
    for rank in range(ranks):
        whole, headers = exchange.next_whole[rank], exchange.next_header[rank]
        exchange.counts[rank] = (1 if whole or headers else 0) + whole + (width + headers if headers else 0)
        total += exchange.counts[rank]
    words, start = reserve(exchange.outgoing, total), 0
    for rank in range(ranks):
        whole, headers = exchange.next_whole[rank], exchange.next_header[rank]
        exchange.next_whole[rank], exchange.next_header[rank] = start + 1, start + 1 + whole + width
        if whole or headers:
            words[start] = whole // width << 32 | headers
        if headers:
            _copy(part(words, start + 1 + whole, len(words)), message_at(batch, common))
        start += exchange.counts[rank]
    if total:
        _sweep(exchange, batch, common, True)
    return total


@kernel
def _accept(exchange: Exchange, batch: Batch, fields: Int64Span, header: int) -> None:
    inlined()
    message = append(batch)
    _copy(message, fields)
    message[len(fields)] = header
    if is_unicast(message):
        batch.unicasts += 1
    elif len(exchange.local_index):
        ghost = exchange.local_index[sender_of(message)]
        readdress(message, max(ghost, 0))
        batch.count -= ghost < 0


@kernel
def admit(exchange: Exchange, batch: Batch, words: Int64Span) -> None:
    """Add what some ranks have sent."""
    short_loops()
    at, width = 0, batch.width
    while at < len(words):
        whole, headers = words[at] >> 32, words[at] & 0xFFFFFFFF
        at += 1
        reserve(batch, (batch.count + whole + headers) * width)
        for _ in range(whole):
            _accept(exchange, batch, part(words, at, at + width - 1), words[at + width - 1])
            at += width
        for header in range(at + width, at + width + headers):
            _accept(exchange, batch, part(words, at, at + width - 1), words[header])
        at += width + headers if headers else 0


@kernel
def _admit_incoming(exchange: Exchange, batch: Batch) -> None:
    admit(exchange, batch, exchange.incoming)
