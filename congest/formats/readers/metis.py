"""METIS adjacency files: a header `n m [fmt [ncon]]`, then a line for each vertex."""

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive
from congest.formats.rows import Rows, check_count, header_and_body, read_rows, split
from congest.formats.source import Edges, Source, check_lengths, check_size, ends_balance, first_true
from congest.kernels.arrays import ranges
from congest.ranks.notices import notice


def try_read(file: GraphFile) -> Source | None:
    """A file of bare numbers is METIS if its body bears out its first line exactly."""
    rows = split(file.name, file.sample, " ", "%#")[0]
    named = file.suffix in (".graph", ".metis", ".mgraph")
    if not len(rows) or not 2 <= rows.width[0] <= 4 or not all(map(str.isdecimal, rows.cells(0))):
        return None
    tabular = bool((rows.width == rows.width[0]).all())
    try:
        source = read(file)
    except InputError as error:
        if named and not tabular:
            raise
        if named and _has_a_row_for_each_vertex(rows):
            raise InputError(f"{error} If it is no METIS file but an edge list, pass --format edges.") from None
        if named:
            notice(f"{file.name} is not valid METIS, and was read as an edge list. --format metis shows why.")
        return None
    if named or not tabular:
        return source if named or source.lists_both_ends else None
    if source.lists_both_ends and len(rows) == source.n + 1:
        raise InputError(f"{file.name} is valid as METIS and as an edge list. Pass --format metis or --format edges.")
    return None


def _has_a_row_for_each_vertex(rows: Rows) -> bool:
    """Tell whether the rows could be what is left of a METIS file: at most n, with numbers from 1 to n."""
    n = int(rows.cells(0)[0][:19])
    cells = [cell for row in range(1, len(rows)) for cell in rows.cells(row)[:2]]
    return 2 < len(rows) <= n + 1 and all(cell.isdecimal() and 1 <= int(cell[:19]) <= n for cell in cells)


def read(file: GraphFile) -> Source:
    header, body = header_and_body(file, read_rows(file, comments="%#", keep_blank=True), "'n m'")
    header.require_width(2, 4, "the METIS header 'n m [fmt [ncon]]'")
    numbers = header.integers(ranges(header.first, header.width), "the header's").tolist()
    n, m, code, constraints = numbers + [0, 1][len(numbers) - 2 :]
    if code not in (0, 1, 10, 11, 100, 101, 110, 111) or constraints < 0:
        raise InputError(f"{header.where(0)}: {code} is not a METIS format code.")
    check_size(file.name, n, m)
    # To the 10th DIMACS Challenge, 100 means no sizes of vertices but a multigraph, whose m counts all the neighbours.
    is_multigraph = code == 100 and sum(int(x.width.sum()) for x in read_rows(file, comments="%#")) == len(numbers) + m
    skipped = 0 if is_multigraph else code // 100 + code // 10 % 10 * max(constraints, 1)
    stride = 1 + code % 10
    chunks = []
    seen = 0
    for rows in body:
        if (extra := first_true(rows.width[n - seen :] > 0)) is not None:
            raise InputError(f"{rows.where(n - seen + extra)}: the header declares only {n:,} vertices.")
        rows = rows.take(slice(n - seen))
        degree, odd = np.divmod(rows.width - skipped, stride)
        if (row := first_true((degree < 0) | (odd > 0))) is not None:
            raise InputError(f"{rows.where(row)}: a weight is missing for format {code:03}. Is the file truncated?")
        row_of = np.repeat(np.arange(len(rows)), degree)
        fields = rows.first[row_of] + skipped + stride * ranges(np.zeros_like(degree), degree)
        edges = Edges((row_of + seen).astype(np.int32), rows.vertices(fields, n))
        if stride == 2 and not file.options.unweighted:
            edges.weight = rows.floats(fields + 1)
            check_lengths(edges, lambda i: rows.where(row_of[i]))  # noqa: B023
        chunks.append(edges)
        seen += len(rows)
    arcs = sum(len(chunk.u) for chunk in chunks)
    symmetric = ends_balance(chunks)
    # Editors strip the blank lines of the last, isolated vertices; the count of edges shows that.
    is_whole = arcs == 2 * m or is_multigraph
    if not is_whole:
        check_count(file, "vertices", n, seen)
        # Some writers list each arc at one end only, and count arcs.
        check_count(file, "neighbours (two for each edge)", 2 * m, 2 * m if arcs == m and not symmetric else arcs)
    reading = f"METIS, format {code:03}, vertices 1 to {n}"
    return Source(n, chunks, Consecutive(n, 1), reading, lists_both_ends=is_whole and symmetric)
