"""Network decomposition from EST clustering (Elkin and Neiman)."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.clustering.trees import clip
from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import EST_BETA
from congest import Float64, Message, Node, PerVertex, VertexId


def elkin_neiman(coloring: Coloring, beta: float = EST_BETA) -> None:
    """Use O(log n) colours with high probability. Shifts are clipped, so the strong diameter is always O(log n)."""
    for _ in coloring.colors():
        net = coloring.remainder()
        largest = clip(net.n, beta)
        shift = np.minimum(net.random.exponential(beta), largest)
        room = min(2, net.capacity(ClearLead.message))
        coloring.add(**net.run(ClearLead, shift=shift, room=room, rounds=settling_rounds(largest, room)))


def settling_rounds(largest: float, room: int) -> int:
    """The best claims have settled once a lead is used up, and the others at most as much later again."""
    return (3 - room) * (int(largest) + 2)


class Claim(NamedTuple):
    """The lead is the center's shift less the hops."""

    lead: float
    center: int
    hops: int
    parent: int
    is_sent: bool = False

    def beats(self, other: "Claim") -> bool:
        return (self.lead, other.center) > (other.lead, self.center)


class ClearLead(Node, compiled=True, until_quiet=True):
    """A vertex forwards its two best claims, and takes the colour only if the best leads the other by more than 1.

    Its neighbours then have the same best claim, and the whole path to its center takes the colour too. Unlike the
    paper, it drops a claim that is more than 1 behind, since that is as far behind wherever it could go from here.
    """

    shift: PerVertex[float]
    #: How many messages an edge carries in a round.
    room: int = 1
    message = Message(lead=Float64(), center=VertexId(), hops=VertexId())

    async def run(self) -> None:
        self.best = Claim(self.shift, self.id, 0, self.id)
        self.second = Claim(-math.inf, -1, 0, -1)
        while True:
            has_room = self.best.is_sent or self.room > 1
            is_wanted = not self.second.is_sent and self.second.lead >= self.best.lead - 1
            self.best = self.sent(self.best)
            if is_wanted and has_room:
                self.second = self.sent(self.second)
            for m in await self.next_mail(until=self.round + 1 if is_wanted and not has_room else None):
                if m.lead - 1 >= self.best.lead - 1:
                    self.hear(Claim(m.lead - 1, m.center, m.hops + 1, m.sender))

    def hear(self, claim: Claim) -> None:
        if claim.beats(self.best):
            self.best, self.second = claim, self.second if claim.center == self.best.center else self.best
        elif claim.center != self.best.center and claim.beats(self.second):
            self.second = claim

    def sent(self, claim: Claim) -> Claim:
        if not claim.is_sent:
            self.broadcast(lead=claim.lead, center=claim.center, hops=claim.hops)
        return claim._replace(is_sent=True)

    def output(self) -> dict[str, int]:
        center = self.best.center if self.best.lead - self.second.lead > 1 else -1
        return {"center": center, "distance": self.best.hops, "parent": self.best.parent}
