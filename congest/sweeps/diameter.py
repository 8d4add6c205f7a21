"""The diameter of a sweep's graph: the most hops within any of its components."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from congest.engine.network import Network
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.primitives.nearest import nearest
from congest.programs.knowledge import diameter_bound

#: The most vertices and edge slots that one rank searches through for it, and the fewest searches worth trying.
_WORK, _FEWEST_SEARCHES = 4_000_000, 8


class Diameter(NamedTuple):
    """This is a diameter. One that is not exact is an upper bound, and at most twice the truth."""

    hops: int
    is_exact: bool


def diameter_of(graph: Graph) -> Diameter:
    """Find a graph's diameter, or a bound on it. Collective."""
    searches = _WORK // (graph.n + 2 * graph.m)
    found = None
    if searches >= _FEWEST_SEARCHES:
        whole = gather_graph(graph)
        found = graph.ranks.share(_narrowed(whole.matrix(), searches) if graph.ranks.rank == 0 else None)[0]
    if found and found[0] == found[1]:
        return Diameter(found[0], True)
    net = Network(graph, bandwidth="unlimited").subgraph(lengths=1)
    reach = net.stats.max(nearest(net, graph.ids == 0).distance)
    bound = min(2 * int(reach), graph.n - 1) if reach < np.inf else diameter_bound(net)
    bound = min(bound, found[1]) if found else bound
    return Diameter(bound, bound == (found[0] if found else 0))


def _narrowed(matrix: sparse.csr_array, searches: int) -> tuple[int, int]:
    """Bound the diameter from both sides. Each search bounds every vertex's eccentricity (Takes and Kosters)."""
    component = sparse.csgraph.connected_components(matrix, directed=False)[1]
    least = np.zeros(len(component))
    most = np.bincount(component)[component] - 1.0
    longest = 0.0
    for turn in range(searches):
        (open,) = (most > longest).nonzero()
        if len(open) == 0:
            break
        # In turn a vertex that may lie far out, and one that may be central.
        source = open[(least[open] if turn % 2 else -most[open]).argmin()]
        hops = dijkstra(matrix, indices=source, unweighted=True)
        (reached,) = np.isfinite(hops).nonzero()
        hops = hops[reached]
        longest = max(longest, hops.max())
        least[reached] = np.maximum(least[reached], np.maximum(hops, hops.max() - hops))
        most[reached] = np.minimum(most[reached], hops.max() + hops)
    return int(longest), int(max(longest, most.max()))
