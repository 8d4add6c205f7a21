"""The interpreter's side of `async def run`."""

import contextlib
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import CoroutineType, FrameType
from typing import TextIO

from congest.errors import ModelError
from congest.programs import waiting
from congest.programs.base import BaseNode
from congest.programs.tapes import spy_on

_NEVER_AWAITED = r"coroutine '(.*)' was never awaited"


class _Listener:
    """Hears of coroutines that were dropped without an `await`. The hook for warnings is shared by all threads."""

    def __init__(self) -> None:
        #: For each thread that is interpreting, what has been heard there.
        self._found: dict[int, list[str]] = {}
        self._lock = threading.Lock()
        self._hooked = contextlib.ExitStack()
        self._show = warnings.showwarning

    @contextlib.contextmanager
    def adding_to(self, found: list[str]) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._found:
                self._hooked.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("always", _NEVER_AWAITED, RuntimeWarning)
                self._show = warnings.showwarning
                warnings.showwarning = self._hear
            outer = self._found.get(thread)
            self._found[thread] = found
        try:
            yield
        finally:
            with self._lock:
                if outer is None:
                    del self._found[thread]
                else:
                    self._found[thread] = outer
                if not self._found:
                    self._hooked.close()

    def _hear(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        found = self._found.get(threading.get_ident())
        if found is None or not (call := re.match(_NEVER_AWAITED, str(message))):
            self._show(message, category, filename, lineno, file, line)
            return
        made = re.search(r'File "(.*)", line (\d+)', str(message))
        where = f"{made[1]}, line {made[2]}" if made else f"{filename}, line {lineno}"
        found.append(f"{where}: {call[1].rpartition('.')[2]}() was called without `await`")


_LISTENER = _Listener()


class Forgotten:
    """The coroutines that one run's vertices have dropped without an `await`."""

    def __init__(self) -> None:
        self._found: list[str] = []

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        depth = sys.get_coroutine_origin_tracking_depth()
        sys.set_coroutine_origin_tracking_depth(1)
        try:
            with _LISTENER.adding_to(self._found):
                yield
        finally:
            sys.set_coroutine_origin_tracking_depth(depth)

    def check(self, vertex: int, round: int) -> None:
        if self._found:
            raise ModelError(f"round {round}: vertex {vertex}: {self._found.pop(0)}, so it did nothing.")


class Run:
    """One node's coroutine. Making it calls the node's `__init__`."""

    def __init__(self, node: BaseNode) -> None:
        initialize: Callable[[], None] = node.__init__  # type: ignore[misc]
        if spy := spy_on(node):
            initialize = spy.taped("__init__", initialize)
            vars(self)["resume"] = spy.taped("resume", self.resume)
        initialize()
        self._coroutine = waiting.run_of(type(node))(node)
        self.has_returned = False
        self.result: object = None

    def resume(self) -> object:
        """Go on to the next wait, or to the end and then give the result."""
        try:
            foreign: object = self._coroutine.send(None)
        except StopIteration as end:
            self.has_returned, self.result = True, end.value
            return self.result
        except (TypeError, AttributeError) as error:
            if "coroutine" in str(error):
                error.add_note("Is an `await` missing?")
            raise
        if foreign is not None or self._frames()[-1].f_globals is not vars(waiting):
            raise ModelError(f"{self.place}: a vertex can await only its own waits, and functions made of them.")
        return None

    @property
    def place(self) -> str:
        """The user's line at which it waits."""
        frame = self.users_frames()[-1]
        return f"{frame.f_code.co_filename}, line {frame.f_lineno}"

    @property
    def place_outside_library(self) -> str | None:
        """That is the last line outside `congest` at which it waits, if it waits at any."""
        own = [frame for frame in self._frames() if frame.f_globals.get("__name__", "").partition(".")[0] != "congest"]
        is_running = getattr(self._coroutine, "cr_running", False)
        return f"{own[-1].f_code.co_filename}, line {own[-1].f_lineno}" if own and not is_running else None

    def users_frames(self) -> list[FrameType]:
        """Give the user's functions in which it waits, from the outermost in. Callbacks have none."""
        return [frame for frame in self._frames() if frame.f_globals is not vars(waiting)]

    def _frames(self) -> list[FrameType]:
        frames, inner = list[FrameType](), self._coroutine
        while isinstance(inner, CoroutineType) and inner.cr_frame:
            frames.append(inner.cr_frame)
            inner = inner.cr_await  # type: ignore[assignment]
        last = getattr(inner, "gi_frame", None)
        return [*frames, last] if last else frames
