"""Spanners from EST clustering (Xu's thesis, Algorithms 3 to 5)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from algorithms.clustering.est import est
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Network, Quotient, Trees, edges_across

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
    trees = est(net, net.random.exponential(beta))
    links = one_edge_per_pair(net, trees) if connect == "pair" else edges_across(net, trees.center)
    return links | trees.parent_edges(net), trees


def _weighted(net: Network, k: int, beta: float, connect: str, most: Callable[..., Any]) -> tuple[Array, float]:
    """Algorithms 4 and 5. Each group is a layer of one quotient, so the groups share their rounds."""
    graph, lengths = net.graph, net.graph.lengths
    # Bucket b holds the lengths in [2^(b-1), 2^b). Those of a group lie a factor of 8k or more apart.
    groups = (8 * k - 1).bit_length()
    bucket = np.frexp(lengths)[1].astype(np.int64)
    # Zero lengths need detours of length zero, so they get a group of their own.
    group = np.where(lengths > 0, bucket % groups, groups)
    label = np.tile(graph.ids, (groups + 1, 1))
    # For each group, how far apart two vertices of one class can be in the spanner so far.
    diameter, stretch = np.zeros(groups + 1), 1.0
    kept, waiting = np.zeros(len(lengths), bool), np.arange(len(lengths))
    while True:
        lowest = np.array(net.min([_by_group(np.minimum, group[waiting], bucket[waiting], groups, _NO_BUCKET)]))
        if (lowest == _NO_BUCKET).all():
            return kept, stretch
        due = bucket[waiting] == lowest[group[waiting]]
        edges, waiting = waiting[due], waiting[~due]
        quotient = Quotient(net, label, edges, layer=group[edges])
        chosen, trees = _cluster_and_connect(quotient.subgraph(lengths=1), beta, connect)
        kept |= quotient.lift_edges(chosen)
        label = quotient.lift_label(trees.center)

        measures = (quotient.layer, trees.distance), (group[edges], lengths[edges]), (group[edges], -lengths[edges])
        radii, longest, negated = np.array(most([[_by_group(np.maximum, g, x, groups, -np.inf) for g, x in measures]]))
        radii, shortest = np.maximum(radii, 0), -negated
        for g in np.flatnonzero(lowest[:groups] != _NO_BUCKET):
            # A path of h edges in the quotient passes through h + 1 classes.
            hops = _detour(int(radii[g]), connect)
            stretch = max(stretch, float((hops * longest[g] + (hops + 1) * diameter[g]) / shortest[g]))
            diameter[g] = 2 * radii[g] * longest[g] + (2 * radii[g] + 1) * diameter[g]


def _by_group(combine: np.ufunc, group: Array, values: Array, groups: int, empty: float) -> Array:
    combined = np.full(groups + 1, empty)
    combine.at(combined, group, values)
    return combined
