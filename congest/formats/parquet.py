"""Parquet edge tables. With integer labels, each rank reads its own row groups."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.formats.columns import Columns, choose_columns
from congest.formats.file import GraphFile
from congest.formats.naming import number_integers, number_texts
from congest.formats.source import CHUNK_EDGES, Edges, Source, check_lengths, check_size
from congest.ranks.group import Ranks
from congest.ranks.notices import notice


@contextlib.contextmanager
def _opened(file: GraphFile) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with file.open() as stream:
            yield pq.ParquetFile(io.BytesIO(stream.read()) if file.compression else stream)
    except pa.ArrowException as error:
        raise InputError(f"{file.name} is truncated, or is not a Parquet edge table: {error}") from None


def _columns(file: GraphFile, schema: Any) -> Columns:
    from pyarrow import types

    numeric = [types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind) for kind in schema.types]
    return choose_columns(file.name, schema.names, numeric, file.columns, file.options.unweighted)


def _batches(file: GraphFile, table: Any, columns: Columns, ranks: Ranks) -> Iterator[tuple[int, list[Any]]]:
    """This rank's share of the chosen columns, each batch with the number of rows before it."""
    names, before = [table.schema_arrow.names[at] for at in columns.used], 0
    for group in range(table.num_row_groups):
        if group % ranks.size == ranks.rank:
            at = before
            for batch in table.iter_batches(CHUNK_EDGES, row_groups=[group], columns=names, use_threads=False):
                for name in names:
                    if batch[name].null_count:
                        row = at + batch[name].is_null().index(True).as_py() + 1
                        raise InputError(f"{file.name}, row {row}: the column {name!r} is empty.")
                yield at, [batch[name] for name in names]
                at += len(batch)
        before += table.metadata.row_group(group).num_rows


def read(file: GraphFile) -> Source:
    source = _read(file, Ranks(), text_allowed=True)
    assert source is not None
    return source


def read_in_parts(file: GraphFile, ranks: Ranks) -> Source | None:
    """None if the labels are not integers."""
    return None if file.compression else _read(file, ranks, text_allowed=False)


def _read(file: GraphFile, ranks: Ranks, text_allowed: bool) -> Source | None:
    import pyarrow as pa

    with _opened(file) as table:
        schema = table.schema_arrow
        columns = _columns(file, schema)
        kinds = [schema.types[at] for at in columns.used[:2]]
        integers = all(pa.types.is_integer(kind) and kind != pa.uint64() for kind in kinds)
        if not integers and not text_allowed:
            return None
        check_size(file.name, 0, table.metadata.num_rows, ranks.hosts)
        starts, chunks, texts = [], [], []
        for before, (u, v, *weight) in _batches(file, table, columns, ranks):
            lengths = np.array(weight[0].cast(pa.float64(), safe=False)) if weight else None
            ends = (np.array(end, np.int64) if integers else np.empty(0) for end in (u, v))
            texts += [] if integers else [end.cast(pa.large_string()).cast(pa.large_binary()) for end in (u, v)]
            starts.append(before)
            chunks.append(Edges(next(ends), next(ends), lengths))
    if integers or not texts:
        n, labels = number_integers(file.name, ranks, chunks)
    else:
        n, labels, ids = number_texts(file.name, texts, guarded=False)
        for chunk, u, v in zip(chunks, ids[::2], ids[1::2], strict=True):
            chunk.u, chunk.v = u, v
    for before, chunk in zip(starts, chunks, strict=True):
        check_lengths(chunk, lambda row: f"{file.name}, row {before + row + 1}")  # noqa: B023
    if columns.guessed:
        notice(f"{file.name}: {columns.describe(schema.names)}. Pass --unweighted to ignore the lengths.")
    notes = (schema.metadata or {}).get(b"congest")
    reading = f"Parquet, {columns.describe(schema.names)}" + "; read in parts" * (ranks.size > 1)
    return Source(n, chunks, labels, reading, notes=notes and notes.decode(errors="replace"))
