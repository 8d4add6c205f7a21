"""Sums and extremes over all ranks are the same however the values are spread."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import numpy.typing as npt

from congest.kernels.arrays import Array, Int64s, Words, for_kernel
from congest.kernels.typed import kernel
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks

_SHORT_ROW = 8


@kernel
def _sum_by_exponent(float_bits: Int64s) -> Words:
    """Give exact sums of the mantissas' high and low halves, for each binary exponent."""
    sums = np.zeros((2048, 2), np.int64)
    for bits in float_bits:
        exponent, mantissa = (bits >> 52) & 2047, bits & ((1 << 52) - 1)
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


class Statistics:
    """These are reductions over the values of all ranks. Every method is collective."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks

    def sum(self, values: npt.ArrayLike) -> Any:
        """Return the sum along the first axis. Floats, in one dimension, are summed exactly and rounded once."""
        array = np.atleast_1d(values)
        # The type of an empty array may be an accident.
        if not self._ranks.total(array.dtype.kind == "f" and len(array) > 0):
            return self._ranks.stack(array.sum(axis=0, dtype=np.int64)).sum(axis=0).tolist()
        if array.ndim > 1:
            return [self.sum(column) for column in array.T]
        sums = _sum_by_exponent(for_kernel(array, np.float64).view(np.int64))
        used = np.flatnonzero(sums.any(axis=1)).tolist()
        exact = sum(((int(sums[e, 0]) << 26) + int(sums[e, 1])) << e for e in used)
        parts = self._ranks.share((exact, float(array[~np.isfinite(array)].sum())))
        if unbounded := sum(part[1] for part in parts):
            return unbounded
        exact = sum(part[0] for part in parts)
        try:
            return float(Fraction(exact, 1 << 1075))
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
        own = _down_columns(pick, array).tolist() if len(array) else []
        found = [row for rows in self._ranks.share(own) for row in rows]
        return pick(np.array(found), axis=0).tolist() if found else default

    def distinct(self, values: Array) -> int:
        """Return how many different integers there are. No rank holds them all."""
        return Directory(self._ranks, values.astype(np.int64)).count

    def gather(self, values: Array) -> Array:
        """Return all ranks' values on every rank, in an order that depends on the partition."""
        return self._ranks.gather(values, everywhere=True)
