"""DIMACS files (`p sp` with `a` lines, `p edge` with `e` lines) and their PACE form (bare pairs)."""

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive
from congest.formats.rows import check_count, header_and_body, read_rows
from congest.formats.source import Source, check_size, ends_balance


def read(file: GraphFile) -> Source:
    header, body = header_and_body(file, read_rows(file, comments="c#%"), "the 'p' line")
    if header.cells(0)[0] != "p" or header.width[0] != 4:
        raise InputError(f"{header.where(0)}: expected the DIMACS problem line, 'p KIND VERTICES EDGES'.")
    n, m = header.integers(header.first + np.array([2, 3]), "the count").tolist()
    check_size(file.name, n, m)
    chunks = []
    width = 0
    for rows in body:
        # `n` lines hold vertex weights or a flow's terminals.
        rows = rows.take(rows.data[rows.fields[rows.first, 0]] != ord("n"))
        if not len(rows):
            continue
        start, end = rows.fields[rows.first].T
        tagged = np.isin(rows.data[start], (ord("a"), ord("e"))) & (end - start == 1)
        rows.first, rows.width = rows.first + tagged, rows.width - tagged
        width = width or (3 if rows.width[0] > 2 or header.cells(0)[1] == "sp" else 2)
        rows.require_width(width, width, "two vertices and a length" if width == 3 else "two vertices")
        chunks.append(rows.edges(n, range(2 if file.options.unweighted else width)))
    found = sum(len(chunk.u) for chunk in chunks)
    # Some colouring instances list both directions and count one, or the reverse. Only the first
    # can be told from a file that was cut in half.
    check_count(file, "edges", m, m if found == 2 * m and ends_balance(chunks) else found)
    kind = header.cells(0)[1]
    reading = f"DIMACS (p {kind}), vertices 1 to {n}"
    return Source(n, chunks, Consecutive(n, 1), reading, directed=kind in ("sp", "max", "min"))
