"""`congest check --json` prints one JSON object, whatever the program does. So a loop can grade a folder."""

import contextlib
import json
import sys
from collections.abc import Iterator

from congest.command.streams import say
from congest.errors import InputError, explain
from congest.ranks.notices import speaks


@contextlib.contextmanager
def reporting_errors(file: str) -> Iterator[None]:
    """Send what the block prints to standard error, and print an object for an error that keeps it from its verdict."""
    try:
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        except SystemExit:
            raise InputError(f"{file} called exit(), so it cannot be checked.") from None
    except Exception as error:
        if speaks():
            say(json.dumps({"file": file, "passed": False, "error": explain(error)}))
        raise
