"""What a compiled node's methods call: its neighbours, its outbox, its alarms and its random bits.

A message is a row of words: (sender's id << 32 | sender's local index), then (target + 1 << 32 | kind), then its
fields. A broadcast is stored once, with no target. Any other target is a place in the sender's row at first, and the
receiver's local index once the message has been counted. In the clique it is an id, and Python does the counting.
"""

import numpy as np

from congest.kernels.compiler import compiled
from congest.kernels.randomness import random_word
from congest.programs import layout as at
from congest.programs.runtime.buffers import reserve
from congest.programs.runtime.machine_words import (
    call_back,
    inlined,
    int32s,
    interrupt_occurred,
    require,
    short_loops,
    words,
)

LOW = 0xFFFFFFFF
#: In SLOT, each vertex has the last link of its chain of mail, or one of these.
EMPTY, WOKEN, HALTED = -1, -2, -3


@compiled("int64(int64, int64)")
def id_of(c: int, local: int) -> int:
    inlined()
    m = words(c)
    return int(m[at.FIRST_ID] + local if local < m[at.DIRECT] else words(m[at.IDS])[local])


@compiled("int64(int64, int64)")
def degree(c: int, v: int) -> int:
    inlined()
    indptr = words(words(c)[at.INDPTR])
    return int(indptr[v + 1] - indptr[v])


@compiled("int64(int64, int64, int64)")
def neighbor(c: int, v: int, place: int) -> int:
    inlined()
    m = words(c)
    return id_of(c, int32s(m[at.NEIGHBOR])[words(m[at.INDPTR])[v] + place])


@compiled("int64(int64, int64, int64)")
def place_of(c: int, v: int, far: int) -> int:
    """Where an id stands among a vertex's neighbours, or -1."""
    short_loops()
    low, high = 0, degree(c, v)
    while low < high:
        middle = (low + high) >> 1
        found = neighbor(c, v, middle)
        if found == far:
            return middle
        low, high = (middle + 1, high) if found < far else (low, middle)
    return -1


@compiled("int64(int64, int64)")
def has_spoken(spoke: int, u: int) -> int:
    """In a pull, whether a local vertex is marked as a sender."""
    inlined()
    return int(words(spoke)[u >> 6 << 1] >> (u & 63) & 1)


@compiled("UniTuple(int64, 2)(int64, int64)")
def row_of(c: int, message: int) -> tuple[int, int]:
    """The addresses between which a counted message's receivers lie, as 32-bit local indices."""
    inlined()
    m, u = words(c), words(message)[0] & LOW
    if words(message)[1] >> 32:
        m[at.TARGET] = (words(message)[1] >> 32) - 1
        return c + 8 * at.TARGET, c + 8 * at.TARGET + 4
    if u < m[at.SIZE]:
        return m[at.NEIGHBOR] + 4 * words(m[at.INDPTR])[u], m[at.NEIGHBOR] + 4 * words(m[at.INDPTR])[u + 1]
    bounds = words(m[at.GHOST_INDPTR] + 8 * (u - m[at.SIZE]))
    return m[at.GHOST_NEIGHBOR] + 4 * bounds[0], m[at.GHOST_NEIGHBOR] + 4 * bounds[1]


@compiled("int64(int64, int64, int64, int64)")
def post(c: int, v: int, place: int, kind: int) -> int:
    """A new message, to one neighbour or with a place of -1 to all. Returns the address of its fields."""
    inlined()
    m = words(c)
    start = m[at.SENT] * m[at.MESSAGE_WORDS]
    row = reserve(c, at.OUTBOX, start + m[at.MESSAGE_WORDS]) + 8 * start
    words(row)[0], words(row)[1] = id_of(c, v) << 32 | v, (place + 1) << 32 | kind
    m[at.SENT] += 1
    return int(row + 16)


@compiled("void(int64, int64, int64)")
def wake_at(c: int, v: int, round: int) -> None:
    """See `alarms`."""
    inlined()
    m = words(c)
    require((m[at.ROUND] < round) & (round < 2**61))
    if m[at.ROUND] == 0 and round < 2**31 and int32s(m[at.LATE])[v] == 0:
        int32s(m[at.LATE])[v], m[at.HORIZON] = round, 1
        return
    heap, i = words(reserve(c, at.ALARMS, 2 * m[at.ALARM_COUNT] + 2)), m[at.ALARM_COUNT]
    m[at.ALARM_COUNT] += 1
    while i > 0 and heap[(i - 1) & -2] > round:
        heap[2 * i], heap[2 * i + 1] = heap[(i - 1) & -2], heap[(i - 1) | 1]
        i = (i - 1) >> 1
    heap[2 * i], heap[2 * i + 1] = round, v


@compiled("void(int64, int64)")
def halt(c: int, v: int) -> None:
    inlined()
    m = words(c)
    if int32s(m[at.SLOT])[v] != HALTED:
        int32s(m[at.SLOT])[v], m[at.LAST_HALT] = HALTED, m[at.ROUND]
        m[at.ALIVE], m[at.ALIVE_EDGES], m[at.HALTS] = m[at.ALIVE] - 1, m[at.ALIVE_EDGES] - degree(c, v), m[at.HALTS] + 1


@compiled("int64(int64, int64, int64)")
def draw(c: int, v: int, counter: int) -> int:
    """A vertex's next 64 random bits. `counter` is the address of its count of draws."""
    m, drawn = words(c), words(counter)[0]
    if drawn >= m[at.KEY_COUNT]:
        call_back(m[at.MORE_KEYS])
        # Nothing but Ctrl-C keeps that from working.
        m[at.STOP] |= at.INTERRUPTED * (drawn >= m[at.KEY_COUNT])
        require(m[at.STOP] == 0)
    words(counter)[0], m[at.DRAWS] = drawn + 1, max(m[at.DRAWS], drawn + 1)
    return np.int64(random_word(words(m[at.KEYS])[drawn], id_of(c, v)))  # type: ignore[return-value]


@compiled("void(int64)")
def poll(c: int) -> None:
    """Let Ctrl-C end a loop."""
    inlined()
    m = words(c)
    m[at.TURNS] += 1
    if m[at.TURNS] & 4095 == 0 and interrupt_occurred():
        m[at.STOP] = at.INTERRUPTED
        require(False)
