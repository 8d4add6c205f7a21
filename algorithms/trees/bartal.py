"""Bartal decompositions from the top down (Xu's thesis, Algorithms 8 and 12).

The steps are those of Algorithm 12. The diameters start above the graph's, where the printed Algorithm 8 starts below.
"""

from collections.abc import Callable, Iterator

import numpy as np

from algorithms.clustering.trees import est
from algorithms.trees.akpw import Level
from congest import Network, Quotient, edges_within


def bartal_levels(
    net: Network, top: Level, reach: float, sharpness: float, scope: Callable[[float], Level], bottom: Level
) -> Iterator[tuple[Level, float]]:
    """Yield ever finer forests, from the spanning `top` to the zero-length edges, each with its reach.

    The reach is the thesis's d_i / log n, and halves with each level. A level drops the edges that
    are as long as its reach, and clusters each tree of the last level with beta = sharpness / reach.
    The trees of `scope(reach)` are contracted for that, and the edges between them lengthened to their
    diameter. Algorithm 8 is the case in which the scope is always the `bottom`.
    """
    graph = net.graph
    level = top
    while True:
        yield level, reach
        if not net.any(level.edges & (graph.lengths > 0)):
            return
        reach /= 2
        contracted = scope(reach)
        # Step 5: lengthen the edges between contracted trees.
        lengths = np.maximum(graph.lengths, contracted.diameter) / reach
        # Step 6: drop the long edges.
        usable = edges_within(net, level.center) & (lengths < 1)
        # Steps 7 to 10: cluster each tree of the last level.
        if contracted is bottom and bottom.center is graph.ids:
            view = net.subgraph(usable, lengths)
            trees = est(view, view.random.exponential(sharpness))
            upward = trees.parent_edges(view)
            level = Level(view.extend(upward | view.signal(upward)), trees.center, reach)
        else:
            quotient = Quotient(net, contracted.center, usable, lengths[usable])
            level = contracted.merged(quotient, quotient, sharpness)
