"""Calling the vertices' methods, and counting what they send."""

from congest.engine.adjacency import degree
from congest.engine.delivery.receivers import EMPTY, put_in_order
from congest.engine.tally import count_sender
from congest.kernels.instructions import attempt, inlined, short_loops
from congest.kernels.typed import fetch_soon, kernel, words_at
from congest.programs.layout import NEVER, RECEIVE, Context
from congest.programs.runtime.collector import begin_call
from congest.programs.runtime.queues import drop_idle, send_queued


@kernel
def has_failed(context: Context) -> bool:
    inlined()
    return context.failed_vertex < NEVER or context.is_interrupted != 0 or context.is_starved != 0


@kernel
def _call(context: Context, vertex: int, method: int) -> None:
    inlined()
    outbox = context.outbox
    first = outbox.count
    context.is_gathered, context.came_from = False, -1
    # Only the least vertex that fails matters, as it does to the interpreter.
    if vertex >= context.failed_vertex or context.is_interrupted:
        return
    if len(context.heap.probe):
        begin_call(context.heap, degree(context.graph, vertex))
    if attempt(context.entry, context, vertex, method):
        context.failed_vertex, context.failed_line, context.failed_cause = vertex, context.line, context.cause
        context.line = context.cause = context.heap.top = context.heap.depth = 0
        outbox.count = first
        return
    if context.backlog.count:
        send_queued(context, vertex, first)
    if outbox.count > first:
        if outbox.by_id or degree(context.graph, vertex):
            count_sender(context.graph, outbox, context.tally, vertex, first, outbox.count)
        else:
            outbox.count = first


@kernel
def _drain(context: Context) -> None:
    """Send from the queues of the vertices that have not been called."""
    short_loops()
    backlog, outbox = context.backlog, context.outbox
    for i in range(backlog.count):
        vertex, first = backlog.busy[i], outbox.count
        if len(context.is_crashed) and context.is_crashed[vertex]:
            backlog.first_port[vertex] = -1
        elif backlog.served[vertex] <= context.round:
            send_queued(context, vertex, first)
        if outbox.count > first:
            count_sender(context.graph, outbox, context.tally, vertex, first, outbox.count)
    drop_idle(context)


@kernel
def call_all(context: Context, method: int) -> None:
    short_loops()
    for vertex in range(context.graph.size):
        if len(context.is_crashed) == 0 or not context.is_crashed[vertex]:
            _call(context, vertex, method)


@kernel
def call_receivers(context: Context) -> None:
    short_loops()
    delivery = context.delivery
    put_in_order(delivery)
    count, is_sparse = delivery.count, 4 * delivery.count < context.graph.size
    for i in range(count):
        if is_sparse:
            soon = delivery.receivers[min(i + 12, count - 1)]
            fetch_soon(context.state, soon * context.row_bytes)
            for array in range(len(context.read_arrays)):
                fetch_soon(words_at(context.read_arrays[array], context.graph.size), soon)
        vertex = delivery.receivers[i]
        context.head, delivery.head[vertex] = delivery.head[vertex], EMPTY
        _call(context, vertex, RECEIVE)
    if context.backlog.count:
        _drain(context)
