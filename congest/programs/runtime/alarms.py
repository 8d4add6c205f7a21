"""Which vertices are to wake.

The alarms are a binary heap of (round, vertex). Those set in `start` are mostly cancelled before they ring, so they
wait in LATE, and go to the heap in a few windows. HORIZON is where the open window ends.
"""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.machine_words import int32s, short_loops, words
from congest.programs.runtime.vertex import EMPTY, HALTED, WOKEN


@compiled("void(int64, int64, int64, int64)")
def _sift(c: int, i: int, round: int, vertex: int) -> None:
    short_loops()
    heap, count = words(words(c)[at.ALARMS]), words(c)[at.ALARM_COUNT]
    while 2 * i + 1 < count:
        child = 2 * i + 1
        child += child + 1 < count and heap[2 * child + 2] < heap[2 * child]
        if heap[2 * child] >= round:
            break
        heap[2 * i], heap[2 * i + 1], i = heap[2 * child], heap[2 * child + 1], child
    heap[2 * i], heap[2 * i + 1] = round, vertex


@compiled("void(int64, int64)")
def _rebuild(c: int, opening: int) -> None:
    """Sweep out the alarms of the halted, and perhaps open the next window."""
    short_loops()
    m, kept = words(c), 0
    heap, slot, late = words(m[at.ALARMS]), int32s(m[at.SLOT]), int32s(m[at.LATE])
    for i in range(m[at.ALARM_COUNT]):
        heap[2 * kept], heap[2 * kept + 1] = heap[2 * i], heap[2 * i + 1]
        kept += slot[heap[2 * i + 1]] != HALTED
    if opening:
        first, end = m[at.HORIZON], m[at.HORIZON + 1]
        m[at.HORIZON], m[at.HORIZON + 1], m[at.HORIZON + 2] = end, m[at.HORIZON + 2], at.NEVER
        for v in range(m[at.SIZE] if m[at.ALIVE] else 0):
            if (slot[v] != HALTED if end == at.NEVER else late[v] < end) and late[v] >= first and slot[v] != HALTED:
                if 2 * kept + 2 > m[at.ALARMS_ROOM] and grow(c, at.ALARMS, 2 * kept + 2) == 0:
                    break
                heap = words(m[at.ALARMS])
                heap[2 * kept], heap[2 * kept + 1], kept = late[v], v, kept + 1
    m[at.ALARM_COUNT], m[at.HALTS] = kept, 0
    for i in range(kept // 2 - 1, -1, -1):
        _sift(c, i, heap[2 * i], heap[2 * i + 1])


@compiled("int64(int64, int64)")
def _due(c: int, until: int) -> int:
    """Take the alarm of a vertex that has not halted, if one is due. Afterwards the first alarm is such a one."""
    short_loops()
    m = words(c)
    while m[at.HORIZON] <= until or 4 * m[at.HALTS] > 3 * m[at.ALARM_COUNT] > 0:
        _rebuild(c, m[at.HORIZON] <= until)
    heap, slot = words(m[at.ALARMS]), int32s(m[at.SLOT])
    while m[at.ALARM_COUNT] and (heap[0] <= until or slot[heap[1]] == HALTED):
        vertex, last = heap[1], m[at.ALARM_COUNT] - 1
        m[at.ALARM_COUNT] = last
        _sift(c, 0, heap[2 * last], heap[2 * last + 1])
        if slot[vertex] != HALTED:
            return int(vertex)
    return -1


@compiled("int64(int64, int64)")
def wake(c: int, count: int) -> int:
    """Add the vertices whose alarm rings to the `count` in TOUCHED."""
    short_loops()
    m = words(c)
    while True:
        v = _due(c, m[at.ROUND])
        if v < 0:
            return count
        if int32s(m[at.SLOT])[v] == EMPTY:
            int32s(m[at.SLOT])[v], int32s(m[at.TOUCHED])[count], count = WOKEN, v, count + 1


@compiled("int64(int64)")
def next_turn(c: int) -> int:
    """When a round next has to start: now for waiting messages, else so that it ends on an alarm."""
    short_loops()
    m = words(c)
    while not m[at.SENT]:
        _due(c, -1)
        first = words(m[at.ALARMS])[0] if m[at.ALARM_COUNT] else at.NEVER
        if first <= m[at.HORIZON]:
            return int(first - (first < at.NEVER))
        _rebuild(c, 1)
    return int(m[at.ROUND])
