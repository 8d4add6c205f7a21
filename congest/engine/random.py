"""A protocol draws its random bits here."""

from contextvars import ContextVar

import numpy as np

from congest.engine.links import Links
from congest.kernels import randomness
from congest.kernels.arrays import Array

#: So many of a vertex's draws are made extreme. With all of them, one that is repeated until it fits would never end.
_EXTREME_DRAWS = 4


class Redraw:
    """An audit gives one vertex other random bits. Its first draws are likely the highest of all n, or the lowest."""

    def __init__(self, vertex: int, is_high: bool, n: int) -> None:
        self.vertex = vertex
        self._pick = np.argmax if is_high else np.argmin
        self._unused = -1 - np.arange(min(64 * n, 1 << 22))
        self._counters: dict[int, int] = {}

    def counter(self, key: int) -> int:
        """Give what stands for the vertex's id in the stream with that key."""
        if key not in self._counters and len(self._counters) < _EXTREME_DRAWS:
            self._counters[key] = int(self._unused[self._pick(randomness.words(key, self._unused))])
        return self._counters.get(key, -1)


REDRAW: ContextVar[Redraw | None] = ContextVar("redraw", default=None)


def drawn_by(key: int, ids: Array) -> tuple[int, Array]:
    """Give the key and the counters of some vertices' draws in a stream."""
    if (redraw := REDRAW.get()) and redraw.vertex in ids:
        return key, np.where(ids == redraw.vertex, redraw.counter(key), ids)
    return key, ids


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
        return randomness.uniform(*drawn_by(self._key(), self._graph.ids))

    def exponential(self, rate: float) -> Array:
        """Draw a number from Exp(rate) for each own vertex. None exceeds 37 / rate."""
        return randomness.exponential(*drawn_by(self._key(), self._graph.ids), rate)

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
