"""How a table in text is laid out: its delimiter, title and header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.rows import Rows, Span, read_rows, split
from congest.formats.tables.columns import SAMPLE_ROWS, is_node_table
from congest.formats.tables.weighing import FirstColumn, first_column
from congest.formats.tables.words import is_number
from congest.ranks.group import Ranks

COMMENTS = "#%"
#: The earlier ones are less likely to stand inside a label.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TITLE_ROWS = 12
#: In so many rows even a large graph shows some vertex twice.
_WEIGHED_ROWS = 10_000
Cells = list[list[str]]
Read = TypeVar("Read")


class Purpose(NamedTuple):
    """This is what is expected of a table."""

    #: Whether a row is certainly its header.
    is_header: Callable[[Sequence[str]], bool]
    #: How many signs there are that its rows have been cut wrongly.
    doubts: Callable[[Cells], float]


@dataclass
class Layout:
    """This says what the first lines of a table show."""

    delimiter: str
    names: list[str] | None
    #: The lines up to and including the header, and the rows among them that were a title.
    skipped_lines: int
    title_rows: int
    #: The first cells of each column that are not empty.
    samples: Cells
    #: The header was recognised only by being words above numbers.
    guessed_header: bool
    #: The file and its first row, for a message.
    where: str

    @property
    def width(self) -> int:
        return len(self.samples)

    def body(self, file: GraphFile, span: Span, comments: str = COMMENTS) -> Iterator[Rows]:
        """Yield the rows below the header."""
        for rows in read_rows(file, self.delimiter, comments, span=span):
            yield rows.take(rows.line >= self.skipped_lines) if span[0] == 0 else rows

    def in_parts(self, file: GraphFile, ranks: Ranks, read: Callable[[Span], Read]) -> Read | None:
        """Each rank reads a range of the lines. None if the file has to be read from its start. Collective."""
        if file.compression or file.encoding or b"\n" not in file.sample:
            return None
        if sum(map(len, file.head.splitlines(keepends=True)[: self.skipped_lines])) > file.share(0, ranks.size)[1]:
            return None
        try:
            with ranks.together():
                return read(file.share(ranks.rank, ranks.size))
        except InputError:
            # A range may end inside a quoted label. If the fault is real, one rank finds it again.
            return None


def cut(file: GraphFile, delimiter: str, count: int = SAMPLE_ROWS, widest: int = 1000) -> tuple[Rows, Cells]:
    """Return the first rows, and their cells."""
    rows = split(file.name, file.beginning(count), delimiter, COMMENTS)[0].take(slice(count))
    rows.width = rows.width.clip(max=widest)
    return rows, [rows.cells(row) for row in range(len(rows))]


def layout_of(file: GraphFile, purpose: Purpose, has_header: str = "auto") -> Layout | None:
    """Work out a table's layout, or return None if it has no rows."""
    delimiter = file.delimiter or _delimiter(file, purpose)
    rows, table = cut(file, delimiter)
    if not table:
        if len(file.sample) < len(file.head) - 4 and not file.encoding:
            raise InputError(f"{file.name} has no row in its first {len(file.head) >> 10} KB.")
        return None
    if has_header != "no" and _has_row_names(rows, table, purpose):
        table[0].insert(0, "")
    header = None if has_header == "no" else _header(table, delimiter, purpose, is_certain=has_header == "yes")
    start = header + 1 if header is not None else 0 if has_header == "no" else _words_above_numbers(table)
    is_guessed = header is None and start > 0
    if is_guessed and len(table[start - 1]) == len(table[start]) and not is_number(table[start - 1][-1]):
        header = start - 1
    body = table[start:]
    names = None if header is None else table[header]
    width = len(names) if names else len(body[0]) if len(body[0]) > 1 else _usual_width(body)[0]
    skipped = int(rows.line[start - 1]) + 1 if start else 0
    if not start and (names := _commented_header(file, delimiter, int(rows.line[0]), width, purpose)):
        skipped = int(rows.line[0])
    samples = _columns(body, width)
    return Layout(delimiter, names, skipped, start - (header is not None), samples, is_guessed, rows.where(header or 0))


def _columns(body: Cells, width: int) -> Cells:
    return [[cells[at] for cells in body if at < len(cells) and cells[at]] for at in range(width)]


