"""What can go wrong, the exit status of each kind, and the logger for notices."""

import contextlib
import difflib
import logging
import sys
import traceback
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

log = logging.getLogger("congest")
Error = TypeVar("Error", bound=BaseException)


class CongestError(Exception):
    """An error whose message is all that the user needs."""

    status = 1


class InputError(CongestError, ValueError):
    """A bad file, graph, parameter or launch."""

    status = 2


class ModelError(CongestError):
    """A protocol broke the rules of the model."""


class RoundLimitError(ModelError):
    """A protocol ran past its round limit."""


class VerificationError(CongestError):
    """A result does not meet its definition. From `check`, it has the `edges` and the `seed` of a run that fails."""

    #: Pairs of vertices, which run from 0, each with its length if the graph has any.
    edges: list[tuple[float, ...]]
    seed: int
    #: Those that the check drew, as `congest.run` takes them.
    inputs: dict[str, object]


class Restart(BaseException):
    """All ranks raise this together, to begin the run again. It is no `Exception`, so that no protocol catches it.

    The next attempt takes the parallel model, for the reason in `why_parallel`. Without one, it detects the end of
    every phase.
    """

    def __init__(self, why_parallel: str | None = None) -> None:
        self.why_parallel = why_parallel


class RestartWithCalls(Restart):
    """A step turns out to make calls, and a watcher has seen it begin without. The next attempt differs in no more."""


def refuse_unknown(what: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of some names that is not known."""
    for name in names:
        if name not in known:
            raise unknown(what, name, known)


def counted(count: int, thing: str, plural: str = "") -> str:
    """Write a count with its noun, as in "1 edge" or "1,024 edges"."""
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"


def joined(words: list[str]) -> str:
    """Write a list as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, 1, 0.4)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names) or 'none'}."
    return InputError(f"unknown {what} {name!r}. {hint}")


def require_unix() -> None:
    """Refuse to run on Windows, which lacks the signals, locks and sockets that the ranks use."""
    if sys.platform == "win32":
        raise InputError("this simulator needs Linux. On Windows, run it inside WSL (`wsl --install`).")


def placed(error: Error, *place: int) -> Error:
    """Where several ranks fail in one round, the error with the least place is reported, as on one rank."""
    vars(error)["congest_place"] = list(place)
    return error


def place_of(error: BaseException) -> list[int]:
    return list(vars(error).get("congest_place", []))


def explained(error: Error, explanation: str) -> Error:
    """A copy of another rank's error has no traceback, so it keeps what `explain` said there."""
    vars(error)["congest_explanation"] = explanation
    return error


@contextlib.contextmanager
def signals_unwrapped() -> Iterator[None]:
    """If a signal's handler raises while Numba hands over a kernel's results, Python wraps that in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause from cause.__cause__


def status_of(error: BaseException) -> int:
    """The exit status that an exception stands for."""
    if isinstance(error, CongestError):
        return error.status
    return 130 if isinstance(error, KeyboardInterrupt) else 1


def explain(error: BaseException) -> str:
    """One message: our own errors as they are, others as a traceback from the first foreign frame."""
    if isinstance(error, CongestError):
        return str(error)
    if explanation := vars(error).get("congest_explanation"):
        return str(explanation)
    if isinstance(error, KeyboardInterrupt):
        return "interrupted."
    if isinstance(error, MemoryError):
        return "out of memory. Use more hosts, or a smaller graph."
    ours = (str(Path(__file__).parent), "<frozen ")
    report = traceback.TracebackException.from_exception(error)
    foreign = [at for at, frame in enumerate(report.stack) if not frame.filename.startswith(ours)]
    # A syntax error, or a node's method with the wrong arguments, is the user's without a frame of theirs.
    if foreign or isinstance(error, SyntaxError) or hasattr(error, "__notes__"):
        del report.stack[: foreign[0] if foreign else None]
    return f"the run raised {type(error).__name__}.\n" + "".join(report.format()).rstrip()
