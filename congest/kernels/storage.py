"""This module keeps a kernel's machine code on disk. Finding it there writes nothing, and needs no lock."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType

import numba
import platformdirs
from numba.core import caching
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typing import Signature

#: The module of a compiled vertex program has a name that begins so.
PROGRAM = "congest_program_"
#: Beyond so many bytes of programs in a folder, those that have gone unused for longest are deleted.
MOST_PROGRAM_BYTES = 100_000_000
_SUFFIX = ".nbc"


class CacheFile:
    """This is one file of the cache. One that fails its checksum counts as absent.

    Its name covers the CPU and the versions of Numba and Python. So hosts that share a folder without locks can never
    load each other's code. Writing it deletes those of the same name with other digests.
    """

    def __init__(self, source: Path, name: str, digest: str, is_program: bool) -> None:
        self._is_program = is_program
        self.stem = name.replace("<", "").replace(">", "") + f".{_kind_of_host()}"
        self.path: Path | None = None
        for folder in _folders(source.absolute().parent if source.is_file() else None):
            path = (folder / "programs" if is_program else folder) / f"{self.stem}-{digest}{_SUFFIX}"
            if os.access(path, os.R_OK) or _is_writable(path.parent):
                self.path = path
                break

    def read(self) -> bytes | None:
        with contextlib.suppress(OSError):
            content = self.path.read_bytes() if self.path else b""
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return content[32:]
        return None

    def write(self, content: bytes) -> None:
        """If the disk is full, the work has been done all the same."""
        if self.path is None:
            return
        aside = self.path.with_suffix(f".{os.urandom(6).hex()}")
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            for outdated in self.path.parent.glob(f"{self.stem}-*{_SUFFIX}"):
                outdated.unlink(missing_ok=True)
            if self._is_program:
                _prune(self.path.parent)
            try:
                aside.write_bytes(hashlib.sha256(content).digest() + content)
                aside.replace(self.path)
            finally:
                aside.unlink(missing_ok=True)


class Stored(caching.NullCache):  # type: ignore[misc]
    """This keeps one kernel. It replaces Numba's cache, which looks only at the kernel's own source file."""

    def __init__(self, function: FunctionType, digest: str, variant: str, on_miss: Callable[[], None]) -> None:
        """The digest covers all the code that went into it."""
        self._on_miss = on_miss
        is_program = function.__module__.startswith(PROGRAM)
        source = Path(function.__code__.co_filename)
        name = f"{function.__module__ if is_program else source.stem}.{function.__qualname__}{variant}"
        self._file = CacheFile(source, name, digest, is_program)
        self.path = self._file.path

    @property
    def exists(self) -> bool:
        return self.path is not None and os.path.exists(self.path)

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        # Numba would first load all that it needs to compile, which takes longer than a small run.
        rtsys.initialize(context)
        if content := self._file.read():
            return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        context.refresh()
        self._on_miss()
        return None

    def save_overload(self, signature: Signature, code: CompileResult) -> None:
        if self.path is None or code.library.has_dynamic_globals:
            return
        *parts, environments = code._reduce()  # noqa: SLF001
        # Numba's own functions need none, and to load theirs would import their modules, and with those SciPy.
        needed = [x for x in environments if x.consts or not x.globals["__name__"].startswith("numba.")]
        self._file.write(dumps((*parts, needed)))

    @contextlib.contextmanager
    def one_at_a_time(self) -> Iterator[None]:
        """The first process compiles the kernel. The others wait here, and then find its code."""
        import filelock

        with contextlib.ExitStack() as held:
            # Some file systems have no locks. Files are replaced whole, so that only costs time, whereas a soft lock
            # would outlive a killed job.
            with contextlib.suppress(OSError, NotImplementedError):
                if self.path:
                    lock = self.path.with_name(f"{self._file.stem}.lock")
                    held.enter_context(filelock.FileLock(lock, fallback_to_soft=False))
                    held.callback(_remove, lock)
            yield


@functools.cache
def _kind_of_host() -> str:
    kind = cpu_target.target_context.codegen().magic_tuple(), numba.__version__, sys.version_info[:2], sys.abiflags
    return hashlib.sha256(repr(kind).encode()).hexdigest()[:8]


def _folders(source: Path | None) -> Iterator[Path]:
    """List where to look, in turn, for the kernels of the source files in a folder. A notebook's have none."""
    own = f"{source.name}_{hashlib.sha256(bytes(source)).hexdigest()[:12]}" if source else "notebooks"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, own)
    elif source:
        yield source / "__pycache__"
    yield platformdirs.user_cache_path("congest") / own
    # A compute node's home may be read-only. Cached code gets executed, and this folder is checked to be private.
    with contextlib.suppress(OSError):
        with warnings.catch_warnings(action="ignore"):
            private = platformdirs.user_runtime_path("congest", ensure_exists=True)
        yield private / own


def _is_writable(folder: Path) -> bool:
    """Say whether files could be made there, once the folder has been."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.exists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _prune(folder: Path) -> None:
    found = []
    for path in folder.glob(f"{PROGRAM}*{_SUFFIX}"):
        with contextlib.suppress(OSError):
            status = path.stat()
            found.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    size = 0
    for _, its_size, path in sorted(found, reverse=True):
        size += its_size
        if size > MOST_PROGRAM_BYTES:
            _remove(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
