"""A status line on standard error, when that is a terminal and the work is long."""

import sys
import threading
import time
from collections.abc import Callable

from congest.ranks.notices import shows_progress


class Progress:
    """A thread reads the state now and then, so that a round pays nothing for it."""

    def __init__(self) -> None:
        self._text: str | Callable[[], str] = ""
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, name="congest: progress", daemon=True)
        if shows_progress():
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

    def _show(self) -> None:
        began = time.monotonic()
        if self._done.wait(1.5):
            return
        while not self._done.wait(0.2):
            text = self._text() if callable(self._text) else self._text
            print(f"\r\033[K{time.monotonic() - began:4.0f} s  {text[:70]}\r", end="", file=sys.stderr, flush=True)
        print("\r\033[K", end="", file=sys.stderr, flush=True)
