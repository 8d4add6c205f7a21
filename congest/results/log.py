"""Every message of a run, as rows that stream to a file or are kept."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from congest.engine.message import Kind
from congest.engine.sent import Sent
from congest.errors import InputError
from congest.formats.guard import unguard
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, run_starts
from congest.options.table import PathLike, RunOptions
from congest.results import encoding
from congest.results.parquet import ParquetRows
from congest.results.staging import Staging, writing_errors
from congest.results.writing import in_turn

COLUMNS = ("round", "sender", "receiver", "bits", "overlay", "fields")
#: About so many messages are formatted, sorted and written at a time.
_BATCH = 1 << 19
_Rounds = str | int | Iterable[int]


class Log:
    """This watches a run through `record`. With a `path` the rows go to that file, and else to `kept`. Collective.

    `further` names more columns, which the caller adds to the `fate` of each round's messages.
    """

    def __init__(
        self,
        graph: Graph,
        staging: Staging,
        path: PathLike | None,
        vertices: list[int] | None,
        rounds: _Rounds | None,
        run: RunOptions,
        *further: str,
    ) -> None:
        self._graph, self._path, self.vertices = graph, path, vertices
        self._fate = [name for name, is_on in (("lost", run.faults), ("arrival", run.delay)) if is_on]
        self._fate += further
        self.spans = None if rounds is None else _spans(rounds)
        self.raw_labels = False
        self._stream: IO[bytes] | None = None
        if path is not None:
            with staging.open_on_first(graph.ranks, path) as stream:
                self._stream = stream
        self.clear()

    def record(self, round: int, overlay: bool, messages: int, sent: Sent, most: float = np.inf) -> None:
        """Keep a round's messages. Past the `most` in all, only count them."""
        if self.spans and not any(first <= round <= last for first, last in self.spans):
            return
        if self.vertices is not None:
            n = self._graph.n
            ends = np.isin(sent.sender % n, self.vertices) | np.isin(sent.receiver % n, self.vertices)
            sent = _taken(sent, ends)
            messages = self._graph.ranks.total(ends.sum())
        self.total += messages
        if self.total > most:
            return
        if self._count + messages > _BATCH:
            self._flush()
        # A heavy round goes by ranges of senders, so that no rank holds all of its text.
        pieces = -(-messages // _BATCH)
        for piece in range(pieces):
            part = sent if pieces == 1 else _taken(sent, sent.sender % self._graph.n * pieces // self._graph.n == piece)
            self._waiting.append((round, overlay, part))
            self._count += messages + 64
            if pieces > 1:
                self._flush()

    def clear(self) -> None:
        """Begin again, with no rows."""
        self._waiting: list[tuple[int, bool, Sent]] = []
        #: On rank 0, Arrow tables whose ends are ids.
        self.kept: list[pa.Table] = []
        self._count = self.total = 0
        self._parquet: ParquetRows | None = None
        if self._stream:
            self._stream.seek(0)
            self._stream.truncate()
        self._write(_rows(self._graph.n, self._fate, 0, False, None), first=True)

    def close(self) -> None:
        self._flush()
        if self._stream and self._path:
            with writing_errors(self._path):
                if self._parquet:
                    self._parquet.close()
                self._stream.flush()

    def columns(self) -> dict[str, Array]:
        """Return the kept rows, in labels, on every rank."""
        ranks = self._graph.ranks
        table = pa.concat_tables(self.kept)
        if ranks.size > 1:
            data = np.frombuffer(_packed(table) if ranks.rank == 0 else b"", np.uint8)
            table = _unpacked(ranks.gather(data, everywhere=True).tobytes())
        found = arrays_of(table)
        return found | {name: self._graph.labels_of(found[name]) for name in ("sender", "receiver")}

    def _flush(self) -> None:
        if not self._waiting:
            return
        own = pa.concat_tables([_rows(self._graph.n, self._fate, *batch) for batch in self._waiting])
        self._waiting = []
        self._count = 0
        ranks = self._graph.ranks
        parts = [own] if ranks.size == 1 else [*map(_unpacked, in_turn(ranks, iter([_packed(own)])))]
        self._write(pa.concat_tables(parts) if ranks.rank == 0 else own[:0])

    def _write(self, table: pa.Table, first: bool = False) -> None:
        order = np.lexsort([table[name].to_numpy() for name in ("layer", "receiver", "sender", "round")])
        harmless = [COLUMNS.index("fields")] if table["harmless"].to_numpy().all() else []
        table = table.select([*COLUMNS, *self._fate]).take(order).combine_chunks()
        if self._path is None:
            self.kept.append(table)
            return
        for place in (1, 2):
            table = table.set_column(place, COLUMNS[place], encoding.label_column(self._graph, table[place].to_numpy()))
        if self._stream is None:
            return
        with writing_errors(self._path):
            if Path(self._path).suffix.lower() == ".parquet":
                self._parquet = self._parquet or ParquetRows(self._stream, table.schema)
                self._parquet.add(table)
                return
            if first:
                self._stream.write(encoding.csv_header(table.column_names))
            for batch in table.to_batches():
                self._stream.write(encoding.csv_lines(batch.columns, not self.raw_labels, harmless)[0])


def _spans(given: _Rounds) -> list[tuple[int, int]]:
    """Read spans of rounds from text such as "3,10-12,40-", or from numbers."""
    if isinstance(given, range) and given.step == 1:
        return [(given.start, given.stop - 1)]
    parts = given.split(",") if isinstance(given, str) else given if np.iterable(given) else [given]
    found = [re.fullmatch(r"\s*(\d{1,18})\s*(?:(-)\s*(\d{0,18}))?\s*", str(part), re.ASCII) for part in parts]
    spans = [(int(x[1]), int(x[3] or (2**62 if x[2] else x[1]))) for x in found if x]
    if not spans or len(spans) < len(found) or any(first > last for first, last in spans):
        raise InputError(f"--log-rounds takes rounds and rising ranges, as in 3,10-12,40-, not {given!r}.")
    return spans


def _taken(sent: Sent, mask: Array) -> Sent:
    used, row = np.unique(sent.row[mask], return_inverse=True)
    fate = {name: column[mask] for name, column in (sent.fate or {}).items()}
    return Sent(sent.layout, sent.words[used], row, sent.sender[mask], sent.receiver[mask], fate)


def described(n: int, sent: Sent, u: int, v: int) -> list[tuple[int, str]]:
    """Return the bits and the fields of the messages from one vertex to another."""
    rows = _rows(n, [], 0, False, _taken(sent._replace(fate=None), (sent.sender == u) & (sent.receiver == v)))
    return list(zip(rows["bits"].to_pylist(), rows["fields"].to_pylist(), strict=True))


def _rows(n: int, fate: list[str], round: int, overlay: bool, sent: Sent | None) -> pa.Table:
    """Tabulate a round's messages on this rank. On a quotient, an id from n up stands for one of a later layer."""
    if sent is None or len(sent.row) == 0:
        none = np.empty(0, np.int64)
        columns = dict.fromkeys([*COLUMNS[:-1], "layer", "harmless", *fate], none)
        return pa.table(columns | {"fields": pa.array([], pa.string())})
    texts = []
    rows = []
    names: list[str] = []
    bits = np.empty(len(sent.words), np.int64)
    for kind, which, words in _by_kind(sent):
        parts = [pa.repeat(f"kind={kind.name}", len(which))] if kind.name is not None else []
        for i, name in enumerate(kind.layout.fields):
            values = pa.array(words[:, i].view(float if kind.layout.is_float[i] else int)).cast(pa.string())
            parts.append(pc.binary_join_element_wise(f"{name}=", values, ""))
        texts.append(pc.binary_join_element_wise(*parts, " ") if parts else pa.repeat(kind.text, len(which)))
        rows.append(which)
        names += filter(None, [kind.name, kind.text, *kind.layout.fields])
        bits[which] = kind.bits
    fields = pa.concat_arrays(texts).take(np.argsort(np.concatenate(rows))[sent.row])
    layer, sender = np.divmod(sent.sender, n)
    count = len(sent.row)
    if layer.any():
        named = pc.binary_join_element_wise("layer=", pa.array(layer).cast(pa.string()), " ", fields, "")
        fields = pc.if_else(layer > 0, pc.utf8_rtrim(named, " "), fields)
    numbers = np.full(count, round), sender, sent.receiver % n, bits[sent.row], np.full(count, int(overlay)), layer
    # Text that is made of such names and of numbers needs no search for what CSV must quote or guard.
    more = {"harmless": np.full(count, int(all(map(str.isidentifier, names))))}
    more |= {name: column.astype(np.int64) for name, column in (sent.fate or {}).items()}
    return pa.table(dict(zip([*COLUMNS[:-1], "layer"], numbers, strict=True)) | more | {"fields": fields})


def _by_kind(sent: Sent) -> Iterator[tuple[Kind, Array, Array]]:
    """Yield each kind of message, its rows, and their fields."""
    if not sent.layout.kinds:
        yield Kind(None, sent.layout, sent.layout.bits), np.arange(len(sent.words)), sent.words
        return
    order = np.argsort(sent.words[:, 0], kind="stable")
    for which in np.split(order, run_starts(sent.words[order, 0])[1:]):
        yield sent.layout.kinds[sent.words[which[0], 0]], which, sent.words[which, 1:]


def arrays_of(table: pa.Table) -> dict[str, Array]:
    return {name: table[name].to_numpy() for name in table.column_names}


def _packed(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def _unpacked(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data).read_all()


def read_log(path: PathLike, numbered: bool) -> dict[str, Array]:
    """Return a written log's columns. `numbered` says that the labels are integers."""
    from pyarrow import csv, parquet

    if Path(path).suffix.lower() == ".parquet":
        return arrays_of(parquet.read_table(path))
    ends = dict.fromkeys(["sender", "receiver"], pa.int64() if numbered else pa.string())
    kinds = csv.ConvertOptions(column_types=dict.fromkeys(COLUMNS, pa.int64()) | ends | {"fields": pa.string()})
    table = csv.read_csv(path, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=kinds)
    found = arrays_of(table)
    return found | {name: np.array([*map(unguard, found[name])], object) for name in ends if not numbered}
