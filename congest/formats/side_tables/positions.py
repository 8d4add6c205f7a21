"""A file of coordinates that comes beside a graph, for `--positions`."""

import math
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.guard import unguard
from congest.formats.rows import Span
from congest.formats.side_tables.opening import LABEL_NAMES, as_text, body_of, place_of
from congest.formats.source import Source
from congest.formats.tables.decimals import Decimals, decimals_of
from congest.formats.tables.layout import Cells, Layout, Purpose, layout_of
from congest.formats.tables.words import X_NAMES, Y_NAMES, bare_name, is_number, stem_of
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions, PathLike
from congest.ranks.group import Ranks
from congest.ranks.notices import notice


class _Rows(NamedTuple):
    """This is one rank's share of the table: each row's place, and its cell in each column that may hold the labels."""

    places: Array
    labels: list[Array]


def read_positions(path: PathLike, source: Source, ranks: Ranks, options: GraphOptions) -> Callable[[], Array] | None:
    """Read every vertex's position, on rank 0. Rows for other vertices are passed over. Collective."""
    file = _bare(as_text(GraphFile(path, GraphOptions(encoding=options.encoding))))
    layout = layout_of(file, Purpose(lambda cells: _named_axes(cells) is not None, _doubts))
    if layout is None or len(axes := _axes(layout)) < 2:
        raise InputError(f"{file.name} holds no positions. Give a row with a label, x and y for each vertex.")
    cells = [cell for at in axes for cell in layout.samples[at]]
    decimal = options.decimal if any("," in cell for cell in cells) else None
    decimals = decimals_of(file.name, "coordinate", cells, decimal)
    read = partial(_read, file, layout, axes, _label_columns(layout, axes), decimals)
    rows = layout.in_parts(file, ranks, read) or read((0, None if ranks.rank == 0 else 0))
    ids = ranks.gather(_vertices(os.fspath(path), rows, source, ranks).astype(np.int32))
    # The last row takes what belongs to no vertex.
    found = np.full((source.n * (ranks.rank == 0) + 1, 2), np.nan)
    for axis in (0, 1):
        found[ids, axis] = ranks.gather(rows.places[:, axis])
    if len(twice := source.labels.of(np.flatnonzero(np.bincount(ids[ids >= 0]) > 1)[:1])):
        raise InputError(f"{file.name} lists the vertex {twice[0]} twice. Keep one row for each vertex.")
    lacking = np.flatnonzero(~np.isfinite(found[:-1]).all(axis=1))
    if len(first := source.labels.of(lacking[:1])):
        others = f", nor for {len(lacking) - 1:,} more" if len(lacking) > 1 else ""
        raise InputError(f"{file.name} has no position for the vertex {first[0]}{others}.")
    return found[:-1].view if ranks.rank == 0 else None


def _bare(file: GraphFile) -> GraphFile:
    """Strip what DIMACS, TSPLIB and TNTP put around their tables."""
    if re.search(rb"(?m)^v[ \t]+\d+[ \t]+\S+[ \t]+\S", file.sample) and re.match(rb"\s*[cpv]\s", file.sample):
        around = rb"(?m)^(?:[cp]\b.*|v)"
    elif b"NODE_COORD_SECTION" in file.sample:
        around = rb"(?s)\A.*?NODE_COORD_SECTION|(?:EOF|[A-Z_]+_SECTION).*"
    elif re.match(rb"(?:[^\r\n]*[ \t];\s+){2}", file.sample):
        around = rb"(?m);[ \t]*\r?$"
    else:
        return file
    return file.with_text(re.sub(around, b"", file.whole()))


def _doubts(table: Cells) -> float:
    return 0 if table and sum(map(is_number, table[-1])) >= 2 else math.inf


def _named_axes(names: Sequence[str]) -> list[int] | None:
    for spell in (bare_name, stem_of, _last_word):
        x, y = ([at for at, name in enumerate(names) if axis.fullmatch(spell(name))] for axis in (X_NAMES, Y_NAMES))
        if x and y:
            return [x[0], y[0]]
    return None


def _last_word(name: str) -> str:
    return bare_name(re.split(r"[\s_.]", name.strip())[-1])


def _axes(layout: Layout) -> list[int]:
    """Return the columns of x and y. Without names they are the first two of numbers, after any labels."""
    if layout.names and (named := _named_axes(layout.names)):
        return named
    numeric = [at for at, cells in enumerate(layout.samples) if cells and is_number(cells[-1])]
    label = place_of(layout.names or [], LABEL_NAMES)
    if label is None and len(numeric) > 2 and len(set(first := layout.samples[0])) == len(first):
        # METIS's and Chaco's files have a row for each vertex in turn, perhaps with a third coordinate.
        label = None if any(re.search(r"[.,]\d*[1-9](?!\d*e\+)", cell) for cell in first) else 0
    return [at for at in numeric if at != label][:2]


def _label_columns(layout: Layout, axes: list[int]) -> list[int]:
    """Return the columns that may hold the labels, the likeliest first."""
    others = [at for at in range(layout.width) if at not in axes]
    if not layout.names:
        return [at for at in others if at < axes[0]]
    named = [at for name in LABEL_NAMES if (at := place_of(layout.names, [name], axes)) is not None]
    others = [at for at in others if bare_name(layout.names[at]) not in ("z", "alt", "altitude", "elevation")]
    # pandas's row index is the label only if nothing else is.
    return named or sorted(others, key=lambda at: not bare_name((layout.names or [])[at]))


def _read(
    file: GraphFile, layout: Layout, axes: list[int], labelled: list[int], decimals: Decimals, span: Span
) -> _Rows:
    places = [np.empty((0, 2))]
    labels = [[np.empty(0, np.int64)] for _ in labelled]
    for rows in body_of(file, layout, span):
        rows.require_width(max(axes + labelled[:1]) + 1, 2**31, "a label, x and y")
        numbers = [rows.floats(rows.first + at, decimals.respell, "Mend that row.", "coordinate") for at in axes]
        places.append(np.column_stack(numbers))
        for found, at in zip(labels, labelled, strict=True):
            fields = rows.first + np.minimum(at, rows.width - 1)
            whole = rows.canonical_integers(fields)
            found.append(np.array([unguard(rows.text(x)) for x in fields], object) if whole is None else whole)
    return _Rows(np.concatenate(places), [np.concatenate(found) for found in labels])


def _vertices(name: str, rows: _Rows, source: Source, ranks: Ranks) -> Array:
    """Find each own row's vertex, or -1: by the first column that names all vertices, or else the one with most."""
    if not rows.labels:
        counts = ranks.stack(len(rows.places))
        if counts.sum() != source.n:
            raise InputError(f"{name} names no vertices, and has {counts.sum():,} rows for the graph's {source.n:,}.")
        notice(f"{name} names no vertices, so its rows were taken in the order of the labels.")
        return np.arange(len(rows.places)) + int(counts[: ranks.rank].sum())
    found = [source.labels.find(labels) for labels in rows.labels]
    hits = [min(source.n, ranks.total(np.count_nonzero(np.unique(ids) >= 0))) for ids in found]
    return found[hits.index(max(hits))]
