"""What the first rank alone tells the user."""

import contextlib
import contextvars
import os
import sys
from collections.abc import Iterator

from congest.errors import log
from congest.ranks.launcher import launch

_MUTED = contextvars.ContextVar("muted", default=False)
#: Whether this is the first rank of the call that is running. None outside any.
SPEAKS: contextvars.ContextVar[bool | None] = contextvars.ContextVar("speaks", default=None)


def speaks() -> bool:
    return launch().rank == 0 if SPEAKS.get() is None else bool(SPEAKS.get())


def notice(text: str) -> None:
    """Tell the user something on the `congest` logger. Only the first rank's notices are shown."""
    if speaks() and not _MUTED.get():
        log.warning("%s", text)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """For a trial whose notices would mislead."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def shows_progress() -> bool:
    """Whether standard error is a terminal. CONGEST_PROGRESS=1 or 0 overrides the test."""
    return speaks() and os.environ.get("CONGEST_PROGRESS", str(int(sys.stderr.isatty()))) == "1"
