"""The spanner from EST clustering, with or without lengths (Xu's thesis, Algorithms 4 and 5).

The thesis runs the groups of buckets in parallel. Here they are the layers of one quotient, and so share their rounds.
"""

import numpy as np

from algorithms.spanners.buckets import Buckets
from algorithms.spanners.est import cluster_and_connect, detour
from congest import Array, Network, Quotient


def est_spanner(net: Network, k: int, connect: str = "vertex", announce: bool = False) -> tuple[Array, float]:
    """Return the spanner as a mask of edge slots, and a stretch that it certainly meets.

    Without lengths, the stretch is always O(k). The expected size is O(n^(1 + 1/k)), times log k with lengths.
    The stretch is a statistic, unless `announce` pays the global ops that let it steer the caller.
    """
    if net.graph.weighted:
        return _weighted(net, k, connect, announce)
    most = net.max if announce else net.stats.max
    kept, trees = cluster_and_connect(net, net.n, k, connect)
    return kept | net.signal(kept), detour(int(most(trees.distance)), connect)


def _weighted(net: Network, k: int, connect: str, announce: bool) -> tuple[Array, float]:
    most = net.max if announce else net.stats.max
    net.expect_many_global_ops()
    # Algorithm 5: the buckets of a group lie a factor of 8k or more apart.
    buckets = Buckets(net, (8 * k - 1).bit_length())
    label = np.tile(net.graph.ids, (buckets.groups, 1))
    kept = np.zeros(net.graph.indptr[-1], bool)
    # For each group, how far apart two vertices of one class can be in the spanner so far.
    diameter = np.zeros(buckets.groups)
    stretch = 1.0
    # Algorithm 4: contract what the lighter buckets have clustered, and take the unweighted spanner of the next.
    while level := buckets.take():
        quotient = Quotient(net, label, level.edges, layer=level.group)
        chosen, trees = cluster_and_connect(quotient.subgraph(lengths=1), net.n, k, connect)
        kept |= quotient.lift_edges(chosen)
        label = quotient.lift_label(trees.center)

        extremes = buckets.extremes(level.edges)
        depth = np.full_like(extremes[0], -np.inf)
        if announce and not net.parallel:
            # Every member of a class learns its depth, so that each value has a vertex that holds it.
            depth = quotient.lift(trees.distance, -np.inf).T
        elif len(depth):
            np.maximum.at(depth[0], quotient.layer, trees.distance)
        radii, longest, negated = np.array(most(np.stack([depth, *extremes], axis=1)))
        for group in np.flatnonzero(longest > 0):
            # A path of h edges in the quotient passes through h + 1 classes.
            hops = detour(int(max(radii[group], 0)), connect)
            radius = max(radii[group], 0)
            stretch = max(stretch, float((hops * longest[group] + (hops + 1) * diameter[group]) / -negated[group]))
            diameter[group] = 2 * radius * longest[group] + (2 * radius + 1) * diameter[group]
    return kept, stretch
