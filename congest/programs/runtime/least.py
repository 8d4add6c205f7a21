"""Delivering to a program that only takes the least of its inbox: each receiver gets that one message.

A push keeps the best row so far in the receiver's SLOT. In a heavy round most senders often say the very same. Those
are only marked, and a listener scans its own row just as far as the first of them.
"""

import numpy as np

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.alarms import wake
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.calling import call, call_touched
from congest.programs.runtime.calling import sole_message as inbox  # noqa: F401
from congest.programs.runtime.likeness import most_common, same
from congest.programs.runtime.machine_words import fetch_soon, inlined, int32s, short_loops, words
from congest.programs.runtime.vertex import EMPTY, HALTED, LOW, WOKEN, has_spoken, id_of, row_of

_BATCH = 1024


@compiled("int64(int64, int64, int64, int64)")
def _beats(c: int, a: int, b: int, on_a_tie: int) -> int:
    """Whether the message at one address beats that at another."""
    inlined()
    m = words(c)
    for term in range(m[at.RANKED]):
        word = words(m[at.TERMS])[4 * term]
        x, y = words(a)[word], words(b)[word]
        if x != y:
            # Two negative floats compare in the reverse order of their bits.
            return int((x < y) ^ (words(m[at.TERMS])[4 * term + 1] & (x & y) >> 63) ^ m[at.GREATEST])
    return on_a_tie


@compiled("int64(int64, int64, int64)")
def _offer(c: int, waiting: int, count: int) -> int:
    """LINKS holds some (row << 32 | receiver). Returns the new count of TOUCHED."""
    short_loops()
    m = words(c)
    slot, touched, batch, size = int32s(m[at.SLOT]), int32s(m[at.TOUCHED]), words(m[at.LINKS]), 8 * m[at.MESSAGE_WORDS]
    for i in range(waiting):
        v, row = batch[i] & LOW, batch[i] >> 32
        rival = row if slot[v] == EMPTY else np.int64(slot[v])
        a, b = m[at.MAIL] + row * size, m[at.MAIL] + rival * size
        touched[count], count = v, count + (slot[v] == EMPTY)
        slot[v] = rival + (row - rival) * _beats(c, a, b, words(a)[0] >> 32 < words(b)[0] >> 32)
    return count


@compiled("int64(int64, int64)")
def _push(c: int, common: int) -> int:
    """All messages but those like the row `common`, whose senders are marked. Returns the count of TOUCHED."""
    short_loops()
    m, count, waiting = words(c), 0, 0
    step, size, slot, indptr = 8 * m[at.MESSAGE_WORDS], m[at.SIZE], int32s(m[at.SLOT]), words(m[at.INDPTR])
    message, last = m[at.MAIL] - step, m[at.MAIL] + (m[at.MAILED] - 1) * step
    for row in range(m[at.MAILED]):
        message += step
        u = words(message)[0] & LOW
        if common >= 0 and same(c, message, m[at.MAIL] + common * step):
            words(m[at.SPOKE])[u >> 6 << 1] |= 1 << (u & 63)
            continue
        fetch_soon(m[at.NEIGHBOR] + 4 * indptr[min(words(min(message + 16 * step, last))[0] & LOW, size)])
        first, end = row_of(c, message)
        if waiting + (end - first) // 4 > m[at.LINKS_ROOM] and grow(c, at.LINKS, _BATCH + (end - first) // 4) == 0:
            return 0
        # First collect a batch of the edges to listeners, so that their slots load side by side.
        batch = words(m[at.LINKS])
        while first < end:
            v, first = int32s(first)[0], first + 4
            batch[waiting], waiting = row << 32 | v, waiting + (slot[min(v, size)] != HALTED)
        if waiting >= _BATCH:
            count, waiting = _offer(c, waiting, count), 0
    return _offer(c, waiting, count)


@compiled("void(int64, int64)")
def _pull(c: int, common: int) -> None:
    short_loops()
    m = words(c)
    slot, spoke, indptr, heads = int32s(m[at.SLOT]), m[at.SPOKE], words(m[at.INDPTR]), int32s(m[at.NEIGHBOR])
    usual, listeners, count = m[at.MAIL] + 8 * common * m[at.MESSAGE_WORDS], int32s(m[at.TOUCHED]), 0
    for v in range(m[at.SIZE]):
        listeners[count], count = v, count + (slot[v] != HALTED)
    for i in range(count):
        fetch_soon(m[at.NEIGHBOR] + 4 * indptr[listeners[min(i + 12, count - 1)]])
        v = listeners[i]
        edge, end, best = indptr[v], indptr[v + 1], np.int64(slot[v])
        while edge < end and not has_spoken(spoke, heads[edge]):
            edge += 1
        if edge < end:
            sender, rival = id_of(c, heads[edge]), m[at.MAIL] + 8 * best * m[at.MESSAGE_WORDS]
            if best < 0 or _beats(c, usual, rival, sender < words(rival)[0] >> 32):
                best, words(usual)[0] = np.int64(common), sender << 32
        if best >= 0 or best == WOKEN:
            m[at.HEAD], slot[v] = best, EMPTY
            call(c, v, at.RECEIVE)


@compiled("int64(int64, int64, int64)")
def deliver(c: int, heavy: int, twice: int) -> int:
    short_loops()
    m = words(c)
    # Between two messages of one sender the first wins a tie, which the marks could not tell.
    common = most_common(c, m[at.MAIL], m[at.MAILED]) if heavy and not twice else -1
    for i in range(m[at.LOCALS] // 64 + 1 if common >= 0 else 0):
        words(m[at.SPOKE])[2 * i] = 0
    count = wake(c, _push(c, common))
    if common >= 0:
        _pull(c, common)
    else:
        call_touched(c, count)
    return 0
