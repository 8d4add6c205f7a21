"""What a compiled node's methods call: its outbox, its alarms and its random bits."""

import numpy as np

from congest.engine.adjacency import degree, id_of
from congest.engine.batch import append, sign
from congest.kernels.instructions import call_back, inlined, interrupt_occurred, require
from congest.kernels.randomness import random_word
from congest.kernels.typed import address_of, kernel, words_at
from congest.programs.layout import Context
from congest.programs.runtime.alarms import set_alarm
from congest.programs.translation.refusals import DEEPEST_RECURSION

_TURNS_BETWEEN_POLLS = 4096


@kernel
def post(context: Context, vertex: int, port: int, kind: int) -> int:
    """A new message, to one port or to EVERY_PORT. Returns the address of the fields after its kind."""
    inlined()
    message = append(context.outbox)
    sign(message, context.graph, vertex, port)
    message[0] = kind
    return address_of(message) + 8


@kernel
def wake_at(context: Context, vertex: int, round: int) -> None:
    inlined()
    require((context.round < round) & (round < 2**61))
    set_alarm(context.alarms, vertex, round, context.round)


@kernel
def halt(context: Context, vertex: int) -> None:
    inlined()
    delivery = context.delivery
    if delivery.listening[vertex]:
        delivery.listening[vertex] = False
        delivery.listeners_edges -= degree(context.graph, vertex)
        context.alarms.halts += 1
        context.running -= 1
        context.last_halt = context.round
        if len(context.halted_in):
            context.halted_in[vertex] = context.round


@kernel
def fall_asleep(context: Context, vertex: int, until: int) -> None:
    inlined()
    if len(context.slept):
        context.slept[vertex] += min(until, context.end) - context.round


@kernel
def draw(context: Context, vertex: int, counter: int) -> int:
    """A vertex's next 64 random bits. `counter` is the address of its count of draws."""
    drawn = words_at(counter, 1)[0]
    if drawn >= len(context.keys):
        call_back(context.make_keys)
        # Nothing but Ctrl-C keeps that from working.
        context.is_interrupted |= drawn >= len(context.keys)
        require(drawn < len(context.keys))
    words_at(counter, 1)[0] = drawn + 1
    context.draws = max(context.draws, drawn + 1)
    return int(np.int64(random_word(context.keys[drawn], id_of(context.graph, vertex))))


@kernel
def poll(context: Context) -> None:
    """Let Ctrl-C end a loop."""
    inlined()
    context.turns += 1
    if context.turns & (_TURNS_BETWEEN_POLLS - 1) == 0 and interrupt_occurred():
        context.is_interrupted = True
        require(False)


@kernel
def enter_call(context: Context, count: int) -> int:
    """Begin a call that may recur. Returns the address of so many words for the containers that it holds, or 0."""
    inlined()
    heap = context.heap
    if heap.depth == DEEPEST_RECURSION or heap.top + count > len(heap.stack):
        return 0
    for i in range(count):
        heap.stack[heap.top + i] = 0
    heap.top += count
    heap.depth += 1
    return address_of(heap.stack) + 8 * (heap.top - count)


@kernel
def leave_call(context: Context, words: int) -> None:
    inlined()
    context.heap.top = (words - address_of(context.heap.stack)) // 8
    context.heap.depth -= 1
