"""The loop over rounds, which is the same for every program: count what was sent, deliver it, call the receivers.

A light round pushes: each message is linked into a chain at its receiver. A heavy round of broadcasts pulls: the
senders are marked, and each vertex that has not halted scans its own row.
"""

import numpy as np

from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.machine_words import attempt, bit_count, fetch_soon, int32s, words
from congest.programs.runtime.mail import fetch_ahead, has_spoken, rank_of
from congest.programs.runtime.vertex import EMPTY, HALTED, LOW, WOKEN

# Pushing along an edge costs about this many times what pulling along one does.
_PUSH_COST = 12
_CACHED_MESSAGES = 20_000
_WORK_BETWEEN_PAUSES = 20_000_000


@compiled("void(int64, int64, int64)")
def _count(c: int, v: int, first: int) -> None:
    """Add what a vertex has just sent to the round's tally, and address its messages to single neighbours."""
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
def _call(c: int, v: int, method: int) -> None:
    m = words(c)
    first, m[at.GATHERED] = m[at.SENT], 0
    # Only the least vertex that fails matters, as it does to the interpreter.
    if v < m[at.FAULT] and not m[at.STOP]:
        if attempt(m[at.ENTRY], c, v, method):
            m[at.FAULT], m[at.FAULT_LINE], m[at.SENT] = v, m[at.LINE], first
        elif m[at.SENT] > first:
            _count(c, v, first)


@compiled("void(int64, int64)")
def call_all(c: int, method: int) -> None:
    for v in range(words(c)[at.SIZE]):
        _call(c, v, method)


@compiled("void(int64, int64, int64, int64)")
def _sift(c: int, i: int, round: int, vertex: int) -> None:
    heap, count = words(words(c)[at.ALARMS]), words(c)[at.ALARM_COUNT]
    while 2 * i + 1 < count:
        child = 2 * i + 1
        child += child + 1 < count and heap[2 * child + 2] < heap[2 * child]
        if heap[2 * child] >= round:
            break
        heap[2 * i], heap[2 * i + 1], i = heap[2 * child], heap[2 * child + 1], child
    heap[2 * i], heap[2 * i + 1] = round, vertex


