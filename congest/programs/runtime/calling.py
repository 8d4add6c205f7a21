"""Calling a vertex's methods, and counting what they send."""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.machine_words import (
    attempt,
    bit_count,
    fetch_soon,
    inlined,
    int32s,
    octets,
    short_loops,
    words,
)
from congest.programs.runtime.vertex import EMPTY, LOW


@compiled("void(int64, int64, int64)")
def _count(c: int, v: int, first: int) -> None:
    """Add what a vertex has just sent to the round's tally, and address its messages to single neighbours."""
    inlined()
    m = words(c)
    outbox, width, sizes, start = (
        words(m[at.OUTBOX]),
        m[at.MESSAGE_WORDS],
        words(m[at.KIND_BITS]),
        words(m[at.INDPTR])[v],
    )
    degree = words(m[at.INDPTR])[v + 1] - start
    if degree == 0:
        m[at.SENT] = first
        return
    if m[at.SENT] == first + 1 and outbox[first * width + 1] >> 32 == 0:
        # One broadcast, as it mostly is.
        size = sizes[outbox[first * width + 1]]
        m[at.SENDERS], m[at.MESSAGES], m[at.BITS] = (
            m[at.SENDERS] + 1,
            m[at.MESSAGES] + degree,
            m[at.BITS] + size * degree,
        )
        if size > m[at.HEAVIEST] or (size > m[at.BANDWIDTH] and size == m[at.HEAVIEST] and start < m[at.HEAVIEST_EDGE]):
            m[at.HEAVIEST], m[at.HEAVIEST_EDGE] = size, start
        return
    loads, everywhere, most, busiest, pointed = words(m[at.LOADS]), 0, 0, 0, 0
    for row in range(first, m[at.SENT]):
        place, size = (outbox[row * width + 1] >> 32) - 1, sizes[outbox[row * width + 1] & LOW]
        if place < 0:
            everywhere, m[at.MESSAGES] = everywhere + size, m[at.MESSAGES] + degree
        else:
            loads[place], pointed, m[at.BITS] = loads[place] + size, pointed + 1, m[at.BITS] + size
            if loads[place] > most or (loads[place] == most and place < busiest):
                most, busiest = loads[place], place
    for row in range(first, m[at.SENT] if pointed else first):
        place = (outbox[row * width + 1] >> 32) - 1
        if place >= 0:
            loads[place] = 0
            outbox[row * width + 1] += (int32s(m[at.NEIGHBOR])[start + place] - place) << 32
    m[at.SENDERS], m[at.BITS] = m[at.SENDERS] + 1, m[at.BITS] + everywhere * degree
    m[at.MESSAGES], m[at.POINTED] = m[at.MESSAGES] + pointed, m[at.POINTED] + pointed
    most += everywhere
    if most > m[at.HEAVIEST] or (most == m[at.HEAVIEST] and start + busiest < m[at.HEAVIEST_EDGE]):
        m[at.HEAVIEST], m[at.HEAVIEST_EDGE] = most, start + busiest


@compiled("void(int64, int64, int64)")
def call(c: int, v: int, method: int) -> None:
    inlined()
    m = words(c)
    first, m[at.GATHERED] = m[at.SENT], 0
    # Only the least vertex that fails matters, as it does to the interpreter.
    if v < m[at.FAULT] and not m[at.STOP]:
        if attempt(m[at.ENTRY], c, v, method):
            m[at.FAULT], m[at.FAULT_LINE], m[at.SENT] = v, m[at.LINE], first
        elif m[at.SENT] > first and not m[at.CLIQUE]:
            _count(c, v, first)


@compiled("void(int64, int64)")
def call_all(c: int, method: int) -> None:
    short_loops()
    crashed = words(c)[at.CRASHED]
    for v in range(words(c)[at.SIZE]):
        if crashed == 0 or octets(crashed)[v] == 0:
            call(c, v, method)


@compiled("void(int64, int64)")
def call_touched(c: int, count: int) -> None:
    """Have the first vertices of TOUCHED receive, each with what its SLOT held in HEAD."""
    short_loops()
    m = words(c)
    slot, touched, size = int32s(m[at.SLOT]), int32s(m[at.TOUCHED]), m[at.SIZE]
    if 1024 * count > size > 4096:
        # So many receivers are worth sorting, through a bitmap, for the calls to walk through memory in order.
        # A second bitmap, after it, tells which of its words are in use.
        marks, used = words(m[at.MARKS]), words(m[at.MARKS] + 8 * (size // 64 + 1))
        for i in range(count):
            marks[touched[i] >> 6] |= 1 << (touched[i] & 63)
            used[touched[i] >> 12] |= 1 << (touched[i] >> 6 & 63)
        count = 0
        for block in range(size // 4096 + 1):
            left, used[block] = used[block], 0
            while left:
                i, left = 64 * block + bit_count(~left & left - 1), left & left - 1
                word, marks[i], first = marks[i], 0, count
                count += bit_count(word)
                # The first two without a branch, which would mostly be mispredicted.
                for place in range(first, first + 2):
                    touched[place], word = 64 * i + bit_count(~word & word - 1), word & word - 1
                for place in range(first + 2, count):
                    touched[place], word = 64 * i + bit_count(~word & word - 1), word & word - 1
    for i in range(count):
        soon, array = touched[min(i + 12, count - 1)], words(m[at.WANTED])
        fetch_soon(m[at.STATE] + soon * m[at.STATE_BYTES])
        for k in range(array[0]):
            fetch_soon(array[k + 1] + 8 * soon)
        v = touched[i]
        m[at.HEAD], slot[v] = slot[v], EMPTY
        call(c, v, at.RECEIVE)


@compiled("int64(int64, int64)")
def sole_message(c: int, v: int) -> int:
    """An inbox that is empty, or holds the message in the row HEAD. That row's second word becomes its sender."""
    inlined()
    m, header = words(c), words(c + 8 * at.INBOX)
    if m[at.HEAD] < 0:
        header[at.LENGTH] = 0
    else:
        letter = m[at.MAIL] + 8 * m[at.HEAD] * m[at.MESSAGE_WORDS] + 8
        header[at.LENGTH], header[at.DATA], words(letter)[0] = 1, letter, words(letter - 8)[0] >> 32
    return c + 8 * at.INBOX
