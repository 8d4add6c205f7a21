"""Adjacency lists: a vertex and then its neighbours on each line, with or without a colon between."""

import re
from dataclasses import replace

from congest.errors import InputError
from congest.formats.attributed import from_labels
from congest.formats.file import GraphFile
from congest.formats.readers import counted
from congest.formats.readers.lists import NODE, faulty, first_lines, numbered, uncommented
from congest.formats.readers.printed import printed_edges
from congest.formats.source import Source
from congest.ranks.notices import notice

_COLON = re.compile(r"([^\s:]+?)\s*(?::(?=[\s\[]|$)|->)\s*\[?([^:>]*?)\]?,?")
_QUOTED_CELL = re.compile(rb'(?<![^,;\s])"[^"]*"')


def _rows(lines: list[str], delimiter: str | None) -> list[list[str]]:
    if all(map(_COLON.fullmatch, lines)):
        return [[x[1], *re.findall(r"[^\s,]+", x[2])] for x in map(_COLON.fullmatch, lines) if x]
    if delimiter:
        return _split(lines, delimiter)
    bare = "".join(re.sub(r"\([^()]*\)|\{.*\}", "", line) for line in lines[:400])
    marks = [mark for mark in "\t|;," if mark in bare]
    # The vertex may stand before a tab, and its neighbours between commas.
    mixed = ["\t,"] if {"\t", ","} <= {*marks} else []
    return max((_split(lines, mark) for mark in [*marks, *mixed, " "]), key=_closedness)


def _closedness(rows: list[list[str]]) -> float:
    """Return the share of the neighbours that have a line of their own."""
    heads = {row[0] for row in rows}
    neighbors = [name for row in rows for name in row[1:]]
    return sum(name in heads for name in neighbors) / len(neighbors) if neighbors else -1


def _split(lines: list[str], mark: str) -> list[list[str]]:
    cell = re.compile(rf"\{{.*\}}|{NODE}" if mark == " " else rf"\{{.*\}}|\([^()]*\)|[^{re.escape(mark)}]+")
    return [row for line in lines if (row := [x.strip() for x in cell.findall(line) if x.strip()])]


def try_read(file: GraphFile) -> Source | None:
    """No vertex has two lines, and each has one. An edge table with a faulty row is not like that."""
    lines = first_lines(file, "#%")
    rows = _rows(lines, file.delimiter)
    if not rows:
        return None
    if (
        file.suffix == ".adjlist"
        or re.match(rb"#.*\s+# GMT ", file.sample)
        or all(map(_COLON.fullmatch, lines))
        or _is_multiline(rows)
    ):
        regular = len({len(row) for row in rows}) == 1 and len(rows[0]) == 2
        return read(file) if regular or len({row[0] for row in rows}) == len(rows) or _is_multiline(rows) else None
    # Only a table's cell can hold a line break.
    if any(len(cell.splitlines()) > 1 for cell in _QUOTED_CELL.findall(file.sample)):
        return None
    widths = {len(row) for row in rows}
    if (
        len({row[0] for row in rows}) < len(rows)
        or widths == {2}
        or widths == {1}
        or (widths == {3} and not file.is_all_in_sample)
    ):
        return None
    rows = _rows([text for _, text in numbered(file, "#%")], file.delimiter)
    if len({row[0] for row in rows}) < len(rows) or _closedness(rows) < 1:
        return None
    arcs = {(row[0], far) for row in rows for far in row[1:]}
    symmetric = all((v, u) in arcs and u != v for u, v in arcs)
    if widths == {3} and symmetric:
        raise InputError(
            f"{file.name} is valid as an adjacency list and as edges with lengths. "
            "Pass --format adjlist or --format edges."
        )
    if len(widths) == 1 and not symmetric:
        return None
    # A path or a cycle with lengths, below its counts, also gives each vertex one line.
    if not symmetric and {len(row) for row in rows[2:]} == {3} and (source := counted.try_read(file)):
        return source
    notice(f"{file.name} was read as an adjacency list: a vertex, and then its neighbours.")
    return read(file)


def _is_multiline(rows: list[list[str]]) -> bool:
    """Tell whether the rows have NetworkX's other form: a vertex and a count, then a line with a dict for each edge."""
    return all(len(row) == 2 for row in rows) and rows[0][1].isdecimal() and any(row[1][0] == "{" for row in rows)


def read(file: GraphFile) -> Source:
    lines = numbered(file, "#%")
    rows = _rows([text for _, text in lines], file.delimiter)
    if rows and _is_multiline(rows):
        heads: list[str] = []
        edges = []
        left = 0
        for (at, _), (name, rest) in zip(lines, rows, strict=True):
            if (left > 0) != (rest[0] == "{") or not (left or rest.isdecimal()):
                raise faulty(file, at, "a neighbour and a dict" if left else "a vertex and a count")
            if left:
                edges.append((heads[-1], name, rest))
                left -= 1
            else:
                heads.append(name)
                left = int(rest)
        if left:
            raise InputError(f"{file.name} is truncated: {heads[-1]} lacks {left} of its edges.")
        return uncommented(file, printed_edges("NetworkX's multiline adjacency list", heads, edges), "#%")
    graph = from_labels("adjacency list", (row[0] for row in rows), ((row[0], far) for row in rows for far in row[1:]))
    return replace(uncommented(file, graph, "#%"), lists_both_ends=True)
