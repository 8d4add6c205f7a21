"""The command's standard output and standard error, which may be full or closed."""

import os
import sys
from typing import TextIO

from congest.errors import InputError


def open_streams() -> None:
    """Refuse a closed standard output before the work. What goes to a closed standard error is dropped."""
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    if sys.stdout is None:
        raise InputError("standard output is closed. To discard it, redirect it to /dev/null.")


def say(text: str) -> None:
    """Print to standard output at once."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}. Redirect it elsewhere.") from None


def flush_or_drop(stream: TextIO | None) -> None:
    """Drop what a stream does not take. Python would try again at exit, complain and change the exit status."""
    if stream is None:
        return
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
