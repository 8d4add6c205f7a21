"""A result's rows become CSV or Parquet. Each rank encodes its own."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from congest.formats.guard import FORMULA, NUMERAL
from congest.formats.labels import Names
from congest.formats.texts import Texts
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.options.table import PathLike
from congest.ranks.columns import Masked, unmasked
from congest.ranks.group import Ranks
from congest.ranks.notices import notice
from congest.results.run import Run
from congest.results.staging import Staging
from congest.results.table import as_stored
from congest.results.writing import write_sections

_BATCH_ROWS = 1 << 18
# Beyond what CSV needs: our readers trim blanks, and take a line that starts with # or % for a comment.
_NEEDS_QUOTES = r'[",\r\n\t;|\x1a]|^[ #%]| $'


def _arrow(values: Array | Masked) -> pa.Array:
    is_valid = None
    if isinstance(values, Masked):
        is_valid = pa.py_buffer(np.packbits(~values.is_none, bitorder="little"))
        values = values.numbers
    if values.dtype.kind not in "iuf":
        return pa.array(values.tolist())
    # pa.array would import pandas to ask whether this is a Series, which takes longer than a small run.
    values = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [is_valid, pa.py_buffer(values)])


def label_column(graph: Graph, ids: Array) -> pa.Array:
    """Return the labels of some ids as an Arrow array. Collective."""
    if isinstance(graph.origin.labels, Texts):
        return graph.origin.labels.some(ids).column
    if not isinstance(graph.origin.labels, Names):
        return _arrow(graph.labels_of(ids))
    names = graph.origin.labels.names
    whole = all(type(name) is int and abs(name) < 2**63 for name in names)
    column = pa.array(list(names) if whole else [str(name) for name in names], None if whole else pa.large_string())
    return column.take(_arrow(ids))


def _labels(run: Run, ids: Array) -> pa.Array:
    """Return the labels of some ids, which may be empty cells or added vertices. Collective."""
    graph = run.graph
    column = label_column(graph, np.where((ids >= 0) & (ids < graph.n), ids, 0))
    if run.added:
        numbers = _arrow(ids - graph.n).cast(pa.large_string())
        added = pc.utf8_replace_slice(numbers, 0, 0, run.added_prefix)
        column = pc.if_else(pa.array(ids >= graph.n), added, column.cast(pa.large_string()))
    return pc.if_else(pa.array(ids >= 0), column, None) if (ids < 0).any() else column


def arrow_table(run: Run) -> pa.Table:
    """Return this rank's rows in the input's labels, with the same types on every rank. Collective."""
    table = run.rows
    columns = {}
    for name, values in as_stored(table).items():
        if name in table.hidden:
            continue
        columns[name] = _labels(run, unmasked(values)) if name in table.ids else _arrow(values)
        kinds = set(run.graph.ranks.share(str(columns[name].type))) - {"null"}
        if pa.types.is_null(columns[name].type):
            columns[name] = columns[name].cast(pa.type_for_alias(kinds.pop() if kinds else "string"))
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def _is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _guarded(text: pa.Array) -> tuple[pa.Array, int]:
    """Return some text with an apostrophe before each cell that a spreadsheet would run, and how many those are."""
    is_risky = pc.and_not(pc.match_substring_regex(text, FORMULA), pc.match_substring_regex(text, NUMERAL))
    return pc.if_else(is_risky, pc.utf8_replace_slice(text, 0, 0, "'"), text), is_risky.true_count


def _quoted(column: pa.Array) -> pa.Array:
    text = column.cast(pa.string())
    quoted = pc.replace_substring_regex(pc.replace_substring(text, '"', '""'), r"(?s)^(.*)$", r'"\1"')
    return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)


def csv_lines(columns: list[pa.Array], guard: bool = True, harmless: Collection[int] = ()) -> tuple[bytes, int]:
    """Return some Arrow arrays as lines of CSV, and how many cells were guarded.

    The columns at the places in `harmless` are known to need neither quotes nor a guard.
    """
    texts = [place for place, column in enumerate(columns) if _is_text(column) and place not in harmless]
    cells, guarded = zip(*(_guarded(x) if guard and i in texts else (x, 0) for i, x in enumerate(columns)), strict=True)
    if any(pc.match_substring_regex(cells[place], _NEEDS_QUOTES).true_count for place in texts):
        # Arrow's writer quotes all text or none, so a cell's bytes would depend on the rows that share its batch.
        rows = pc.binary_join_element_wise(*map(_quoted, cells), ",", null_handling="replace")
        return "\n".join([*rows.to_pylist(), ""]).encode(), sum(guarded)
    lines = pa.BufferOutputStream()
    table = pa.Table.from_arrays(list(cells), names=[""] * len(cells))
    pyarrow.csv.write_csv(table, lines, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    return lines.getvalue().to_pybytes(), sum(guarded)


def csv_header(names: list[str]) -> bytes:
    """Return the first line of a CSV file."""
    if all(name.isidentifier() for name in names):
        return ",".join(names).encode() + b"\n"
    return csv_lines([pa.array([name]) for name in names])[0]


def write_csv(
    ranks: Ranks, table: pa.Table, staging: Staging, path: PathLike, raw_labels: bool = False, is_hashed: bool = False
) -> str:
    """Write all ranks' rows as CSV. Returns what `write_sections` does. Collective."""
    guarded = 0

    def pieces() -> Iterator[bytes]:
        nonlocal guarded
        if ranks.rank == 0:
            yield csv_header(table.column_names)
        for batch in table.to_batches(_BATCH_ROWS):
            text, count = csv_lines(batch.columns, guard=not raw_labels)
            guarded += count
            yield text

    digest = write_sections(ranks, staging, path, [pieces()], is_hashed)
    if guarded := ranks.total(guarded):
        notice(
            f"{guarded:,} cells that a spreadsheet would run as formulas were written with a leading '. "
            "congest's readers undo that; --raw-labels and Parquet keep labels exact."
        )
    return digest


def write_parquet(ranks: Ranks, table: pa.Table, staging: Staging, path: PathLike) -> None:
    """Write all ranks' rows as Parquet. Collective."""
    # Arrow's Parquet takes time to load.
    from congest.results.parquet import parquet_sections

    write_sections(ranks, staging, path, parquet_sections(ranks, table))
