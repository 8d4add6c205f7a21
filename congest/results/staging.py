"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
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
    """Files are written aside here, and put in place together when the block ends well."""

    def __init__(self) -> None:
        self._files: list[tuple[PathLike, Path, Path, IO[bytes]]] = []

    def __enter__(self) -> "Staging":
        return self

    @contextlib.contextmanager
    def open(self, path: PathLike) -> Iterator[IO[bytes]]:
        """Open a stream whose bytes will replace `path`."""
        with writing_errors(path):
            target = Path(path).resolve()
            if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
                cause = "it is read-only" if target.is_file() else "it is a folder or a device"
                raise InputError(f"cannot write {os.fspath(path)}: {cause}.")
            aside = target.with_name(f".congest-{secrets.token_hex(6)}.part")
            stream = _nameless(target.parent) or open(aside, "xb")  # noqa: SIM115
            self._files.append((path, target, aside, stream))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())

    def open_on_first(self, ranks: Ranks, path: PathLike) -> contextlib.AbstractContextManager[IO[bytes] | None]:
        """Open such a stream on rank 0, and give None on the others."""
        return self.open(path) if ranks.rank == 0 else contextlib.nullcontext()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not None:
                return
            for path, target, aside, stream in self._files:
                with writing_errors(path):
                    if not aside.exists():
                        _name(stream, aside)
                    if target.exists():
                        aside.chmod(target.stat().st_mode & 0o777)
            for path, target, aside, _stream in self._files:
                with writing_errors(path):
                    aside.replace(target)
        finally:
            self.discard()

    def discard(self) -> None:
        """Forget what has been written so far."""
        while self._files:
            *_, aside, stream = self._files.pop()
            with contextlib.suppress(OSError):
                stream.close()
            with contextlib.suppress(OSError):
                aside.unlink()


def _nameless(folder: Path) -> IO[bytes] | None:
    """Open a file without a name, which leaves no trace if the process is killed. Only Linux has them."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


def _name(stream: IO[bytes], path: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(stream.fileno()), path, src_dir_fd=descriptors)
    finally:
        os.close(descriptors)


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
