"""A compiled node's methods call these kernels for its outbox, its alarms and its random bits."""

import numpy as np

from congest.compiler.layout import Context
from congest.compiler.translation.refusals import DEEPEST_RECURSION
from congest.engine.adjacency import Adjacency, degree, id_of
from congest.engine.alarms import set_alarm
from congest.engine.batch import EVERY_PORT, append, sign
from congest.kernels.instructions import assume, bits, inlined, require, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.typed import address_of, kernel, part, words_at
from congest.programs.callbacks import call_python


@kernel
def post(context: Context, vertex: int, port: int, kind: int, width: int) -> int:
    """Add a new message, to one port or to EVERY_PORT. Returns the address of the fields after its kind."""
    inlined()
    graph, outbox = context.graph, context.outbox
    assume(outbox.width == width)
    is_void = port == EVERY_PORT and degree(graph, vertex) == 0
    message = append(outbox)
    sign(message, graph, vertex, port)
    message[0] = kind
    # What goes to no neighbour is written, and then forgotten.
    outbox.count -= is_void
    return address_of(message) + 8


@kernel
def length_at(graph: Adjacency, vertex: int, port: int) -> int:
    """Give the bits of the length of one of a vertex's edges."""
    inlined()
    return bits(graph.length[graph.indptr[vertex] + port] if len(graph.length) else 1.0)


@kernel
def drop_mail(context: Context) -> None:
    """Empty the inbox, for a wait that ends at once."""
    inlined()
    context.inbox.length = 0
    context.is_gathered = True


@kernel
def keep_ports(context: Context, vertex: int, ports: int) -> None:
    """Put the vertex's edges whose bits are set in the output."""
    inlined()
    kept = part(context.kept, context.graph.indptr[vertex], context.graph.indptr[vertex + 1])
    for port in range(len(kept)):
        kept[port] = ports >> port & 1


@kernel
def file_alarms(context: Context) -> None:
    """Put the deferred alarms in the calendar. Its stores wait for the round, and would hold up the next call."""
    short_loops()
    for i in range(0, context.new_alarm_words, 2):
        set_alarm(context.alarms, context.new_alarms[i], context.new_alarms[i + 1])
    context.new_alarm_words = 0


@kernel
def wake_at(context: Context, vertex: int, round: int, is_deferred: int) -> None:
    """Set an alarm. A round that takes long to compute, as a random one does, is better left to `file_alarms`."""
    inlined()
    require((context.round < round) & (round < 2**61))
    if not is_deferred:
        set_alarm(context.alarms, vertex, round)
        return
    end = context.new_alarm_words
    context.new_alarms[end], context.new_alarms[end + 1] = vertex, round
    context.new_alarm_words = end + 2
    if end + 2 == len(context.new_alarms):
        file_alarms(context)


@kernel
def halt(context: Context, vertex: int) -> None:
    inlined()
    edges = degree(context.graph, vertex)
    if context.is_running[vertex]:
        context.is_running[vertex] = False
        context.halts += 1
        context.halted_edges += edges
        if len(context.halted_in):
            context.halted_in[vertex] = context.round


@kernel
def fall_asleep(context: Context, vertex: int, until: int) -> None:
    inlined()
    if len(context.slept):
        context.slept[vertex] += min(until, context.end) - context.round


@kernel
def wake_up(context: Context) -> None:
    inlined()
    context.last_waking = context.round


@kernel
def draw(context: Context, vertex: int, counter: int) -> int:
    """Draw a vertex's next 64 random bits. `counter` is the address of its count of draws."""
    inlined()
    drawn = words_at(counter, 1)[0]
    if drawn >= len(context.keys):
        call_python(context, context.make_keys)
    words_at(counter, 1)[0] = drawn + 1
    context.draws = max(context.draws, drawn + 1)
    return int(np.int64(random_word(context.keys[drawn], id_of(context.graph, vertex))))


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
