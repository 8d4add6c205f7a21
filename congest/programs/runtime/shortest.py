"""Like `least`, for a program that adds the edge's length to a field before it compares."""

from typing import Any

import numpy as np

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.alarms import wake
from congest.programs.runtime.calling import call_touched, sole_message
from congest.programs.runtime.machine_words import bits, fetch_soon, inlined, int32s, real, short_loops, words
from congest.programs.runtime.vertex import EMPTY, HALTED, LOW, place_of

_ONE = int(np.float64(1).view(np.int64))


@compiled("float64(int64, int64, int64)")
def _value(term: int, message: int, length: int) -> float:
    inlined()
    word, added, less = words(term)[0], words(term)[2], words(term)[3]
    return float(real(words(message)[word]) + real(length * added) - real(words(message)[less] * (less > 0)))


@compiled("int64(int64, int64, int64, int64, int64)")
def _wins_tie(c: int, row: int, length: int, rival: int, rivals_length: int) -> int:
    """By the terms after the first, and then by the sender."""
    short_loops()
    m = words(c)
    a, b = m[at.MAIL] + 8 * row * m[at.MESSAGE_WORDS], m[at.MAIL] + 8 * rival * m[at.MESSAGE_WORDS]
    for term in range(m[at.TERMS] + 32, m[at.TERMS] + 32 * m[at.RANKED], 32):
        if words(term)[1]:
            if _value(term, a, length) != _value(term, b, rivals_length):
                return _value(term, a, length) < _value(term, b, rivals_length)
        elif words(a)[words(term)[0]] != words(b)[words(term)[0]]:
            return int(words(a)[words(term)[0]] < words(b)[words(term)[0]])
    return int(words(a)[0] >> 32 < words(b)[0] >> 32)


@compiled("int64(int64, int64, int64)")
def deliver(c: int, heavy: int, twice: int) -> int:
    short_loops()
    m, count = words(c), 0
    mail, width, size, mailed = words(m[at.MAIL]), m[at.MESSAGE_WORDS], m[at.SIZE], m[at.MAILED]
    slot, touched, indptr, offers = int32s(m[at.SLOT]), int32s(m[at.TOUCHED]), words(m[at.INDPTR]), words(m[at.OFFERS])
    word, less = words(m[at.TERMS])[0], words(m[at.TERMS])[3]
    for row in range(mailed):
        if row + 32 < mailed:
            fetch_soon(m[at.INDPTR] + 8 * (mail[(row + 32) * width] & LOW))
            soon = indptr[min(mail[(row + 16) * width] & LOW, size)]
            fetch_soon(m[at.NEIGHBOR] + 4 * soon)
            fetch_soon(m[at.WEIGHT] + 8 * soon)
        u, target = mail[row * width] & LOW, (mail[row * width + 1] >> 32) - 1
        bounds, heads, weights = indptr, int32s(m[at.NEIGHBOR]), m[at.WEIGHT]
        if target >= 0:
            start = indptr[target] + place_of(c, target, mail[row * width] >> 32) if target < size else 0
            end = start + (target < size)
        else:
            if u >= size:
                u, bounds = u - size, words(m[at.GHOST_INDPTR])
                heads, weights = int32s(m[at.GHOST_NEIGHBOR]), m[at.GHOST_WEIGHT]
            start, end = bounds[u], bounds[u + 1]
        if end - start > 8 and row + 2 < mailed and mail[(row + 2) * width] & LOW < size:
            for edge in range(indptr[mail[(row + 2) * width] & LOW], indptr[(mail[(row + 2) * width] & LOW) + 1]):
                fetch_soon(m[at.OFFERS] + 16 * int32s(m[at.NEIGHBOR])[edge])
        sent, lead = real(mail[row * width + word]), real(mail[row * width + less] * (less > 0))
        for edge in range(start, end):
            v = min(heads[edge] if target < 0 else target, size)
            length = words(weights)[edge] if weights else _ONE
            key, held = sent + real(length) - lead, offers[2 * v]
            # At a high degree most offers lose, and that is quickly seen.
            if end - start > 8 and key > real(held):
                continue
            rival: Any = np.int64(slot[v])
            if rival != HALTED:
                # All ones if it wins. A branch on that would often be mispredicted.
                wins: Any = -np.int64((rival == EMPTY) | (key < real(held)))
                if (key == real(held)) & (rival != EMPTY):
                    wins = -_wins_tie(c, row, length, rival, offers[2 * v + 1])
                touched[count], count, slot[v] = v, count + (rival == EMPTY), rival ^ (rival ^ row) & wins
                offers[2 * v] = held ^ (held ^ bits(key)) & wins
                offers[2 * v + 1] ^= (offers[2 * v + 1] ^ length) & wins
    for i in range(count):
        offers[2 * touched[i]] = bits(np.inf)
    call_touched(c, wake(c, count))
    return 0


@compiled("int64(int64, int64)")
def inbox(c: int, v: int) -> int:
    """Also notes the sender, plus one, and its edge's length, which the program is about to ask for."""
    inlined()
    m = words(c)
    if m[at.HEAD] >= 0:
        m[at.GATHERED] = (words(m[at.MAIL])[m[at.HEAD] * m[at.MESSAGE_WORDS]] >> 32) + 1
        m[at.CAME_ALONG] = words(m[at.OFFERS])[2 * v + 1]
    return sole_message(c, v)
