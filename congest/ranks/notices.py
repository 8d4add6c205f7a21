"""What the first rank alone tells the user, and what a graph or a result keeps of that."""

import contextlib
import contextvars
import os
import sys
from collections.abc import Iterator

from congest.errors import log
from congest.ranks.launcher import launch

_MUTED = contextvars.ContextVar("muted", default=False)
#: The lists of the `kept` blocks that are open.
_KEEPING: contextvars.ContextVar[tuple[list[str], ...]] = contextvars.ContextVar("keeping", default=())
#: Whether this is the first rank of the call that is running. None outside any.
SPEAKS: contextvars.ContextVar[bool | None] = contextvars.ContextVar("speaks", default=None)


def speaks() -> bool:
    return launch().rank == 0 if SPEAKS.get() is None else bool(SPEAKS.get())


def notice(text: str) -> None:
    """Tell the user something on the `congest` logger, and in the result's `notices`. Only the first rank shows it."""
    keeping = _KEEPING.get()
    # A run that begins again would repeat itself, and so would the runs of a sweep.
    is_new = not keeping or text not in keeping[0]
    for texts in keeping:
        if text not in texts:
            texts.append(text)
    if is_new and speaks() and not _MUTED.get():
        log.warning("%s", text)


def alert(text: str) -> None:
    """Tell the user at once, from whichever rank this is, of something that may keep the run from ending."""
    log.warning("%s", text, extra={"is_alert": True})


@contextlib.contextmanager
def kept() -> Iterator[list[str]]:
    """Give a list that receives this rank's notices during the block, each once, whether or not they are shown."""
    texts: list[str] = []
    token = _KEEPING.set((*_KEEPING.get(), texts))
    try:
        yield texts
    finally:
        _KEEPING.reset(token)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Show none of the block's notices, and keep them only for a graph or a result that is made within it."""
    muting = _MUTED.set(True)
    keeping = _KEEPING.set(())
    try:
        yield
    finally:
        _KEEPING.reset(keeping)
        _MUTED.reset(muting)


def shows_progress() -> bool:
    """Tell whether standard error is a terminal. CONGEST_PROGRESS=1 or 0 overrides the test."""
    return speaks() and os.environ.get("CONGEST_PROGRESS", str(int(sys.stderr.isatty()))) == "1"
