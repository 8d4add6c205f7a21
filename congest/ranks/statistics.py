"""Sums and extremes over all ranks are the same however the values are spread."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from congest.kernels.arrays import Array, Int64s, Words, for_kernel
from congest.kernels.typed import kernel
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks

_SHORT_ROW = 8
_NOTHING = np.empty(0, np.int64)
#: This is the exponent of the infinities and of NaN.
_UNBOUNDED = 2047


@kernel
def _sum_by_exponent(float_bits: Int64s) -> Words:
    """Give exact sums of the mantissas' high and low halves, for each binary exponent.

    For the last, they are the counts of the positive infinities and of the negative. A NaN is in both.
    """
    sums = np.zeros((2048, 2), np.int64)
    for bits in float_bits:
        exponent, mantissa = (bits >> 52) & 2047, bits & ((1 << 52) - 1)
        if exponent == _UNBOUNDED:
            sums[exponent, 0] += bits > 0 or mantissa != 0
            sums[exponent, 1] += bits < 0 or mantissa != 0
            continue
        if exponent:
            mantissa |= 1 << 52
        sign = -1 if bits < 0 else 1
        sums[max(exponent, 1), 0] += sign * (mantissa >> 26)
        sums[max(exponent, 1), 1] += sign * (mantissa & ((1 << 26) - 1))
    return sums


def _down_columns(pick: Callable[..., Array], array: Array) -> Array:
    """Reduce the rows to one. NumPy would take a long array row by row, which is slow where the rows are short."""
    if array.ndim == 2 and 0 < array.shape[1] <= _SHORT_ROW:
        return np.array([[pick(column) for column in array.T]], array.dtype)
    return pick(array, axis=0, keepdims=True)


def _in_order(words: Array) -> Array:
    """Turn the bits of floats into integers that are in the same order, or back. The extreme ones are NaNs."""
    return words ^ (words >> 63 & sys.maxsize)  # type: ignore[no-any-return]


class Statistics:
    """These are reductions over the values of all ranks. Every method is collective."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks

    def sum(self, values: npt.ArrayLike) -> Any:
        """Return the sum along the first axis. Floats, in one dimension, are summed exactly and rounded once."""
        array = np.atleast_1d(values)
        if array.dtype == bool and array.ndim == 1:
            # NumPy counts many times faster than it sums.
            array = np.array([np.count_nonzero(array)])
        # The type of an empty array may be an accident.
        if not self._ranks.total(array.dtype.kind == "f" and len(array) > 0):
            return self._ranks.reduce(array.sum(axis=0, dtype=np.int64, keepdims=True), is_sum=True)[0].tolist()
        if array.ndim > 1:
            return [self.sum(column) for column in array.T]
        sums = self._ranks.reduce(_sum_by_exponent(for_kernel(array, np.float64).view(np.int64)), is_sum=True)
        rising, falling = sums[_UNBOUNDED]
        if rising or falling:
            return math.nan if rising and falling else math.inf if rising else -math.inf
        used = np.flatnonzero(sums[:, 0] | sums[:, 1]).tolist()
        exact = sum(((int(sums[e, 0]) << 26) + int(sums[e, 1])) << e for e in used)
        try:
            return exact / (1 << 1075)
        except OverflowError:
            return math.inf if exact > 0 else -math.inf

    def mean(self, values: Array, default: float = 0.0) -> float:
        """Return the mean, or `default` if there are no values."""
        count = self._ranks.total(len(values))
        return self.sum(values) / count if count else default

    def max(self, values: npt.ArrayLike, default: npt.ArrayLike | None = 0) -> Any:
        """Return the maximum along the first axis, or `default` if there are no values."""
        return self._extreme(np.max, values, default)

    def min(self, values: npt.ArrayLike, default: npt.ArrayLike | None = 0) -> Any:
        """Return the minimum along the first axis, or `default` if there are no values."""
        return self._extreme(np.min, values, default)

    def _extreme(self, pick: Callable[..., Array], values: npt.ArrayLike, default: npt.ArrayLike | None) -> Any:
        array = np.atleast_1d(values)
        own = _down_columns(pick, array) if len(array) else array
        if self._ranks.size > 1:
            own = self._extreme_of_ranks(pick, own)
        return own.tolist()[0] if len(own) else default

    def _extreme_of_ranks(self, pick: Callable[..., Array], own: Array) -> Array:
        """Reduce each rank's one row, if it has any. The type and the shape of an empty array may be accidents."""
        kind = own.dtype.kind
        is_other = own.ndim > 2 or not np.can_cast(own.dtype, np.float64 if kind == "f" else np.int64)
        shape = (own.size << 1 | (own.ndim == 2)) * len(own)
        tally = len(own) << 32 | (len(own) and is_other), len(own) * ((kind == "f") << 32 | (kind != "b")), shape, shape
        _, (rows, kinds, shapes, shape) = self._ranks.exchange(_NOTHING, None, tally)
        (rows, others), (floats, numbers) = divmod(rows, 1 << 32), divmod(kinds, 1 << 32)
        if rows == 0:
            return own
        if others or shapes != rows * shape:
            found = [row for given in self._ranks.share(own.tolist()) for row in given]
            return pick(np.array(found), axis=0, keepdims=True)
        # MPI takes the maxima of integers. Their complements are in the reverse order.
        flip = -1 if pick is np.min else 0
        keys = np.full(shape >> 1, np.iinfo(np.int64).min)
        if len(own):
            row: Array = own.reshape(-1).astype(np.float64 if floats else np.int64)
            keys[:] = np.where(row != row, sys.maxsize, _in_order(row.view(np.int64)) ^ flip) if floats else row ^ flip
        keys = self._ranks.reduce(keys, is_sum=False, has_agreed=True) ^ flip
        row = _in_order(keys).view(np.float64) if floats else keys if numbers else keys.astype(bool)
        return row[np.newaxis] if shape & 1 else row

    def distinct(self, values: Array) -> int:
        """Return how many different integers there are. No rank holds them all."""
        return Directory(self._ranks, values.astype(np.int64)).count

    def gather(self, values: Array) -> Array:
        """Return all ranks' values on every rank, in an order that depends on the partition."""
        return self._ranks.gather(values, everywhere=True)
