"""These kernels let Python run in the middle of a loop: its signal handlers, and functions of ours.

Whatever they raise is kept in the loop's record. All calls then fail, and `raise_interruption` raises it.
"""

import ctypes

from congest.engine.loop import Loop
from congest.kernels.instructions import call_object, check_signals, fetch_error, inlined, rare, release_object, require
from congest.kernels.records import Int64Span
from congest.kernels.typed import address_of, kernel

_restore_error = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3)(("PyErr_Restore", ctypes.pythonapi))


class Interruptible(Loop):
    #: Whether Python has raised, as on Ctrl-C, so that all must stop at once.
    is_interrupted: int
    #: The addresses of the type, the value and the traceback of what Python has raised.
    raised: Int64Span


def raise_interruption(loop: Interruptible) -> None:
    """Raise what has interrupted the run, if anything has."""
    if loop.is_interrupted:
        raised = loop.array("raised")
        parts = raised.tolist()
        # Python takes over these references.
        raised[:] = 0
        _restore_error(*parts)


@kernel
def _keep_error(loop: Interruptible) -> None:
    rare()
    first = address_of(loop.raised)
    fetch_error(first, first + 8, first + 16)
    loop.is_interrupted = True


@kernel
def handle_signals(loop: Interruptible) -> None:
    """Run Python's handlers of the signals that have arrived."""
    inlined()
    if not loop.is_interrupted and check_signals():
        _keep_error(loop)


@kernel
def call_python(loop: Interruptible, function: int) -> None:
    """Call the Python function that has this `id`. It fails if the run is interrupted."""
    rare()
    require(loop.is_interrupted == 0)
    result = call_object(function)
    if result == 0:
        _keep_error(loop)
    require(result != 0)
    release_object(result)
