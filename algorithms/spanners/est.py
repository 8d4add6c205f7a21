"""Spanners from EST clustering (Xu's thesis, Algorithms 3 to 5)."""

import math
from collections.abc import Callable

import numpy as np

from algorithms.clustering.trees import draw_and_cluster
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Network, Quotient, Trees, compiled, edges_across

_NO_BUCKET = 10**6


def est_spanner(net: Network, k: int, connect: str = "vertex", announce: bool = False) -> tuple[Array, float]:
    """The spanner as a mask of edge slots, and a stretch that it certainly meets.

    The stretch is O(k) with high probability. The expected size is O(n^(1 + 1/k)), times log k with lengths.
    The stretch is a statistic, unless `announce` pays the global ops that let it steer the caller.
    """
    beta = math.log(max(net.n, 2)) / (2 * k)
    most = net.max if announce else net.stats.max
    if net.graph.weighted:
        return _weighted(net, k, beta, connect, most)
    kept, trees = _cluster_and_connect(net, beta, connect)
    return kept | net.signal(kept), _detour(int(most(trees.distance)), connect)


def _detour(radius: int, connect: str) -> int:
    """The most edges in place of one that was left out: it crosses one cluster, or two."""
    return (2 if connect == "vertex" else 4) * radius + 1


def _cluster_and_connect(net: Network, beta: float, connect: str) -> tuple[Array, Trees]:
    """Algorithm 3. The mask holds an edge at the end that chose it."""
    trees, _ = draw_and_cluster(net, beta)
    links = one_edge_per_pair(net, trees) if connect == "pair" else edges_across(net, trees.center)
    return links | trees.parent_edges(net), trees


def _weighted(net: Network, k: int, beta: float, connect: str, most: Callable[[Array], float]) -> tuple[Array, float]:
    """Algorithms 4 and 5. Each group is a layer of one quotient, so the groups share their rounds."""
    graph, lengths = net.graph, np.require(net.graph.lengths, requirements=["C", "W"])
    # Bucket b holds the lengths in [2^(b-1), 2^b). Those of a group lie a factor of 8k or more apart.
    groups = (8 * k - 1).bit_length()
    bucket, group = _buckets(lengths, groups)
    label = np.tile(graph.ids, (groups + 1, 1))
    # For each group, how far apart two vertices of one class can be in the spanner so far.
    diameter, stretch = np.zeros(groups + 1), 1.0
    kept, waiting = np.zeros(len(lengths), bool), np.arange(len(lengths))
    while True:
        if net.pure:
            lowest = -_by_group(net, graph.tail[waiting], group[waiting], -bucket[waiting], groups, -_NO_BUCKET)
        else:
            lowest = _lowest(waiting, bucket, group, groups)[np.newaxis]
        lowest = np.array(net.min(lowest))
        if (lowest == _NO_BUCKET).all():
            return kept, stretch
        edges, layer, waiting, extremes = _due(waiting, bucket, group, lowest, lengths)
        quotient = Quotient(net, label, edges, layer=layer)
        chosen, trees = _cluster_and_connect(quotient.subgraph(lengths=1), beta, connect)
        kept |= quotient.lift_edges(chosen)
        label = quotient.lift_label(trees.center)

        if net.pure and most == net.max:
            # Every member of a class learns its depth, so that each value has a vertex that holds it.
            depth, at = quotient.lift(trees.distance, -np.inf).T, graph.tail[edges]
            rows = np.stack(
                [depth, *(_by_group(net, at, layer, sign * lengths[edges], groups, -np.inf) for sign in (1, -1))], 1
            )
        else:
            deepest = np.full(groups + 1, -np.inf)
            np.maximum.at(deepest, quotient.layer, trees.distance)
            rows = np.array([[deepest, *extremes]])
        radii, longest, negated = np.array(most(rows))
        radii, shortest = np.maximum(radii, 0), -negated
        for g in np.flatnonzero(lowest[:groups] != _NO_BUCKET):
            # A path of h edges in the quotient passes through h + 1 classes.
            hops = _detour(int(radii[g]), connect)
            stretch = max(stretch, float((hops * longest[g] + (hops + 1) * diameter[g]) / shortest[g]))
            diameter[g] = 2 * radii[g] * longest[g] + (2 * radii[g] + 1) * diameter[g]


def _by_group(net: Network, vertices: Array, group: Array, values: Array, groups: int, none: float) -> Array:
    """For each own vertex and group, the greatest of its values. A pure run's global op takes a row for each vertex."""
    rows = np.full((net.graph.size, groups + 1), none)
    np.maximum.at(rows, (vertices, group), values)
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


@compiled("int64[::1](int64[::1], int16[::1], uint8[::1], int64)")
def _lowest(slots: Array, bucket: Array, group: Array, groups: int) -> Array:
    lowest = np.full(groups + 1, _NO_BUCKET)
    for edge in slots:
        if bucket[edge] < lowest[group[edge]]:
            lowest[group[edge]] = bucket[edge]
    return lowest


@compiled(
    "Tuple((int64[::1], int64[::1], int64[::1], float64[:, ::1]))"
    "(int64[::1], int16[::1], uint8[::1], int64[::1], float64[::1])"
)
def _due(slots: Array, bucket: Array, group: Array, lowest: Array, lengths: Array) -> tuple[Array, ...]:
    """The slots in their group's lowest bucket, their groups, the other slots, and each group's greatest +-length."""
    due, layer, count, waiting = np.empty_like(slots), np.empty_like(slots), 0, 0
    extremes = np.full((2, len(lowest)), -np.inf)
    for edge in slots:
        if bucket[edge] == lowest[group[edge]]:
            due[count], layer[count], count = edge, group[edge], count + 1
            if lengths[edge] > extremes[0, group[edge]]:
                extremes[0, group[edge]] = lengths[edge]
            if -lengths[edge] > extremes[1, group[edge]]:
                extremes[1, group[edge]] = -lengths[edge]
        else:
            slots[waiting], waiting = edge, waiting + 1
    return due[:count], layer[:count], slots[:waiting], extremes
