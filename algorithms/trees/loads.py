"""How much of the input's conductance each path of an embeddable tree carries."""

import numpy as np

from algorithms.trees.steiner import Branches
from congest import Array, Float64, Forest, Network, neighbor_labels


def loads(net: Network, branches: list[Branches]) -> list[Array]:
    """Bound the load on each level's edges by the conductance that leaves each of the clusters below.

    The total stretch is the sum of load * length / share, which is least where shares go by the root of the load.
    """
    graph = net.graph
    found = []
    conductance = np.divide(1, graph.lengths, out=np.zeros(len(graph.tail)), where=graph.lengths > 0)
    # At the root of each cluster of the level below, the conductance that leaves it.
    leaving = np.bincount(graph.tail, conductance, graph.size).astype(float)
    for level in reversed(branches):
        forest = Forest(net, level.trees)
        center = level.trees.center
        # A path with no load still needs some capacity.
        found.append(np.maximum(forest.convergecast(leaving, Float64())[level.vertex], 1e-70))
        cut = conductance * (neighbor_labels(net, center) != center[graph.tail])
        leaving = forest.convergecast(np.bincount(graph.tail, cut, graph.size).astype(float), Float64())
        leaving *= center == graph.ids
    return found[::-1]
