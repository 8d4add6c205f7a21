"""Delivering every message.

A light round pushes: each message is linked into a chain at its receiver. A heavy round of broadcasts pulls: the
senders are marked, and each vertex that has not halted scans its own row.
"""

import numpy as np

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.alarms import wake
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.calling import call, call_touched
from congest.programs.runtime.machine_words import bit_count, fetch_soon, int32s, short_loops, words
from congest.programs.runtime.mail import fetch_ahead, rank_of
from congest.programs.runtime.mail import inbox as inbox
from congest.programs.runtime.vertex import EMPTY, HALTED, LOW, WOKEN, has_spoken, row_of

_CACHED_MESSAGES = 20_000


@compiled("void(int64)")
def _push(c: int) -> None:
    short_loops()
    m = words(c)
    mail, width, size, mailed = words(m[at.MAIL]), m[at.MESSAGE_WORDS], m[at.SIZE], m[at.MAILED]
    slot, touched, indptr, count, links = int32s(m[at.SLOT]), int32s(m[at.TOUCHED]), words(m[at.INDPTR]), 0, 0
    for row in range(mailed):
        if row + 32 < mailed:
            fetch_soon(m[at.INDPTR] + 8 * (mail[(row + 32) * width] & LOW))
            fetch_soon(m[at.NEIGHBOR] + 4 * indptr[min(mail[(row + 16) * width] & LOW, size)])
        first, end = row_of(c, m[at.MAIL] + 8 * row * width)
        needed = links + (end - first) // 4
        if needed > m[at.LINKS_ROOM] and (links >> 31 or grow(c, at.LINKS, needed) == 0):
            m[at.STOP] = at.OUT_OF_MEMORY
            return
        chain = words(m[at.LINKS])
        while first < end:
            v, first = min(int32s(first)[0], size), first + 4
            if slot[v] != HALTED:
                touched[count], count = v, count + (slot[v] == EMPTY)
                chain[links], slot[v], links = np.int64(slot[v]) << 32 | row, links, links + 1
    call_touched(c, wake(c, count))


@compiled("void(int64)")
def _mark_senders(c: int) -> None:
    """Fill in SPOKE, and SAID if it is needed. A sender's messages stand together."""
    short_loops()
    m, last, run, most, ascending = words(c), -1, 1, 1, True
    mail, width, spoke = words(m[at.MAIL]), m[at.MESSAGE_WORDS], words(m[at.SPOKE])
    for i in range(m[at.LOCALS] // 64 + 1):
        spoke[2 * i] = 0
    for row in range(m[at.MAILED]):
        u = mail[row * width] & LOW
        run, ascending, last = run + 1 if u == last else 1, ascending & (u > last), u
        spoke[u >> 6 << 1], most = spoke[u >> 6 << 1] | 1 << (u & 63), max(most, run)
    for i in range(m[at.LOCALS] // 64):
        spoke[2 * i + 3] = spoke[2 * i + 1] + bit_count(spoke[2 * i])
    m[at.PULLING] = 1 if ascending else max(most, 2)
    for row in range(-1 if ascending else m[at.MAILED] - 1, -1, -1):
        int32s(m[at.SAID])[rank_of(m[at.SPOKE], mail[row * width] & LOW)] = row


@compiled("void(int64)")
def _pull(c: int) -> None:
    short_loops()
    _mark_senders(c)
    m = words(c)
    slot, spoke, indptr, heads = int32s(m[at.SLOT]), m[at.SPOKE], words(m[at.INDPTR]), int32s(m[at.NEIGHBOR])
    wake(c, 0)
    for v in range(m[at.SIZE]):
        if slot[v] != HALTED:
            # Where one vertex reads its inbox, the next ones probably will.
            if m[at.GATHERED] and m[at.MAILED] > _CACHED_MESSAGES and v + 2 < m[at.SIZE] and slot[v + 2] != HALTED:
                fetch_ahead(c, v + 2)
            edge, end = indptr[v], indptr[v + 1]
            while edge < end and not has_spoken(spoke, heads[edge]):
                edge += 1
            if edge < end or slot[v] == WOKEN:
                m[at.HEAD], slot[v] = edge - indptr[v], EMPTY
                call(c, v, at.RECEIVE)
    m[at.PULLING] = 0


@compiled("int64(int64, int64, int64)")
def deliver(c: int, heavy: int, _: int) -> int:
    if heavy:
        _pull(c)
    else:
        _push(c)
    return 0
