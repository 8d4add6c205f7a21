"""What the root of a piece works out by itself: swaps of one edge for another that lower the total stretch."""

import numpy as np

from congest import Array, compiled

#: A record is an edge with its length, or a path through the piece with its weight.
EDGE, TREE_EDGE, PATH = 0, 1, 2
_SWEEPS = 4


@compiled()
def _number(size: int, u: Array, v: Array, chosen: Array) -> tuple[Array, Array, Array, Array]:
    """Each vertex's place in a preorder. By place: the parent's place, the record of the edge up, the subtree's end."""
    first, after = np.full(size, -1), np.empty(2 * size, np.int64)
    (edges,) = chosen.nonzero()
    for arc in range(2 * len(edges)):
        end = v[edges[arc >> 1]] if arc & 1 else u[edges[arc >> 1]]
        after[arc], first[end] = first[end], arc
    place, parent, above, stop = np.full(size, -1), np.zeros(size, np.int64), np.full(size, -1), np.arange(1, size + 1)
    stack, count = [(0, 0, -1)], 0
    while stack:
        x, parent[count], above[count] = stack.pop()
        place[x], arc = count, first[x]
        while arc >= 0:
            edge = edges[arc >> 1]
            if edge != above[count]:
                stack.append((u[edge] + v[edge] - x, count, edge))
            arc = after[arc]
        count += 1
    for x in range(size - 1, 0, -1):
        stop[parent[x]] = max(stop[parent[x]], stop[x])
    return place, parent, above, stop


@compiled()
def _best_swap(top: int, a: Array, b: Array, kind: Array, value: Array, parent: Array, up: Array, stop: Array) -> int:
    """The record that should replace the edge above `top`, or -1. Vertices are places, and `up` holds their lengths."""
    size, end, total, rivals = len(parent), stop[top], 0.0, 0
    weight = np.zeros(size)
    for i in range(len(a)):
        if (top <= a[i] < end) != (top <= b[i] < end):
            share = value[i] if kind[i] == PATH else 1 / value[i]
            weight[a[i]], weight[b[i]], total = weight[a[i]] + share, weight[b[i]] + share, total + share
            rivals += kind[i] != PATH
    if rivals < 2:
        return -1
    for x in range(size - 1, 0, -1):
        weight[parent[x]] += weight[x] if x != top else 0
    # What the paths across the cut would gain or lose on each side, if they crossed at that vertex. It is summed
    # outwards from where they cross now, so that no long edge far away drowns it.
    change, ancestor, x = np.zeros(size), np.zeros(size, np.bool_), parent[top]
    ancestor[top] = ancestor[x] = True
    while x:
        change[parent[x]], x = change[x] + up[x] * (2 * weight[x] - total), parent[x]
        ancestor[x] = True
    now = total * up[top]
    for x in range(1, size):
        if not ancestor[x]:
            change[x] = change[parent[x]] + up[x] * (total - 2 * weight[x])
    best, least = -1, now * (1 - 1e-9)
    for i in range(len(a)):
        if kind[i] != PATH and (top <= a[i] < end) != (top <= b[i] < end):
            cost = total * value[i] + change[a[i]] + change[b[i]]
            if cost < least - 1e-9 * (abs(change[a[i]]) + abs(change[b[i]])):
                best, least = i, cost
    return best


@compiled()
def _improved(u: Array, v: Array, kind: Array, value: Array) -> Array:
    """A mask of the records that make one piece's new tree."""
    chosen, names = np.asarray(kind == TREE_EDGE), np.unique(np.concatenate((u, v)))
    if not (kind == EDGE).any():
        return chosen
    u, v, size = np.searchsorted(names, u), np.searchsorted(names, v), len(names)
    place, parent, above, stop = _number(size, u, v, chosen)
    a, b, up = place[u], place[v], value[above]
    for _ in range(_SWEEPS):
        swaps = 0
        for edge in above[:0:-1].copy():
            # Zero-length edges stay, so none of them is ever across a cut.
            rival = _best_swap(max(a[edge], b[edge]), a, b, kind, value, parent, up, stop) if value[edge] > 0 else -1
            if rival >= 0:
                chosen[edge], chosen[rival], swaps = False, True, swaps + 1
                place, parent, above, stop = _number(size, u, v, chosen)
                a, b, up = place[u], place[v], value[above]
        if swaps == 0:
            break
    return chosen


@compiled("int64[::1](int64[::1], int64[::1], int64[::1], int64[::1], float64[::1])")
def improve(root: Array, u: Array, v: Array, kind: Array, value: Array) -> Array:
    """Of records sorted by the root that holds them, those whose edge joins or leaves the tree."""
    changed, start = np.zeros(len(root), np.bool_), 0
    for end in range(1, len(root) + 1):
        if end == len(root) or root[end] != root[start]:
            part = slice(start, end)
            changed[part] = _improved(u[part], v[part], kind[part], value[part]) != (kind[part] == TREE_EDGE)
            start = end
    return np.flatnonzero(changed)
