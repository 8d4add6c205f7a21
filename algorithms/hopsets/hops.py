"""The hops with which paths from a few sources come within 1 + eps of every distance, for the report."""

import math
from collections.abc import Mapping

import numpy as np

from algorithms.hopsets.est import Shortcuts
from algorithms.hopsets.protocol import with_shortcuts
from congest import Array, BellmanFord, Float64, Message, Network, Node, Pace, PerVertex

#: A path that is longer by exactly 1 + eps is good enough, however its sum is rounded.
TOLERANCE = 1 + 1e-12
_SOURCES = 8
_SOURCES_IF_LARGE = 3
_LARGE = 400_000


def is_large(n: int, m: int) -> bool:
    """Say whether the report saves time on such a graph, with fewer sources and a search in which each speaks once."""
    return n + 2 * m > _LARGE


def sampled_ids(n: int, m: int) -> Array:
    """Draw the ids of the sources, the same every time. One that has no edge stands for the next id that has one."""
    return np.random.default_rng(0).choice(n, min(n, _SOURCES_IF_LARGE if is_large(n, m) else _SOURCES), replace=False)


def count_hops(net: Network, shortcuts: Shortcuts, eps: float) -> tuple[list[int], list[int]]:
    """Return the hops that each source needs, without the shortcuts and with them."""
    graph = net.graph
    union = with_shortcuts(net, shortcuts, graph.lengths)
    pace = Pace.agreed(net)
    without = []
    with_them = []
    for sampled in sampled_ids(net.n, graph.m):
        gap = net.stats.min((graph.ids[graph.degree > 0] - sampled) % net.n, 0)
        source = graph.ids == (sampled + gap) % net.n
        enough = net.run(BellmanFord, source=source, **vars(pace)).distance * ((1 + eps) * TOLERANCE)
        alone = net.run(Reach, source=source, enough=enough, speaks_once=is_large(net.n, graph.m))
        without.append(int(net.stats.max(alone.hops)))
        with_them.append(_hops_until_all_reached(union, source, enough))
    return without, with_them


def _hops_until_all_reached(net: Network, source: Array, enough: Array) -> int:
    """With shortcuts, most of a search comes after its paths are good enough. So it is stopped."""
    is_waiting = ~source & (enough < np.inf)

    def all_are_reached(sending: Mapping[str, Array]) -> bool:
        is_waiting[sending["vertex"]] &= sending["distance"] > enough[sending["vertex"]]
        return not net.stats.max(is_waiting.any())

    return int(net.stats.max(net.run(Reach, source=source, enough=enough, until=all_are_reached).hops))


class Reach(Node, compiled=True, until_quiet=True):
    """This is Bellman-Ford, in which a vertex notes the first round in which its distance is at most `enough`."""

    source: PerVertex[bool]
    enough: PerVertex[float]
    #: A vertex passes on only that one distance. All are still reached, and on large graphs a few percent later.
    speaks_once: bool = False
    message = Message(distance=Float64())

    async def run(self) -> None:
        self.hops = 0
        distance = math.inf
        if self.source:
            distance = 0.0
            self.broadcast(distance=distance)
        while not (self.speaks_once and distance < math.inf):
            offer = min(m.distance + self.length(m.sender) for m in await self.next_mail())
            is_enough = offer <= self.enough
            if offer < distance and (is_enough or not self.speaks_once):
                if is_enough and distance > self.enough:
                    self.hops = self.round
                distance = offer
                self.broadcast(distance=distance)

    def output(self) -> dict[str, int]:
        return {"hops": self.hops}
