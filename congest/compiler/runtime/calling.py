"""These kernels call the vertices' methods, and count what they send.

A program that is *fused* has these loops in its own machine code, as `emitting` writes them. Its traits are then a
constant, so nothing is left there of the steps that it does not need.
"""

from congest.compiler.layout import (
    COMBINES,
    ENQUEUES,
    NEVER,
    RECEIVE,
    UNICASTS,
    USES_HEAP,
    USES_PORTS,
    WIDTH_SHIFT,
    Context,
)
from congest.compiler.runtime.collector import TABLE_WORDS, begin_call, postpone
from congest.compiler.runtime.inbox import take_least
from congest.compiler.runtime.ports import turn_to
from congest.compiler.runtime.queues import drop_idle, send_queued
from congest.compiler.runtime.vertex import file_alarms
from congest.engine.adjacency import degree
from congest.engine.batch import fetch_message_soon
from congest.engine.compaction import merge_unicasts, thin_broadcasts
from congest.engine.delivery.receivers import EMPTY, MANY_MESSAGES, put_in_order
from congest.engine.loop import FAILED
from congest.engine.tally import BROADCASTS_AT_ONCE, count_broadcasts, count_sender
from congest.kernels.buffers import CACHE_LINE
from congest.kernels.instructions import assume, attempt, inlined, short_loops
from congest.kernels.typed import fetch_soon, kernel, words_at
from congest.programs.callbacks import handle_signals


@kernel
def _begin_call(context: Context, vertex: int, traits: int) -> int:
    """Give the vertex, or -1 if it is not to be called. Only the least that fails matters, as to the interpreter."""
    inlined()
    assume(vertex >= 0)
    if traits & USES_HEAP:
        begin_call(context.heap, degree(context.graph, vertex))
    if traits & USES_PORTS:
        turn_to(context.ports, context.graph, vertex)
    return vertex if vertex < context.failed_vertex and not context.is_interrupted else -1


@kernel
def _count_broadcasts(context: Context) -> None:
    """Count what several vertices have sent, in a program that only broadcasts."""
    short_loops()
    count_broadcasts(context.graph, context.outbox, context.first_uncounted)
    thin_broadcasts(context.outbox, context.first_uncounted)
    context.first_uncounted = context.outbox.count


@kernel
def _count_call(context: Context, vertex: int, traits: int) -> None:
    """Count what one vertex has sent, in a program that may send to single vertices."""
    inlined()
    width = traits >> WIDTH_SHIFT
    graph, outbox = context.graph, context.outbox
    first = context.first_uncounted
    if traits & ENQUEUES and context.backlog.count:
        send_queued(context, vertex, first)
    if outbox.count == first:
        return
    assume(outbox.width == width)
    count_sender(graph, outbox, context.tally, vertex, first, outbox.count)
    if outbox.count > first + 1 and outbox.may_multicast:
        merge_unicasts(outbox, first)
    context.first_uncounted = outbox.count


@kernel
def end_call(context: Context, vertex: int, has_failed: int, traits: int) -> None:
    """Count what a vertex has sent."""
    inlined()
    if has_failed:
        context.failed_vertex = vertex
        context.failed_line = context.line
        context.failed_cause = context.cause
        context.line = context.cause = context.heap.top = context.heap.depth = 0
        context.outbox.count = context.first_uncounted
    elif traits & UNICASTS:
        _count_call(context, vertex, traits)
    elif context.outbox.count >= context.first_uncounted + BROADCASTS_AT_ONCE:
        _count_broadcasts(context)


@kernel
def _end_calls(context: Context) -> None:
    """Bring the counts up to date after a round's last call."""
    inlined()
    if context.outbox.count > context.first_uncounted:
        _count_broadcasts(context)
    if context.new_alarm_words:
        file_alarms(context)
    if context.halts:
        context.delivery.listeners_edges -= context.halted_edges
        context.running -= context.halts
        context.last_halt = context.round
        if context.running == 0:
            context.alarms.first_round = NEVER
    context.first_uncounted = context.halts = context.halted_edges = 0
    context.came_from = -1


@kernel
def begin_visit(context: Context, vertex: int, traits: int) -> int:
    """Prepare a vertex's call of `start` or `output`. Returns it, or -1 if it is not to be called."""
    inlined()
    return -1 if len(context.is_crashed) and context.is_crashed[vertex] else _begin_call(context, vertex, traits)


