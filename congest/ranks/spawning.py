"""Making a call on new ranks, from a process that is none: `ranks=` in Python. As a program, it is one of them."""

import codecs
import ctypes
import io
import linecache
import logging
import marshal
import numbers
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import cloudpickle

from congest.errors import CongestError, InputError, explain, log
from congest.options.table import USER_MODULE
from congest.ranks import termination
from congest.ranks.launcher import launch, mpiexec_for

if TYPE_CHECKING:
    from congest.ranks.mpi import Communicator

Value = TypeVar("Value")
_PR_SET_PDEATHSIG = 1


def must_start(ranks: object, comm: "Communicator | None") -> bool:
    """Tell whether `ranks=` asks for more than this process already is."""
    if ranks is None:
        return False
    if isinstance(ranks, bool) or not isinstance(ranks, numbers.Integral) or int(ranks) < 1:
        raise InputError(f"ranks must be a whole number from 1 up, not {ranks!r}.")
    if comm is not None:
        raise InputError("ranks= starts new ranks, and comm= names running ones. Pass one of them.")
    if (size := launch().size) not in (1, None, ranks):
        raise InputError(f"ranks={ranks} contradicts the launcher, which started {size} ranks. Leave ranks= out.")
    return size == 1 and int(ranks) > 1


def on_ranks(count: int, call: Callable[[], Value]) -> Value:
    """Make a collective call on so many new ranks, and return rank 0's value, or raise their error."""
    command, env = mpiexec_for(count, f"ranks={count}")
    # A notebook's cells have their text only here, and the compiler needs it.
    cells = {name: entry for name, entry in linecache.cache.items() if len(entry) == 4 and entry[1] is None}
    files = {name: path for name, module in [*sys.modules.items()] if (path := _loaded_by_path(name, module))}
    try:
        job = pickle.dumps((sys.path, cells, files, _dumps(call)))
    except Exception as error:
        raise InputError(f"ranks= must send the protocol and its arguments to other processes, but: {error}") from None
    with termination.unwinding(), tempfile.TemporaryDirectory(prefix=".congest-", dir=_shared_folder()) as folder:
        Path(folder, "job").write_bytes(job)
        status = _run([*command, "-m", __name__, folder], env)
        outcomes = [pickle.loads(path.read_bytes()) for path in sorted(Path(folder).glob("outcome-*"))]
    for text in (text for notices, _, _ in outcomes for text in notices):
        log.warning("%s", text)
    if failures := [failure for _, failure, _ in outcomes if failure]:
        raise failures[0]
    if status or not outcomes:
        raise CongestError(f"the {count} ranks ended with status {status}. Their output is above.")
    value: Value = outcomes[0][2]
    return value


def _shared_folder() -> str | None:
    """Find a folder that other hosts are likely to see. The temporary one is the last resort, as each has its own."""
    return next((path for path in (os.getcwd(), os.path.expanduser("~")) if os.access(path, os.W_OK | os.X_OK)), None)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle's own would drop the name of a function's file, by which the compiler finds its text."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _dumps(call: Callable[[], Value]) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(call)
    return stream.getvalue()


def _loaded_by_path(name: str, module: ModuleType) -> str | None:
    return getattr(module, "__file__", None) if name.startswith(USER_MODULE) else None


def _run(command: list[str], env: dict[str, str]) -> int:
    """What the ranks print goes through Python's own stream, which a notebook shows."""
    prctl = getattr(ctypes.CDLL(None), "prctl", None)
    # On Linux, mpiexec is told to end even if this process is killed outright.
    tie = prctl and (lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM))
    with subprocess.Popen(command, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, preexec_fn=tie) as ranks:
        assert ranks.stdout is not None
        try:
            for text in codecs.iterdecode(ranks.stdout, "utf-8", "replace"):
                print(text, end="")
        except BaseException:
            ranks.terminate()
            raise
    return ranks.returncode


def _serve(folder: Path) -> None:
    from congest.ranks.group import world

    handler = _Notices()
    ranks = world()
    failure = value = None
    log.handlers = [handler]
    log.propagate = False
    try:
        with ranks.together():
            sys.path[:], cells, files, call = pickle.loads((folder / "job").read_bytes())
            linecache.cache.update(cells)
            sys.meta_path.append(_Files(files))
            value = pickle.loads(call)()
    except Exception as error:
        if ranks.rank == ranks.reporter:
            failure = _portable(error)
    if ranks.rank == 0 or failure:
        (folder / f"outcome-{ranks.rank}").write_bytes(cloudpickle.dumps((handler.texts, failure, value)))


class _Notices(logging.Handler):
    """This keeps notices for the caller's logger. An alert cannot wait for the end of the run."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "is_alert"):
            print(record.getMessage(), file=sys.stderr, flush=True)
        else:
            self.texts.append(record.getMessage())


class _Files:
    """This finds the modules that the caller loaded from a protocol's file."""

    def __init__(self, paths: dict[str, str]) -> None:
        self._paths = paths

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return spec_from_file_location(name, self._paths[name]) if name in self._paths else None


def _portable(error: Exception) -> Exception:
    """A traceback does not pickle, so its text goes along."""
    text = explain(error)
    if not isinstance(error, CongestError):
        error.add_note(f"On the ranks, {text}")
    try:
        copy: Exception = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return CongestError(text)
    return copy


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
