"""Adjacency matrices in text, with or without labels. Zero, infinity and an empty cell are no edge."""

import re
from collections.abc import Iterator

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.readers.dense import named
from congest.formats.rows import read_rows
from congest.formats.source import Edges, Source, check_lengths, imbalance, matrix_source
from congest.formats.tables.columns import WEIGHT_NAMES, named_ends
from congest.formats.tables.layout import COMMENTS, cut
from congest.formats.tables.words import is_number, stem_of
from congest.kernels.arrays import ranges
from congest.ranks.notices import notice

_NO_EDGE = r"(?i)^(|-|\+?inf(inity)?|∞|na|nan|false)$"


#: The delimiter, any labels above the columns, whether the rows have labels, and the size.
Shape = tuple[str, list[str] | None, bool, int]


def _shapes(file: GraphFile) -> Iterator[Shape]:
    """Yield the shapes that fit the first rows."""
    for delimiter in [file.delimiter] if file.delimiter else "\t;,| ":
        table = cut(file, delimiter, 12, 2**31)[1]
        if not table or len(table[0]) < 2:
            continue
        top = table[0]
        sides = [row[0] for row in table[1:]]
        # A symmetric matrix's first row is its first column too, so labels need a corner that is no number.
        labels = [top] if is_number(top[0]) else [top[1:], top]
        options = [(names, True) for names in labels if sides and sides == names[: len(sides)]]
        words = not all(map(_is_entry, top)) and not named_ends(top)
        numbered = len(top) > 3 and top == [str(at) for at in range(len(top))]
        for names, beside in [*options, (top if words else None, False), *[(top, False)] * numbered]:
            size = len(names or top)
            body = table[bool(names) :]
            size = size if names or delimiter == " " else max(map(len, body))
            fits = all(len(row) - beside == size or (delimiter != " " and len(row) - beside < size) for row in body)
            if body and fits and all(_is_entry(cell) for row in body for cell in row[beside:]):
                yield delimiter, names, beside, size


def _square(file: GraphFile) -> tuple[Shape, Edges] | None:
    return next(((shape, found) for shape in _shapes(file) if (found := _entries(file, *shape)) is not None), None)


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() == "true" or bool(re.match(_NO_EDGE, cell))


def try_read(file: GraphFile) -> Source | None:
    try:
        square = _square(file)
    except InputError:
        # The reader of edge tables names the fault, if it is one.
        return None
    if square is None:
        return None
    (_, names, beside, size), found = square
    if size < 3 - beside or (size == 3 and names and not beside and stem_of(names[2]) in (*WEIGHT_NAMES, "data")):
        return None
    hollow = not (found.u == found.v).any()
    if not hollow and imbalance([found]) and (size <= 3 or not beside):
        return None
    if size == 3 and not names:
        if hollow:
            raise InputError(
                f"{file.name} could be an adjacency matrix, or three edges. Pass --format matrix or --format edges."
            )
        return None
    if not beside:
        notice(f"{file.name} is a square table, and was read as an adjacency matrix. --format edges overrides that.")
    return _source(file, found, names, size)


def read(file: GraphFile) -> Source:
    if (square := _square(file)) is None:
        raise InputError(
            f"{file.name} is no square matrix of numbers, whose rows have the labels of its columns if any."
        )
    (_, names, _, size), found = square
    return _source(file, found, names, size)


def _entries(file: GraphFile, delimiter: str, names: list[str] | None, beside: bool, size: int) -> Edges | None:
    """Read a matrix's entries. Return None if the table is not square after all."""
    import pyarrow.compute as pc

    def respell(text: object) -> object:
        text = pc.replace_substring_regex(pc.replace_substring_regex(text, _NO_EDGE, "0"), "(?i)^true$", "1")
        return pc.replace_substring(text, ",", ".") if delimiter == ";" or file.options.decimal == "," else text

    # A table of edges is long and narrow, and must not be read twice.
    if file.sample.count(b"\n") > 2 * size + 1000:
        return None
    parts = []
    seen = -bool(names)
    for rows in read_rows(file, delimiter, COMMENTS, is_dense=True):
        rows = rows.take(slice(seen < 0, None))
        seen = max(seen, 0)
        if seen + len(rows) > size or (rows.width - beside > size).any():
            return None
        if names and beside and [rows.text(field) for field in rows.first] != names[seen : seen + len(rows)]:
            return None
        width = rows.width - beside
        values = rows.floats(ranges(rows.first + beside, width), respell)
        edges = Edges(np.arange(seen, seen + len(rows)).repeat(width), ranges(np.zeros_like(width), width), values)
        parts.append(edges.take(values != 0))
        seen += len(rows)
    if seen != size:
        return None
    return Edges(*(np.concatenate([getattr(x, name) for x in parts]) for name in ("u", "v", "weight")))


def _source(file: GraphFile, edges: Edges, names: list[str] | None, size: int) -> Source:
    edges.weight = None if file.options.unweighted else edges.weight
    labels = names or range(1, size + 1)
    check_lengths(edges, lambda i: f"{file.name}, row {labels[edges.u[i]]}, column {labels[edges.v[i]]}")
    source = matrix_source("adjacency matrix", size, [edges])
    return named(source, names, file.name) if names else source
