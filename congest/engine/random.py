"""A protocol's random bits."""

from typing import TYPE_CHECKING

import numpy as np

from congest import randomness
from congest.arrays import Array

if TYPE_CHECKING:
    from congest.engine.network import Network


class Random:
    """Each call opens the run's next stream, so all ranks must make the same calls in the same order."""

    def __init__(self, net: "Network") -> None:
        self._net = net

    def _key(self) -> int:
        clock = self._net._clock
        clock.stream += 1
        return randomness.stream_key(self._net.seed, clock.stream - 1)

    def uniform(self) -> Array:
        """For each own vertex, a number strictly between 0 and 1."""
        return randomness.uniform(self._key(), self._net.graph.ids)

    def exponential(self, rate: float) -> Array:
        """For each own vertex, a number from Exp(rate). None exceeds 37 / rate."""
        return randomness.exponential_from(self.uniform(), rate)

    def geometric(self, stop: float, cap: int) -> Array:
        """For each own vertex, the failures before a success of probability `stop`, at most `cap`."""
        with np.errstate(divide="ignore"):
            draws: Array = np.minimum(np.log(self.uniform()) / -abs(np.log1p(-stop)), cap)
        return draws.astype(np.int64)

    def edge_uniform(self) -> Array:
        """For each edge slot, a number between 0 and 1 that both ends of the edge know."""
        graph = self._net.graph
        u, v = graph.ids[graph.tail], graph.neighbor_ids()
        return randomness.uniform(self._key(), np.minimum(u, v) << 31 | np.maximum(u, v))

    def permutation(self) -> Array:
        """Each own vertex's place in a random order of all vertices. One global op."""
        self._net._clock.global_op()
        return randomness.permuted(self._key(), self._net.graph.ids, self._net.n)

    def shared(self, count: int) -> Array:
        """Numbers between 0 and 1 that every vertex knows. One global op."""
        self._net._clock.global_op()
        return randomness.uniform(self._key(), np.arange(count))
