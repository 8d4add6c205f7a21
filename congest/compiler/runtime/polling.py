"""These kernels let a signal end a compiled loop of the user's, and name a call that takes long."""

from congest.compiler.layout import Context
from congest.engine.adjacency import degree
from congest.kernels.instructions import inlined, rare, require, unix_time
from congest.kernels.typed import kernel
from congest.programs.callbacks import call_python, handle_signals

_TURNS_BETWEEN_POLLS = 4096
#: A call fails once it has sent so many messages more than its edges have bits.
_FLOOD = 1 << 22


@kernel
def _attend(context: Context, vertex: int, line: int) -> None:
    rare()
    context.turns = 0
    handle_signals(context)
    require(context.is_interrupted == 0)
    # A loop that sends without end would fill the memory before it is named. It is over the bandwidth anyway.
    sent = context.outbox.count - context.first_uncounted
    require((sent - _FLOOD) // context.bandwidth <= degree(context.graph, vertex))
    if unix_time(0) != context.polled_second:
        context.polled_second = unix_time(0)
        context.polled_vertex = vertex
        context.polled_line = line
        call_python(context, context.time_call)


@kernel
def poll(context: Context, vertex: int, line: int, turns: int) -> None:
    """Let a signal end a loop or a recursion, which is at some line and is about to take so many turns."""
    inlined()
    context.turns += turns
    if context.turns >= _TURNS_BETWEEN_POLLS:
        _attend(context, vertex, line)
