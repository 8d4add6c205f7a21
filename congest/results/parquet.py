"""Each rank encodes whole row groups of a Parquet file, as if for a file of its own. Rank 0 joins their footers.

The groups depend on the number of rows alone, so the file's bytes do not depend on the ranks.
"""

import io
from collections.abc import Mapping
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from congest.kernels.arrays import offsets_of
from congest.ranks.group import Ranks
from congest.results.writing import Pieces

#: A table has about so many row groups, if each then has from the fewest to the most rows.
_GROUPS, FEWEST_ROWS, _MOST_ROWS = 1024, 1 << 14, 1 << 20
_MAGIC = b"PAR1"
#: These are the types of Thrift's compact protocol, in which a footer is written, and the bytes of the simple ones.
_INTEGERS, _BINARY, _LIST, _STRUCT = (4, 5, 6), 8, 9, 12
_BYTES = {1: 0, 2: 0, 3: 1, 7: 8}
#: The numbers of the fields that lead to a row group's ordinal, and to each offset in the file.
_ORDINAL = 4, 7
_OFFSETS = (4, 5), (4, 1, 2), (4, 1, 3, 9), (4, 1, 3, 10), (4, 1, 3, 11)


class ParquetRows:
    """Row groups have a fixed size, so the file's bytes do not depend on how the rows come."""

    def __init__(self, stream: IO[bytes], schema: pa.Schema, group_rows: int = 1 << 18) -> None:
        self._writer = pq.ParquetWriter(stream, schema, write_page_index=False)
        self._waiting = pa.Table.from_batches([], schema)
        self._group_rows = group_rows

    def add(self, table: pa.Table) -> None:
        self._waiting = pa.concat_tables([self._waiting, table])
        while len(self._waiting) >= self._group_rows:
            self._writer.write_table(self._waiting.slice(0, self._group_rows).combine_chunks())
            self._waiting = self._waiting.slice(self._group_rows)

    def close(self) -> None:
        if len(self._waiting):
            self._writer.write_table(self._waiting.combine_chunks())
        self._writer.close()

    def __del__(self) -> None:
        # After a failure the stream is gone, and Arrow would complain of that.
        self._writer.is_open = False


def parquet_sections(ranks: Ranks, table: pa.Table) -> list[Pieces]:
    """Give this rank's share of each section of the file that holds all ranks' rows. Collective."""
    bounds = offsets_of(ranks.stack(len(table)))
    first = int(bounds[ranks.rank])
    group_rows = min(max(int(bounds[-1]) // _GROUPS, FEWEST_ROWS), _MOST_ROWS)
    keeper = int(np.searchsorted(bounds, first - first % group_rows, side="right")) - 1
    rows = ParquetRows(file := io.BytesIO(), table.schema, group_rows)
    rows.add(_hand_over(ranks, table, min(len(table), -first % group_rows), keeper))
    rows.close()

    whole = file.getvalue()
    end = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
    shifts = dict.fromkeys(_OFFSETS, int(ranks.stack(end - len(_MAGIC))[: ranks.rank].sum()))
    footer = _shifted(whole[end:-8], shifts | {_ORDINAL: -(-first // group_rows)})
    footers = ranks.gather(np.frombuffer(footer, np.uint8))
    lengths = ranks.gather(np.array([len(footer)]))
    if ranks.rank:
        return [[whole[len(_MAGIC) : end]], []]
    return [[whole[:end]], [_joined([part.tobytes() for part in np.split(footers, offsets_of(lengths)[1:-1])])]]


def _hand_over(ranks: Ranks, table: pa.Table, count: int, keeper: int) -> pa.Table:
    """Give a table's first rows to the rank that has the start of their group. Returns what this one has then."""
    leaving = b"".join(batch.serialize() for batch in table.slice(0, count).to_batches() if len(batch))
    come, _ = ranks.exchange(np.frombuffer(leaving, np.uint8), len(leaving) * (np.arange(ranks.size) == keeper))
    batches = [pa.ipc.read_record_batch(x, table.schema) for x in pa.ipc.MessageReader.open_stream(pa.py_buffer(come))]
    return pa.concat_tables([table.slice(count), pa.Table.from_batches(batches, table.schema)])


def _joined(footers: list[bytes]) -> bytes:
    """Give the end of a file that has the row groups of some footers."""
    files = (_MAGIC + footer + len(footer).to_bytes(4, "little") + _MAGIC for footer in footers)
    first, *others = (pq.read_metadata(pa.BufferReader(file)) for file in files)
    for other in others:
        first.append_row_groups(other)
    first.write_metadata_file(end := io.BytesIO())
    return end.getvalue().removeprefix(_MAGIC)


def _shifted(footer: bytes, shifts: Mapping[tuple[int, ...], int]) -> bytes:
    """Add to some of a footer's integers, which Arrow has no call for. An offset of 0 stands for none, and stays."""
    source = io.BytesIO(footer)
    copy = bytearray()

    def copy_bytes(count: int) -> bytes:
        copy.extend(data := source.read(count))
        return data

    def copy_number(path: tuple[int, ...] = ()) -> int:
        digits = [*source.read(1)]
        while digits[-1] > 127:
            digits += source.read(1)
        number = sum((digit & 127) << 7 * place for place, digit in enumerate(digits))
        # An integer that is not negative is stored doubled.
        rest = number + 2 * shifts.get(path, 0) * (number > 0 or path == _ORDINAL)
        while rest > 127:
            copy.append(rest & 127 | 128)
            rest >>= 7
        copy.append(rest)
        return number

    def copy_value(kind: int, path: tuple[int, ...]) -> None:
        if kind in _INTEGERS:
            copy_number(path)
        elif kind == _LIST:
            count, item = divmod(copy_bytes(1)[0], 16)
            for _ in range(copy_number() if count == 15 else count):
                copy_value(item, path)
        elif kind == _STRUCT:
            field = 0
            while header := copy_bytes(1)[0]:
                field = field + (header >> 4) if header >> 4 else copy_number() // 2
                copy_value(header & 15, (*path, field))
        else:
            copy_bytes(copy_number() if kind == _BINARY else _BYTES[kind])

    copy_value(_STRUCT, ())
    return bytes(copy)
