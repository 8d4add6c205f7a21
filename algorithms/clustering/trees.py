"""EST clustering as a step of a larger protocol."""

import math

import numpy as np

from algorithms.clustering.bounds import est_radius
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


def draw_and_cluster(net: Network, beta: float) -> tuple[Trees, Array]:
    """EST on fresh shifts, and those shifts.

    A pure, unweighted run needs no tree for it. All count down from 2 ln n / beta, to which any larger shift is
    clipped, and that happens with probability 1/n.
    """
    shift = net.random.exponential(beta)
    if not net.pure or net.graph.weighted or net.contracted:
        return est(net, shift), shift
    shift = np.minimum(shift, largest := clip(net.n, beta))
    return count_down(net, shift, largest), shift


def clip(n: int, beta: float) -> float:
    """2 ln n / beta, in so few bits that differences of shifts stay exact."""
    mantissa, exponent = math.frexp(est_radius(n, beta))
    return math.ldexp(math.floor(mantissa * 2**32), exponent - 32)


def count_down(net: Network, shift: Array, largest: float) -> Trees:
    """Unweighted EST on a fixed schedule, for a bound on the shifts that all vertices know."""
    return Trees(**net.run(Est, shift=shift, largest=largest, rounds=int(largest) + 1))
