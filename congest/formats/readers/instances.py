"""The formats of benchmark collections: TNTP's road networks, SteinLib, and GBBS's adjacency files."""

import re

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile, decode
from congest.formats.labels import Consecutive
from congest.formats.rows import Rows, check_count, read_rows, split
from congest.formats.source import Edges, Source, check_lengths, check_size, matrix_source
from congest.formats.tables.columns import choose_columns
from congest.kernels.arrays import ranges

_TNTP = "init_node term_node capacity length free_flow_time b power speed toll link_type".split()


def _declared(file: GraphFile, pattern: bytes, text: bytes, what: str) -> int:
    if not (found := re.search(rb"(?im)" + pattern + rb"[ \t]*(\d{1,30})", text)):
        raise InputError(f"{file.name} does not declare its number of {what}. Is it truncated, or no network?")
    return int(found[found.lastindex or 0])


def _edges(file: GraphFile, rows: Rows, n: int, used: list[int]) -> Edges:
    rows.require_width(max(used) + 1, 2**31, f"at least {max(used) + 1}")
    return rows.edges(n, used[:2] if file.options.unweighted else used)


def read_tntp(file: GraphFile) -> Source:
    text = file.whole()
    n, m = (_declared(file, b"<NUMBER OF %s>" % what, text, decode(what).lower()) for what in (b"NODES", b"LINKS"))
    check_size(file.name, n, m)
    rows = split(file.name, text.replace(b";", b" "), " ", "~<")[0]
    check_count(file, "links", m, len(rows))
    used = choose_columns(file.name, _TNTP, [[]] * len(_TNTP), file.columns, False).used if file.columns else [0, 1, 3]
    reading = f"TNTP, vertices 1 to {n}" + "".join(f", lengths from {_TNTP[at]!r}" for at in used[2:])
    return Source(n, [_edges(file, rows, n, used)], Consecutive(n, 1), reading, directed=True)


def read_steinlib(file: GraphFile) -> Source:
    text = file.text().encode()
    if not (section := re.search(rb"(?ims)^[ \t]*SECTION[ \t]+Graph\b(.*?)^[ \t]*END\b", text)):
        raise InputError(f"{file.name} has no whole SECTION Graph. Is it truncated?")
    n = _declared(file, rb"^\s*Nodes", section[1], "nodes")
    m = _declared(file, rb"^\s*(?:Edges|Arcs)", section[1], "edges")
    check_size(file.name, n, m)
    rows = split(file.name, section[1], " ", "#")[0]
    rows.line += text.count(b"\n", 0, section.start(1))
    start, end = rows.fields[rows.first].T
    rows = rows.take((end - start == 1) & np.isin(rows.data[start], [*b"EeAa"]))
    check_count(file, "edges", m, len(rows))
    edges = _edges(file, rows, n, [1, 2, 3][: 2 + (rows.width.max(initial=0) > 3)])
    points = np.array(
        re.findall(rb"(?im)^[ \t]*DD[ \t]+(\d+)[ \t]+(-?\d+\.?\d*)[ \t]+(-?\d+\.?\d*)", text), float
    ).reshape(-1, 3)
    positions = points[:, 1:].copy if np.array_equal(points[:, 0], np.arange(1, n + 1)) else None
    directed = bool(re.search(rb"(?im)^\s*Arcs", section[1]))
    return Source(n, [edges], Consecutive(n, 1), f"SteinLib, vertices 1 to {n}", positions, directed=directed)


def read_gbbs(file: GraphFile) -> Source:
    """Read a word, n, the arcs, each vertex's offset, each arc's head, and then any weights."""
    weighted = file.sample.lstrip().startswith(b"W")
    parts = []
    for block, rows in enumerate(read_rows(file)):
        parts.append(rows.floats(ranges(rows.first, rows.width)[block == 0 :], advice="Is the file damaged?"))
    numbers = np.concatenate(parts)
    n, m = (int(x) if abs(x) < 2**62 else -1 for x in np.append(numbers, [-1, -1])[:2])
    check_size(file.name, n, m)
    check_count(file, "numbers after its header", n + m * (1 + weighted), len(numbers) - 2)
    bounds = np.append(numbers[2 : 2 + n], m)
    heads = numbers[2 + n : 2 + n + m]
    if (
        bounds[0] != 0
        or not (np.diff(bounds) >= 0).all()
        or not ((heads >= 0) & (heads < n)).all()
        or (numbers[: 2 + n + m] % 1).any()
    ):
        raise InputError(f"{file.name} is damaged: its offsets must rise from 0, and its neighbours be below {n:,}.")
    edges = Edges(np.arange(n, dtype=np.int32).repeat(np.diff(bounds).astype(np.int64)), heads.astype(np.int32))
    edges.weight = numbers[2 + n + m :] if weighted and not file.options.unweighted else None
    check_lengths(edges, lambda i: f"{file.name}, arc ({edges.u[i]}, {edges.v[i]})")
    return matrix_source("GBBS's adjacency file", n, [edges])
