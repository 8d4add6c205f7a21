"""A graph file's bytes, whatever its compression and encoding."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from congest.errors import InputError
from congest.options.table import GraphOptions

BLOCK_BYTES = 1 << 23
_SAMPLE_BYTES = 1 << 18
#: What has to be unpacked whole may grow to this many bytes; and beyond the least, by at most this factor.
MOST_UNPACKED, _ALWAYS_UNPACKED, _MOST_GROWTH = 1 << 32, 1 << 26, 200
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF8: None,
    **dict.fromkeys([codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE], "utf-32"),
    **dict.fromkeys([codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE], "utf-16"),
}


class GraphFile:
    """This is a file to read, or with `data` some bytes under that name.

    Its text comes out as UTF-8. It is read as that too, unless a byte-order mark, `--encoding` or XML names another.
    """

    def __init__(self, path: str | os.PathLike[str], options: GraphOptions, data: bytes | None = None) -> None:
        self.path = Path(path)
        self.name = os.fspath(path)
        self.options = options
        self.data = data
        if options.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {options.decimal!r}.")
        self.columns, self.delimiter = options.column_names, options.separator
        if data is None and self.path.exists() and not self.path.is_file():
            kind = "a folder" if self.path.is_dir() else "not a regular file"
            raise InputError(f"{self.name} is {kind}. Give the path of a graph file.")
        with self.errors(), self._raw() as raw:
            magic = raw.read(6)
            self.size = raw.seek(0, os.SEEK_END)
        self.compression = next((opener for sign, opener in _COMPRESSIONS.items() if magic.startswith(sign)), None)
        if self.compression is bz2.open and magic[4:6] not in (b"1A", b"\x17r"):
            self.compression = None
        with self.open() as stream:
            #: The first bytes, decompressed.
            self.head = stream.read(_SAMPLE_BYTES)

    @property
    def suffix(self) -> str:
        """Return the extension under any of compression."""
        suffixes = [s for s in map(str.lower, self.path.suffixes) if s not in (".gz", ".bz2", ".xz")]
        return suffixes[-1] if suffixes else ""

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turn what the system or a decompressor raises into one message."""
        try:
            yield
        except EOFError:
            raise InputError(f"{self.name} is truncated: its compressed data ends early.") from None
        except UnicodeError:
            raise self._not_text() from None
        except (OSError, lzma.LZMAError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or f"it is damaged ({error})"
            raise InputError(f"cannot read {self.name}: {cause}.") from None

    def _not_text(self) -> InputError:
        encoding = self.encoding or "UTF-8"
        with self.open() as stream, contextlib.suppress(UnicodeError):
            lines = enumerate(io.TextIOWrapper(stream, encoding, "replace"), 1)
            if line := next((number for number, text in lines if "\N{REPLACEMENT CHARACTER}" in text), None):
                return InputError(
                    f"{self.name}, line {line}: this is not {encoding} text. Name the file's encoding, as in "
                    "--encoding cp1252."
                )
        return InputError(f"{self.name} is truncated, or is not {encoding} text. Pass --encoding.")

    def invalid(self, kind: str, cause: object) -> InputError:
        """Return the refusal of a file that breaks the rules of its format."""
        return InputError(f"{self.name} is truncated or is not valid {kind}: {cause}.")

    def with_text(self, text: bytes, **options: Any) -> "GraphFile":
        """Return a file of this name that holds some text in UTF-8, perhaps with other options."""
        return GraphFile(self.name, replace(self.options, encoding=None, **options), text)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the decompressed bytes."""
        with self.errors(), self._raw() as raw, self.compression(raw) if self.compression else raw as stream:
            yield stream

    def _raw(self) -> IO[bytes]:
        return open(self.path, "rb") if self.data is None else io.BytesIO(self.data)

    def check_growth(self, unpacked: int) -> None:
        """Refuse to unpack so many bytes from this file."""
        if unpacked > min(MOST_UNPACKED, max(_ALWAYS_UNPACKED, _MOST_GROWTH * self.size)):
            raise InputError(
                f"{self.name} has {self.size:,} bytes, and expands to {unpacked:,} or more. The limit is "
                f"{_MOST_GROWTH} times its size, and {MOST_UNPACKED >> 30} GB. If it is sound, unpack it yourself."
            )

    def whole(self, raw: bool = False) -> bytes:
        """Give all the text, or with `raw` the decompressed bytes, for a format that cannot be read block by block."""
        parts = []
        size = 0
        with self.open() as stream:
            for block in iter(lambda: stream.read(BLOCK_BYTES), b"") if raw else self.blocks(is_limited=False):
                parts.append(block)
                size += len(block)
                if self.compression:
                    self.check_growth(size)
        return b"".join(parts)

    def text(self) -> str:
        """Return all the text, decoded, with LF for every line end."""
        return re.sub(r"\r\n?", "\n", decode(self.whole()))

    @property
    def is_all_in_sample(self) -> bool:
        return len(self.head) < _SAMPLE_BYTES

    @cached_property
    def encoding(self) -> str | None:
        """Return the encoding to convert from, or None if the bytes can be split into fields as they are."""
        for mark, encoding in _MARKS.items():
            if self.head.startswith(mark):
                return encoding
        if self.options.encoding:
            return self._known(self.options.encoding)
        if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", self.head):
            return self._known(declared[1].decode())
        if b"\0" in self.head:
            raise InputError(
                f"{self.name} is neither text nor a binary format that congest reads. For text without a byte-order "
                "mark, pass --encoding utf-16-le or the like."
            )
        return None

    def _known(self, encoding: str) -> str:
        try:
            b"\n".decode(encoding, "ignore")
        except LookupError:
            raise InputError(f"{self.name}: {encoding} is no known text encoding. Name one with --encoding.") from None
        return encoding

    def blocks(self, start: int = 0, end: int | None = None, is_limited: bool = True) -> Iterator[bytes]:
        """Yield the text, without a byte-order mark. A range of bytes is for uncompressed files only."""
        decoder = codecs.getincrementaldecoder(self.encoding or "utf-8")()
        with self.errors(), self._raw() as packed, self.compression(packed) if self.compression else packed as stream:
            at = stream.seek(start) if start else 0
            while True:
                if is_limited and at > max(_ALWAYS_UNPACKED, _MOST_GROWTH * packed.tell()):
                    raise InputError(
                        f"{self.name} expands to {at:,} bytes from its first {packed.tell():,}, as if it repeated one "
                        f"line. The limit is {_MOST_GROWTH} times its size. If it is sound, unpack it yourself."
                    )
                raw = stream.read(BLOCK_BYTES if end is None else min(BLOCK_BYTES, end - at))
                text = decoder.decode(raw, final=not raw)
                block = text.encode() if self.encoding else raw
                if not raw:
                    return
                yield block.removeprefix(codecs.BOM_UTF8) if at == 0 else block
                at += len(raw)

    @cached_property
    def sample(self) -> bytes:
        """Return the first whole lines of the text."""
        with self.errors():
            text = codecs.getincrementaldecoder(self.encoding or "utf-8")().decode(self.head).encode()
        text = text.removeprefix(codecs.BOM_UTF8)
        return text if self.is_all_in_sample else text[: max(text.rfind(b"\n"), text.rfind(b"\r")) + 1 or None]

    def beginning(self, count: int) -> bytes:
        """Cut the sample after so many lines that are neither blank nor a comment, unless a quote could be open."""
        lines = itertools.islice(re.finditer(rb"(?m)^[ \t]*\w.*\n", self.sample), count, None)
        text = self.sample[: last.end()] if (last := next(lines, None)) else self.sample
        return self.sample if b'"' in text else text

    def share(self, part: int, parts: int) -> tuple[int, int]:
        """Return one of some byte ranges of an uncompressed file that begin and end with a line."""

        def line_start(offset: int) -> int:
            with self.open() as stream:
                stream.seek(offset)
                return offset and offset + len(stream.readline())

        return line_start(self.size * part // parts), line_start(self.size * (part + 1) // parts)


def decode(text: bytes) -> str:
    """Decode a piece of a `GraphFile`'s text. That is valid UTF-8, but the piece may be cut within a character."""
    return text.decode(errors="replace")
