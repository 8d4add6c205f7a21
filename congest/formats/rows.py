"""Text as rows of fields, with typed columns and errors that name the line."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from congest.errors import InputError, counted
from congest.formats import scanner
from congest.formats.file import GraphFile, decode
from congest.formats.source import Edges, check_lengths, first_true
from congest.kernels.arrays import Array

if TYPE_CHECKING:
    import pyarrow as pa

_LONGEST_ROW = 1 << 28
Span = tuple[int, int | None]


@dataclass
class Rows:
    """This holds the rows of one block of text. A *field* is an index into all of the block's fields."""

    name: str
    data: Array
    fields: Array
    #: For each row: its first field, how many it has, and its line, counted from 0 in the part read.
    first: Array
    width: Array
    line: Array
    #: The lines before that part. Finding them takes a pass over the file, so it waits for an error.
    lines_before: Callable[[], int] = int

    def __len__(self) -> int:
        return len(self.first)

    def take(self, rows: Array | slice) -> "Rows":
        return replace(self, first=self.first[rows], width=self.width[rows], line=self.line[rows])

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.line[row] + self.lines_before() + 1}"

    def where_field(self, field: int) -> str:
        return self.where(int(np.searchsorted(self.first, field, side="right")) - 1)

    def text(self, field: int) -> str:
        return self._between(*self.fields[field].tolist())

    def _between(self, start: int, end: int) -> str:
        text = decode(self.data[start:end].tobytes())
        return text.replace('""', '"') if '""' in text and start and self.data[start - 1] == ord('"') else text

    def cells(self, row: int) -> list[str]:
        first = self.first[row]
        return [self._between(*span) for span in self.fields[first : first + self.width[row]].tolist()]

    def require_width(self, least: int, most: int, expected: str) -> None:
        """Refuse the first row with too few fields or too many."""
        if (row := first_true((self.width < least) | (self.width > most))) is not None:
            found = counted(int(self.width[row]), "field")
            cut = " Is the file truncated?" if row == len(self) - 1 and self.width[row] < least else ""
            raise InputError(f"{self.where(row)}: found {found}, but expected {expected}.{cut}")

    def integers(self, fields: Array, what: str) -> Array:
        values, bad = scanner.parse_integers(self.data, self.fields, fields, False)
        if bad >= 0:
            raise InputError(
                f"{self.where_field(fields[bad])}: {what} {self._quoted(fields[bad])} is not a whole number."
            )
        return values

    def vertices(self, fields: Array, n: int) -> Array:
        """Return ids from the numbers 1 to n."""
        values = self.integers(fields, "the vertex")
        if (bad := first_true((values < 1) | (values > n))) is not None:
            raise InputError(
                f"{self.where_field(fields[bad])}: there is no vertex {values[bad]}. The header allows 1 to {n}."
            )
        return (values - 1).astype(np.int32)

    def edges(self, n: int, used: Sequence[int]) -> Edges:
        """Read two columns of vertices from 1 to n, and any third of lengths."""
        edges = Edges(self.vertices(self.first + used[0], n), self.vertices(self.first + used[1], n))
        if len(used) > 2:
            edges.weight = self.floats(self.first + used[2])
            check_lengths(edges, self.where)
        return edges

    def canonical_integers(self, fields: Array) -> Array | None:
        """Return the fields as int64, if every one of them prints back exactly as it was typed."""
        values, bad = scanner.parse_integers(self.data, self.fields, fields, True)
        return values if bad < 0 else None

    def binary(self, fields: Array) -> "pa.Array":
        """Return the fields as an Arrow array of bytes."""
        import pyarrow as pa

        offsets, text = scanner.copy_fields(self.data, self.fields, fields)
        return pa.Array.from_buffers(pa.large_binary(), len(fields), [None, pa.py_buffer(offsets), pa.py_buffer(text)])

    def floats(
        self,
        fields: Array,
        respell: "Callable[[pa.Array], pa.Array] | None" = None,
        advice: str = "",
        what: str = "length",
    ) -> Array:
        """Return the fields as correctly rounded doubles. `respell` first rewrites the Arrow array of their text."""
        whole, bad = scanner.parse_integers(self.data, self.fields, fields, False)
        if bad < 0:
            return whole.astype(np.float64)
        import pyarrow as pa

        def convert(part: Array) -> Array | None:
            try:
                text = self.binary(part).cast(pa.large_string())
                numbers = (respell(text) if respell else text).cast(pa.float64())
            except pa.ArrowInvalid:
                return None
            return np.frombuffer(numbers.buffers()[1], np.float64, len(part)).copy()

        if (values := convert(fields)) is not None:
            return values
        while len(fields) > 1:
            head, rest = fields[: len(fields) // 2], fields[len(fields) // 2 :]
            fields = head if convert(head) is None else rest
        raise InputError(
            f"{self.where_field(fields[0])}: the {what} {self._quoted(fields[0])} is not a number. "
            f"{advice or 'Pass --unweighted to ignore lengths.'}"
        )

    def _quoted(self, field: int) -> str:
        text = self.text(field)
        return repr(text if len(text) < 40 else text[:37] + "...")


def split(name: str, text: bytes, delimiter: str, comments: str, keep_blank: bool = False) -> tuple[Rows, int, int]:
    """Return the rows of some text, the lines passed and the bytes used: fewer than all if a quote is open."""
    data = np.frombuffer(bytearray(text if text.endswith((b"\n", b"\r")) else text + b"\n"), np.uint8)
    comment = np.zeros(256, bool)
    comment[[*comments.encode()]] = True
    rows, fields = np.empty((len(data) + 1, 2), np.int32), np.empty((len(data), 2), np.int32)
    count, lines, used = scanner.scan(data, ord(delimiter), comment, keep_blank, rows, fields)
    bounds = rows[: count + 1, 1].astype(np.int64)
    return Rows(name, data, fields, bounds[:-1], np.diff(bounds), rows[:count, 0].astype(np.int64)), lines, used


def read_rows(
    file: GraphFile,
    delimiter: str = " ",
    comments: str = "",
    keep_blank: bool = False,
    span: Span = (0, None),
    is_dense: bool = False,
) -> Iterator[Rows]:
    """Yield the rows of a file or a range of its bytes, block by block. A dense matrix may be packed very tightly."""

    def lines_before() -> int:
        return sum(block.count(b"\n") for block in file.blocks(0, span[0])) if span[0] else 0

    blocks = file.blocks(*span, is_limited=not is_dense)
    pending = b""
    line = 0
    block = next(blocks, None)
    while block is not None:
        text = pending + block
        block = next(blocks, None)
        # A CR at the very end may be the first half of a CRLF.
        cut = len(text) if block is None else max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        used = 0
        if cut:
            rows, lines, used = split(file.name, text[:cut], delimiter, comments, keep_blank)
            rows.line += line
            rows.lines_before = lines_before
            line += lines
            if len(rows):
                yield rows
        pending = text[used:]
        if pending and (block is None or len(pending) > _LONGEST_ROW):
            fault = "a quote is never closed. Is the file truncated?" if b'"' in pending else "the line is over 256 MB."
            raise InputError(f"{file.name}, line {line + lines_before() + 1}: {fault}")


def header_and_body(file: GraphFile, blocks: Iterator[Rows], header: str) -> tuple[Rows, Iterator[Rows]]:
    """Return the first row that is not blank, and the rows after it."""
    for rows in blocks:
        if (at := first_true(rows.width > 0)) is not None:
            return rows.take(slice(at, at + 1)), itertools.chain([rows.take(slice(at + 1, None))], blocks)
    raise InputError(f"{file.name} ends before its header, {header}. Is it truncated?")


def check_count(file: GraphFile, what: str, declared: int, found: int) -> None:
    """Refuse a body that contradicts its header."""
    if found != declared:
        guess = " Is it truncated?" if found < declared else ""
        raise InputError(f"{file.name}: the header declares {declared:,} {what}, but the file holds {found:,}.{guess}")
