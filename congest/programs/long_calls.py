"""Naming a vertex whose call does not return, as in a loop without `await`.

The call may just be long, so the run goes on. This depends on the machine's speed, so a result does not keep it.
"""

import math
import os
import sys
import threading
import time
import traceback
import weakref
from types import FrameType

from congest.kernels.cache import Kernel
from congest.programs.interpreter import Interpreter, Port, port_called_by
from congest.programs.introspection import Where
from congest.ranks.memory import without_collecting
from congest.ranks.notices import alert

#: A call is named once it has been seen to take so many seconds.
LONG_SECONDS = 4.0
_SECONDS_BETWEEN_LOOKS = 0.5
_LIBRARIES = {"congest", *sys.stdlib_module_names}
#: The thread that looks, by the process's id, since a forked child has none.
_LOOKOUTS: dict[int, threading.Thread] = {}


class Stopwatch:
    """Times the calls of one run by looking now and then, so that a call pays nothing for it."""

    def __init__(self, program: type) -> None:
        self._name = program.__name__
        self._call: tuple[int, int] | None = None
        self._since = 0.0
        # A shipped program lacks no `await`, though the root of the greedy spanner computes for long.
        self._patience = math.inf if program.__module__.startswith("algorithms.") else LONG_SECONDS

    def is_overdue(self, vertex: int, round: int) -> bool:
        """Note which call is under way, and say whether it is time to report it."""
        if (vertex, round) != self._call:
            self._call = vertex, round
            self._since = time.monotonic()
        return time.monotonic() - self._since > self._patience

    def report(self, where: Where) -> None:
        """Name the call that was noted last. The next report takes four times as long."""
        assert self._call is not None
        vertex, round = self._call
        file, line = where
        alert(
            f"vertex {vertex} of {self._name} has computed for over {self._patience:.0f} seconds in round {round}, and "
            f"is at {file}, line {line}. No round passes until it awaits or returns. Does a loop lack an `await`?"
        )
        self._patience *= 4


def watch_interpreters() -> None:
    """Make sure that a thread looks at the interpreted calls of this process. Compiled code looks at its own."""
    if (pid := os.getpid()) not in _LOOKOUTS:
        thread = threading.Thread(target=_keep_looking, name="congest: long calls", daemon=True)
        if _LOOKOUTS.setdefault(pid, thread) is thread:
            thread.start()


def _keep_looking() -> None:
    stopwatches = weakref.WeakKeyDictionary[Interpreter, Stopwatch]()
    while True:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        # Python 3.11 can crash if it collects garbage while it makes the object for another thread's frame.
        with without_collecting():
            threads = list(sys._current_frames())
        for thread in threads:
            _look_at(thread, stopwatches)


def _look_at(thread: int, stopwatches: weakref.WeakKeyDictionary[Interpreter, Stopwatch]) -> None:
    port, frames = _call_in(thread)
    if port is None:
        return
    stopwatch = stopwatches.setdefault(port.host, Stopwatch(port.host.job.program))
    if stopwatch.is_overdue(port.id, port.round):
        # The loop is in the innermost function that stays, and not in the helpers that it calls.
        time.sleep(_SECONDS_BETWEEN_LOOKS / 5)
        if staying := next((frame for frame in _call_in(thread)[1] if frame in frames), None):
            stopwatch.report((staying.f_code.co_filename, staying.f_lineno))


@without_collecting()
def _call_in(thread: int) -> tuple[Port | None, list[FrameType]]:
    """The vertex that a thread is interpreting, if any, and that call's frames in the user's code, innermost first."""
    frames: list[FrameType] = []
    innermost = sys._current_frames().get(thread)
    for frame, _ in traceback.walk_stack(innermost) if innermost else ():
        # The time that our own kernels take to compile is not the vertex's.
        if frame.f_code is Kernel.load.__code__:
            break
        if port := port_called_by(frame):
            return port, frames
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            frames.append(frame)
    return None, []
