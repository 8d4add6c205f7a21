"""Text labels in Arrow's arrays, which take a tenth of the memory of Python's strings."""

import bisect
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from congest.formats.labels import Labels, Names
from congest.kernels.arrays import Array, offsets_of
from congest.ranks.group import Ranks


class Texts(Names):
    """These are names that are all text."""

    def __init__(self, column: pa.LargeStringArray) -> None:
        self.column = column

    @cached_property
    def names(self) -> Array:  # type: ignore[override]
        return _objects(self.column)

    def of(self, ids: Array) -> Array:
        return self.names[ids] if len(ids) >= len(self.column) else _objects(self.some(ids).column)

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        wanted = [str(label) for label in labels]
        # No label of ours has the stray halves that Python makes of an undecodable argument.
        asked = pa.array([label.encode(errors="surrogatepass") for label in wanted], pa.large_binary())
        ids = places_in(self.column.cast(pa.large_binary()), asked).astype(np.int64)
        return ids if (ids >= 0).all() else super().find(labels)

    def some(self, ids: Array) -> "Texts":
        numbers = np.arange(len(self.column))[ids] if (ids < 0).any() else np.ascontiguousarray(ids, np.int64)
        return Texts(self.column.take(pa.Array.from_buffers(pa.int64(), len(ids), [None, pa.py_buffer(numbers)])))


def _objects(column: pa.Array) -> Array:
    return np.fromiter(column.to_pylist(), object, len(column))


def places_in(known: pa.Array, wanted: pa.Array) -> Array:
    """Return the position of each wanted text among the known ones, or -1."""
    found = pc.index_in(wanted, known).fill_null(-1)
    return np.frombuffer(found.buffers()[1], np.int32, len(found))


def numbered(ranks: Ranks, own: pa.LargeStringArray) -> tuple[pa.LargeStringArray, Array]:
    """Return all ranks' distinct texts in the order of their code points, and the place of each own one there.

    Collective. Each rank first merges one range of them, so that a text which many ranks have is sent to all only once.
    """
    if ranks.size == 1:
        return _merged(own)
    ordered, places = _merged(own)
    sample = on_every_rank(ranks, ordered[:: len(ordered) // 32 + 1] if len(ordered) else ordered).sort()
    splitters = [sample[len(sample) * rank // ranks.size].as_py() for rank in range(1, ranks.size) if len(sample)]
    bounds = np.full(ranks.size + 1, len(ordered))
    bounds[: len(splitters) + 1] = [0, *(bisect.bisect(ordered, x, key=pa.StringScalar.as_py) for x in splitters)]
    offsets, data = _buffers(ordered)
    counts = np.diff(bounds)
    lengths = ranks.exchange(np.diff(offsets), counts)[0]
    mine, numbers = _merged(_column(lengths, ranks.exchange(data, np.diff(offsets[bounds]))[0]))
    numbers += ranks.stack(len(mine))[: ranks.rank].sum()
    askers = np.repeat(np.arange(ranks.size), ranks.exchange(counts, np.ones(ranks.size, np.int64))[0])
    return on_every_rank(ranks, mine), ranks.route(askers, numbers)[0][places]


def _merged(texts: pa.LargeStringArray) -> tuple[pa.LargeStringArray, Array]:
    """Return the distinct texts in order, and the place of each text there, as `np.unique` does."""
    order = pc.sort_indices(texts)
    ordered = texts.take(order)
    places = np.zeros(len(texts), np.int32)
    if len(texts) < 2:
        return ordered, places
    is_new = pc.not_equal(ordered[1:], ordered[:-1])
    steps = np.frombuffer(is_new.cast(pa.int8()).buffers()[1], np.int8, len(is_new))
    places[np.frombuffer(order.buffers()[1], np.int64, len(order))[1:]] = np.cumsum(steps)
    return pa.concat_arrays([ordered[:1], ordered[1:].filter(is_new)]), places


def from_first_rank(ranks: Ranks, labels: Labels) -> Texts:
    """Rank 0 has such labels, and the others have none yet. Collective."""
    return Texts(on_every_rank(ranks, labels.column if isinstance(labels, Texts) else pa.array([], pa.large_string())))


def on_every_rank(ranks: Ranks, own: pa.LargeStringArray) -> pa.LargeStringArray:
    """Return all ranks' texts, in rank order. Collective."""
    offsets, data = _buffers(own)
    return _column(ranks.gather(np.diff(offsets), everywhere=True), ranks.gather(data, everywhere=True))


def _buffers(column: pa.LargeStringArray) -> tuple[Array, Array]:
    """Return where each text begins, and the bytes of all."""
    if len(column) == 0:
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    offsets = np.frombuffer(column.buffers()[1], np.int64, len(column) + 1, 8 * column.offset)
    return offsets - offsets[0], np.frombuffer(column.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]].copy()


def _column(lengths: Array, data: Array) -> pa.LargeStringArray:
    buffers = [None, pa.py_buffer(offsets_of(lengths)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(lengths), buffers)