@compiled("int64(int64, int64)")
def _due(c: int, until: int) -> int:
    """Take the alarm of a vertex that has not halted, if one is due. Afterwards the first alarm is such a one."""
    m = words(c)
    heap, slot = words(m[at.ALARMS]), int32s(m[at.SLOT])
    if m[at.ALIVE] == 0 or 4 * m[at.HALTS] > 3 * m[at.ALARM_COUNT] > 0:
        kept = 0
        for i in range(m[at.ALARM_COUNT] if m[at.ALIVE] else 0):
            heap[2 * kept], heap[2 * kept + 1] = heap[2 * i], heap[2 * i + 1]
            kept += slot[heap[2 * i + 1]] != HALTED
        m[at.ALARM_COUNT], m[at.HALTS] = kept, 0
        for i in range(kept // 2 - 1, -1, -1):
            _sift(c, i, heap[2 * i], heap[2 * i + 1])
    while m[at.ALARM_COUNT] and (heap[0] <= until or slot[heap[1]] == HALTED):
        vertex, last = heap[1], m[at.ALARM_COUNT] - 1
        m[at.ALARM_COUNT] = last
        _sift(c, 0, heap[2 * last], heap[2 * last + 1])
        if slot[vertex] != HALTED:
            return int(vertex)
    return -1


@compiled("int64(int64)")
def next_turn(c: int) -> int:
    """When a round next has to start: now for waiting messages, else so that it ends on an alarm."""
    m = words(c)
    _due(c, -1)
    return int(m[at.ROUND] if m[at.SENT] else words(m[at.ALARMS])[0] - 1 if m[at.ALARM_COUNT] else at.NEVER)


@compiled("void(int64)")
def _push(c: int) -> None:
    m = words(c)
    mail, width, size, mailed = words(m[at.MAIL]), m[at.MESSAGE_WORDS], m[at.SIZE], m[at.MAILED]
    slot, touched, indptr, count, links = int32s(m[at.SLOT]), int32s(m[at.TOUCHED]), words(m[at.INDPTR]), 0, 0
    for row in range(mailed):
        if row + 16 < mailed:
            fetch_soon(m[at.INDPTR] + 8 * (mail[(row + 16) * width] & LOW))
            fetch_soon(m[at.NEIGHBOR] + 4 * indptr[min(mail[(row + 8) * width] & LOW, size)])
        u, target = mail[row * width] & LOW, (mail[row * width + 1] >> 32) - 1
        bounds, heads = indptr, int32s(m[at.NEIGHBOR])
        if u >= size:
            u, bounds, heads = u - size, words(m[at.GHOST_INDPTR]), int32s(m[at.GHOST_NEIGHBOR])
        start, end = (bounds[u], bounds[u + 1]) if target < 0 else (0, 1)
        if links + end - start > m[at.LINKS_ROOM] and (links >> 31 or grow(c, at.LINKS, links + end - start) == 0):
            m[at.STOP] = at.OUT_OF_MEMORY
            return
        chain = words(m[at.LINKS])
        for edge in range(start, end):
            v = heads[edge] if target < 0 else target
            if v < size and slot[v] != HALTED:
                touched[count], count = v, count + (slot[v] == EMPTY)
                chain[links], slot[v], links = np.int64(slot[v]) << 32 | row, links, links + 1
    while True:
        v = _due(c, m[at.ROUND])
        if v < 0:
            break
        if slot[v] == EMPTY:
            slot[v], touched[count], count = WOKEN, v, count + 1
    if 32 * count > size > 4096:
        # So many receivers are worth sorting, by a scan, for the calls to walk through memory in order.
        count = 0
        for v in range(size):
            touched[count], count = v, count + ((slot[v] >= 0) | (slot[v] == WOKEN))
    for i in range(count):
        soon = touched[min(i + 8, count - 1)]
        fetch_soon(m[at.STATE] + soon * m[at.STATE_BYTES])
        fetch_soon(m[at.INDPTR] + 8 * soon)
        v = touched[i]
        m[at.HEAD], slot[v] = slot[v], EMPTY
        _call(c, v, at.RECEIVE)


@compiled("void(int64)")
def _mark_senders(c: int) -> None:
    """Fill in SPOKE, and SAID if it is needed. A sender's messages stand together."""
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
    _mark_senders(c)
    m = words(c)
    slot, spoke, indptr, heads = int32s(m[at.SLOT]), m[at.SPOKE], words(m[at.INDPTR]), int32s(m[at.NEIGHBOR])
    v = _due(c, m[at.ROUND])
    while v >= 0:
        slot[v], v = WOKEN, _due(c, m[at.ROUND])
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
                _call(c, v, at.RECEIVE)
    m[at.PULLING] = 0


@compiled("void(int64, int64)")
def deliver(c: int, messages: int) -> None:
    """End a round, in which about so many messages are for this rank."""
    m = words(c)
    m[at.MAIL], m[at.OUTBOX] = m[at.OUTBOX], m[at.MAIL]
    m[at.MAIL_ROOM], m[at.OUTBOX_ROOM] = m[at.OUTBOX_ROOM], m[at.MAIL_ROOM]
    m[at.MAILED], heavy = (
        m[at.SENT],
        not m[at.POINTED] and _PUSH_COST * messages > m[at.ALIVE_EDGES] + m[at.LOCALS] // 2,
    )
    for tally in range(at.SENT, at.POINTED + 1):
        m[tally] = 0
    m[at.NOW] = m[at.ROUND] = m[at.NOW] + 1
    if heavy:
        _pull(c)
    else:
        _push(c)


@compiled("int64(int64, int64[:, ::1])")
def spin(c: int, steps: Array) -> int:
    """On one rank, run rounds until Python is needed, and note each as `Clock.tick_all` takes it. Returns how many."""
    m = words(c)
    began, count, work = m[at.NOW], 0, 0
    while count < len(steps) and work < _WORK_BETWEEN_PAUSES and m[at.NOW] < m[at.END]:
        if m[at.FAULT] < at.NEVER or m[at.STOP] or m[at.HEAVIEST] > m[at.BANDWIDTH]:
            break
        steps[count, 0], messages = m[at.NOW] + 1 - began, m[at.MESSAGES]
        for tally in range(4):
            steps[count, 1 + tally] = m[at.SENDERS + tally]
        count, work = count + 1, work + messages
        deliver(c, messages)
        if messages == 0:
            turn = next_turn(c)
            if turn == at.NEVER:
                break
            m[at.NOW] = max(m[at.NOW], min(turn, m[at.END]))
    return count
