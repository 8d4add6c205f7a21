"""The round is one kernel. Every source of messages goes through `advance`.

A source has filled and counted an outbox. The round applies any faults, has the outbox exchanged, checks the bandwidth
and advances the clock. For a compiled program it then delivers, rings the alarms, calls the program and goes on. Its
stages are given by address, so it pays only for those that a run has. `engine.round` does what needs Python or MPI.
"""

from congest.engine.adjacency import Adjacency
from congest.engine.alarms import Calendar, next_alarm, take_due
from congest.engine.batch import Batch, clear
from congest.engine.conditions import NEVER
from congest.engine.delivery.receivers import Delivery, add_receiver
from congest.engine.faults import Faults
from congest.kernels.instructions import attempt, inlined, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.typed import kernel

#: As a rank's `max_edge_bits`, this tells all ranks that its source has failed.
FAILED = NEVER
#: Why `advance` has returned: between two rounds, for the exchange, at an overload or a failure, or before delivery.
PAUSED, EXCHANGING, OVERLOADED, CHECKED = range(4)
#: A step is the round that has run, counted from the first step's start, and its `Traffic`.
STEP_WORDS = 5
#: After about so many messages and calls, Python gets to look for a time limit.
_WORK_BETWEEN_PAUSES = 20_000_000


class Loop(Record):
    """A loop holds what the rounds of one phase need. Its rounds are counted from the start of that phase."""

    graph: Adjacency
    #: What is being sent, what arrived in the last round, and who received what of that.
    outbox: Batch
    arrived: Batch
    delivery: Delivery
    alarms: Calendar
    #: The most bits on an edge, which is below FAILED.
    bandwidth: int

    #: The addresses of kernels, or 0: that which applies the `faults`, that which delivers, and the program's, which
    #: takes this record and fills the outbox.
    apply_faults: int
    faults: Faults
    deliver: int
    program: int
    #: A second source may send in the same rounds, on edges that this one leaves free. These are the addresses of its
    #: kernel and of its record, which that takes with this one. It is not asked about a silent round.
    beside: int
    beside_record: int

    #: The run's rounds before this phase, the clock, and the end of the phase.
    began: int
    now: int
    end: int
    #: Why it has last stopped. It pauses once the clock shows `pause`, or once there is no room for another step.
    stop: int
    pause: int
    #: The steps since Python last looked, and the clock at that time. Without room for any, it stops before delivery.
    steps: Int64Span
    step_count: int
    first_step: int
    work: int
    #: This rank's `max_edge_bits` before the exchange.
    own_load: int
    #: Whether a stage has run out of memory.
    is_out_of_memory: int


@kernel
def _attempted(loop: Loop, has_failed: bool) -> bool:
    """Note whether a stage has run out of memory, and return whether all is well."""
    inlined()
    if has_failed:
        loop.is_out_of_memory = True
        loop.outbox.max_edge_bits = FAILED
    return not has_failed


@kernel
def deliver_and_call(loop: Loop) -> None:
    """Finish a round that has been checked."""
    short_loops()
    loop.arrived, loop.outbox = loop.outbox, loop.arrived
    clear(loop.outbox)
    if _attempted(loop, attempt(loop.deliver, loop.graph, loop.arrived, loop.delivery)):
        take_due(loop.alarms, loop.now)
        for i in range(loop.alarms.count):
            add_receiver(loop.delivery, loop.alarms.found.words[2 * i])
        _attempted(loop, attempt(loop.program, loop))


@kernel
def next_turn(loop: Loop) -> int:
    """Find when a round next has to start: now for waiting messages, else so that it ends on an alarm or an arrival."""
    if loop.outbox.count or loop.outbox.max_edge_bits == FAILED:
        return loop.now
    alarm = next_alarm(loop.alarms)
    if loop.apply_faults and loop.faults.next_arrival < NEVER:
        alarm = min(alarm, loop.faults.next_arrival - loop.began)
    return NEVER if alarm == NEVER else alarm - 1


@kernel
def _must_pause(loop: Loop) -> bool:
    """Say whether to return to Python. This depends only on what all ranks know, so none leaves the loop alone."""
    inlined()
    is_full = loop.step_count * STEP_WORDS == len(loop.steps)
    is_due = loop.now >= loop.pause or loop.work >= _WORK_BETWEEN_PAUSES
    return is_full or is_due or (loop.beside != 0 and loop.outbox.messages == 0)


@kernel
def _note_step(loop: Loop) -> None:
    inlined()
    steps = loop.steps
    first = loop.step_count * STEP_WORDS
    outbox = loop.outbox
    steps[first] = loop.now - loop.first_step
    steps[first + 1], steps[first + 2] = outbox.senders, outbox.messages
    steps[first + 3], steps[first + 4] = outbox.bits, outbox.max_edge_bits
    loop.step_count += 1
    loop.work += outbox.messages if outbox.messages else loop.graph.n


@kernel
def advance(loop: Loop) -> int:
    """Run rounds until Python or MPI is needed, and return why. After the exchange, call it again."""
    short_loops()
    while True:
        outbox = loop.outbox
        if loop.stop != EXCHANGING:
            if len(loop.steps) and _must_pause(loop):
                return PAUSED
            if loop.apply_faults and outbox.max_edge_bits != FAILED:
                loop.faults.round = loop.began + loop.now + 1
                _attempted(loop, attempt(loop.apply_faults, loop.graph, loop.faults, outbox))
            loop.own_load = outbox.max_edge_bits
            if loop.graph.ranks > 1:
                return EXCHANGING
        loop.stop = PAUSED
        if outbox.max_edge_bits > loop.bandwidth:
            return OVERLOADED
        loop.now += 1
        if len(loop.steps) == 0:
            return CHECKED
        if loop.beside and not _attempted(loop, attempt(loop.beside, loop.beside_record, loop)):
            return OVERLOADED
        _note_step(loop)
        is_silent = outbox.messages == 0
        deliver_and_call(loop)
        if is_silent:
            # Several ranks have to agree on the next turn.
            turn = next_turn(loop) if loop.graph.ranks == 1 else NEVER
            if turn == NEVER:
                return PAUSED
            loop.now = max(loop.now, min(turn, loop.end))
