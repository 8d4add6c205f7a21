"""What can go wrong, the exit status of each kind, and notices about what did not."""

import logging
import traceback
from pathlib import Path

log = logging.getLogger("congest")


class CongestError(Exception):
    """An error whose message is all that the user needs."""

    status = 1


class InputError(CongestError, ValueError):
    """A bad file, graph, parameter or launch."""

    status = 2


class ModelError(CongestError):
    """A protocol broke the rules of the model, or ran past its round limit."""


class VerificationError(CongestError):
    """A result does not meet its definition."""


def notice(text: str) -> None:
    """Tell the user something on the `congest` logger. Only the first rank's notices are shown."""
    from congest.ranks.launcher import launch

    if launch().rank == 0:
        log.warning("%s", text)


def status_of(error: BaseException) -> int:
    """The exit status that an exception stands for."""
    if isinstance(error, CongestError):
        return error.status
    return 130 if isinstance(error, KeyboardInterrupt) else 1


def explain(error: BaseException) -> str:
    """One message: our own errors as they are, others as a traceback from the first foreign frame."""
    if isinstance(error, CongestError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted."
    if isinstance(error, MemoryError):
        return "out of memory. Use more hosts, or a smaller graph."
    ours = (str(Path(__file__).parent), "<frozen ")
    report = traceback.TracebackException.from_exception(error)
    while len(report.stack) > 1 and report.stack[0].filename.startswith(ours):
        if all(frame.filename.startswith(ours) for frame in report.stack):
            break
        del report.stack[0]
    return f"the run raised {type(error).__name__}.\n" + "".join(report.format()).rstrip()
