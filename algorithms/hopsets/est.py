"""The hopset from recursive EST clustering (Xu's thesis, Algorithm 14).

The recursion is a loop over its levels. The thesis's top level adds no edges (steps 5 to 9); with `--top shortcuts` it
is like the others.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from algorithms.clustering.trees import est
from algorithms.hopsets.settings import Settings
from congest import Array, Forest, InputError, Network, Pace, UInt, edges_within, explore, nearest

#: Hopset edges as (u, v, weight), by id.
Shortcuts = tuple[Array, Array, Array]


def est_shortcuts(net: Network, settings: Settings, n: int, real: Array | None = None) -> Iterator[Shortcuts]:
    """Yield stars on the large clusters and cliques on their centers; then the same inside each small cluster.

    All pieces of a level run in the same rounds. `n` is the size of a top-level piece. If the network's
    lengths are rounded, `real` holds the true ones, which the shortcuts then add up.
    """
    graph = net.graph
    count = UInt(net.n.bit_length() or 1)
    if settings.beta < (1e-290 if graph.weighted else 1e-13):
        raise InputError(
            f"the top level's beta, {settings.beta:g}, is too small for exact shifts. Pass a larger --beta."
        )
    # Of paths that tie in rounded lengths, a pace could find another, with another real length.
    pace = Pace.agreed(net) if real is None else Pace.NONE
    piece_size = np.full(graph.size, n)
    beta = settings.beta
    active = (graph.degree > 0) & (n > settings.n_final)
    for level in itertools.count():
        if not net.any(active):
            return
        # Step 4: cluster. Steps 11 and 12: tell the large clusters from the small.
        with net.replay.step(f"clustering level {level}"):
            trees = est(net, net.random.exponential(min(beta, 1e290)))
            forest = Forest(net, trees)
            size = forest.broadcast(forest.convergecast(np.ones(graph.size, np.int64), count), count)
        large = active & (size * settings.rho >= piece_size) & (level > 0 or settings.top == "shortcuts")
        centers = large & (trees.center == graph.ids)
        net.replay.mark(centers, center_level=level)

        # Steps 14 to 19: a star on each large cluster.
        spokes = trees.distance if real is None else nearest(net.subgraph(forest.edges, real), centers).distance
        yield graph.ids[large], trees.center[large], spokes[large]
        # Steps 20 to 23: a clique on their centers, by distances within the piece.
        with net.replay.step(f"cliques of level {level}"):
            found = explore(net, centers, carry=real, report=centers, pace=pace)
        yield graph.ids[found.vertex], found.source, found.carried

        # Steps 24 to 26, and 1: go on in the small clusters that are not yet tiny.
        active &= ~large & (size > settings.n_final)
        net = net.subgraph(edges_within(net, np.where(active, trees.center, -1)))
        real = None if real is None else net.restrict(real)
        piece_size = size
        beta = beta * settings.growth
