"""The files that a user's code reads during a sweep. No key can name them, so each run is stored with them."""

import contextlib
import functools
import importlib.util
import inspect
import os
import pickle
import random
import sys
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

from congest.bytecode import is_library
from congest.engine.free_steps import holding
from congest.ranks.group import Ranks
from congest.sweeps.digests import of_file

#: A digest for each path, which is None if there was no such file.
Files = Mapping[str, str | None]
#: This takes the place of the digest of a file that was not the same throughout. No file has it.
_CHANGED = "changed"
#: These modules of ours read files for whoever calls them.
_READERS = "congest.formats.", "congest.graph.loading", "congest.results.stored", "congest.results.records"
_WATCHING: ContextVar["Reads | None"] = ContextVar("watching", default=None)


def changed(files: Files) -> list[str]:
    """Return those of the paths whose files no longer have these digests."""
    return [path for path, digest in files.items() if of_file(path) != digest]


class Reads:
    """This says what the runs have read so far.

    Each depends on all of it, since code may keep what an earlier run read. The `named` files count as read from the
    start, since Python does not see a native library open one.
    """

    def __init__(self, named: Iterable[str]) -> None:
        self._named = {path: of_file(path) for path in named}
        self._read: dict[str, str | None] = {}
        self._written: set[str] = set()
        self._generators = _global_generators()

    def watching(self) -> contextlib.AbstractContextManager[None]:
        """Note the files that the user's code opens in this block."""
        _listen()
        return holding(_WATCHING, self)

    def files(self, team: Ranks, keyed: Files) -> Files:
        """Return what all ranks have read, and the files of a run's key that have changed since. Collective."""
        named = {path: digest for path, digest in self._named.items() if os.path.abspath(path) not in self._written}
        own = named | self._read | dict.fromkeys(changed(keyed), _CHANGED)
        if _global_generators() != self._generators:
            # The run's seed does not decide such draws, so they count as a file that is never the same.
            own["<global random numbers>"] = _CHANGED
        return {path: digest for found in team.share(own) for path, digest in found.items()}

    def note(self, path: str, is_written: bool) -> None:
        """Note that a file is being opened. One that the runs have written themselves is no input."""
        if is_written:
            self._written.add(os.path.abspath(path))
        elif os.path.abspath(path) not in self._written and self._read.setdefault(path, now := of_file(path)) != now:
            self._read[path] = _CHANGED


def _global_generators() -> tuple[object, bytes]:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))


@functools.cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one for the process."""
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir") or not (reads := _WATCHING.get()):
        return
    if not isinstance(arguments[0], str | bytes | os.PathLike) or not _is_for_user(inspect.currentframe(), event):
        return
    path = os.fsdecode(arguments[0])
    if os.path.basename(os.path.dirname(path)) == "__pycache__":
        if not path.endswith(".pyc") or os.path.basename(path).count(".") != 2:
            return
        path = importlib.util.source_from_cache(path)
    if not is_library(path):
        reads.note(path, event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_CREAT)))


def _is_for_user(hook: FrameType | None, event: str) -> bool:
    """Tell whether the user's code is nearer on the stack than congest's, a traceback or a search for a module."""
    frame = hook and hook.f_back
    while frame:
        module = frame.f_globals.get("__name__", "")
        package = module.partition(".")[0]
        is_ours = package == "congest" and not module.startswith(_READERS)
        if is_ours or package == "linecache" or (package == "importlib" and event != "open"):
            return False
        if package not in sys.stdlib_module_names and not is_library(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
