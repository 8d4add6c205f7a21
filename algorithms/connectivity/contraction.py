"""Components by repeated clustering and contraction (Shun, Dhulipala and Blelloch).

A component is named by its least id, where the paper takes any center.
"""

import numpy as np

from algorithms.clustering.trees import est
from congest import Array, Forest, Network, Quotient, VertexId


def contract(net: Network, beta: float) -> tuple[Array, int]:
    """Return the least id in each own vertex's component, and the levels that it took. The graph is unweighted."""
    net.require_parallel("--method contraction, which takes a quotient of a quotient", "--method election has rounds.")
    levels: list[tuple[Quotient, Array]] = []
    while not levels or net.graph.m > 0:
        # 1. Cluster.
        forest = Forest(net, est(net, net.random.exponential(beta)))
        least = forest.broadcast(forest.convergecast(net.graph.ids, VertexId(), np.minimum), VertexId())
        # 2. Contract. A class's id is its label, so the least stays the least.
        net = Quotient(net, least)
        levels.append((net, least))
    # 3. Hand the names back down.
    component = levels[-1][1]
    for quotient, _ in levels[-2::-1]:
        component = quotient.lift_label(component)
    return component, len(levels)
