"""Sorting the edges by length, for the weighted spanner. All of it is local."""

import math
from typing import NamedTuple

import numpy as np

from congest import Array, Network, compiled


class Level(NamedTuple):
    """The slots in the lowest bucket of each group, and the group of each."""

    edges: Array
    group: Array


class Buckets:
    """Bucket b holds the lengths from 2^(b-1) to below 2^b. Every `period`-th is in one group; zeros in the last."""

    def __init__(self, net: Network, period: int) -> None:
        self._net, self.groups = net, period + 1
        self._bucket, self._group = _buckets(np.require(net.graph.lengths, requirements=["C", "W"]), period)
        self._waiting = np.arange(len(self._bucket))

    def take(self) -> Level | None:
        """Agree on the next level, in one global op, and take it out."""
        waiting = self._waiting
        lowest = -np.array(self._net.max(self.greatest(waiting, self._group[waiting], -self._bucket[waiting])))
        if np.isinf(lowest).all():
            return None
        edges, group, self._waiting = _due(waiting, self._bucket, self._group, lowest)
        return Level(edges, group)

    def greatest(self, slots: Array, group: Array, values: Array) -> Array:
        """The greatest value of some slots in each group, as rows for a global op: if pure, one for each vertex."""
        graph, is_pure = self._net.graph, self._net.pure
        rows = np.full((graph.size if is_pure else 1, self.groups), -np.inf)
        places = graph.tail[slots].astype(np.int64) * self.groups + group if is_pure else group
        np.maximum.at(rows.reshape(-1), places, values.astype(np.float64, copy=False))
        return rows


@compiled("Tuple((int16[::1], uint8[::1]))(float64[::1], int64)")
def _buckets(lengths: Array, groups: int) -> tuple[Array, Array]:
    """Each slot's bucket and group. Zero lengths need detours of length zero, so they get a group of their own."""
    bucket, group, last = np.empty(len(lengths), np.int16), np.empty(len(lengths), np.uint8), -1.0
    group_of, exponent = (np.arange(2200) - 1100) % groups, 0
    for edge, length in enumerate(lengths):
        if length != last:
            last, exponent = length, math.frexp(length)[1]
        bucket[edge], group[edge] = exponent, group_of[exponent + 1100] if length > 0 else groups
    return bucket, group


@compiled("UniTuple(int64[::1], 3)(int64[::1], int16[::1], uint8[::1], float64[::1])")
def _due(slots: Array, bucket: Array, group: Array, lowest: Array) -> tuple[Array, Array, Array]:
    """The slots in their group's lowest bucket, their groups, and the other slots."""
    due, layer, count, waiting = np.empty_like(slots), np.empty_like(slots), 0, 0
    for edge in slots:
        if bucket[edge] == lowest[group[edge]]:
            due[count], layer[count], count = edge, group[edge], count + 1
        else:
            slots[waiting], waiting = edge, waiting + 1
    return due[:count], layer[:count], slots[:waiting]
