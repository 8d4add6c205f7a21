"""A protocol draws its random bits here."""

import numpy as np

from congest.engine.links import Links
from congest.kernels import randomness
from congest.kernels.arrays import Array


class Random:
    """Each call opens the run's next stream, so all ranks must make the same calls in the same order."""

    def __init__(self, net: Links, seed: int) -> None:
        self._net = net
        self._graph = net.graph
        self._clock = net.clock
        self._seed = seed

    def _key(self) -> int:
        return randomness.stream_key(self._seed, self._clock.next_stream())

    def _shared_key(self) -> int:
        self._clock.global_op()
        key = self._key()
        if self._clock.carrier:
            self._clock.carrier.share(key)
        return key

    def uniform(self) -> Array:
        """Draw a number strictly between 0 and 1 for each own vertex."""
        return randomness.uniform(self._key(), self._graph.ids)

    def exponential(self, rate: float) -> Array:
        """Draw a number from Exp(rate) for each own vertex. None exceeds 37 / rate."""
        return randomness.exponential(self._key(), self._graph.ids, rate)

    def geometric(self, stop: float, cap: int) -> Array:
        """Draw for each own vertex the failures before a success of probability `stop`, at most `cap`."""
        with np.errstate(divide="ignore"):
            draws: Array = np.minimum(np.log(self.uniform()) / -abs(np.log1p(-stop)), cap)
        return draws.astype(np.int64)

    def edge_uniform(self) -> Array:
        """Draw for each edge slot a number between 0 and 1. The smaller end tells the other, which takes a round."""
        graph = self._graph
        u = graph.ids[graph.tail]
        v = graph.neighbor_ids()
        drawn = randomness.uniform(self._key(), np.minimum(u, v) << 31 | np.maximum(u, v))
        if self._clock.carrier:
            return self._clock.carrier.tell_edges(self._net, drawn)
        # Where no carrier sends it, it is a free step.
        if self._clock.conditions.is_faulty or self._clock.conditions.is_clique:
            self._clock.global_op()
        return drawn

    def permutation(self) -> Array:
        """Draw each own vertex's place in a random order of all vertices. It is one global op."""
        return randomness.permuted(self._shared_key(), self._graph.ids, self._graph.n)

    def shared(self, count: int) -> Array:
        """Draw numbers between 0 and 1 that every vertex knows. It is one global op."""
        return randomness.uniform(self._shared_key(), np.arange(count))
