"""Sparsifying with bundles of spanners (Koutis; Xu's thesis, Algorithm 6).

Layers are not padded to n edges as in steps 6 to 8, which changes only their number. Step 10 takes each spanner's
real stretch in place of log n.

A graph here is an array of conductances over the edge slots, with 0 for an edge that is gone.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from algorithms.spanners.baswana_sen import baswana_sen
from algorithms.spanners.capped import Capped
from algorithms.spanners.est import unweighted_spanner
from algorithms.spanners.weighted import weighted_spanner
from algorithms.sparsifiers.sampling import Sampler
from congest import Array, Network


def _spanner(net: Network, k: int, method: str) -> tuple[Array, float]:
    """Return a spanner's slots, and a certain stretch that all vertices know."""
    if method == "est":
        return (weighted_spanner if net.graph.weighted else unweighted_spanner)(net, k, "vertex", net)
    if method == "baswana-sen":
        return baswana_sen(net, k), 2 * k - 1
    if not net.graph.weighted:
        return net.run(Capped, k=k, rounds=k + 1).edges, 2 * k - 1
    # It counts hops, so it takes one bucket of lengths after another. Those of a bucket differ by less than twice.
    buckets = np.frexp(net.graph.lengths)[1].astype(float)
    kept = np.zeros(len(buckets), bool)
    bucket = -np.inf
    while (bucket := net.min(np.where(buckets > bucket, buckets, np.inf), np.inf)) < np.inf:
        view = net.subgraph(buckets == bucket, 1)
        kept |= view.extend(view.run(Capped, k=k, rounds=k + 1).edges)
    return kept, 2 * (2 * k - 1)


def layers(net: Network, conductance: Array, spanner: str) -> Iterator[tuple[Array, float]]:
    """Peel spanners off until no edge is left. Yields each one's slots and its certain stretch.

    Global ops tell every vertex the stretch, and whether edges remain.
    """
    k = max(1, round(math.log2(net.n) / 2))
    slots = np.flatnonzero(conductance > 0)
    least, most = net.max(
        np.column_stack([np.where(conductance > 0, -conductance, -np.inf), conductance]), [-np.inf, 0]
    )
    # Lengths are resistances. Where all are equal, the unweighted spanner serves.
    rest = net.subgraph(conductance > 0, 1 if -least >= most else most / np.where(conductance > 0, conductance, most))
    remaining = most > 0
    # Steps 4, 5 and 9.
    while remaining:
        kept, stretch = _spanner(rest, k, spanner)
        remaining = rest.any(left := ~kept)
        yield slots[kept.nonzero()], stretch
        rest = rest.subgraph(left)
        slots = slots[left]


def halve(net: Network, conductance: Array, bundle: int, sample: Sampler, spanner: str) -> tuple[Array, bool]:
    """Keep a bundle of spanners whole, and each other edge with probability 1/4. False if there was none."""
    chance = np.full(len(conductance), 0.25)
    count = 0
    for slots, _ in itertools.islice(layers(net, conductance, spanner), bundle):
        chance[slots] = 1
        count = count + 1
    return sample(net, conductance, chance), count == bundle


def further_sparsify(
    net: Network, conductance: Array, chance_of: Callable[[int, float], float], sample: Sampler, spanner: str
) -> tuple[Array, int]:
    """Sample each layer by `chance_of(its number, a bound on its edges' leverage)`. Also counts the layers.

    Each earlier layer holds a path beside the edge, and resistors in parallel add their conductances.
    """
    chance = np.ones(len(conductance))
    parallel = 1.0
    count = 0
    for count, (slots, stretch) in enumerate(layers(net, conductance, spanner), 1):
        # Step 10.
        chance[slots] = min(1, chance_of(count, 1 / parallel))
        parallel += 1 / stretch
    # Step 14.
    return sample(net, conductance, chance), count
