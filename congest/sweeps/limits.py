"""A run's time limit.

Compiled code holds the interpreter's lock and looks only for Ctrl-C, so neither a thread nor a handler in Python could
stop it. The timer's handler is therefore Python's own C function that pretends a Ctrl-C.
"""

import contextlib
import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import TypeVar

from congest.errors import CongestError, InputError
from congest.kernels.cache import COMPILING
from congest.protocols.modules import is_library
from congest.ranks.group import Ranks

_Value = TypeVar("_Value")
#: The seconds until the next try: where a run could not be stopped, and where it may have caught the interruption.
_SOON, _LATER = 0.002, 0.5
#: A rank that stopped in these modules would leave an exchange half done.
_EXCHANGING = "congest.ranks.", "congest.programs.runtime.", "congest.engine.round", "congest.engine.exchange"


class TimeLimitError(CongestError):
    """A run took longer than the spec allows."""


def check_limit(seconds: float | None) -> None:
    """Refuse a spec's `time_limit` unless it can be kept."""
    if seconds is None:
        return
    if not 0 < seconds < 1e8:
        raise InputError(f"time_limit must be a number of seconds above 0 and below 1e8, not {seconds!r}.")
    if threading.current_thread() is not threading.main_thread():
        raise InputError("time_limit needs signals, which only the main thread gets. Start the sweep there.")


def within(seconds: float | None, ranks: Ranks, work: Callable[[], _Value], may_repeat: bool = True) -> _Value:
    """Do some work on all ranks, which fail together if it takes too long. Compiling does not count. Collective."""
    if seconds is None:
        with ranks.together():
            return work()
    timer = _Timer(seconds)
    try:
        with ranks.together(), timer.running():
            return work()
    except (KeyboardInterrupt, Exception) as error:
        # The code that was interrupted may have turned that into another error.
        is_ours = timer.has_raised or (timer.has_rung and isinstance(error, KeyboardInterrupt))
        if not ranks.total(is_ours) or ranks.total(timer.is_pressed):
            raise
    # The time went partly into loading, which a second try is spared.
    if may_repeat and ranks.total(timer.has_loaded()):
        return within(seconds, ranks, work, may_repeat=False)
    raise TimeLimitError(f"the run took longer than its time_limit of {seconds:g} s. Raise that, or end its loop.")


class _Timer:
    """It raises KeyboardInterrupt in the block once the time is up."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began = time.monotonic()
        self._compiling = COMPILING.seconds
        self._modules = len(sys.modules)
        self.has_rung = False
        self.has_raised = False
        #: Whether a real Ctrl-C came.
        self.is_pressed = False

    def has_loaded(self) -> bool:
        """Whether the block has imported a module, or spent a tenth of its time on loading kernels."""
        return len(sys.modules) > self._modules or COMPILING.seconds - self._compiling > self._seconds / 10

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Run the timer in this block. One that the calling program had set waits meanwhile."""
        left, interval = signal.setitimer(signal.ITIMER_REAL, 0)
        on_alarm = signal.getsignal(signal.SIGALRM)
        on_interrupt = signal.signal(signal.SIGINT, self._ring)
        ctypes.CDLL(None).signal(signal.SIGALRM, ctypes.pythonapi.PyErr_SetInterrupt)
        signal.siginterrupt(signal.SIGALRM, True)
        signal.setitimer(signal.ITIMER_REAL, self._seconds)
        try:
            yield
        finally:
            # First, so that the handler cannot set the timer again.
            signal.signal(signal.SIGINT, lambda *_: None)
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, on_alarm)
            signal.signal(signal.SIGINT, on_interrupt)
            signal.setitimer(signal.ITIMER_REAL, left, interval)

    def _ring(self, _: int, frame: FrameType | None) -> None:
        if signal.getitimer(signal.ITIMER_REAL)[0] > 0:
            self.is_pressed = True
            raise KeyboardInterrupt
        self.has_rung = True
        left = self._seconds - (time.monotonic() - self._began) + (COMPILING.seconds - self._compiling)
        if left > 0 or COMPILING.depth or not self._may_stop(frame):
            signal.setitimer(signal.ITIMER_REAL, max(left, _SOON))
            return
        signal.setitimer(signal.ITIMER_REAL, _LATER)
        self.has_raised = True
        raise KeyboardInterrupt

    def _may_stop(self, frame: FrameType | None) -> bool:
        """Whether the user's code is running, or else no import, no exchange and no end of this block is under way."""
        if frame and frame.f_globals is vars(contextlib):
            return False
        while frame and frame.f_code is not within.__code__:
            if frame.f_globals.get("__name__", "").startswith(("importlib", __name__, *_EXCHANGING)):
                return False
            if not frame.f_code.co_filename.startswith("<frozen ") and not is_library(frame.f_code.co_filename):
                return True
            frame = frame.f_back
        return True
