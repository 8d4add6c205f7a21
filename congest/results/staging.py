"""Files that appear whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from congest.errors import InputError
from congest.options.table import PathLike
from congest.ranks.group import Ranks


@contextlib.contextmanager
def writing_errors(path: PathLike) -> Iterator[None]:
    """Turn what the system raises into one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}.") from None


class Staging:
    """Files are written aside here, and put in place together when the block ends well.

    Until then they have no name, so a process that is killed while it writes a long log leaves nothing behind.
    """

    def __init__(self) -> None:
        self._files: list[tuple[PathLike, Path, IO[bytes]]] = []
        #: The files that have names, each in a folder of its own, with their targets.
        self._copies: list[tuple[PathLike, Path, Path]] = []

    def __enter__(self) -> "Staging":
        return self

    @contextlib.contextmanager
    def open(self, path: PathLike) -> Iterator[IO[bytes]]:
        """Open a stream whose bytes will replace `path`."""
        with writing_errors(path):
            target = _target_of(path)
            stream = tempfile.TemporaryFile(dir=target.parent)  # noqa: SIM115
            self._files.append((path, target, stream))
            yield stream
            stream.flush()

    def open_on_first(self, ranks: Ranks, path: PathLike) -> contextlib.AbstractContextManager[IO[bytes] | None]:
        """Open such a stream on rank 0, and give None on the others."""
        return self.open(path) if ranks.rank == 0 else contextlib.nullcontext()

    def reserve(self, path: PathLike, size: int) -> Path:
        """Make a file of so many bytes that will replace `path`. It has a name at once, so that others can write it."""
        copy = self._name_for(path, _target_of(path))
        with copy.open("wb") as file:
            file.truncate(size)
        return copy

    def release(self, path: PathLike) -> None:
        """Give up any file that was reserved for `path`."""
        for entry in [entry for entry in self._copies if entry[0] == path]:
            self._copies.remove(entry)
            shutil.rmtree(entry[1].parent, ignore_errors=True)

    def _name_for(self, path: PathLike, target: Path) -> Path:
        copy = Path(tempfile.mkdtemp(prefix=".congest-", dir=target.parent), target.name)
        self._copies.append((path, copy, target))
        return copy

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not None:
                return
            for path, target, stream in self._files:
                with writing_errors(path), stream:
                    _copy(stream, self._name_for(path, target))
            for path, copy, target in self._copies:
                with writing_errors(path):
                    if target.exists():
                        shutil.copymode(target, copy)
            for path, copy, target in self._copies:
                with writing_errors(path):
                    copy.replace(target)
        finally:
            self.discard()

    def discard(self) -> None:
        """Forget what has been written so far."""
        while self._copies:
            self.release(self._copies[-1][0])
        while self._files:
            *_, stream = self._files.pop()
            with contextlib.suppress(OSError):
                stream.close()


def _target_of(path: PathLike) -> Path:
    target = Path(path).resolve()
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        cause = "it is read-only" if target.is_file() else "it is a folder or a device"
        raise InputError(f"cannot write {os.fspath(path)}: {cause}.")
    return target


def _copy(stream: IO[bytes], path: Path) -> None:
    stream.seek(0)
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: PathLike, data: bytes) -> None:
    """Replace one file."""
    with Staging() as staging, staging.open(path) as stream:
        stream.write(data)


def check_writable(path: PathLike) -> None:
    """Fail now, not after the work."""
    with Staging() as staging:
        with staging.open(path) as stream:
            stream.write(b"\n")
        staging.discard()
