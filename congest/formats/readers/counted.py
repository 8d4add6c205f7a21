"""Edge tables below a line of counts, and congest's own with their isolated vertices."""

import re
from dataclasses import replace

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile, decode
from congest.formats.labels import Consecutive, whole_number
from congest.formats.readers.edge_table import read
from congest.formats.recognition import not_read
from congest.formats.rows import check_count
from congest.formats.source import Source, check_size, ends_balance
from congest.formats.tables.columns import SAMPLE_ROWS, named_ends
from congest.formats.tables.dialect import OWN_HEADER, is_own
from congest.formats.tables.weighing import ENOUGH_ROWS, counts_rows
from congest.kernels.arrays import Array
from congest.options.formats import FORMATS
from congest.ranks.notices import kept, muted, notice

#: congest's own edge lists name their isolated vertices in such comments.
ISOLATED = b"#isolated "
_COUNT = rb'"?\d{1,18}(?:\.\d*+)?(?:[eE]\+\d\d?)?"?'
_ON_TWO_LINES = _COUNT + rb"[ \t,;]*[\r\n]\s*" + _COUNT
_ON_ONE = _COUNT + rb"(?:[ \t,;|]+%s){0,2}" % _COUNT
_ABOVE = rb'(?P<title>(?:\s*+(?:"[^\d]|[^\s\d"#%])[^\r\n]*+){0,12})(?:\s*+[#%][^\r\n]*+)*+\s*'
_COUNTS = re.compile(_ABOVE + rb"(?P<counts>%s|%s)[ \t,;]*(?=[\r\n])" % (_ON_TWO_LINES, _ON_ONE))


def try_read(file: GraphFile) -> Source | None:
    """Read a table below a line of counts that its body bears out: `n m` on one line or two, `n n m`, `n` or `m`."""
    if file.sample.startswith(OWN_HEADER) and ISOLATED in file.sample[:99]:
        text, count = re.subn(b"(?m)^" + ISOLATED, b"", file.whole())
        return replace(read(file.with_text(text)), stand_ins=count)
    if file.options.header == "no" or is_own(file) or not (found := _COUNTS.match(file.sample)):
        return None
    cells = _cells(found["counts"])
    rows = _rows_below(file, found)
    if rows and named_ends(rows[0]):
        del rows[0]
    if not rows or not all(map(str.isdecimal, cells)) or _is_a_row(found["title"], rows[0]):
        return None
    counts = [int(cell[:20]) for cell in cells]
    n = counts[0]
    m = counts[-1]
    is_like_an_edge = len(found["counts"].splitlines()) == 1 and all(len(row) == len(counts) for row in rows)
    _refuse_coordinates(file, counts, rows)
    ends = [end for row in rows for end in row[:2]]
    are_within = all(end.isdecimal() and int(end[:19]) <= n for end in ends) or not any(map(str.isdecimal, ends))
    if len(counts) > 1 and not (are_within and len(rows) <= 2 * m + 1 and n == counts[-2]):
        return None
    text = file.whole()
    blanked = re.sub(rb"[^\r\n]+", b"#", found["counts"])
    body = file.with_text(text[: found.start("counts")] + blanked + text[found.end("counts") :], header="auto")
    try:
        with muted(), kept() as notices:
            source = read(body, is_counted=True)
    except InputError:
        if not is_like_an_edge and len(rows) == m:
            raise
        return None
    if source.n == 0:
        return None
    labels = source.labels.of(np.arange(source.n))
    is_numbered = labels.dtype != object and labels[0] >= 0 and labels[-1] + (labels[0] == 0) <= n
    listed = sum(len(chunk.u) for chunk in source.chunks)
    source.lists_both_ends = listed == 2 * m and ends_balance(source.chunks)
    has_all_edges = listed == m or source.lists_both_ends
    has_all_vertices = is_numbered or source.n == n
    if len(counts) == 1:
        is_borne_out = has_all_edges or has_all_vertices
    elif is_like_an_edge:
        is_borne_out = has_all_edges and has_all_vertices
        if file.options.header == "auto":
            _refuse_if_open(file, counts, listed, labels, is_borne_out)
    else:
        is_borne_out = has_all_vertices
        if is_borne_out and listed != 2 * m:
            check_count(file, "edges", m, listed)
    if not is_borne_out:
        return None
    notice(f"{file.name}: the first row was read as counts, which the rest bears out. --header no makes it an edge.")
    for told in notices:
        notice(told)
    if is_numbered and (len(counts) > 1 or not has_all_edges):
        check_size(file.name, n, 0)
        first = int(labels[0] > 0)
        for chunk in source.chunks:
            chunk.u, chunk.v = labels[chunk.u] - first, labels[chunk.v] - first
        source.n = n
        source.labels = Consecutive(n, first)
    return source