@kernel
def _fetch_belongings_soon(context: Context, vertex: int, traits: int) -> None:
    """Start loading a vertex's edges and the headers of its containers. Its row has been asked for earlier."""
    inlined()
    graph, heap = context.graph, context.heap
    first = graph.indptr[vertex]
    last = graph.indptr[vertex + 1] - 1
    for slot in (first, last):
        fetch_soon(graph.neighbor, slot)
        fetch_soon(graph.neighbor_ids, slot)
    if len(graph.length):
        for slot in (first, min(first + 8, last), min(first + 16, last), last):
            fetch_soon(graph.length, slot)
    if traits & USES_HEAP:
        for root in range(len(heap.roots)):
            box = words_at(heap.roots[root] + vertex * heap.strides[root], 1)[0]
            if box:
                fetch_soon(words_at(box, TABLE_WORDS), 0)
                fetch_soon(words_at(box, TABLE_WORDS), TABLE_WORDS - 1)


@kernel
def begin_receiving(context: Context, i: int, traits: int) -> int:
    """Prepare the call of one of the receivers. Returns that vertex, or -1 if it is not to be called."""
    inlined()
    delivery = context.delivery
    last = context.delivery.count - 1
    heads = delivery.head
    vertex = delivery.receivers[i]
    # Such a call takes so long that the processor would not see the next vertex coming.
    is_long = traits & (USES_HEAP | UNICASTS) != 0
    if is_long:
        _fetch_belongings_soon(context, delivery.receivers[min(i + 4, last)], traits)
    if is_long or 4 * delivery.count < context.graph.size:
        soon = delivery.receivers[min(i + 10, last)]
        fetch_soon(context.state, soon * context.row_bytes)
        if is_long:
            for byte in range(context.row_bytes - 1, 0, -CACHE_LINE):
                fetch_soon(context.state, soon * context.row_bytes + byte)
        fetch_soon(heads, soon)
        fetch_soon(context.is_running, soon)
        for array in range(len(context.read_arrays)):
            fetch_soon(words_at(context.read_arrays[array], context.graph.size), soon)
    head = heads[vertex]
    heads[vertex] = EMPTY
    if traits & COMBINES:
        if context.arrived.count > MANY_MESSAGES:
            fetch_message_soon(context.arrived, heads[delivery.receivers[min(i + 6, last)]])
        take_least(context, vertex, head, traits)
    else:
        context.head = head
        context.is_gathered = False
    return _begin_call(context, vertex, traits)


@kernel
def _drain(context: Context) -> None:
    """Send from the queues of the vertices that have not been called."""
    short_loops()
    backlog, outbox = context.backlog, context.outbox
    for i in range(backlog.count):
        vertex = backlog.busy[i]
        first = outbox.count
        if len(context.is_crashed) and context.is_crashed[vertex]:
            backlog.first_port[vertex] = -1
        elif backlog.served[vertex] <= context.round:
            send_queued(context, vertex, first)
        if outbox.count > first:
            count_sender(context.graph, outbox, context.tally, vertex, first, outbox.count)
    drop_idle(context)


@kernel
def _report_failure(context: Context) -> None:
    """Mark the outbox after any failure, so that the round's check of the bandwidth stops all ranks."""
    inlined()
    if context.failed_vertex < NEVER or context.is_interrupted or context.is_out_of_memory:
        context.outbox.max_edge_bits = FAILED


@kernel
def call_all(context: Context, method: int) -> None:
    short_loops()
    if context.is_fused:
        context.is_out_of_memory |= attempt(context.entry, context, context.graph.size, method)
    else:
        for vertex in range(context.graph.size):
            if begin_visit(context, vertex, context.traits) >= 0:
                end_call(context, vertex, attempt(context.entry, context, vertex, method), context.traits)
    _end_calls(context)
    postpone(context.heap)
    _report_failure(context)


@kernel
def call_receivers(context: Context) -> None:
    """Take the program's part of a round, as the `program` of its loop."""
    short_loops()
    context.round = context.now
    handle_signals(context)
    put_in_order(context.delivery)
    if context.is_fused:
        context.is_out_of_memory |= attempt(context.entry, context, context.delivery.count, RECEIVE)
    else:
        for i in range(context.delivery.count):
            vertex = begin_receiving(context, i, context.traits)
            if vertex >= 0:
                end_call(context, vertex, attempt(context.entry, context, vertex, RECEIVE), context.traits)
    _end_calls(context)
    if context.backlog.count:
        _drain(context)
    _report_failure(context)
