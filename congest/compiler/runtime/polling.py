"""These kernels let Python run in the middle of compiled code: its signal handlers, and the callbacks of `memory`.

Whatever they raise is kept in the context. All calls then fail, and `raise_interruption` raises it.
"""

import ctypes

from congest.compiler.layout import Context
from congest.engine.adjacency import degree
from congest.kernels.instructions import (
    call_object,
    check_signals,
    fetch_error,
    inlined,
    rare,
    release_object,
    require,
    unix_time,
)
from congest.kernels.typed import address_of, kernel

_TURNS_BETWEEN_POLLS = 4096
#: A call fails once it has sent so many messages more than its edges have bits.
_FLOOD = 1 << 22
_restore_error = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))


def raise_interruption(context: Context) -> None:
    """Raise what has interrupted the run, if anything has."""
    if context.is_interrupted:
        raised = context.array("raised")
        parts = raised.tolist()
        # Python takes over these references.
        raised[:] = 0
        _restore_error(*parts)


@kernel
def _keep_error(context: Context) -> None:
    rare()
    first = address_of(context.raised)
    fetch_error(first, first + 8, first + 16)
    context.is_interrupted = True


@kernel
def handle_signals(context: Context) -> None:
    """Run Python's handlers of the signals that have arrived."""
    inlined()
    if not context.is_interrupted and check_signals():
        _keep_error(context)


@kernel
def call_python(context: Context, function: int) -> None:
    """Call the Python function that has this `id`. It fails if the run is interrupted."""
    rare()
    require(context.is_interrupted == 0)
    result = call_object(function)
    if result == 0:
        _keep_error(context)
    require(result != 0)
    release_object(result)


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
