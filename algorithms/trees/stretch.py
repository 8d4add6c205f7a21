"""Exact distances in a forest, for the report. Every rank holds the forest, and asks for its own edges."""

import numpy as np

from congest import Array, compiled


@compiled("float64[::1](int64, int64[::1], int64[::1], float64[::1], int64[::1], int64[::1])")
def forest_distances(size: int, u: Array, v: Array, weight: Array, tails: Array, heads: Array) -> Array:
    """The length of the forest's path between each tail and head, in O(log n) steps each.

    Each vertex has one jump, in the skew-binary pattern. Lengths are only ever added, since the
    difference of two depths would lose a short edge below a long path.
    """
    # Peel leaves. A vertex with one edge left has it in the XOR of its edges' numbers.
    degree, last_edge = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for edge in range(len(u)):
        for end in (u[edge], v[edge]):
            degree[end] += 1
            last_edge[end] ^= edge
    parent, peeled, count = np.arange(size), np.empty(size, np.int64), 0
    for start in range(size):
        leaf = start
        while degree[leaf] == 1:
            edge = last_edge[leaf]
            parent[leaf], peeled[count], degree[leaf] = u[edge] + v[edge] - leaf, leaf, 0
            count, leaf = count + 1, parent[leaf]
            degree[leaf] -= 1
            last_edge[leaf] ^= edge
    depth, jump, step, leap = np.zeros(size, np.int64), np.arange(size), np.zeros(size), np.zeros(size)
    for x in peeled[:count][::-1]:
        up = parent[x]
        depth[x], jump[x], step[x], leap[x] = depth[up] + 1, up, weight[last_edge[x]], weight[last_edge[x]]
        if depth[up] - depth[jump[up]] == depth[jump[up]] - depth[jump[jump[up]]]:
            jump[x], leap[x] = jump[jump[up]], step[x] + leap[up] + leap[jump[up]]
    distance = np.zeros(len(tails))
    for i in range(len(tails)):
        a, b = (tails[i], heads[i]) if depth[tails[i]] >= depth[heads[i]] else (heads[i], tails[i])
        while depth[a] > depth[b]:
            far = depth[jump[a]] >= depth[b]
            distance[i] += leap[a] if far else step[a]
            a = jump[a] if far else parent[a]
        while a != b and depth[a]:
            far = jump[a] != jump[b]
            distance[i] += leap[a] + leap[b] if far else step[a] + step[b]
            a, b = (jump[a], jump[b]) if far else (parent[a], parent[b])
        if a != b:
            distance[i] = np.inf
    return distance


def stretches(size: int, forest: tuple[Array, ...], u: Array, v: Array, length: Array) -> Array:
    """The stretch, in a forest given as (u, v, weight), of each edge whose length is not zero."""
    positive = length > 0
    ends = (np.array(end, np.int64) for end in forest[:2])
    stretch: Array = (
        forest_distances(size, next(ends), next(ends), np.array(forest[2]), u[positive], v[positive]) / length[positive]
    )
    return stretch
