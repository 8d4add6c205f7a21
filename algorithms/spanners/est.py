"""The unweighted spanner from EST clustering (Xu's thesis, Algorithm 3).

The thesis keeps one edge for each pair of adjacent clusters, which no vertex can decide alone. Its proof of the size
counts one for each vertex and adjacent cluster, and that is the default here.
"""

import math

from algorithms.clustering.trees import draw_and_cluster
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Network, Trees, edges_across


def rate(n: int, k: int) -> float:
    return math.log(max(n, 2)) / (2 * k)


def cluster_and_connect(net: Network, n: int, k: int, connect: str) -> tuple[Array, Trees]:
    """Return a mask with each edge of the spanner at the end that chose it, and the clusters. The input has n vertices.

    The thesis bounds the shifts by 4k with probability 1 - 1/n. Clipping them to that makes the stretch certain.
    """
    # Step 1: cluster, by the vertex program `Est`.
    trees, _ = draw_and_cluster(net, rate(n, k), n=n)
    # Steps 2 and 3: in one round a vertex hears its neighbours' centers, and keeps its first edge into each other one.
    links = one_edge_per_pair(net, trees) if connect == "pair" else edges_across(net, trees.center)
    return trees.parent_edges(net) | links, trees


def detour(radius: int, connect: str) -> int:
    """Return the most edges in place of one that was left out: it crosses one cluster, or two."""
    return (2 if connect == "vertex" else 4) * radius + 1