def _cells(line: bytes) -> list[str]:
    """Cut a line at any delimiter, and spell whole numbers as digits."""
    return [whole_number(cell) or cell for cell in re.findall(r'[^\s,;|"]+', decode(line))]


def _rows_below(file: GraphFile, counts: re.Match[bytes]) -> list[list[str]]:
    lines = file.sample[counts.end() :].splitlines()[:SAMPLE_ROWS]
    return [row for row in map(_cells, lines) if row and row[0][0] not in "#%"]


def _is_a_row(title: bytes, row: list[str]) -> bool:
    """Tell whether the last line above the counts is a header or an edge, and so no title."""
    cells = _cells(title.splitlines()[-1]) if title else []
    return len(cells) == len(row) or named_ends(cells) is not None


def _refuse_if_open(file: GraphFile, counts: list[int], listed: int, labels: Array, is_borne_out: bool) -> None:
    """Refuse a first row that has the shape of an edge, if the rest neither bears it out as counts nor as an edge."""
    n = counts[0]
    m = counts[-1]
    if is_borne_out:
        is_open = len(counts) == 2 and listed == m < n and m in labels
    elif len(labels) > n or (labels.dtype != object and labels[-1] > n):
        return
    else:
        is_near = min(abs(listed - m), abs(listed - 2 * m)) <= 1 + m // 100
        is_apart = n not in labels and m not in labels
        # As a vertex, m would lie far beyond all the others, which fill the numbers up to n.
        is_beyond = len(counts) == 2 and n + 1 < m <= n * n and 2 * len(labels) > n
        is_open = is_beyond or (is_near and (is_apart or listed >= ENOUGH_ROWS))
    if is_open:
        short = "" if listed == m else f" Then {listed:,} rows follow for its {m:,} edges. Is the file truncated?"
        raise InputError(
            f"{file.name}: the first row could be an edge, or count the vertices and edges.{short} "
            "Pass --header yes if it is no edge, or --header no."
        )


def refuse_lad(file: GraphFile) -> None:
    """LAD has a count of vertices, and then for each its degree and its neighbours, from 0."""
    if not (found := _COUNTS.match(file.sample)) or found["title"]:
        return
    size, *degrees = _cells(found["counts"])
    # If the first vertex is isolated, its degree has been taken for a second count.
    rows = [[degree] for degree in degrees] + _rows_below(file, found)
    if not (rows and size.isdecimal() and len(rows) >= min(int(size), 200)):
        return
    ends = (end for row in rows for end in row[1:])
    are_degrees = all(row[0] == str(len(row) - 1) for row in rows) and len(rows) <= int(size)
    if are_degrees and all(end.isdecimal() and int(end[:19]) < int(size) for end in ends):
        raise not_read(file, FORMATS["lad"])


def _refuse_coordinates(file: GraphFile, counts: list[int], rows: list[list[str]]) -> None:
    """Inet and its like list n vertices with their coordinates, and then m edges."""
    n, listing = counts[0], rows[: counts[0]]
    if len(counts) > 2 or not counts_rows([row[0] for row in listing]) or len(listing) < 3:
        return
    # Small coordinates could be vertices, but then the rows would be as many as the header's edges.
    is_outside = any(len(row) > 2 and not (row[1].isdecimal() and int(row[1][:19]) <= n) for row in listing)
    lines = sum(1 for line in file.whole().splitlines() if line.strip() and line.lstrip()[:1] not in b"#%") - 1
    if all(len(row) > 2 for row in listing) and (
        lines == sum(counts) if len(counts) == 2 else is_outside and lines == n
    ):
        raise InputError(
            f"{file.name} begins with the coordinates of its {n:,} vertices, which are no edges. Give any edges below "
            "them in a file of their own, and the coordinates as --positions."
        )
