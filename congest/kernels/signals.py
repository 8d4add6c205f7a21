"""Signals are put off while Numba and LLVM work, which an exception at an arbitrary point would leave broken."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_SIGNALS: set[int] = {*signal.valid_signals()}


@contextlib.contextmanager
def signals_postponed() -> Iterator[None]:
    """Python's signal handlers run only when this block ends. A second Ctrl-C does not wait."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {number: handler for number in _SIGNALS if callable(handler := signal.getsignal(number))}
    arrived: set[int] = set()

    def note(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in arrived:
            handlers[number](number, frame)
        arrived.add(number)

    try:
        for number in handlers:
            signal.signal(number, note)
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            signal.raise_signal(number)
