"""How an edge table is written: its delimiter, title, header, columns and decimal mark."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from congest.errors import InputError
from congest.formats.columns import SAMPLE_ROWS, Columns, choose_columns, is_header, is_node_table, is_number
from congest.formats.file import GraphFile, decode
from congest.formats.rows import Rows, split

if TYPE_CHECKING:
    import pyarrow as pa

COMMENTS = "#%"
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
#: congest's own edge lists begin with this.
OWN_HEADER = b"# source target"
_TITLE_ROWS = 12


@dataclass
class Dialect:
    """What the first lines of a table show."""

    delimiter: str
    names: list[str] | None
    #: The lines up to and including the header, and the rows among them that were a title.
    skipped_lines: int
    title_rows: int
    width: int
    columns: Columns
    decimal: str
    #: The header was recognised only by being words above numbers.
    guessed_header: bool

    def describe(self) -> str:
        parts = [f"edge table with {DELIMITERS.get(self.delimiter, repr(self.delimiter))}"]
        parts += ["a title"] * bool(self.title_rows)
        parts += [f"a header on line {self.skipped_lines}" if self.names else "no header"]
        parts += [self.columns.describe(self.names)] + ["decimal commas"] * (self.decimal == ",")
        return ", ".join(parts)

    def respell(self, numbers: "pa.Array", grouped: bool) -> "pa.Array":
        """Rewrite an Arrow array of numbers with a decimal point and, if asked, without thousands marks."""
        import pyarrow.compute as pc

        mark = "." if self.decimal == "," else ","
        if grouped:
            valid = pc.match_substring_regex(numbers, rf"^\d{{1,3}}(\{mark}\d{{3}})+(\{self.decimal}\d*)?$")
            numbers = pc.if_else(valid, pc.replace_substring(numbers, mark, ""), numbers)
        if self.decimal == ",":
            # A point among decimal commas may be a thousands mark, so it must fail to parse.
            numbers = pc.replace_substring(pc.replace_substring(numbers, ".", "?"), ",", ".")
        return numbers


def cut(file: GraphFile, delimiter: str, count: int = SAMPLE_ROWS, widest: int = 1000) -> tuple[Rows, list[list[str]]]:
    """The first rows, and their cells."""
    rows = split(file.name, file.beginning(count), delimiter, COMMENTS)[0].take(slice(count))
    rows.width = rows.width.clip(max=widest)
    return rows, [rows.cells(row) for row in range(len(rows))]


def _usual_width(table: list[list[str]]) -> tuple[int, int]:
    """The commonest width of two or more, the earliest among equals, and how many rows have it."""
    widths = Counter(len(cells) for cells in table if len(cells) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _delimiter(file: GraphFile) -> str:
    if file.delimiter:
        return file.delimiter
    tables = {delimiter: cut(file, delimiter)[1] for delimiter in DELIMITERS}
    for delimiter, table in tables.items():
        for at, cells in enumerate(table[:_TITLE_ROWS]):
            # A title may mention "from" and "to", so the rows below have to fit: between blanks, all of them.
            fits = all(1 < len(row) <= len(cells) for row in table[at + 1 : at + 2])
            if delimiter == " ":
                fits = {len(row) for row in table[at + 1 :]} == {len(cells)}
            if fits and is_header(cells, file.columns):
                return delimiter
    blanks = tables[" "][-max(1, len(tables[" "]) - 1) :]
    if blanks and all(len(cells) > 1 and all(map(is_number, cells[:2])) and "," not in cells[0] for cells in blanks):
        # Numbers between blanks, however tabs and spaces are mixed. Only tabs can mark an empty cell.
        tabbed = tables["\t"][-len(blanks) :]
        only_tabs = all(len(cells) > 1 and " " not in cells[0] + cells[1] for cells in tabbed)
        return "\t" if only_tabs else " "
    scores = {delimiter: _usual_width(table)[1] for delimiter, table in tables.items()}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if best == "," and blanks and all(len(cells) == 3 and re.fullmatch(r"\d+,\d+", cells[2]) for cells in blanks):
        raise InputError(
            f"{file.name}: the commas could part the columns, or be decimal commas. "
            "Pass --delimiter , or --delimiter space."
        )
    return best


def _commented_header(file: GraphFile, delimiter: str, line: int, width: int) -> list[str] | None:
    """Column names in the comment just above the first row, as NumPy and SNAP write them."""
    above = file.sample.splitlines()[:line]
    if not above or not above[-1].lstrip().startswith((b"#", b"%")):
        return None
    rows = split(file.name, above[-1].lstrip(b"#% \t"), delimiter, "")[0]
    cells = rows.cells(0) if len(rows) else []
    return cells if len(cells) == width and is_header(cells, file.columns) else None


def _named_header(table: list[list[str]], delimiter: str, requested: tuple[str, ...] | None) -> int | None:
    """The row that names the columns. What stands above it is a title."""
    for at, cells in enumerate(table[:_TITLE_ROWS]):
        below = _usual_width(table[at + 1 :])[0]
        fits = below in (1, len(cells)) or (delimiter != " " and below < len(cells))
        # Under rows of its own shape, a row like "u v" is just another edge.
        among_edges = at > 0 and len(cells[0]) == 1 and all(len(row) == len(cells) for row in table[:at])
        if is_header(cells, requested) and fits and not among_edges:
            return at
    return None


def _words_above_numbers(table: list[list[str]]) -> int:
    """How many rows of words stand above a column of numbers: a title, or a header with unknown names."""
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


def is_own(file: GraphFile) -> bool:
    """Whether it begins as congest's own edge lists do. Every row of those is an edge, whatever it looks like."""
    return file.sample.startswith((OWN_HEADER + b"\n", OWN_HEADER + b" weight\n"))


