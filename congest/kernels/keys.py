"""A `KeyIndex` is a hash table from integers to consecutive entry numbers."""

import numpy as np

from congest.kernels.arrays import Array, Int32s, Int64s, for_kernel
from congest.kernels.compiler import prefetch
from congest.kernels.typed import kernel

_AHEAD = 12


@kernel
def _home(key: int, mask: int) -> int:
    # Neighbouring keys stay neighbours, which keeps one vertex's entries in few cache lines.
    spread = np.uint64(key >> 2) * np.uint64(0x9E3779B97F4A7C15)
    spread = (spread ^ (spread >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return (int(np.int64(spread >> np.uint64(30))) + (key & 3)) & mask


@kernel
def _enter(table: Int32s, stored: Int64s, count: int, keys: Int64s, entries: Int64s) -> int:
    mask = len(table) - 1
    for i in range(len(keys)):
        if i + 2 * _AHEAD < len(keys):
            prefetch(table, _home(keys[i + 2 * _AHEAD], mask))
            prefetch(stored, table[_home(keys[i + _AHEAD], mask)])
        at = _home(keys[i], mask)
        while table[at] >= 0 and stored[table[at]] != keys[i]:
            at = (at + 1) & mask
        if table[at] < 0:
            table[at] = count
            stored[count] = keys[i]
            count += 1
        entries[i] = table[at]
    return count


def grown(array: Array, length: int) -> Array:
    """Give the array, or a longer copy if it is shorter than `length`. The new part costs no memory until it is set."""
    if length <= len(array):
        return array
    longer = np.empty(max(length, 3 * len(array)), array.dtype)
    longer[: len(array)] = array
    return longer


class KeyIndex:
    """This gives each new int64 key the next entry number, so that arrays can hold what belongs to it."""

    _BATCH = 1 << 20

    def __init__(self) -> None:
        self._table = np.full(16, -1, np.int32)
        self._stored: Array = np.empty(0, np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Array:
        """Give the key of each entry."""
        return self._stored[: self._count]

    def enter(self, keys: Array) -> Array:
        """Give the entry of each key, new or old."""
        keys = for_kernel(keys, np.int64)
        entries = np.empty(len(keys), np.int64)
        for start in range(0, len(keys), self._BATCH):
            part = slice(start, start + self._BATCH)
            self._reserve(self._count + len(keys[part]))
            self._count = _enter(self._table, self._stored, self._count, keys[part], entries[part])
        return entries

    def _reserve(self, count: int) -> None:
        if count >= 2**31:
            raise MemoryError
        self._stored = grown(self._stored, count)
        if count > 0.6 * len(self._table):
            self._table = np.full(1 << (2 * count).bit_length(), -1, np.int32)
            unused = np.empty(min(self._BATCH, self._count), np.int64)
            for start in range(0, self._count, self._BATCH):
                _enter(self._table, self._stored, start, self.keys[start : start + self._BATCH], unused)
