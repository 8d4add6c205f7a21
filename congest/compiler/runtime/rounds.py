"""The rounds of a compiled program that need no Python. `engine.round.run` has the stages that these leave out."""

from congest.compiler.layout import NEVER, Context
from congest.compiler.runtime.alarms import next_alarm, ring
from congest.compiler.runtime.calling import call_receivers, has_failed
from congest.compiler.runtime.polling import handle_signals
from congest.engine.batch import clear
from congest.kernels.arrays import Words
from congest.kernels.instructions import attempt, inlined, short_loops
from congest.kernels.typed import kernel

_WORK_BETWEEN_PAUSES = 20_000_000


@kernel
def strike_outbox(context: Context) -> None:
    """Apply any faults to the outbox, which has been counted."""
    inlined()
    if context.strike and not has_failed(context):
        context.faults.round = context.began + context.now + 1
        context.is_starved |= attempt(context.strike, context.graph, context.faults, context.outbox)


@kernel
def finish_round(context: Context) -> None:
    """Deliver the outbox, which has been counted and exchanged, and call its receivers."""
    short_loops()
    context.arrived, context.outbox = context.outbox, context.arrived
    clear(context.outbox)
    context.now = context.round = context.now + 1
    handle_signals(context)
    if attempt(context.deliver, context.graph, context.arrived, context.delivery):
        context.is_starved = True
        return
    ring(context.alarms, context.round, context.delivery)
    call_receivers(context)


@kernel
def next_turn(context: Context) -> int:
    """When a round next has to start: now for waiting messages, else so that it ends on an alarm or an arrival."""
    if context.outbox.count or has_failed(context):
        return context.round
    alarm = next_alarm(context.alarms)
    if context.strike and context.faults.next_arrival < NEVER:
        alarm = min(alarm, context.faults.next_arrival - context.began)
    return NEVER if alarm == NEVER else alarm - 1


@kernel
def note_round(context: Context, steps: Words, step: int, began: int) -> None:
    """Write the coming round and the outbox's tally as a row for `Clock.tick_all`."""
    inlined()
    outbox = context.outbox
    steps[step, 0] = context.now + 1 - began
    steps[step, 1], steps[step, 2] = outbox.senders, outbox.messages
    steps[step, 3], steps[step, 4] = outbox.bits, outbox.max_edge_bits


@kernel
def run_rounds(context: Context, steps: Words) -> int:
    """On one rank, run rounds until Python is needed. Returns how many rows of `steps` they have filled."""
    short_loops()
    began, count, work = context.now, 0, 0
    while count < len(steps) and work < _WORK_BETWEEN_PAUSES and context.now < context.pause:
        strike_outbox(context)
        if has_failed(context) or context.outbox.max_edge_bits > context.bandwidth:
            break
        note_round(context, steps, count, began)
        messages = context.outbox.messages
        finish_round(context)
        count += 1
        work += messages + context.delivery.count
        if messages == 0:
            turn = next_turn(context)
            if turn == NEVER:
                break
            context.now = max(context.now, min(turn, context.end))
    return count