def sniff(file: GraphFile) -> Dialect | None:
    """The dialect of a table, or None if it has no rows."""
    options, delimiter = file.options, _delimiter(file)
    rows, table = cut(file, delimiter)
    if not table:
        if len(file.sample) < len(file.head) - 4 and not file.encoding:
            raise InputError(f"{file.name} has no edge in its first {len(file.head) >> 10} KB.")
        return None

    options = replace(options, header="no") if options.header == "auto" and is_own(file) else options
    header = None if options.header == "no" else _named_header(table, delimiter, file.columns)
    # pandas leaves the name of its index empty, and any words above a table of vertices are its header.
    listing = len(table) > 1 and is_node_table(table[0], [[row[0] for row in table[1:]]])
    if header is None and (
        options.header == "yes" or (options.header == "auto" and (listing or (table[0][0] == "" and len(table[0]) > 2)))
    ):
        header = 0
    start = header + 1 if header is not None else 0 if options.header == "no" else _words_above_numbers(table)
    guessed = header is None and start > 0
    if guessed and len(table[start - 1]) == len(table[start]) and not is_number(table[start - 1][-1]):
        header = start - 1
    body = table[start:]
    names = None if header is None else table[header]
    width = len(names) if names else len(body[0]) if len(body[0]) > 1 else _usual_width(body)[0]
    skipped = int(rows.line[start - 1]) + 1 if start else 0
    if not start and (names := _commented_header(file, delimiter, int(rows.line[0]), width)):
        skipped = int(rows.line[0])
    values = [[cells[at] for cells in body if at < len(cells) and cells[at]] for at in range(width)]
    where = rows.where(header or 0)
    columns = choose_columns(where, names, values, file.columns, options.unweighted)
    lengths = [] if columns.weight is None else values[columns.weight]
    decimal = options.decimal or _decimal_mark(file, lengths)
    return Dialect(delimiter, names, skipped, start - (header is not None), width, columns, decimal, guessed)


def _decimal_mark(file: GraphFile, lengths: list[str]) -> str:
    commas = [length for length in lengths if "," in length and is_number(length)]
    if not commas:
        return "."
    if any("." in length for length in lengths) or all(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", x) for x in commas):
        raise InputError(
            f"{file.name}: the comma in the length {commas[0]!r} could mark decimals or thousands. "
            "Pass --decimal , or --decimal . to say which is the decimal mark."
        )
    return ","


def declared_rows(file: GraphFile) -> int | None:
    """The number of edges that a SNAP header comment promises."""
    found = re.search(r"(?m)^# Nodes: \d+ Edges: (\d{1,18})", decode(file.sample[:4096]))
    return int(found[1]) if found else None
