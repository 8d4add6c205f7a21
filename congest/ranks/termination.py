"""SIGTERM, with which a scheduler ends a job at its time limit."""

import contextlib
import ctypes
import signal
import threading
from collections.abc import Iterator

from congest.errors import CongestError

_is_deferring = False


class TerminatedError(CongestError):
    """A SIGTERM had been put off."""

    status = 128 + signal.SIGTERM


def is_unclaimed(number: signal.Signals) -> bool:
    """Tell whether we can handle a signal, and the program that called us does not."""
    return threading.current_thread() is threading.main_thread() and signal.getsignal(number) == signal.SIG_DFL


@contextlib.contextmanager
def deferred() -> Iterator[None]:
    """A SIGTERM ends the process only when this block does, or else after 15 seconds. `is_due` tells of it meanwhile.

    Nothing plainer keeps that deadline. A user's kernel may loop for ever and holds the GIL, so neither a handler in
    Python nor a watching thread would run, and the process could not be terminated. So the handler is the C library's
    `alarm`, which is safe in a handler and takes the signal's number for seconds. The running timer is the mark, and
    its SIGALRM the deadline.
    """
    global _is_deferring
    if _is_deferring or not (is_unclaimed(signal.SIGTERM) and is_unclaimed(signal.SIGALRM)) or _is_timing():
        yield
        return
    library = ctypes.CDLL(None)
    library.signal(signal.SIGTERM, library.alarm)
    _is_deferring = True
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        was_due = is_due()
        _is_deferring = False
        if was_due:
            signal.raise_signal(signal.SIGTERM)


def is_due() -> bool:
    """Tell whether a SIGTERM has been put off."""
    return _is_deferring and _is_timing() and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


def _is_timing() -> bool:
    return signal.getitimer(signal.ITIMER_REAL)[0] > 0


@contextlib.contextmanager
def unwinding() -> Iterator[None]:
    """A SIGTERM raises in this block, so that it can clean up, and then ends the process."""
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        if len(caught) == 1:
            raise TerminatedError("terminated.")

    if not is_unclaimed(signal.SIGTERM):
        yield
        return
    signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if caught:
            signal.raise_signal(signal.SIGTERM)
