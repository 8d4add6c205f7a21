"""What the root of a piece works out by itself: swaps of one edge for another that lower the total stretch."""

import numpy as np

from algorithms.arrays import Bools, Floats, Int64s, Words
from congest import compiled

#: A record is an edge with its length, or a path through the piece with its weight.
EDGE, TREE_EDGE, PATH = 0, 1, 2
_SWEEPS = 8
# The rows of a rooted tree, which has a column for each vertex. A subtree holds the places from PLACE up to STOP.
_PARENT, _ABOVE, _PLACE, _STOP, _AT_PLACE = range(5)


@compiled
def _root(tree: Words, ends: Int64s, starts: Int64s, arcs: Int64s, chosen: Bools, top: int) -> None:
    """Number the subtree of `top` in preorder. Its own place, parent and edge stay."""
    first = count = tree[_PLACE, top]
    stack = [top]
    while stack:
        x = stack.pop()
        tree[_PLACE, x], tree[_STOP, x], tree[_AT_PLACE, count], count = count, count + 1, x, count + 1
        for at in range(starts[x], starts[x + 1]):
            edge, y = arcs[at] >> 1, ends[arcs[at] ^ 1]
            if chosen[edge] and edge != tree[_ABOVE, x]:
                tree[_PARENT, y], tree[_ABOVE, y] = x, edge
                stack.append(y)
    for place in range(count - 1, first, -1):
        x = tree[_AT_PLACE, place]
        tree[_STOP, tree[_PARENT, x]] = max(tree[_STOP, tree[_PARENT, x]], tree[_STOP, x])


@compiled
def _holds(tree: Words, top: int, x: int) -> bool:
    return bool(tree[_PLACE, top] <= tree[_PLACE, x] < tree[_STOP, top])


#: Scratch arrays for `_best_swap`.
_Room = tuple[Int64s, Bools, Floats, Floats]


@compiled
def _best_swap(top: int, across: Int64s, ends: Int64s, kind: Int64s, value: Floats, tree: Words, room: _Room) -> int:
    """Of the records across the edge above `top`, the one that should replace that edge, or -1."""
    touched, seen, weight, change = room
    # The vertices above those records' ends, each after its parent.
    count, total = 0, 0.0
    for arc in range(2 * len(across)):
        record, first = across[arc >> 1], count
        x = end = ends[2 * record + (arc & 1)]
        while not seen[x]:
            seen[x], weight[x], change[x], touched[count], count, x = True, 0, 0, x, count + 1, tree[_PARENT, x]
        for i in range((count - first) // 2):
            touched[first + i], touched[count - 1 - i] = touched[count - 1 - i], touched[first + i]
        share = value[record] if kind[record] == PATH else 1 / value[record]
        weight[end], total = weight[end] + share, total + share * (arc & 1)
    for i in range(count - 1, -1, -1):
        x = touched[i]
        seen[x] = False
        weight[tree[_PARENT, x]] += weight[x] if i and x != top else 0
    # What the paths across would gain or lose on each side, if they crossed at that vertex. It is summed outwards from
    # where they cross now, so that no long edge far away drowns it.
    x = tree[_PARENT, top]
    while x:
        change[tree[_PARENT, x]], x = change[x] + value[tree[_ABOVE, x]] * (2 * weight[x] - total), tree[_PARENT, x]
    for x in touched[:count]:
        if not _holds(tree, x, top):
            change[x] = change[tree[_PARENT, x]] + value[tree[_ABOVE, x]] * (total - 2 * weight[x])
    best, least = -1, total * value[tree[_ABOVE, top]] * (1 - 1e-9)
    for record in across:
        here, there = change[ends[2 * record]], change[ends[2 * record + 1]]
        cost = total * value[record] + here + there + 1e-9 * (abs(here) + abs(there))
        if kind[record] != PATH and cost < least:
            best, least = record, cost
    return best


@compiled
def _swap(u: Int64s, v: Int64s, kind: Int64s, value: Floats, chosen: Bools) -> None:
    """Improve one piece's tree, which is a mask of its records."""
    named = np.column_stack((u, v)).ravel()
    ends = np.searchsorted(np.unique(named), named)
    size, arcs = ends.max() + 1, np.argsort(ends, kind="mergesort")
    starts, tree = np.searchsorted(ends[arcs], np.arange(size + 1)), np.zeros((5, size), np.int64)
    room = np.empty(size, np.int64), np.zeros(size, np.bool_), np.zeros(size), np.zeros(size)
    across, tree[_ABOVE, 0] = np.empty(len(u), np.int64), -1
    _root(tree, ends, starts, arcs, chosen, 0)
    for _ in range(_SWEEPS):
        swaps = 0
        for edge in tree[_ABOVE][tree[_AT_PLACE, 1:]]:
            # Zero-length edges stay, so none of them is ever across a cut.
            if value[edge] == 0:
                continue
            top, count, rivals = ends[2 * edge + (tree[_ABOVE, ends[2 * edge]] != edge)], 0, 0
            for x in tree[_AT_PLACE, tree[_PLACE, top] : tree[_STOP, top]]:
                for at in range(starts[x], starts[x + 1]):
                    if not _holds(tree, top, ends[arcs[at] ^ 1]):
                        across[count], count, rivals = arcs[at] >> 1, count + 1, rivals + (kind[arcs[at] >> 1] != PATH)
            rival = _best_swap(top, across[:count], ends, kind, value, tree, room) if rivals > 1 else -1
            if rival >= 0:
                chosen[edge], chosen[rival], swaps = False, True, swaps + 1
                while not (_holds(tree, top, ends[2 * rival]) and _holds(tree, top, ends[2 * rival + 1])):
                    top = tree[_PARENT, top]
                _root(tree, ends, starts, arcs, chosen, top)
        if swaps == 0:
            break


@compiled
def improve(root: Int64s, u: Int64s, v: Int64s, kind: Int64s, value: Floats) -> Int64s:
    """Of records sorted by the root that holds them, those whose edge joins or leaves the tree."""
    chosen, start = kind == TREE_EDGE, 0
    for end in range(1, len(root) + 1):
        if end == len(root) or root[end] != root[start]:
            part, start = slice(start, end), end
            if (kind[part] == EDGE).any():
                _swap(u[part], v[part], kind[part], value[part], chosen[part])
    return np.flatnonzero(chosen != (kind == TREE_EDGE))
