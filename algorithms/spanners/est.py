"""The unweighted spanner from EST clustering (Xu's thesis, Algorithm 3).

The thesis keeps one edge for each pair of adjacent clusters, which no vertex can decide alone. Its proof of the size
counts one for each vertex and adjacent cluster, and that is the default here.
"""

import math
from typing import Any

from algorithms.clustering.trees import draw_and_cluster
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Network, edges_across


def rate(n: int, k: int) -> float:
    return math.log(max(n, 2)) / (2 * k)


def unweighted_spanner(net: Network, k: int, connect: str, reductions: Any) -> tuple[Array, float]:
    """Return the spanner as a mask of edge slots, and a certain stretch, which the `reductions` find.

    The thesis bounds the shifts by 4k with probability 1 - 1/n. Clipping them to that makes the stretch certain.
    """
    # Step 1: cluster, by the vertex program `Est`.
    trees, _ = draw_and_cluster(net, rate(net.n, k))
    # Steps 2 and 3: in one round a vertex hears its neighbours' centers, and keeps its first edge into each other one.
    kept = trees.parent_edges(net)
    if connect == "vertex":
        kept |= edges_across(net, trees.center)
    kept |= net.signal(kept)
    if connect == "pair":
        # No vertex knows when this ends. As the last step, it needs no tree to detect that.
        kept |= one_edge_per_pair(net, trees)
    return kept, detour(int(reductions.max(trees.distance)), connect)


def detour(radius: int, connect: str) -> int:
    """Return the most edges in place of one that was left out: it crosses one cluster, or two."""
    return (2 if connect == "vertex" else 4) * radius + 1
