"""Components by repeated clustering and contraction (Shun, Dhulipala and Blelloch).

A component is named by its least id, where the paper takes any center. A pure run elects that id by echoes instead.
"""

import numpy as np

from algorithms.clustering.trees import est
from algorithms.connectivity.election import ENOUGH, Election, Flood
from algorithms.lengths import without_lengths
from congest import Array, Forest, Network, Quotient, Result, Table, VertexId


def least_in_component(net: Network, beta: float = 0.2) -> tuple[Array, int]:
    """The least id in each own vertex's component, and the levels that it took. The graph is unweighted."""
    if net.pure:
        return net.run(Flood).least, 0
    levels: list[tuple[Quotient, Array]] = []
    while not levels or net.n > 0:
        # 1. Cluster.
        forest = Forest(net, est(net, net.random.exponential(beta)))
        least = forest.broadcast(forest.convergecast(net.graph.ids, VertexId(), np.minimum), VertexId())
        # 2. Contract. A quotient numbers its vertices in the order of their labels, so the least stays the least.
        net = Quotient(net, least)
        levels.append((net, least))
    # 3. Hand the names back down.
    component = levels[-1][1]
    for quotient, _ in levels[-2::-1]:
        component = quotient.lift_label(component)
    return component, len(levels)


def run(net: Network, beta: float) -> Result:
    hops = without_lengths(net, "components")
    component, levels = (
        (net.run(Election, rounds=ENOUGH * net.n).least, 0) if net.pure else least_in_component(hops, beta)
    )
    return Result(Table.of_vertices(net, {"component": component}, ids=["component"]), {"levels": levels})
