"""What the first rank alone tells the user."""

import os
import sys

from congest.errors import log
from congest.ranks.launcher import launch


def notice(text: str) -> None:
    """Tell the user something on the `congest` logger. Only the first rank's notices are shown."""
    if launch().rank == 0:
        log.warning("%s", text)


def shows_progress() -> bool:
    """Whether standard error is a terminal. CONGEST_PROGRESS=1 or 0 overrides the test."""
    return launch().rank == 0 and os.environ.get("CONGEST_PROGRESS", str(int(sys.stderr.isatty()))) == "1"
