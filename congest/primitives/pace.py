"""A pace holds a search's offers back, so that they leave in about the order of their distances."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from congest.engine import phase
from congest.engine.carrier import Waiting
from congest.engine.network import Network
from congest.errors import InputError
from congest.kernels.arrays import Array

#: No offer is held beyond this round, so that every alarm can be counted.
LAST_DUE = 2**60
# On roads, grids, geometric and random graphs, a longer hold saves little more.
_LONGEST_HOLD = 4


@dataclass(frozen=True)
class Pace:
    """A vertex holds an offer until the round `distance // step`, but for at most `longest_hold` rounds.

    With lengths, a search that holds nothing sends many offers that a later one beats. A `step` a little below the
    distance that shortest paths gain with each hop spares most of those. The distances are exact at any pace.
    `Pace.NONE` holds nothing.
    """

    step: float
    longest_hold: int = LAST_DUE
    NONE: ClassVar["Pace"]

    def __post_init__(self) -> None:
        if not (0 < self.step < np.inf and isinstance(self.longest_hold, int) and 0 <= self.longest_hold <= LAST_DUE):
            raise InputError(f"{self} needs a finite step above 0, and a whole longest_hold from 0 to 2^60.")

    @staticmethod
    def agreed(net: Network) -> "Pace":
        """Choose a pace from the vertices' shortest edges. With lengths, that is one global op."""
        return _suiting(net, net.sum)

    @staticmethod
    def assumed(net: Network) -> "Pace":
        """Choose the same pace for free. As with a `Known` fact, the report says that every vertex knew its step."""
        pace = _suiting(net, net.stats.sum)
        if pace.longest_hold:
            net.clock.programs.assumed["step"] = pace.step
        return pace


Pace.NONE = Pace(1.0, 0)


def _suiting(net: Network, total: Callable[[Array], list[float]]) -> Pace:
    graph = net.graph
    if not graph.weighted:
        return Pace.NONE
    has_edges = graph.degree > 0
    first = graph.indptr[:-1]
    # A path gains at least a vertex's shortest edge as it passes, and the mean of both if there are only two.
    gain = np.zeros(graph.size)
    gain[has_edges] = np.minimum.reduceat(graph.lengths, first[has_edges])
    (bends,) = (graph.degree == 2).nonzero()
    gain[bends] = graph.lengths[first[bends]] / 2 + graph.lengths[first[bends] + 1] / 2
    # A mean of square roots gives little weight to a few very long edges.
    roots, count = total(np.column_stack([np.sqrt(gain), has_edges]))
    # Two digits hide that the two models round a sum differently.
    step = float(f"{(roots / max(count, 1)) ** 2:.2g}")
    return Pace(step, _LONGEST_HOLD) if 0 < step < np.inf else Pace.NONE


def paced_rounds(net: Network, holding: Waiting) -> Iterator[int]:
    """Drive a phase, as `Network.rounds` does. `holding` lists own vertices with the rounds that they wait for."""

    def wake() -> int | None:
        _, rounds = holding()
        return int(rounds.min()) if len(rounds) else None

    return phase.drive(net, None, wake, holding)
