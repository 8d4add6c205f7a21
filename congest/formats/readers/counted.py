"""Edge tables below a line of counts, and congest's own with their isolated vertices."""

import re
from dataclasses import replace

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive
from congest.formats.readers.edge_table import read
from congest.formats.rows import check_count
from congest.formats.source import Source, check_size
from congest.formats.tables.columns import SAMPLE_ROWS
from congest.formats.tables.dialect import OWN_HEADER, is_own
from congest.formats.tables.weighing import counts_rows
from congest.ranks.notices import muted, notice

#: congest's own edge lists name their isolated vertices in such comments.
ISOLATED = b"#isolated "
_ON_TWO_LINES, _ON_ONE = rb"\d{1,18}[ \t,;]*[\r\n]\s*\d{1,18}", rb"\d{1,18}(?:[ \t,;]+\d{1,18}){0,2}"
_COUNTS = re.compile(rb"(?:\s*+[#%%][^\r\n]*+)*+\s*(%s|%s)[ \t,;]*(?=[\r\n])" % (_ON_TWO_LINES, _ON_ONE))


def try_read(file: GraphFile) -> Source | None:
    """Read a table below a line of counts that its body bears out: `n m` on one line or two, `n n m`, `n` or `m`."""
    if file.sample.startswith(OWN_HEADER) and ISOLATED in file.sample[:99]:
        text, count = re.subn(b"(?m)^" + ISOLATED, b"", file.whole())
        return replace(read(file.with_text(text)), stand_ins=count)
    found = _COUNTS.match(file.sample)
    if not found or file.options.header == "no" or is_own(file):
        return None
    counts = [*map(int, re.findall(rb"\d+", found[1]))]
    rows = [
        re.split(rb"[ \t,;]+", line.strip(b" \t,;")) for line in file.sample[found.end() :].splitlines()[:SAMPLE_ROWS]
    ]
    rows = [row for row in rows if row[0][:1] not in b"#%"]
    n = counts[0]
    m = counts[-1]
    alike = all(len(row) == len(counts) for row in rows)
    alike &= len(found[1].splitlines()) == 1
    _refuse_coordinates(file, counts, rows)
    ends = [end for row in rows for end in row[:2]]
    are_within = all(end.isdigit() and int(end[:19]) <= n for end in ends) or not any(map(bytes.isdigit, ends))
    fits = len(counts) == 1 or (are_within and len(rows) <= m + 1 and n == counts[-2])
    if (
        not rows
        or not fits
        or (alike and file.is_all_in_sample and m > file.sample.count(b"\n") + file.sample.count(b"\r"))
    ):
        return None
    text = file.whole()
    blanked = re.sub(rb"\d+", b"#", found[1])
    body = file.with_text(text[: found.start(1)] + blanked + text[found.end(1) :], header="auto")
    with muted():
        try:
            source = read(body)
        except InputError:
            if len(counts) > 1 and not alike and len(rows) == m:
                raise
            return None
    if source.n == 0:
        return None
    listed = sum(len(chunk.u) for chunk in source.chunks)
    labels = source.labels.of(np.arange(source.n))
    numbered = labels.dtype != object and labels[0] >= 0 and labels[-1] + (labels[0] == 0) <= n
    counts_vertices = len(counts) > 1 or listed != m
    if len(counts) > 1 and not alike and numbered:
        check_count(file, "edges", m, m if listed == 2 * m else listed)
    elif (
        (counts_vertices and not numbered and source.n != n)
        or (len(counts) > 1 and listed != m)
        or (alike and labels.dtype != object and labels[-1] < n - 1)
    ):
        return None
    elif alike and len(counts) == 2 and m < n and m in labels and file.options.header == "auto":
        raise InputError(
            f"{file.name}: the first row could count the vertices and edges, or be an edge. "
            "Pass --header yes or --header no."
        )
    notice(f"{file.name}: the first row was read as counts, which the rest bears out. --header no makes it an edge.")
    source = read(body)
    if counts_vertices and numbered:
        check_size(file.name, n, 0)
        first = int(labels[0] > 0)
        for chunk in source.chunks:
            chunk.u, chunk.v = labels[chunk.u] - first, labels[chunk.v] - first
        source.n = n
        source.labels = Consecutive(n, first)
    return source


def _refuse_coordinates(file: GraphFile, counts: list[int], rows: list[list[bytes]]) -> None:
    """Inet and its like list n vertices with their coordinates, and then m edges."""
    n, listing = counts[0], rows[: counts[0]]
    if len(counts) > 2 or not counts_rows([row[0].decode("latin-1") for row in listing]) or len(listing) < 3:
        return
    # Small coordinates could be vertices, but then the rows would be as many as the header's edges.
    is_outside = any(len(row) > 2 and not (row[1].isdigit() and int(row[1][:19]) <= n) for row in listing)
    lines = sum(1 for line in file.whole().splitlines() if line.strip() and line.lstrip()[:1] not in b"#%") - 1
    if all(len(row) > 2 for row in listing) and (
        lines == sum(counts) if len(counts) == 2 else is_outside and lines == n
    ):
        raise InputError(
            f"{file.name} begins with the coordinates of its {n:,} vertices, which are no edges. Give any edges below "
            "them in a file of their own, and the coordinates as --positions."
        )
