"""Edge tables with typed columns: Parquet files and tables in memory."""

import contextlib
import io
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.given import ArrowTable
from congest.formats.naming import number_integers, number_texts
from congest.formats.readers import dense
from congest.formats.source import CHUNK_EDGES, Edges, Source, check_lengths, check_size
from congest.formats.tables.columns import SAMPLE_ROWS, Columns, choose_columns, named_ends
from congest.options.table import GraphOptions
from congest.ranks.group import Ranks

if TYPE_CHECKING:
    import pandas
    from pyarrow.parquet import ParquetFile

    from congest.kernels.arrays import Array

Column: TypeAlias = "Array | pandas.Series"
#: Gives the batches of some columns, each with the number of rows before it.
Batches: TypeAlias = Callable[[list[str]], Iterator[tuple[int, pa.RecordBatch]]]


@contextlib.contextmanager
def errors(name: str, what: str) -> Iterator[None]:
    try:
        yield
    except pa.ArrowException as error:
        raise InputError(f"{name} {what}: {error}") from None


def _choose(name: str, sample: pa.Table, options: GraphOptions, named: bool) -> tuple[Columns, list[str]]:
    """Return the columns, and the names of all. A data frame's stored index is left out."""
    stored = {f"__index_level_{level}__" for level in range(8)}
    names = [x for x in sample.schema.names if x not in stored]
    cells = [
        []
        if pa.types.is_nested(sample[x].type) or pa.types.is_temporal(sample[x].type)
        else [str(cell) for cell in sample[x].to_pylist() if cell is not None]
        for x in names
    ]
    columns = choose_columns(name, names if named else None, cells, options.column_names, options.unweighted)
    if columns.weight is not None and pa.types.is_temporal(sample[names[columns.weight]].type):
        raise InputError(f"{name}: the column {names[columns.weight]!r} holds times. Pass --unweighted or --columns.")
    return columns, names


def _source(
    name: str, sample: pa.Table, batches: Batches, options: GraphOptions, ranks: Ranks, named: bool = True
) -> Source:
    """Choose the columns by a table's first rows, and read this rank's batches of those."""
    columns, names = _choose(name, sample, options, named)
    used = [names[at] for at in columns.used]
    integers = all(pa.types.is_integer(sample[end].type) and sample[end].type != pa.uint64() for end in used[:2])
    starts, chunks, texts = [], [], []
    for before, batch in batches(used):
        for column in used:
            if (empty := batch[column].is_null(nan_is_null=column in used[:2])).true_count:
                raise InputError(
                    f"{name}, row {before + empty.index(True).as_py() + 1}: the column {column!r} is empty."
                )
        u, v, *weight = (batch[column] for column in used)
        lengths = np.array(weight[0].cast(pa.float64(), safe=False)) if weight else None
        ends = (np.array(end, np.int64) if integers else np.empty(0) for end in (u, v))
        texts += [] if integers else [end.cast(pa.large_string()).cast(pa.large_binary()) for end in (u, v)]
        starts.append(before)
        chunks.append(Edges(next(ends), next(ends), lengths))
    if integers or not ranks.total(len(texts)):
        n, labels = number_integers(name, ranks, chunks)
    else:
        n, labels, ids = number_texts(name, ranks, texts, guarded=False)
        for chunk, u, v in zip(chunks, ids[::2], ids[1::2], strict=True):
            chunk.u, chunk.v = u, v
    for before, chunk in zip(starts, chunks, strict=True):
        check_lengths(chunk, lambda row: f"{name}, row {before + row + 1}")  # noqa: B023
    # An array's columns have no names, and whoever passes one means edges.
    if named:
        columns.check_joined(name, n, ranks.total(sum(len(chunk.u) for chunk in chunks)))
    columns.tell(name)
    return Source(n, chunks, labels, columns.describe(names))


