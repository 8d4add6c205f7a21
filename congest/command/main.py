"""The entry point: parse, start ranks, run, and turn every failure into one message and a status."""

import atexit
import contextlib
import ctypes
import gc
import logging
import os
import sys
import time
from collections.abc import Iterator

from congest.command.arguments import parse
from congest.command.grading import reporting_errors
from congest.command.streams import flush_or_drop, open_streams, say
from congest.errors import InputError, explain, log, require_unix, status_of
from congest.ranks.launcher import launch, own_arguments, start_ranks
from congest.ranks.memory import without_collecting

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _tune_process() -> None:
    """Make settings that suit a process of our own, and that a library should not impose on its host."""
    # Numba makes many long-lived objects. Collecting among them is a third of a small run's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Only the main thread calls MPI, unless the user's file has its own use for it. That spares MPI its locks.
    if launch().size != 1 and "mpi4py" not in sys.modules:
        os.environ.setdefault("MPI4PY_RC_THREAD_LEVEL", "funneled")
    # glibc would return each round's arrays to the system, and fault them in again for the next.
    with contextlib.suppress(OSError, AttributeError):
        for option, size in ((_M_MMAP_THRESHOLD, 1 << 25), (_M_TRIM_THRESHOLD, 1 << 28)):
            ctypes.CDLL(None).mallopt(option, size)


@contextlib.contextmanager
def _making_lasting_objects() -> Iterator[None]:
    """Look for no garbage in a block, and then move its objects to the oldest generation without a look."""
    with without_collecting():
        yield
        gc.freeze()
        gc.unfreeze()


def _show_notices() -> None:
    """Send notices to standard error. On a terminal, each first clears the progress line."""
    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter(("\r\033[K" if sys.stderr.isatty() else "") + "congest: notice: %(message)s")
    )
    log.handlers = [handler]
    log.propagate = False


def _announce_compiling() -> None:
    with contextlib.suppress(OSError):
        print("Compiling what this run needs. That can take half a minute, once.", file=sys.stderr, flush=True)


def main(words: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = own_arguments() if words is None else words
    started = launch()
    ranks = None
    try:
        open_streams()
        require_unix()
        _show_notices()
        is_graded = words[:1] == ["check"] and "--json" in words
        with reporting_errors(words[1]) if is_graded else contextlib.nullcontext():
            arguments = parse(words)
        if isinstance(arguments, str):
            if started.rank == 0:
                say(arguments)
            return 0
        wanted = arguments.ranks or 1
        if wanted > 1 and started.size == 1:
            start_ranks(wanted, words)
        if arguments.ranks and started.size not in (None, wanted):
            raise InputError(f"-n {wanted} contradicts the launcher, which started {started.size} ranks. Leave -n out.")
        _tune_process()
        with _making_lasting_objects():
            from congest.command import actions
            from congest.kernels.cache import COMPILING
            from congest.ranks.group import world

        if started.rank == 0:
            COMPILING.on_cold = _announce_compiling
        ranks = world()
        with ranks.together():
            return actions.perform(arguments, ranks)
    except BrokenPipeError:
        # The reader, `head` perhaps, has all that it wants.
        return 1
    except (Exception, KeyboardInterrupt) as error:
        if (ranks.rank == ranks.reporter) if ranks else started.rank == 0:
            with contextlib.suppress(OSError):
                print(f"congest: {explain(error)}", file=sys.stderr, flush=True)
        elif ranks is None:
            # Some launchers end all ranks when the first exits, which could be before rank 0 has spoken.
            time.sleep(1)
        return status_of(error)
    finally:
        flush_or_drop(sys.stdout)
        flush_or_drop(sys.stderr)
