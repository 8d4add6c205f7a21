"""A whole graph's edges dealt into layers, which lie side by side as one graph.

A vertex of that is the *key* (layer * n + vertex), for each layer in which the vertex has an edge.
"""

import numpy as np
from numba import uint32, uint64

from congest.graph.rows import Rows
from congest.kernels.arrays import Array
from congest.kernels.buffers import large
from congest.kernels.compiler import compiled, prefetch


@compiled("Tuple((int64[::1], Rows, int32[::1]))(Rows, int64[::1], int32[::1], int64, float64[::1])")
def stacked(rows: Rows, slots: Array, layer: Array, layers: int, lengths: Array) -> tuple[Array, Rows, Array]:
    """From some sorted slots and the layer of each. Unless `lengths` has one for each, they keep their own.

    Returns the keys, the rows, and for each of the new slots the port that it had.
    """
    (indptr, neighbor, weight), n = rows, len(rows.indptr) - 1
    # A key's entry is first its degree, and then its number.
    number = np.zeros(layers * n, np.int32)
    vertex = 0
    for i in range(len(slots)):
        while indptr[vertex + 1] <= slots[i]:
            vertex += 1
        number[uint64(layer[i] * n + vertex)] += 1
    keys = large(np.empty(np.count_nonzero(number) + 1, np.int64))
    cursors = np.zeros(len(keys) + 1, np.int64)
    count = 0
    for key in range(len(number)):
        degree = number[key]
        number[key] = count
        keys[count] = key
        count += degree > 0
        cursors[count + 1] = cursors[count] + degree if degree else cursors[count + 1]
    heads, ports = large(np.empty(len(slots), np.int32)), large(np.empty(len(slots), np.int32))
    weights = large(np.empty(len(slots) if len(lengths) or len(weight) else 0))
    vertex = 0
    for i in range(len(slots)):
        while indptr[vertex + 1] <= slots[i]:
            vertex += 1
        row = uint64(number[uint64(layer[i] * n + vertex)] + 1)
        at = uint64(cursors[row])
        cursors[row] += 1
        heads[at], ports[at] = neighbor[uint64(slots[i])], slots[i] - indptr[vertex]
        if len(weights):
            weights[at] = lengths[i] if len(lengths) else weight[uint64(slots[i])]
    # Layer by layer, the numbers that are looked up stay in the cache.
    bounds = cursors[np.searchsorted(keys[:count], np.arange(layers + 1) * n)]
    for one in range(layers):
        numbers, own = number[one * n : (one + 1) * n], heads[bounds[one] : bounds[one + 1]]
        for at in range(len(own)):
            own[at] = numbers[uint32(own[at])]
    return keys[:count], Rows(cursors[: count + 1], heads, weights), ports


@compiled("boolean[::1](Rows, int64[::1], int64[::1], int32[::1], boolean[::1])")
def unstacked(rows: Rows, keys: Array, bounds: Array, ports: Array, marked: Array) -> Array:
    """For a mask of the stacked slots, one of the graph's own. It holds both ends of each edge."""
    (indptr, neighbor, _), n = rows, len(rows.indptr) - 1
    mask, first = np.zeros(len(neighbor), np.bool_), 0
    for i in range(len(keys)):
        while keys[i] >= first + n:
            first += n
        start = indptr[keys[i] - first]
        for slot in range(uint64(bounds[i]), uint64(bounds[i + 1])):
            mask[uint64(start + ports[slot])] |= marked[slot]
    # Rows are sorted, so the smaller neighbours of a vertex come to it in the order of its own slots.
    cursor, last = indptr[:-1].copy(), len(neighbor) - 1
    for vertex in range(n):
        for edge in range(cursor[vertex], indptr[vertex + 1]):
            prefetch(cursor, neighbor[min(edge + 64, last)])
            prefetch(mask, cursor[neighbor[min(edge + 32, last)]])
            back = cursor[neighbor[edge]]
            cursor[neighbor[edge]] = back + 1
            mask[edge] = mask[back] = mask[edge] | mask[back]
    return mask
