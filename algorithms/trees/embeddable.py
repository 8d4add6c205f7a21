"""Embeddable trees by switching moments (Xu's thesis, Algorithms 9 and 13).

The printed Algorithm 9 raises the lengths to q / p, where its proof needs p / q.
"""

import math
from collections.abc import Sequence

import numpy as np

from algorithms.connectivity.election import least_in_component
from algorithms.lengths import shortest_length
from algorithms.trees import akpw, steiner
from algorithms.trees.bartal import bartal_levels
from algorithms.trees.loads import loads
from congest import Array, Float64, Message, Network, Quotient, Table, nearest

LOAD = Message(load=Float64())


def embeddable_tree(
    net: Network, p: float, two_stage: bool, paper: bool, scope: str, share: str
) -> tuple[Table, dict[str, Table], list[Array]]:
    """Decompose with the lengths raised to p / q, then lengthen each level's copy of an edge.

    The copies of one edge share its capacity, so its congestion is at most 1. The thesis does that
    with a factor for each level; the practical preset gives out exactly the capacity that there is.
    Returns the tree, its embedding, and each own vertex's cluster at every level.
    """
    graph = net.graph
    q = (1 + p) / 2
    log_n = max(1, math.log(net.n))
    unit = shortest_length(net) if graph.weighted else 1.0
    # Algorithm 9, step 1.
    warped = net.subgraph(lengths=(graph.lengths / unit) ** (p / q)) if graph.weighted else net
    hierarchy = [akpw.zero_forest(warped)]
    gap = 1.0
    if two_stage:
        # Algorithm 13, steps 2 and 3.
        delta = (
            min((12 * log_n) ** min(1 / (q - p), 40) if scope == "full" else 24 * log_n, 1e12) if paper else akpw.GROWTH
        )
        hierarchy = list(
            akpw.paper_levels(warped, hierarchy[0], delta) if paper else akpw.practical_levels(warped, hierarchy[0])
        )
        # How far below a level's diameter its scope lies: Definition 4.5.12, or section 4.5.3.
        gap = delta ** (min(1 / (1 - q), 20) if scope == "full" else 2)
    top = hierarchy[-1] if two_stage else _shortest_path_trees(warped, hierarchy[0])
    reach = 2 * net.n * net.max(warped.graph.lengths, 1.0) / log_n if paper else 2 * top.diameter

    def scope_of(reach: float) -> akpw.Level:
        fitting = [level for level in hierarchy if level.diameter * gap <= reach * log_n and level.diameter < reach]
        return fitting[-1] if fitting else hierarchy[0]

    sharpness = 12 if paper and two_stage else 4
    # Algorithm 9, step 2, which is Algorithm 8 or 12.
    branches = steiner.prune(net, bartal_levels(warped, top, reach or 1.0, sharpness, scope_of, hierarchy[0]))
    # Step 3: scale each level's lengths.
    exponent = (q - p) / p
    if paper:
        # The geometric series of Lemma 4.4.2, summed exactly.
        factor = unit / (1 - 2**-exponent)
        copies = [warped.graph.lengths[level.edge] * level.reach**exponent * factor for level in branches]
    elif share == "load":
        copies = _shared_exactly(net, branches, [np.sqrt(load) for load in loads(net, branches)])
    else:
        shares = [2.0 ** max(-min(exponent, 4) * below, -900) for below in reversed(range(len(branches)))]
        copies = _shared_exactly(net, branches, shares)
    return *steiner.join(net, branches, copies), [level.trees.center for level in branches]


def _shortest_path_trees(net: Network, zero: akpw.Level) -> akpw.Level:
    """Grow trees from the least vertex of each component, with the zero-length edges contracted."""
    least = least_in_component(net)
    is_root = least == net.graph.ids
    if zero.center is net.graph.ids:
        trees = nearest(net, is_root)
        upward = trees.parent_edges(net)
        return akpw.Level(upward | net.signal(upward), least, 2 * net.max(trees.distance))
    quotient = Quotient(net, zero.center)
    trees = nearest(quotient, least_in_component(quotient) == quotient.graph.ids)
    return akpw.Level(
        zero.edges | quotient.lift_edges(trees.parent_edges(quotient)), least, 2 * quotient.max(trees.distance)
    )


def _shared_exactly(net: Network, branches: list[steiner.Branches], shares: Sequence[Array | float]) -> list[Array]:
    """Return copies in some proportions, scaled by the two ends of each edge to a congestion of 1."""
    load = np.zeros(len(net.graph.tail))
    for level, share in zip(branches, shares, strict=True):
        load[level.edge] += share
    (used,) = load.nonzero()
    load += net.send(used, LOAD, load=load[used]).by_edge("load", missing=0)
    return [
        net.graph.lengths[level.edge] * (load[level.edge] / share)
        for level, share in zip(branches, shares, strict=True)
    ]
