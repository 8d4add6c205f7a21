"""Which vertices are to wake, and when. `layout.Alarms` has the data."""

from congest.compiler.layout import NEVER, Alarms
from congest.engine.delivery.receivers import Delivery, add_receiver
from congest.kernels.buffers import reserve
from congest.kernels.instructions import inlined, lowest_bit, short_loops
from congest.kernels.typed import kernel


@kernel
def _round_at(alarms: Alarms, place: int) -> int:
    inlined()
    return alarms.heap.words[2 * place]


@kernel
def _vertex_at(alarms: Alarms, place: int) -> int:
    inlined()
    return alarms.heap.words[2 * place + 1]


@kernel
def _put(alarms: Alarms, place: int, round: int, vertex: int) -> None:
    inlined()
    alarms.heap.words[2 * place], alarms.heap.words[2 * place + 1] = round, vertex


@kernel
def set_alarm(alarms: Alarms, vertex: int, round: int, now: int) -> None:
    inlined()
    if round == now + 1:
        reserve(alarms.soon, alarms.soon_count + 1)[alarms.soon_count] = vertex
        alarms.soon_count, alarms.soon_round = alarms.soon_count + 1, round
        return
    if now == 0 and round < 2**31 and alarms.late[vertex] == 0:
        alarms.late[vertex], alarms.horizon = round, 1
        return
    place = alarms.count
    alarms.count += 1
    reserve(alarms.heap, 2 * alarms.count)
    while place > 0 and _round_at(alarms, (place - 1) // 2) > round:
        _put(alarms, place, _round_at(alarms, (place - 1) // 2), _vertex_at(alarms, (place - 1) // 2))
        place = (place - 1) // 2
    _put(alarms, place, round, vertex)


@kernel
def _sink(alarms: Alarms, place: int, round: int, vertex: int) -> None:
    short_loops()
    while 2 * place + 1 < alarms.count:
        child = 2 * place + 1
        child += child + 1 < alarms.count and _round_at(alarms, child + 1) < _round_at(alarms, child)
        if _round_at(alarms, child) >= round:
            break
        _put(alarms, place, _round_at(alarms, child), _vertex_at(alarms, child))
        place = child
    _put(alarms, place, round, vertex)


@kernel
def _due_among(alarms: Alarms, block: int, first: int, end: int) -> int:
    """A bit for each of 64 vertices from `block` on that is running, and whose late alarm is in a window."""
    due = 0
    for i in range(min(64, len(alarms.late) - block)):
        due |= (alarms.is_running[block + i] & (first <= alarms.late[block + i]) & (alarms.late[block + i] < end)) << i
    return due


@kernel
def _rebuild(alarms: Alarms, opens_window: bool) -> None:
    """Sweep out the alarms of the halted, and perhaps let in the next window of late ones."""
    short_loops()
    kept, late = 0, alarms.late
    for place in range(alarms.count):
        _put(alarms, kept, _round_at(alarms, place), _vertex_at(alarms, place))
        kept += alarms.is_running[_vertex_at(alarms, place)]
    if opens_window:
        first, end = alarms.horizon, alarms.second_horizon
        alarms.horizon, alarms.second_horizon = end, alarms.third_horizon
        alarms.third_horizon = NEVER
        for block in range(0, len(late), 64):
            due = _due_among(alarms, block, first, end)
            while due:
                vertex = block + lowest_bit(due)
                reserve(alarms.heap, 2 * kept + 2)
                _put(alarms, kept, late[vertex], vertex)
                kept += 1
                due &= due - 1
    alarms.count, alarms.halts = kept, 0
    for place in range(kept // 2 - 1, -1, -1):
        _sink(alarms, place, _round_at(alarms, place), _vertex_at(alarms, place))


@kernel
def _take_due(alarms: Alarms, until: int) -> int:
    """A running vertex whose alarm is due, or -1. Then the first alarm is a running vertex's."""
    short_loops()
    # A sweep pays once most of the vertices, and so of the alarms, are likely to have halted.
    while alarms.horizon <= until or (alarms.count and alarms.halts > max(alarms.running, alarms.count // 2)):
        _rebuild(alarms, alarms.horizon <= until)
    while alarms.count and (_round_at(alarms, 0) <= until or not alarms.is_running[_vertex_at(alarms, 0)]):
        vertex = _vertex_at(alarms, 0)
        alarms.count -= 1
        _sink(alarms, 0, _round_at(alarms, alarms.count), _vertex_at(alarms, alarms.count))
        if alarms.is_running[vertex]:
            return vertex
    return -1


@kernel
def ring(alarms: Alarms, round: int, delivery: Delivery) -> None:
    """Add the vertices whose alarm is due to a round's receivers."""
    short_loops()
    for i in range(alarms.soon_count):
        if alarms.is_running[alarms.soon.words[i]]:
            add_receiver(delivery, alarms.soon.words[i])
    alarms.soon_count = 0
    vertex = _take_due(alarms, round)
    while vertex >= 0:
        add_receiver(delivery, vertex)
        vertex = _take_due(alarms, round)


@kernel
def next_alarm(alarms: Alarms) -> int:
    """The round of the first, or NEVER."""
    short_loops()
    for i in range(alarms.soon_count):
        if alarms.is_running[alarms.soon.words[i]]:
            return alarms.soon_round
    while True:
        _take_due(alarms, -1)
        first = _round_at(alarms, 0) if alarms.count else NEVER
        if first <= alarms.horizon:
            return first
        _rebuild(alarms, True)
