"""Delayed messages wait in a ring on their senders' rank.

They are numbered from 1 in the order of sending, and lie in a ring of entries. Two chains run through those: one for
each round of arrival, oldest first, and one for each sender, newest first.
"""

import numpy as np

from congest.kernels.buffers import Buffer, copy_words, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, part

#: An entry's words: its round of arrival, the next in that round's chain, its sender's last before it, and the message.
DUE, NEXT, OLDER, MESSAGE = range(4)
_MOST_CHAINS = 4096


class Ring(Buffer):
    #: The words of an entry, and how many entries there is room for, which is a power of two.
    width: int
    capacity: int
    #: The numbers in use are from `oldest` up to `end`. Some of those have arrived.
    oldest: int
    end: int
    #: The two ends of the chain of a round, or 0. Rounds that lie the length of these apart share a chain.
    first: Int64Span
    last: Int64Span
    #: For each own vertex, its newest.
    newest: Int64Span

    def __init__(self, size: int, message_words: int, delay: int) -> None:
        super().__init__()
        self.width = MESSAGE + message_words
        self.oldest = 1
        self.end = 1
        first, last = np.zeros((2, min(1 << delay.bit_length(), _MOST_CHAINS)), np.int64)
        self.point(first=first, last=last, newest=np.zeros(size if delay else 0, np.int64))


@kernel
def entry_of(ring: Ring, number: int) -> Int64Span:
    inlined()
    start = (number & ring.capacity - 1) * ring.width
    return part(ring.words, start, start + ring.width)


@kernel
def _widen(ring: Ring) -> None:
    short_loops()
    half = ring.capacity * ring.width
    ring.capacity = max(2 * ring.capacity, 64)
    words = reserve(ring, ring.capacity * ring.width)
    # An entry then belongs where it was, or half a ring further on.
    copy_words(part(words, half, 2 * half), part(words, 0, half))


@kernel
def chain(ring: Ring, number: int) -> None:
    """Put an entry at the end of its round's chain."""
    inlined()
    entry = entry_of(ring, number)
    place = entry[DUE] & len(ring.first) - 1
    entry[NEXT] = 0
    if ring.first[place]:
        entry_of(ring, ring.last[place])[NEXT] = number
    else:
        ring.first[place] = number
    ring.last[place] = number


@kernel
def take_chain(ring: Ring, round: int) -> int:
    """Empty a round's chain, and give its first entry."""
    inlined()
    place = round & len(ring.first) - 1
    number = ring.first[place]
    ring.first[place] = 0
    return number


@kernel
def hold(ring: Ring, sender: int, message: Int64Span, due: int) -> Int64Span:
    """Keep a copy of an own vertex's message, and return that."""
    inlined()
    if ring.end - ring.oldest == ring.capacity:
        _widen(ring)
    entry = entry_of(ring, ring.end)
    entry[DUE] = due
    entry[OLDER] = ring.newest[sender]
    ring.newest[sender] = ring.end
    copy = part(entry, MESSAGE, ring.width)
    copy_words(copy, message)
    chain(ring, ring.end)
    ring.end += 1
    return copy


@kernel
def forget(ring: Ring, round: int) -> None:
    """Free the oldest entries, as far as they have arrived by a round."""
    short_loops()
    while ring.oldest < ring.end and entry_of(ring, ring.oldest)[DUE] <= round:
        ring.oldest += 1


@kernel
def next_due(ring: Ring, round: int, never: int) -> int:
    """Find the first round after this one in which something arrives."""
    short_loops()
    found = never
    for number in range(ring.oldest, ring.end):
        due = entry_of(ring, number)[DUE]
        found = min(found, due) if due > round else found
        if found == round + 1:
            break
    return found
