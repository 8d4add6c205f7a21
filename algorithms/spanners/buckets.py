"""Sorting the edges by length, for the weighted spanner. All of it is local."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.arrays import Bytes, FloatRows, Floats, Int16s, Int32s, Int64s
from congest import Array, Network, compiled

_LEAST_NORMAL = 2.0**-1022


class Level(NamedTuple):
    """This holds the slots in the lowest bucket of each group, and the group of each."""

    edges: Array
    group: Array


class Buckets:
    """Bucket b holds the lengths from 2^(b-1) to below 2^b. Every `period`-th is in one group; zeros in the last."""

    def __init__(self, net: Network, period: int) -> None:
        self._net = net
        self.groups = period + 1
        self._lengths = np.require(net.graph.lengths, requirements=["C", "W"])
        self._bucket, self._group = _buckets(self._lengths, period)
        self._waiting = np.arange(len(self._bucket))

    def take(self) -> Level | None:
        """Agree on the next level, in one global op, and take it out."""
        _, negated = self.extremes(self._waiting)
        negated_bucket = np.where(np.isinf(negated), -np.inf, -np.frexp(negated)[1])
        lowest = -np.array(self._net.max(negated_bucket))
        if np.isinf(lowest).all():
            return None
        edges, group, self._waiting = _due(self._waiting, self._bucket, self._group, lowest)
        return Level(edges, group)

    def extremes(self, slots: Array) -> tuple[Array, Array]:
        """Return the greatest length of some slots in each group, and the least negated, or minus infinity for none.

        Both are rows for a global op: one for each vertex, or where that is free just one.
        """
        graph = self._net.graph
        size, tail = (1, np.empty(0, np.int32)) if self._net.parallel else (graph.size, graph.tail)
        longest, negated = np.full((2, size, self.groups), -np.inf)
        _extremes(slots, tail, self._group, self._lengths, longest, negated)
        return longest, negated


@compiled
def _extremes(
    slots: Int64s, tail: Int32s, group: Bytes, lengths: Floats, longest: FloatRows, negated: FloatRows
) -> None:
    for edge in slots:
        at = tail[edge] if len(tail) else 0, group[edge]
        if lengths[edge] > longest[at]:
            longest[at] = lengths[edge]
        if -lengths[edge] > negated[at]:
            negated[at] = -lengths[edge]


@compiled
def _buckets(lengths: Floats, groups: int) -> tuple[Int16s, Bytes]:
    """Each slot's bucket and group. Zero lengths need detours of length zero, so they get a group of their own."""
    bucket, group = np.empty(len(lengths), np.int16), np.empty(len(lengths), np.uint8)
    group_of, bits = (np.arange(2200) - 1100) % groups, lengths.view(np.int64)
    for edge, length in enumerate(lengths):
        exponent = (bits[edge] >> 52) - 1022 if _LEAST_NORMAL <= length < math.inf else math.frexp(length)[1]
        bucket[edge], group[edge] = exponent, group_of[exponent + 1100] if length > 0 else groups
    return bucket, group


@compiled
def _due(slots: Int64s, bucket: Int16s, group: Bytes, lowest: Floats) -> tuple[Int64s, Int32s, Int64s]:
    """The slots in their group's lowest bucket, in the place of `slots`; their groups; and the other slots."""
    others, layer, count, waiting = np.empty_like(slots), np.empty(len(slots), np.int32), 0, 0
    for edge in slots:
        if bucket[edge] == lowest[group[edge]]:
            slots[count], layer[count], count = edge, group[edge], count + 1
        else:
            others[waiting], waiting = edge, waiting + 1
    return slots[:count], layer[:count], others[:waiting]