def _usual_width(table: Cells) -> tuple[int, int]:
    """Return the commonest width of two or more, the earliest among equals, and how many rows have it."""
    widths = Counter(len(cells) for cells in table if len(cells) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _delimiter(file: GraphFile, purpose: Purpose) -> str:
    tables = {mark: cut(file, mark)[1] for mark in DELIMITERS}
    for delimiter, table in tables.items():
        for at, cells in enumerate(table[:_TITLE_ROWS]):
            # A title may mention "from" and "to", so the rows below have to fit: between blanks, all of them.
            fits = all(1 < len(row) <= len(cells) for row in table[at + 1 : at + 2])
            if delimiter == " ":
                fits = {len(row) for row in table[at + 1 :]} == {len(cells)}
            if fits and len(cells) > 1 and purpose.is_header(cells):
                return delimiter
    blanks = tables[" "][-max(1, len(tables[" "]) - 1) :]
    if blanks and all(len(cells) > 1 and all(map(is_number, cells[:2])) and "," not in cells[0] for cells in blanks):
        # Numbers between blanks, however tabs and spaces are mixed. Only tabs can mark an empty cell.
        tabbed = tables["\t"][-len(blanks) :]
        only_tabs = all(len(cells) > 1 and " " not in cells[0] + cells[1] for cells in tabbed)
        return "\t" if only_tabs else " "
    fitting = {delimiter: _usual_width(table)[1] for delimiter, table in tables.items()}
    # A title or a faulty row may fit another delimiter better.
    most = max(fitting.values())
    rivals = [mark for mark, count in fitting.items() if count >= most - (most > 3) and (count or not most)]
    return _likeliest(file, purpose, sorted(rivals, key=lambda mark: -fitting[mark]), fitting) if most else "\t"


def _likeliest(file: GraphFile, purpose: Purpose, rivals: list[str], fitting: dict[str, int]) -> str:
    if len(rivals) == 1:
        return rivals[0]
    tables = {mark: cut(file, mark, _WEIGHED_ROWS)[1] for mark in rivals}
    # Commas and blanks are common inside labels, and tabs, semicolons and bars are not.
    doubts = {mark: purpose.doubts(table) + 2 * (mark in ", ") for mark, table in tables.items()}
    if file.suffix == ".csv" and "," in doubts:
        doubts[","] -= 1
    best, *others = sorted(rivals, key=doubts.__getitem__)
    is_tie = (
        best == "," and " " in others and doubts[" "] == doubts[","] < float("inf") and fitting[" "] == fitting[","]
    )
    is_decimal = best == "," and all(
        len(row) == 3 and re.fullmatch(r"\d+,\d+", row[2]) for row in tables.get(" ", [[]])
    )
    if is_decimal or (is_tie and tables[" "] != tables[","]):
        other = "be decimal commas" if is_decimal else "belong to the labels"
        raise InputError(
            f"{file.name}: the commas could part the columns, or {other}. Pass --delimiter , or --delimiter space."
        )
    return best


def _has_row_names(rows: Rows, table: Cells, purpose: Purpose) -> bool:
    """R writes a name or a number before each row, and leaves that column out of the header."""
    header, *body = table
    is_enough = len(header) > 1 or purpose.is_header(["", *header])
    if not is_enough or any(map(is_number, header)) or {len(row) for row in body} != {len(header) + 1}:
        return False
    samples = _columns(body, len(header) + 1)
    if len(set(samples[0])) < len(body) or {*header} & {cell for column in samples for cell in column}:
        return False
    if (rows.data[rows.fields[rows.first, 0] - 1] == ord('"')).all():
        return True
    if not purpose.is_header(header):
        return first_column(None, samples) is FirstColumn.ROW_NUMBER
    if len(header) == 2 and first_column(["a", "b", "c"], samples) is FirstColumn.EITHER:
        raise InputError(
            f"{rows.where(0)}: the header has two names for three columns, so the first could number the rows, or "
            "the last hold lengths. Add the missing name."
        )
    return len(header) > 2 or first_column(None, samples) is FirstColumn.ROW_NUMBER


def _header(table: Cells, delimiter: str, purpose: Purpose, is_certain: bool) -> int | None:
    """Return the row that names the columns. What stands above it is a title."""
    for at, cells in enumerate(table[:_TITLE_ROWS]):
        below = _usual_width(table[at + 1 :])[0]
        fits = below in (1, len(cells)) or (delimiter != " " and below < len(cells))
        # Under rows of its own shape, a row like "u v" is just another edge.
        among_edges = at > 0 and len(cells[0]) == 1 and all(len(row) == len(cells) for row in table[:at])
        if purpose.is_header(cells) and fits and not among_edges:
            return at
    # pandas leaves the name of its index empty, and any words above a table of vertices are its header.
    is_listing = len(table) > 1 and is_node_table(table[0], [[row[0] for row in table[1:]]])
    return 0 if is_certain or is_listing or (table[0][0] == "" and len(table[0]) > 2) else None


def _commented_header(file: GraphFile, delimiter: str, line: int, width: int, purpose: Purpose) -> list[str] | None:
    """Return column names in the comment just above the first row, as NumPy and SNAP write them."""
    above = file.sample.splitlines()[:line]
    if not above or not above[-1].lstrip().startswith((b"#", b"%")):
        return None
    rows = split(file.name, above[-1].lstrip(b"#% \t"), delimiter, "")[0]
    cells = rows.cells(0) if len(rows) else []
    return cells if len(cells) == width and purpose.is_header(cells) else None


def _words_above_numbers(table: Cells) -> int:
    """Count the rows of words above a column of numbers: a title, or a header with unknown names."""
    width = _usual_width(table[::-1])[0]

    def fits(cells: list[str], column: int) -> bool:
        return len(cells) == width and is_number(cells[column])

    for column in sorted({0, width - 1}):
        start = next((at for at, cells in enumerate(table[:_TITLE_ROWS]) if fits(cells, column)), 0)
        numbers = all(is_number(cells[column]) for cells in table[start:] if len(cells) == width)
        # A row that begins with a number, or shares a label with the rows below, is a faulty edge.
        labels = {cell for cells in table[start:] for cell in cells[:2]}
        faulty = any(is_number(cells[0]) or labels.intersection(cells[:1]) for cells in table[:start])
        # So is one that names a vertex and ends in a length: its first label holds a blank.
        words = {label for label in labels if not is_number(label)}
        faulty |= any(is_number(cells[-1]) and words.intersection(cells) for cells in table[:start])
        if start and numbers and not faulty and not (width == 2 and column == 1):
            return start
    return 0
