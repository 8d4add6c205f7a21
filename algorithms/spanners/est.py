"""The unweighted spanner from EST clustering (Xu's thesis, Algorithm 3).

The thesis keeps one edge for each pair of adjacent clusters, which no vertex can decide alone. Its proof of the size
counts one for each vertex and adjacent cluster, and that is the default here.
"""

from algorithms.clustering.trees import draw_and_cluster
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Network, Trees, edges_across


def cluster_and_connect(net: Network, beta: float, connect: str) -> tuple[Array, Trees]:
    """A mask with each edge of the spanner at the end that chose it, and the clusters."""
    # Step 1: cluster, by the vertex program `Est`.
    trees, _ = draw_and_cluster(net, beta)
    # Steps 2 and 3: in one round a vertex hears its neighbours' centers, and keeps its first edge into each other one.
    links = one_edge_per_pair(net, trees) if connect == "pair" else edges_across(net, trees.center)
    return trees.parent_edges(net) | links, trees


def detour(radius: int, connect: str) -> int:
    """The most edges in place of one that was left out: it crosses one cluster, or two."""
    return (2 if connect == "vertex" else 4) * radius + 1
