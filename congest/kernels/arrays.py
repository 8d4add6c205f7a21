"""The whole package shares this array type, and these few idioms."""

import mmap
from typing import Annotated, Any, TypeAlias

import numpy as np
import numpy.typing as npt

#: A NumPy array, for annotations.
Array: TypeAlias = npt.NDArray[Any]
# The contiguous arrays that kernels take and return, each with its type as Numba writes it.
Bools: TypeAlias = Annotated[Array, "boolean[::1]"]
Bytes: TypeAlias = Annotated[Array, "uint8[::1]"]
Floats: TypeAlias = Annotated[Array, "float64[::1]"]
Int32s: TypeAlias = Annotated[Array, "int32[::1]"]
Int64s: TypeAlias = Annotated[Array, "int64[::1]"]
UInt16s: TypeAlias = Annotated[Array, "uint16[::1]"]
UInt64s: TypeAlias = Annotated[Array, "uint64[::1]"]
FloatRows: TypeAlias = Annotated[Array, "float64[:, ::1]"]
Int32Rows: TypeAlias = Annotated[Array, "int32[:, ::1]"]
Words: TypeAlias = Annotated[Array, "int64[:, ::1]"]


def for_kernel(values: npt.ArrayLike, dtype: npt.DTypeLike) -> Array:
    """Give the values as a kernel takes them: contiguous, writable and of one type. Copies only if it must."""
    array = np.asarray(values, dtype)
    return array if array.flags.carray else array.copy()


def sparse_zeros(count: int) -> Array:
    """Make integers of which only the pages in use cost anything. NumPy may take old memory, and clear it whole."""
    try:
        return np.frombuffer(mmap.mmap(-1, 8 * count + 8, mmap.MAP_PRIVATE), np.int64, count)
    except OSError:
        raise MemoryError from None


def offsets_of(counts: Array) -> Array:
    """Find where each of some consecutive runs begins, and where the last one ends."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def run_starts(*keys: Array) -> Array:
    """Find the positions at which sorted rows differ from the row before."""
    differs = np.zeros(len(keys[0]), bool)
    differs[:1] = True
    for key in keys:
        differs[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(differs)


def distinct(values: Array) -> Array:
    """Give the sorted distinct values. On integers, sorting is far faster than `np.unique`'s hash table."""
    if values.ndim == 1 and (values[1:] > values[:-1]).all():
        return values.copy()
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def ranges(starts: Array, counts: Array) -> Array:
    """Join `arange(start, start + count)` for every pair, end to end."""
    offsets = offsets_of(counts)
    joined: Array = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
    return joined


def positions_in(ordered: Array, values: Array) -> Array:
    """Find where each value stands in a sorted array, or -1."""
    if len(ordered) == 0:
        return np.full(len(values), -1)
    if values.dtype.kind == ordered.dtype.kind == "i" and 0 <= ordered[0] <= ordered[-1] < 2 * len(values):
        # A table of them all is not much larger than the answers, and spares the searches.
        table = np.full(ordered[-1] + 2, -1)
        table[ordered[::-1]] = np.arange(len(ordered) - 1, -1, -1)
        found: Array = table[np.clip(values, -1, len(table) - 1)]
        return found
    at = np.minimum(np.searchsorted(ordered, values), len(ordered) - 1)
    return np.where(ordered[at] == values, at, -1)
