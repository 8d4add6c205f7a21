"""Block decomposition by repeated clustering (Miller, Peng and Xu)."""

import numpy as np

from algorithms.clustering.trees import est
from algorithms.decompositions.rates import EST_BETA
from algorithms.lengths import without_lengths
from congest import Network, Result, Table, edges_within


def run(net: Network) -> Result:
    rest, graph = without_lengths(net, "blocks"), net.graph
    block, center = np.full((2, len(graph.tail)), -1)
    slots, blocks, radius, left = np.arange(len(graph.tail)), 0, 0, net.sum(graph.degree)
    while left:
        trees = est(rest, rest.random.exponential(EST_BETA))
        inside = edges_within(rest, trees.center)
        block[slots[inside]], center[slots[inside]] = blocks, trees.center[rest.graph.tail[inside]]
        radius = max(radius, int(net.stats.max(trees.distance)))
        taken = net.sum(inside)
        rest, slots, blocks, left = rest.subgraph(~inside), slots[~inside], blocks + (taken > 0), left - taken
    table = Table.of_edges(net, block >= 0, {"block": block, "center": center}, hidden=["center"])
    return Result(table, {"blocks": blocks, "radius": radius, "diameter_bound": 2 * radius})
