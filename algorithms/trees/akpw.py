"""Spanning trees from the bottom up (Alon, Karp, Peleg and West; Xu's thesis, Algorithm 11).

`paper_levels` follows the thesis, and skips the levels that would admit no edge. `practical_levels` has no buckets.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.clustering.trees import est
from congest import Array, Float64, Message, Network, Quotient, VertexId, nearest, neighbor_labels

PLACE = Message(center=VertexId(), depth=Float64())

#: The practical preset's first beta, in units of the shortest length, and its fall with each level.
FIRST_BETA, GROWTH = 0.3, 4.0


@dataclass
class Level:
    """This is a forest as a mask of edge slots, each own vertex's root, and a bound on a tree's diameter."""

    edges: Array
    center: Array
    diameter: float

    def merged(self, quotient: Quotient, clustered: Network, beta: float) -> "Level":
        """Return these trees, joined along the cluster trees of their quotient, or of a view of it."""
        trees = est(clustered, clustered.random.exponential(beta))
        edges = self.edges | quotient.lift_edges(trees.parent_edges(clustered))
        return Level(edges, quotient.lift_label(trees.center), math.inf)


def zero_forest(net: Network) -> Level:
    """Return trees that span the zero-length edges. Every method starts with these contracted."""
    zero = net.graph.lengths == 0
    singletons = Level(np.zeros(len(zero), bool), net.graph.ids, 0.0)
    if not (net.graph.weighted and net.any(zero)):
        return singletons
    view = net.subgraph(zero, lengths=1)
    *_, top = practical_levels(view, Level(view.restrict(singletons.edges), net.graph.ids, 0.0))
    return Level(view.extend(top.edges), top.center, 0.0)


def practical_levels(net: Network, level: Level) -> Iterator[Level]:
    """Yield ever larger forests, from the given one to a spanning one.

    An edge between two trees has the length of the walk between their roots, so that the clustering
    sees what a merge would cost. Long edges are penalised further: they are the cheap ones to leave out.
    """
    graph = net.graph
    depth = np.zeros(net.graph.size)
    beta = math.inf
    while True:
        yield level
        mail = net.broadcast(np.arange(graph.size), PLACE, center=level.center, depth=depth)
        (crossing,) = (mail.by_edge("center") != level.center[graph.tail]).nonzero()
        walk = depth[graph.tail[crossing]] + mail.by_edge("depth")[crossing] + graph.lengths[crossing]
        own = np.column_stack([np.full(graph.size, math.inf), -depth])
        np.minimum.at(own[:, 0], graph.tail[crossing], graph.lengths[crossing])
        shortest, deepest = net.min(own)
        level.diameter = -2 * deepest
        if shortest == math.inf:
            return
        beta = min(beta / GROWTH, FIRST_BETA / shortest)
        bias = (np.minimum(graph.lengths[crossing], 1e50 * shortest) / shortest) ** 2
        # In units of 1 / beta, the shifts stay in range whatever the lengths.
        quotient = Quotient(net, level.center, crossing, walk * beta * bias)
        level = level.merged(quotient, quotient, 1.0)
        depth = nearest(net.subgraph(level.edges), level.center == graph.ids).distance


def paper_levels(net: Network, level: Level, delta: float) -> Iterator[Level]:
    """In Algorithm 11, level s admits the lengths below delta^(s+1), and clusters to diameter delta / 3 hops."""
    graph = net.graph
    beta = 12 * math.log(max(net.n, 2)) / delta
    admitted = 0.0
    while True:
        yield level
        # Step 4: go on until the forest spans.
        crossing = neighbor_labels(net, level.center) != level.center[graph.tail]
        shortest = net.min(np.where(crossing, graph.lengths, math.inf), default=math.inf)
        if shortest == math.inf:
            return
        # Steps 1 and 5: admit the next bucket of lengths.
        admitted = admitted * delta or shortest * delta
        while admitted <= shortest:
            admitted *= delta
        # Steps 6 to 8: contract the forest, cluster by hops, and add the clusters' trees.
        quotient = Quotient(net, level.center, crossing & (graph.lengths < admitted))
        level = level.merged(quotient, quotient.subgraph(lengths=1), beta)
        level.diameter = admitted * delta
