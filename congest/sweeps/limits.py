"""A run's time limit, kept by a timer's signal. Compiled programs run its handler too."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn, TypeVar

from congest.bytecode import is_library
from congest.errors import CongestError, InputError
from congest.kernels.cache import COMPILING
from congest.ranks.group import Ranks

_Value = TypeVar("_Value")
#: The seconds until the next try: where a run could not be stopped, and where it may have caught the interruption.
_SOON, _LATER = 0.002, 0.5
#: A run stops only in the user's code or in these, whose state ends with it.
_STOPPABLE: tuple[str, ...] = "algorithms.", "congest.engine.", "congest.primitives.", "congest.pure."
_STOPPABLE += tuple(f"congest.compiler.runtime.{module}" for module in ("machine", "outputs", "polling"))
#: Elsewhere it could leave an exchange, an import or a cleanup half done, as could the code that makes a tuple for one.
_DELICATE = "congest.", "contextlib", "importlib", "namedtuple_", "weakref"


class TimeLimitError(CongestError):
    """A run took longer than the spec allows."""


class _TimeIsUp(BaseException):
    """This stops a run. It is no `Exception`, so that no handler in the program swallows it."""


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
    except (_TimeIsUp, Exception):
        # The code that was stopped may have turned that into another error.
        if not ranks.total(timer.has_raised):
            raise
    # The time went partly into loading, which a second try is spared.
    if may_repeat and ranks.total(timer.has_loaded()):
        return within(seconds, ranks, work, may_repeat=False)
    raise TimeLimitError(f"the run took longer than its time_limit of {seconds:g} s. Raise that, or end its loop.")


class _Timer:
    """This stops a block once the time is up."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began = time.monotonic()
        self._compiling = COMPILING.seconds
        self._modules = len(sys.modules)
        self.has_raised = False

    def has_loaded(self) -> bool:
        """Tell whether the block has imported a module, or spent a tenth of its time on loading kernels."""
        return len(sys.modules) > self._modules or COMPILING.seconds - self._compiling > self._seconds / 10

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Run the timer in this block. One that the calling program had set waits meanwhile."""
        left, interval = signal.setitimer(signal.ITIMER_REAL, 0)
        before = signal.signal(signal.SIGALRM, self._ring)
        signal.setitimer(signal.ITIMER_REAL, self._seconds)
        try:
            yield
            if self._left() < 0:
                self._stop()
        finally:
            # First, so that the handler cannot set the timer again.
            signal.signal(signal.SIGALRM, lambda *_: None)
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)
            signal.setitimer(signal.ITIMER_REAL, left, interval)

    def _left(self) -> float:
        return self._seconds - (time.monotonic() - self._began) + (COMPILING.seconds - self._compiling)

    def _ring(self, _: int, frame: FrameType | None) -> None:
        if self._left() < 0 and not COMPILING.depth and _may_stop(frame):
            self._stop()
        signal.setitimer(signal.ITIMER_REAL, max(self._left(), _SOON))

    def _stop(self) -> NoReturn:
        self.has_raised = True
        signal.setitimer(signal.ITIMER_REAL, _LATER)
        raise _TimeIsUp


def _may_stop(frame: FrameType | None) -> bool:
    """Tell whether a run may stop in this frame. In a library, that depends on who has called it."""
    while frame:
        module = frame.f_globals.get("__name__", "")
        code = frame.f_code
        is_users = not code.co_filename.startswith("<frozen ") and not is_library(code.co_filename)
        if module.startswith(_STOPPABLE):
            return code.co_name not in ("__init__", "__del__")
        if module.startswith(_DELICATE) or code.co_name == "__del__":
            return False
        if is_users:
            return True
        frame = frame.f_back
    return False
