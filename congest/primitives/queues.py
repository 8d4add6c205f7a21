"""A priority queue at every vertex, for what does not fit into this round."""

from typing import Annotated, NamedTuple

import numpy as np

from congest.errors import ModelError
from congest.kernels.arrays import Array, Floats, Int32s, Int64s, for_kernel
from congest.kernels.compiler import compiled
from congest.kernels.keys import grown


class _Heaps(NamedTuple):
    """Each vertex's root, the nodes of all heaps, and a list of the vertices whose heap is not empty."""

    root: Int32s
    children: Annotated[Array, "int32[:, ::1]"]
    priority: Floats
    item: Int64s
    busy: Int64s


@compiled("int64(int64, int64, int32[:, ::1], float64[::1], int64[::1])")
def _merge(a: int, b: int, children: Array, priority: Array, item: Array) -> int:
    """The root of two skew heaps made one."""
    root = last = -1
    while True:
        if a < 0 or (b >= 0 and (priority[b], item[b]) < (priority[a], item[a])):
            a, b = b, a
        if last < 0:
            root = a
        else:
            children[last, 0] = a
        if b < 0:
            return root
        last, a = a, children[a, 1]
        children[last, 1] = children[last, 0]


@compiled("int64(_Heaps, int64, int64[::1], int64[::1], int64[::1], float64[::1])")
def _push(heaps: _Heaps, busy_count: int, nodes: Array, vertices: Array, items: Array, priorities: Array) -> int:
    root, children, priority, item, busy = heaps
    for i in range(len(vertices)):
        node, vertex = nodes[i], vertices[i]
        children[node, 0], children[node, 1], priority[node], item[node] = -1, -1, priorities[i], items[i]
        if root[vertex] < 0:
            busy[busy_count] = vertex
            busy_count += 1
        root[vertex] = _merge(root[vertex], node, children, priority, item)
    return busy_count


@compiled("UniTuple(int64, 2)(_Heaps, int64, int64, int64[::1], int64[::1])")
def _pop(heaps: _Heaps, busy_count: int, limit: int, nodes: Array, vertices: Array) -> tuple[int, int]:
    root, children, priority, item, busy = heaps
    count = still_busy = 0
    for vertex in busy[:busy_count]:
        for _ in range(limit):
            node = root[vertex]
            nodes[count], vertices[count] = node, vertex
            count += 1
            root[vertex] = _merge(children[node, 0], children[node, 1], children, priority, item)
            if root[vertex] < 0:
                break
        busy[still_busy] = vertex
        still_busy += root[vertex] >= 0
    return count, still_busy


class Queues:
    """Integer items waiting at the own vertices. They leave by least (priority, item)."""

    def __init__(self, size: int) -> None:
        self._root = np.full(size, -1, np.int32)
        self._busy, self._busy_count = np.empty(size, np.int64), 0
        self._children: Array = np.empty(0, np.int32)
        self._priority: Array = np.empty(0)
        self._item: Array = np.empty(0, np.int64)
        # From position `_waiting` on, this names the free nodes.
        self._free: Array = np.empty(0, np.int64)
        self._waiting = 0

    def push(self, vertices: Array, items: Array, priorities: Array | None = None) -> None:
        """Queue one item at each of some vertices, which may repeat."""
        count, priorities = len(vertices), np.zeros(len(vertices)) if priorities is None else priorities
        inside = count == 0 or 0 <= vertices.min() <= vertices.max() < len(self._root)
        if not inside or not count == len(items) == len(priorities):
            raise ModelError("push takes indices of this rank's vertices, and an item for each.")
        if self._waiting + count > len(self._item):
            self._item = grown(self._item, self._waiting + count)
            self._priority = grown(self._priority, len(self._item))
            self._children = grown(self._children, 2 * len(self._item))
            self._free = np.concatenate([self._free, np.arange(len(self._free), len(self._item))])
        new = for_kernel(vertices, np.int64), for_kernel(items, np.int64), for_kernel(priorities, np.float64)
        self._busy_count = _push(self._heaps(), self._busy_count, self._free[self._waiting :], *new)
        self._waiting += count

    def pop(self, limit: int = 1) -> tuple[Array, Array]:
        """Take up to `limit` items from every vertex. Returns the vertices and the items."""
        limit = max(1, min(limit, self._waiting))
        # In this order, what follows walks through memory.
        self._busy[: self._busy_count].sort()
        nodes, vertices = np.empty((2, min(self._waiting, limit * self._busy_count)), np.int64)
        count, self._busy_count = _pop(self._heaps(), self._busy_count, limit, nodes, vertices)
        self._waiting -= count
        self._free[self._waiting : self._waiting + count] = nodes[:count]
        return vertices[:count], self._item[nodes[:count]]

    def _heaps(self) -> _Heaps:
        return _Heaps(self._root, self._children.reshape(-1, 2), self._priority, self._item, self._busy)
