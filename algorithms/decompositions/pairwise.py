"""The scaled, pairwise-independent decomposition (Awerbuch, Berger, Cowen and Peleg, 2.2 to 2.5).

The paper's p is 1/2, and its alpha is 2^-scale. The density is bounded by a sum over walks, where the paper has it
exactly.
"""

import math

import numpy as np

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.linial_saks import highest_id_wins
from algorithms.decompositions.rates import radius_cap
from congest import Array, Float64, Message, Network

DENSITY = Message(density=Float64())


def pairwise(coloring: Coloring) -> None:
    """Use O(log^2 n) colours with high probability, and weak diameter at most 2B, always.

    The sample point is shared randomness, which costs a global op in each iteration.
    """
    n = coloring.net.n
    ids = coloring.net.graph.ids
    for _ in coloring.colors():
        # 2.3: a phase starts from the greatest density, and each iteration doubles alpha.
        for scale in scales(_density_bound(coloring.remainder())):
            net = coloring.remainder()
            # 2.5: one sample point gives all the radii.
            point = (net.random.shared(scale + radius_cap(n)) * 2 ** code_bits(n)).astype(np.int64)
            coloring.add(
                *highest_id_wins(net, np.where(coloring.uncolored, radii(ids, point, n) - scale, -1), radius_cap(n))
            )
            if not coloring.left:
                return


def scales(density: float) -> range:
    """Return a phase's values of log(1 / alpha): from the largest alpha with alpha * density <= 2/3, to 1/2."""
    return range(math.ceil(math.log2(1.5 * density)), 0, -1)


def code_bits(n: int) -> int:
    """Return the bits in each word of a sample point: those of an id, and a constant one above them."""
    return n.bit_length() + 1


def radii(ids: Array, point: Array, n: int) -> Array:
    """Return how many leading ones each vertex's Y has, whose k-th bit is the parity of (1, id) & point[k]."""
    code = ids | 1 << (code_bits(n) - 1)
    ones = np.zeros(len(ids), np.int64)
    alive = np.arange(len(ids))
    for word in point:
        alive = alive[(np.bitwise_count(code[alive] & word) & 1).nonzero()]
        ones[alive] += 1
    return ones


def _density_bound(net: Network) -> float:
    """Return at least the largest T_y, the sum of 2^-d(z, y) over the ball of radius B.

    The paper allows any upper bound (its footnote 2). This one sums over walks, which takes B rounds.
    """
    everyone = np.arange(net.graph.size)
    density = np.ones(net.graph.size)
    for _ in net.rounds(radius_cap(net.n)):
        sums = net.broadcast(everyone, DENSITY, density=density).total()
        density[sums.vertex] = np.minimum(1 + sums.density / 2, (net.n + 1) / 2)
    return float(net.max(density))
