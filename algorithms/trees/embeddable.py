"""Embeddable trees by switching moments (Xu's thesis, Algorithm 9, on Algorithm 8 or 13).

The printed Algorithm 9 raises the lengths to q / p, where its proof needs p / q. A level's *reach* is the thesis's
d_i / log n. The practical preset starts from a measured diameter, and has its own step 3.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from algorithms.connectivity.election import least_in_component
from algorithms.lengths import shortest_length
from algorithms.trees import akpw, steiner
from algorithms.trees.bartal import bartal_levels
from algorithms.trees.loads import loads
from algorithms.trees.settings import Settings
from congest import Array, Float64, Message, Network, Quotient, Table, nearest

LOAD = Message(load=Float64())

#: A Bartal decomposition is its levels from the top down, each with its reach.
Decomposition = Iterator[tuple[akpw.Level, float]]


def embeddable_tree(net: Network, settings: Settings) -> tuple[Table, dict[str, Table], list[Array]]:
    """Run Algorithm 9 and then 10. Return the tree, its embedding, and each own vertex's cluster at every level."""
    graph = net.graph
    # Step 1: raise the lengths to p / q, in units of the shortest.
    unit = shortest_length(net) if graph.weighted else 1.0
    warped = net.subgraph(lengths=(graph.lengths / unit) ** (settings.p / settings.q)) if graph.weighted else net

    # Step 2: decompose. Only the edges that Algorithm 10 keeps need a length.
    decompose = _decompose_two_stage if settings.is_two_stage else _decompose_simple
    branches = steiner.connect_centers(net, decompose(warped, settings))

    # Step 3: lengthen each level's copy of an edge, so that all copies together have a congestion of at most 1.
    if settings.is_paper:
        # In place of c_geo / (q - p), the geometric series of Lemma 4.4.2 is summed exactly.
        factor = unit / (1 - 2**-settings.exponent)
        copies = [warped.graph.lengths[level.edge] * level.reach**settings.exponent * factor for level in branches]
    elif settings.shares_by_load:
        copies = _shared_exactly(net, branches, [np.sqrt(load) for load in loads(net, branches)])
    else:
        heights = reversed(range(len(branches)))
        shares = [2.0 ** max(-min(settings.exponent, 4) * height, -900) for height in heights]
        copies = _shared_exactly(net, branches, shares)

    table, embedding = steiner.build_tree(net, branches, copies)
    return table, embedding, [level.trees.center for level in branches]


def _decompose_simple(net: Network, settings: Settings) -> Decomposition:
    """Run Algorithm 8, with the zero-length edges contracted."""
    zero = akpw.zero_forest(net)
    # Step 1: the top level is a shortest-path tree.
    top = _shortest_path_trees(net, zero)
    # Step 2: the diameters. Steps 3 to 10: cluster each level's trees for the next.
    return bartal_levels(net, top, _top_reach(net, top, settings), settings.sharpness, lambda _: zero, zero)


def _decompose_two_stage(net: Network, settings: Settings) -> Decomposition:
    """Run Algorithm 13, whose steps 1 and 2 are the settings' q and delta."""
    zero = akpw.zero_forest(net)
    # Step 3: Algorithm 11, from the bottom up.
    levels = list(
        akpw.paper_levels(net, zero, settings.delta) if settings.is_paper else akpw.practical_levels(net, zero)
    )

    def scope(reach: float) -> akpw.Level:
        """Return the coarsest of those levels whose trees are small enough to contract (Definition 4.5.12)."""
        diameter = reach * settings.log_n
        fitting = [level for level in levels if level.diameter * settings.gap <= diameter and level.diameter < reach]
        return fitting[-1] if fitting else zero

    # Step 4: Algorithm 12, from that spanning tree down.
    return bartal_levels(net, levels[-1], _top_reach(net, levels[-1], settings), settings.sharpness, scope, zero)


def _top_reach(net: Network, top: akpw.Level, settings: Settings) -> float:
    """Return d_0 / log n, where the thesis has d_0 = 2 n Delta for the greatest length Delta."""
    reach = 2 * net.n * net.max(net.graph.lengths, 1.0) / settings.log_n if settings.is_paper else 2 * top.diameter
    return reach or 1.0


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
