"""Long work shows its progress on standard error: as a status line on a terminal, and else as lines of a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable

from congest.ranks.notices import shows_progress, speaks

SECONDS_BETWEEN_LINES = 30.0


class Progress:
    """A thread reads the state now and then, so that a round pays nothing for it."""

    def __init__(self) -> None:
        self._text: str | Callable[[], str] = ""
        self._done = threading.Event()
        show = self._show if shows_progress() else self._log
        self._thread = threading.Thread(target=show, name="congest: progress", daemon=True)
        if speaks():
            self._thread.start()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def stage(self, text: str | Callable[[], str]) -> None:
        self._text = text

    def close(self) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()

    def _state(self) -> str:
        return self._text() if callable(self._text) else self._text

    def _log(self) -> None:
        began = time.monotonic()
        # A log that is full or closed is no reason to stop the work.
        with contextlib.suppress(OSError):
            while not self._done.wait(SECONDS_BETWEEN_LINES):
                print(f"congest: after {time.monotonic() - began:.0f} s, {self._state()}", file=sys.stderr, flush=True)

    def _show(self) -> None:
        began = time.monotonic()
        if self._done.wait(1.5):
            return
        while not self._done.wait(0.2):
            text = self._state()
            print(f"\r\033[K{time.monotonic() - began:4.0f} s  {text[:70]}\r", end="", file=sys.stderr, flush=True)
        print("\r\033[K", end="", file=sys.stderr, flush=True)
