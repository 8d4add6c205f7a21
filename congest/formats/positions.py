"""A file of coordinates that comes beside a graph, for `--positions`."""

import os
import re
from collections.abc import Callable

import numpy as np

from congest.errors import InputError
from congest.formats.columns import is_number
from congest.formats.dialect import COMMENTS, DELIMITERS, cut
from congest.formats.file import GraphFile
from congest.formats.guard import unguard
from congest.formats.rows import read_rows
from congest.formats.source import Source
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions, PathLike
from congest.ranks.group import Ranks
from congest.ranks.notices import notice

_X, _Y = re.compile(r"(?i)x|lon(g(itude)?)?|lng|x_?coord"), re.compile(r"(?i)y|lat(itude)?|y_?coord")
_LABEL = re.compile(r"(?i)name|label|id|node|vertex")


def read_positions(path: PathLike, source: Source, ranks: Ranks) -> Callable[[], Array] | None:
    """Every vertex's position, on rank 0. Rows for other vertices are passed over. Collective."""
    name = os.fspath(path)
    labels, places = _table(GraphFile(path, GraphOptions())) if ranks.rank == 0 else (np.empty(0), np.empty((0, 2)))
    ids, found = (
        source.labels.find([] if labels is None else labels),
        np.full((source.n * (ranks.rank == 0), 2), np.nan),
    )
    # METIS's and Chaco's files have a row for each vertex in turn, perhaps with a third coordinate.
    if labels is None:
        if len(places) != source.n:
            raise InputError(f"{name} names no vertices, and has {len(places):,} rows for the graph's {source.n:,}.")
        notice(f"{name} names no vertices, so its rows were taken in the order of the labels.")
        ids = np.arange(source.n)
    found[ids[ids >= 0]] = places[ids >= 0]
    lacking = np.flatnonzero(~np.isfinite(found).all(axis=1))
    for label in source.labels.of(lacking[:1]):
        raise InputError(f"{name} has no position for the vertex {label}, nor for {len(lacking) - 1:,} others.")
    return found.copy if ranks.rank == 0 else None


def _table(file: GraphFile) -> tuple[Array | None, Array]:
    """The rows' labels, if they have any, and their two numbers."""
    dimacs = re.search(rb"(?m)^v[ \t]+\d+[ \t]+\S+[ \t]+\S", file.sample) and re.match(rb"\s*[cpv]\s", file.sample)
    if dimacs:
        file = GraphFile(file.name, file.options, re.sub(rb"(?m)^(?:[cp]\b.*|v)", b"", file.whole()))
    for delimiter in DELIMITERS:
        table = [[cell for cell in row if cell != ";"] for row in cut(file, delimiter)[1]]
        if table and sum(map(is_number, table[-1])) >= 2:
            break
    else:
        raise InputError(f"{file.name} holds no positions. Give a row with a label, x and y for each vertex.")
    header = table[0] if sum(map(is_number, table[0])) < 2 else None
    x, y = (next((at for at, cell in enumerate(header or ()) if axis.fullmatch(cell)), None) for axis in (_X, _Y))
    body = table[bool(header) :]
    labelled = len(body[0]) > 2 and len({row[0] for row in body}) == len(body)
    labelled &= not any(is_number(row[0]) and float(row[0].replace(",", ".")) % 1 for row in body)
    x, y = (int(labelled), labelled + 1) if x is None or y is None else (x, y)
    label = min({0, 1, 2} - {x, y}) if len(body[0]) > 2 and (labelled or header) else None
    if header and header[0] == "" and len(header) > 3:
        # pandas's row index is the label only if nothing else is.
        label = next((at for at, cell in enumerate(header) if _LABEL.fullmatch(cell)), label)
    names, places, skip = [], [], int(bool(header))
    for rows in read_rows(file, delimiter, COMMENTS):
        rows, skip = rows.take(slice(skip, None)), 0
        rows.require_width(max(x, y, label or 0) + 1, 2**31, "a label, x and y")
        places.append(np.column_stack([rows.floats(rows.first + at, None, "It is a coordinate.") for at in (x, y)]))
        if label is not None:
            numbers = rows.plain_integers(rows.first + label)
            names.append([unguard(rows.text(at)) for at in rows.first + label] if numbers is None else numbers)
    return None if label is None else np.concatenate(names), np.concatenate(places)
