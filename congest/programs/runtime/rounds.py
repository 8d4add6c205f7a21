"""The loop over rounds, which is the same for every program. `every` or `least` does the delivering."""

from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.alarms import next_turn
from congest.programs.runtime.machine_words import attempt, interrupt_occurred, words

# Pushing along an edge costs about this many times what pulling along one does.
_PUSH_COST = 12
_WORK_BETWEEN_PAUSES = 20_000_000


@compiled("void(int64, int64, int64)")
def deliver(c: int, messages: int, heaviest: int) -> None:
    """End a round, in which about so many messages are for this rank, and an edge has at most so many bits."""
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
    if interrupt_occurred():
        m[at.STOP] |= at.INTERRUPTED
    attempt(m[at.DELIVERY], c, heavy, heaviest > words(m[at.KIND_BITS])[0])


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
        deliver(c, messages, m[at.HEAVIEST])
        if messages == 0:
            turn = next_turn(c)
            if turn == at.NEVER:
                break
            m[at.NOW] = max(m[at.NOW], min(turn, m[at.END]))
    return count
