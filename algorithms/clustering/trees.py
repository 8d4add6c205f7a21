"""EST clustering as a step of a larger protocol."""

import numpy as np

from algorithms.clustering.est import Est
from congest import Array, Network, Trees, nearest


def est(net: Network, shift: Array) -> Trees:
    """Each vertex joins the center with the least distance minus shift; ties go to the smaller center.

    Unweighted, that takes one global op, for the largest shift, and at most that many rounds and one. With lengths,
    claims are relaxed as in Bellman-Ford, with no global op.
    """
    if net.graph.weighted:
        return nearest(net, np.ones(net.graph.size, bool), head_start=shift)
    return Trees(**net.run(Est, shift=shift, largest=net.max(shift)))
