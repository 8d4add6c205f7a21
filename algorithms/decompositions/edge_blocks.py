"""Block decomposition by repeated clustering (Miller, Peng and Xu)."""

import numpy as np

from algorithms.clustering.trees import draw_and_cluster
from algorithms.decompositions.rates import EST_BETA
from algorithms.lengths import without_lengths
from congest import Network, Result, Table, edges_within


def run(net: Network) -> Result:
    rest, graph = without_lengths(net, "blocks"), net.graph
    block, center = np.full((2, len(graph.tail)), -1)
    # In a pure run each block has a fixed window, and a vertex goes on until its edges are taken.
    total = net.stats.sum if net.pure else net.sum
    slots, blocks, radius, left = np.arange(len(graph.tail)), 0, 0, total(graph.degree)
    window = 0
    while left:
        trees, _ = draw_and_cluster(rest, EST_BETA)
        inside = edges_within(rest, trees.center)
        block[slots[inside]], center[slots[inside]] = (
            window if net.pure else blocks,
            trees.center[rest.graph.tail[inside]],
        )
        radius = max(radius, int(net.stats.max(trees.distance)))
        taken, window = total(inside), window + 1
        rest, slots, blocks, left = rest.subgraph(~inside), slots[~inside], blocks + (taken > 0), left - taken
    table = Table.of_edges(net, block >= 0, {"block": block, "center": center}, hidden=["center"])
    return Result(table, {"blocks": blocks, "radius": radius, "diameter_bound": 2 * radius})
