"""EST clustering as a step of a larger protocol."""

import math

import numpy as np

from algorithms.clustering.bounds import est_radius
from algorithms.clustering.est import Est, TimedEst
from congest import Array, Network, Trees, nearest


def est(net: Network, shift: Array, min_length: float | None = None) -> Trees:
    """Each vertex joins the center with the least distance minus shift; ties go to the smaller center.

    Unweighted, that takes one global op, for the largest shift, and at most that many rounds and one. So it does in
    units of a `min_length`, to which shorter edges are raised. Otherwise claims are relaxed as in Bellman-Ford, with no
    global op.
    """
    if counts_hops(net, min_length):
        return Trees(**net.run(Est, shift=shift, largest=net.max(shift)))
    if min_length is None:
        return nearest(net, np.ones(net.graph.size, bool), head_start=shift)
    return Trees(**net.run(TimedEst, shift=shift, largest=net.max(shift), unit=min_length))


def draw_and_cluster(net: Network, beta: float, min_length: float | None = None) -> tuple[Trees, Array]:
    """Run EST on fresh shifts, and return those too.

    They are clipped to 2 ln n / beta, which happens with probability 1/n. All can then count down from there, and need
    no global op.
    """
    largest = clip(net.n, beta)
    shift = np.minimum(net.random.exponential(beta), largest)
    if can_count_down(net, min_length):
        return count_down(net, shift, largest, min_length), shift
    return est(net, shift, min_length), shift


def counts_hops(net: Network, min_length: float | None) -> bool:
    """Tell whether all vertices know that every edge counts as 1."""
    return not net.graph.weighted and (min_length is None or min_length <= 1)


def can_count_down(net: Network, min_length: float | None) -> bool:
    """On a quotient each silent round is dear, so it pays to ask for the largest shift."""
    return not net.contracted and (min_length is not None or not net.graph.weighted)


def clip(n: int, beta: float) -> float:
    """Return 2 ln n / beta, in so few bits that differences of shifts stay exact."""
    mantissa, exponent = math.frexp(est_radius(n, beta))
    return math.floor(mantissa * 2**32) * 2.0 ** (exponent - 32)


def count_down(net: Network, shift: Array, largest: float, min_length: float | None = None) -> Trees:
    """Run EST on a fixed schedule, for a bound on the shifts that all vertices know."""
    if min_length is None or counts_hops(net, min_length):
        return Trees(**net.run(Est, shift=shift, largest=largest, rounds=int(largest) + 1))
    return Trees(
        **net.run(TimedEst, shift=shift, largest=largest, unit=min_length, rounds=int(largest / min_length) + 1)
    )
