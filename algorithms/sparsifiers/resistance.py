"""Sampling by effective resistances (Spielman and Srivastava), which random projections estimate.

The paper draws edges independently, with O(log n / eps^2) projections and a fast solver. Here each vertex samples
systematically, 24 projections are solved by conjugate gradients, and the degrees are restored afterwards.

An edge's *leverage* is its conductance times its resistance. With degrees D and adjacency A, the Laplacian's inverse is
(1/D + 1/D A 1/D) + 1/D A (1/L) A 1/D. The first term gives the *local* part of a leverage, which follows from the
degrees of the edge's ends. The second gives the *remote* part, which is large across a bottleneck, and is estimated.
"""

import math
from collections.abc import Iterator

import numpy as np

from algorithms.sparsifiers.sampling import VALUE, at_far_ends, row_sums, with_degrees_restored
from congest import Array, Float64, Message, Network

PROJECTIONS, MOST_ITERATIONS = 24, 2000
#: A residual of this sum, over the root of an edge's conductance, moves its estimate by at most a tenth.
TOLERANCE = 0.2
#: Restoring the degrees mends the cuts round single vertices. A bottleneck has only its sample, so that is larger.
REMOTE_FACTOR = 5


def by_resistance(net: Network, eps: float, oversampling: float | None) -> tuple[Array, int]:
    """Return the new conductance of each edge slot, and the iterations of conjugate gradients."""
    view = net.subgraph(net.graph.lengths > 0)
    weight = np.asarray(view.graph.lengths)
    # Small graphs and a large eps have heavier tails than the asymptotic formula allows for.
    rate = oversampling or 0.56 * max(math.log(net.n), 6) * max(1, (1 + eps) / 1.5) / eps**2
    degree = row_sums(view, weight)
    inverse = 1 / np.where(degree > 0, degree, 1)
    local = _local_leverages(view, weight, inverse)
    weakest = view.min(np.where(rate * local < 1, weight, math.inf), math.inf)
    if weakest == math.inf or _is_nearly_a_forest(view):
        return view.extend(weight), 0
    remote, residual, iterations = _remote_leverages(view, weight, inverse, TOLERANCE * math.sqrt(weakest))
    chance = np.minimum(1, rate * (local + REMOTE_FACTOR * remote))
    # An edge so weak that the solver's error could hide its resistance is kept.
    chance = np.where(residual <= TOLERANCE * np.sqrt(weight), chance, 1)
    return view.extend(with_degrees_restored(view, weight, chance)), iterations


def _is_nearly_a_forest(net: Network) -> bool:
    """Tell, in one global op, whether the edges are at most 1% more than the vertices that have any.

    Nearly all edges of a connected graph then have to stay, and it is on such graphs that the solver is slowest.
    """
    degree = net.graph.degree
    return bool(net.sum(50 * degree - 101 * (degree > 0)) <= 0)


def _local_leverages(net: Network, weight: Array, inverse: Array) -> Array:
    near = weight * inverse[net.graph.tail]
    far = weight * at_far_ends(net, inverse)
    # The local part is near + far - 2 near far. No leverage is below an end's share, which also outweighs rounding.
    local: Array = np.maximum(near + far - 2 * near * far, np.maximum(near, far))
    return local


def _drops(net: Network, voltages: Array) -> Iterator[Array]:
    """Yield each row of voltages' drop along each edge slot. A message holds as many rows as fit."""
    room = min(net.capacity(VALUE), len(voltages))
    everyone = np.arange(net.graph.size)
    for start in range(0, len(voltages), room):
        rows = {f"voltage{i}": row for i, row in enumerate(voltages[start : start + room])}
        mail = net.broadcast(everyone, Message(**dict.fromkeys(rows, Float64())), **rows)
        for name, row in rows.items():
            yield row.repeat(net.graph.degree) - mail.by_edge(name)


def _remote_leverages(net: Network, weight: Array, inverse: Array, wanted: float) -> tuple[Array, float, int]:
    """Drive a current of +-sqrt(w) through every edge. The squared drop along an edge then expects its resistance.

    Taking out the voltages that each vertex's own demand explains leaves the remote part.
    """
    graph = net.graph
    coins = (net.random.edge_uniform() * 2**PROJECTIONS).astype(np.int64)
    current = np.sqrt(weight) * np.where(graph.ids[graph.tail] < graph.neighbor_ids(), 1, -1)
    demands = np.array([row_sums(net, current * (2 * (coins >> i & 1) - 1)) for i in range(PROJECTIONS)], float)
    demands -= [row_sums(net, weight * drop) for drop in _drops(net, demands * inverse)]
    voltages, iterations = _solve(net, weight, inverse, demands, wanted)
    squares = np.zeros(len(weight))
    missed = np.empty_like(demands)
    for i, drop in enumerate(_drops(net, voltages)):
        squares += drop**2
        missed[i] = abs(demands[i] - row_sums(net, weight * drop))
    return weight * squares / PROJECTIONS, max(net.sum(missed.T)), iterations


def _solve(net: Network, weight: Array, inverse: Array, demands: Array, wanted: float) -> tuple[Array, int]:
    """Run conjugate gradients with Jacobi scaling, for all rows side by side. An iteration takes two global ops."""
    voltages, best, direction = np.zeros((3, *demands.shape))
    residual = demands.copy()
    before, least = np.full((2, len(demands)), math.inf)
    for iteration in range(min(MOST_ITERATIONS, 2 * net.n + 50)):
        energy, missed = np.split(np.array(net.sum(np.vstack([residual**2 * inverse, abs(residual)]).T)), 2)
        best[missed < least] = voltages[missed < least]
        least = np.fmin(least, missed)
        # Once rounding has the upper hand, the residual grows again.
        (rows,) = ((least > wanted / 2) & (missed < 1e4 * least) & (energy > 0)).nonzero()
        if len(rows) == 0:
            return best, iteration
        step = direction[rows] = residual[rows] * inverse + (energy[rows] / before[rows])[:, None] * direction[rows]
        before = energy
        product = np.array([row_sums(net, weight * drop) for drop in _drops(net, step)], float)
        curvature = np.array(net.sum((step * product).T))
        length = (energy[rows] / np.where(curvature > 0, curvature, math.inf))[:, None]
        voltages[rows] += length * step
        residual[rows] -= length * product
    return best, iteration + 1
