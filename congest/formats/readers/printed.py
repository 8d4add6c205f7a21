"""Edges as Python prints them: NetworkX's lists with dicts or with tuples for vertices, and lines such as `(0, 1)`."""

import functools
import re
from collections.abc import Sequence

from congest.formats.attributed import Attributed, columns_of, from_labels
from congest.formats.file import GraphFile
from congest.formats.readers.lists import faulty, first_lines, numbered, uncommented
from congest.formats.source import Source
from congest.formats.tables.columns import named_ends
from congest.formats.tables.words import is_number

_PIECE = re.compile(r"""(?<![^\s,(\[{:])(?:'(?:[^'\\]|\\.)*+'|"[^"]*+")|[^\s,;|()\[\]{}]++|.""")
_ENTRY = re.compile(r"(\([^(),]+,[^(),]+\))\s+(\S+)")


@functools.lru_cache(maxsize=1024)
def printed_dict(text: str) -> dict[str, object]:
    """Return the entries of a dict as Python prints it, as text, and those one level down. Nothing is evaluated."""
    entry = r"""(?:'([^']*)'|"([^"]*)"): (?:np\.\w+\()?('(?:[^'\\]|\\.)*'|"[^"]*"|\{[^{}]*\}|\[[^\]]*\]|[^,(){}]+)"""
    return {
        one or other: None if value == "None" else printed_dict(value) if value[0] == "{" else value.strip("'")
        for one, other, value in re.findall(entry, text)
    }


def read(file: GraphFile) -> Source:
    """Each line ends in a dict, or else is as `try_read` takes it."""
    lines = numbered(file, "#")
    if lines and not lines[0][1].endswith("}"):
        return _read_tuples(file, "#")
    mark = re.escape(file.delimiter or (lines[0][1].partition("{")[0][-1:] if lines else "") or " ")
    node = rf"\([^()]*\)|[^{mark}{{}}]+"
    edge = re.compile(rf"({node}){mark}({node}){mark}(\{{.*\}})")
    rows = []
    for at, text in lines:
        cells = found.groups() if (found := edge.fullmatch(text)) else _items(text)
        if len(cells) != 3 or not cells[2].startswith("{"):
            raise faulty(file, at, "two vertices without blanks, and a dict")
        rows.append(cells)
    return uncommented(file, printed_edges("NetworkX's edge list", [], rows), "#")


def printed_edges(kind: str, vertices: list[str], rows: Sequence[Sequence[str]]) -> Attributed:
    """Make a graph from rows of two ends, and then any length or printed dict."""
    data = [{} if len(row) == 2 else printed_dict(row[2]) if row[2][0] == "{" else {"weight": row[2]} for row in rows]
    return from_labels(kind, vertices, (row[:2] for row in rows), columns_of(data))


def try_read(file: GraphFile) -> Source | None:
    """Read the edges as Python prints them, if a table's delimiter would cut through the brackets."""
    if file.delimiter or not re.search(rb"(?m)(?:^|[ ,])[(\[][^()\[\]\r\n]*[, ]", file.beginning(400)):
        return None
    lines = first_lines(file, "#%")
    is_listed = bool(lines) and re.match(r"\[\s*\(", lines[0]) and len(_items(lines[0])) < 2
    if not is_listed and not _are_entries(lines):
        rows = [_edge(line) for line in lines if not named_ends(_items(line))]
        if not rows or None in rows or any(re.search(r"[\t;|]", line) for line in lines):
            return None
    return _read_tuples(file, "#%")


def _read_tuples(file: GraphFile, comments: str) -> Source:
    lines = numbered(file, comments)
    if named_ends(_items(lines[0][1])) == (0, 1):
        lines = lines[1:]
    elif re.match(r"\[\s*\(", lines[0][1]) and len(whole := _items(" ".join(text for _, text in lines))) == 1:
        lines = [(lines[0][0], item) for item in _items(whole[0][1:-1])]
    rows = []
    are_entries = _are_entries([text for _, text in lines[:400]])
    for at, text in lines:
        if (cells := _edge(text, are_entries)) is None:
            raise faulty(file, at, "two vertices and any length, with every bracket closed")
        rows.append(cells)
    return uncommented(file, printed_edges("edges as Python prints them", [], rows), comments)


def _are_entries(lines: list[str]) -> bool:
    """Tell whether each line is another pair and then a number, as SciPy prints a sparse matrix."""
    found = [_ENTRY.fullmatch(line) for line in lines]
    return bool(lines) and len({entry[1] for entry in found if entry and is_number(entry[2])}) == len(lines)


def _edge(line: str, is_entry: bool = False) -> list[str] | None:
    """Split a line into two ends and any length or dict."""
    cells = _items(line)
    has_length = len(cells) == 2 and (is_entry or re.fullmatch(r"\S+\.\d+", cells[1]))
    if (len(cells) == 1 or has_length) and cells[0][0] in "([":
        cells = [re.sub(r"""^np\.\w+\((.*)\)$""", r"\1", cell) for cell in _items(cells[0][1:-1]) + cells[1:]]
        cells = [cell[1:-1] if len(cell) > 2 and cell[0] == cell[-1] in "'\"" else cell for cell in cells]
    elif any(cell.startswith('"') for cell in cells) or not all(
        re.fullmatch(r"\(.*\)|[^\s()]+|\{.*", x) for x in cells
    ):
        return None
    return cells if len(cells) == 2 or (len(cells) == 3 and (is_number(cells[2]) or cells[2][0] == "{")) else None


def _items(text: str) -> list[str]:
    """Return what commas or blanks part, outside brackets and quotes. There are none if a bracket is left open."""
    items: list[list[str]] = [[]]
    depth = 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth < 0:
            return []
        if depth == 0 and (piece in (",", ";", "|") or piece.isspace()):
            items.append([])
        else:
            items[-1].append(piece)
    return [] if depth else ["".join(item) for item in items if item]
