"""Every vertex has a priority queue, for what does not fit into this round."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from congest.errors import ModelError
from congest.kernels.arrays import Array, Floats, Int32s, Int64s, Words, for_kernel
from congest.kernels.compiler import prefetch
from congest.kernels.keys import grown
from congest.kernels.typed import kernel

# A node is three words, so that it takes one miss of the cache: its priority, its item and its two children.
_PRIORITY, _ITEM, _LEFT, _RIGHT = 0, 1, 4, 5


class _Heaps(NamedTuple):
    """This has each vertex's root, the nodes of all heaps, and a list of the vertices whose heap is not empty."""

    root: Int32s
    nodes: Int64s
    busy: Int64s


@kernel
def _merge(a: int, b: int, nodes: Int64s, floats: Floats, links: Int32s) -> int:
    """Merge two skew heaps, and give the root."""
    root = last = -1
    while True:
        if a < 0:
            a, b = b, a
        elif b >= 0:
            x, y = floats[uint64(3 * a + _PRIORITY)], floats[uint64(3 * b + _PRIORITY)]
            swap = (a ^ b) * ((y < x) | ((y == x) & (nodes[uint64(3 * b + _ITEM)] < nodes[uint64(3 * a + _ITEM)])))
            a, b = a ^ swap, b ^ swap
        if last < 0:
            root = a
        else:
            links[uint64(6 * last + _LEFT)] = a
        if b < 0:
            return root
        last, a = a, np.int64(links[uint64(6 * a + _RIGHT)])  # type: ignore[assignment]
        links[uint64(6 * last + _RIGHT)] = links[uint64(6 * last + _LEFT)]


@kernel
def _push(heaps: _Heaps, busy_count: int, free: Int64s, vertices: Int64s, items: Int64s, priorities: Floats) -> int:
    root, nodes, busy = heaps
    floats = nodes.view(np.float64)
    links = nodes.view(np.int32)
    last = len(vertices) - 1
    for i in range(len(vertices)):
        prefetch(root, vertices[min(i + 24, last)])
        prefetch(nodes, 3 * root[uint64(vertices[min(i + 12, last)])])
        prefetch(nodes, 3 * free[min(i + 12, last)])
        node = free[i]
        vertex = uint64(vertices[i])
        floats[uint64(3 * node)] = priorities[i]
        nodes[uint64(3 * node + 1)] = items[i]
        nodes[uint64(3 * node + 2)] = -1
        busy[uint64(busy_count)] = vertex
        busy_count += root[vertex] < 0
        root[vertex] = _merge(np.int64(root[vertex]), node, nodes, floats, links)  # type: ignore[arg-type]
    return busy_count


@kernel
def _pop(heaps: _Heaps, busy_count: int, limit: int, taken: Words) -> tuple[int, int]:
    """Fill the rows of `taken` with nodes, vertices and items."""
    root, nodes, busy = heaps
    floats = nodes.view(np.float64)
    links = nodes.view(np.int32)
    count = 0
    still_busy = 0
    for i in range(busy_count):
        prefetch(nodes, 3 * root[uint64(busy[min(i + 16, busy_count - 1)])])
        prefetch(nodes, 3 * links[6 * root[uint64(busy[min(i + 8, busy_count - 1)])] + _LEFT])
        vertex = uint64(busy[i])
        for _ in range(limit):
            node = np.int64(root[vertex])
            at = uint64(count)
            taken[0, at] = node
            taken[1, at] = vertex
            taken[2, at] = nodes[uint64(3 * node + _ITEM)]
            count += 1
            left, right = np.int64(links[uint64(6 * node + _LEFT)]), np.int64(links[uint64(6 * node + _RIGHT)])
            root[vertex] = _merge(left, right, nodes, floats, links)  # type: ignore[arg-type]
            if root[vertex] < 0:
                break
        busy[uint64(still_busy)] = vertex
        still_busy += root[vertex] >= 0
    return count, still_busy


class Queues:
    """Integer items wait in these queues at the own vertices. They leave by least (priority, item)."""

    def __init__(self, size: int) -> None:
        self._root = np.full(size, -1, np.int32)
        self._busy = np.empty(size + 1, np.int64)
        self._busy_count = 0
        self._nodes: Array = np.empty(0, np.int64)
        # From position `_waiting` on, this names the free nodes.
        self._free: Array = np.empty(0, np.int64)
        self._waiting = 0

    def push(self, vertices: Array, items: Array, priorities: Array | None = None) -> None:
        """Queue one item at each of some vertices, which may repeat."""
        count = len(vertices)
        priorities = np.zeros(len(vertices)) if priorities is None else priorities
        inside = count == 0 or 0 <= vertices.min() <= vertices.max() < len(self._root)
        if not inside or not count == len(items) == len(priorities):
            raise ModelError("push takes indices of this rank's vertices, and an item for each.")
        if self._waiting + count > len(self._free):
            self._nodes = grown(self._nodes, 3 * (self._waiting + count))
            self._free = np.concatenate([self._free, np.arange(len(self._free), len(self._nodes) // 3)])
        new = for_kernel(vertices, np.int64), for_kernel(items, np.int64), for_kernel(priorities, np.float64)
        self._busy_count = _push(self._heaps(), self._busy_count, self._free[self._waiting :], *new)
        self._waiting += count

    def pop(self, limit: int = 1) -> tuple[Array, Array]:
        """Take up to `limit` items from every vertex. Returns the vertices and the items."""
        limit = max(1, min(limit, self._waiting))
        # In this order, what follows walks through memory.
        if 32 * self._busy_count > len(self._root):
            self._busy[: self._busy_count] = np.flatnonzero(self._root >= 0)
        else:
            self._busy[: self._busy_count].sort()
        taken = np.empty((3, min(self._waiting, limit * self._busy_count)), np.int64)
        count, self._busy_count = _pop(self._heaps(), self._busy_count, limit, taken)
        self._waiting -= count
        self._free[self._waiting : self._waiting + count] = taken[0, :count]
        return taken[1, :count], taken[2, :count]

    def busy(self) -> Array:
        """Give the vertices at which something waits."""
        return np.sort(self._busy[: self._busy_count])

    def _heaps(self) -> _Heaps:
        return _Heaps(self._root, self._nodes, self._busy)