def from_columns(columns: Mapping[str, Column], name: str, options: GraphOptions, named: bool = True) -> Source:
    """Read NumPy arrays or pandas series. Floats that are all whole are integers, and what is mixed is text."""

    def converted(values: Column) -> pa.Array:
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            array = None
        if array is None or pa.types.is_nested(array.type):
            return pa.array([None if x is None or x is np.nan else str(x) for x in values], pa.string())
        with contextlib.suppress(pa.ArrowException):
            return array.cast(pa.int64()) if pa.types.is_floating(array.type) else array
        return array

    return from_table({key: converted(values) for key, values in columns.items()}, name, options, named)


def from_table(
    given: ArrowTable | Mapping[str, pa.Array], name: str, options: GraphOptions, named: bool = True
) -> Source:
    def batches(used: list[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        parts = table.select(used).to_batches(CHUNK_EDGES)
        return zip(itertools.accumulate(map(len, parts), initial=0), parts, strict=False)

    with errors(name, "is no table of edges"):
        table = pa.table(given)
        source = _source(name, table[:SAMPLE_ROWS], batches, options, Ranks(), named)
    return replace(source, reading=f"a table, {source.reading}")


def read(file: GraphFile) -> Source:
    return (_is_square(file) and _matrix(file)) or _read(file, Ranks())


def read_in_parts(file: GraphFile, ranks: Ranks) -> Source | None:
    """Each rank reads some of the row groups, unless the file has been compressed as a whole."""
    return None if file.compression or _is_square(file) else _read(file, ranks)


@contextlib.contextmanager
def _opened(file: GraphFile) -> Iterator["ParquetFile"]:
    from pyarrow.parquet import ParquetFile

    with errors(file.name, "is truncated, or is not a Parquet table"), file.open() as stream:
        yield ParquetFile(io.BytesIO(file.whole(True)) if file.compression else stream)


def whole_table(file: GraphFile) -> pa.Table:
    """Read all of a Parquet file."""
    with _opened(file) as table:
        return table.read(use_threads=False)


def _is_square(file: GraphFile) -> bool:
    """Tell whether a table could be an adjacency matrix, with or without a column for its rows' labels."""
    with _opened(file) as table:
        names = table.schema_arrow.names
        return len(names) - table.metadata.num_rows in (0, 1) and not file.columns and not named_ends(names)


def _matrix(file: GraphFile) -> Source | None:
    with errors(file.name, "is no data frame"):
        frame = whole_table(file).to_pandas()
    if frame.shape[1] == len(frame) + 1:
        frame = frame.set_index(frame.columns[0])
    elif (
        frame.shape[1] == len(frame) > 3
        and frame.index.dtype.kind == "i"
        and str(frame.columns[0]) not in map(str, frame.index)
    ):
        frame.index = frame.columns
    options = replace(file.options, format=None) if file.options.format == "parquet" else file.options
    return dense.from_frame(frame, file.name, options)


def _read(file: GraphFile, ranks: Ranks) -> Source:
    def batches(used: list[str]) -> Iterator[tuple[int, pa.RecordBatch]]:
        before = 0
        for group in range(table.num_row_groups):
            if group % ranks.size == ranks.rank:
                mine = table.iter_batches(CHUNK_EDGES, [group], used, use_threads=False)
                yield from zip(itertools.count(before, CHUNK_EDGES), mine)
            before += table.metadata.row_group(group).num_rows

    with _opened(file) as table:
        schema = table.schema_arrow
        sample = next(table.iter_batches(SAMPLE_ROWS, use_threads=False), schema.empty_table())
        check_size(file.name, 0, table.metadata.num_rows, ranks.hosts)
        source = _source(file.name, sample, batches, file.options, ranks)
    notes = (schema.metadata or {}).get(b"congest")
    source.reading = f"Parquet, {source.reading}" + ("; read in parts" if ranks.size > 1 else "")
    source.notes = notes and notes.decode(errors="replace")
    return source
