"""Network decomposition from EST clustering (Elkin and Neiman)."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.clustering.trees import clip
from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import EST_BETA
from congest import Float64, Message, Node, PerVertex, Received, VertexId


def elkin_neiman(coloring: Coloring, beta: float = EST_BETA) -> None:
    """O(log n) colours and strong diameter O(log n), with high probability."""
    while coloring.left:
        net = coloring.remainder()
        shift, room, window = net.random.exponential(beta), min(2, net.capacity(ClearLead.message)), None
        if coloring.windowed:
            # The best claims have settled once a lead is used up, and the others at most as much later again.
            shift = np.minimum(shift, largest := clip(net.n, beta))
            window = (3 - room) * (int(largest) + 2)
        coloring.add(**net.run(ClearLead, shift=shift, room=room, rounds=window))


class Claim(NamedTuple):
    """The lead is the center's shift less the hops."""

    lead: float
    center: int
    hops: int
    unsent: bool


class ClearLead(Node, compiled=True):
    """A vertex forwards its two best claims, and takes the colour only if the best leads the other by more than 1.

    Its neighbours then have the same best claim, and the whole path to its center takes the colour too.
    """

    shift: PerVertex[float]
    #: How many messages an edge carries in a round.
    room: int = 1
    message = Message(lead=Float64(), center=VertexId(), hops=VertexId())

    def start(self) -> None:
        self.best, self.second = Claim(self.shift, self.id, 0, True), Claim(-math.inf, -1, 0, False)
        self.forward()

    def receive(self, inbox: list[Received]) -> None:
        best, second = self.best, self.second
        for m in inbox:
            # A claim more than 1 behind here is as far behind at every vertex that it could reach from here.
            if m.lead - 1 >= best.lead - 1:
                claim = Claim(m.lead - 1, m.center, m.hops + 1, True)
                if beats(claim, best):
                    best, second = claim, second if claim.center == best.center else best
                elif claim.center != best.center and beats(claim, second):
                    second = claim
        self.best, self.second = best, second
        self.forward()

    def forward(self) -> None:
        if self.second.unsent and self.second.lead >= self.best.lead - 1:
            if self.best.unsent and self.room < 2:
                self.wake_at(self.round + 1)
            else:
                self.best, self.second = self.sent(self.best), self.sent(self.second)
        self.best = self.sent(self.best)

    def sent(self, claim: Claim) -> Claim:
        if claim.unsent:
            self.broadcast(lead=claim.lead, center=claim.center, hops=claim.hops)
        return Claim(claim.lead, claim.center, claim.hops, False)

    def output(self) -> dict[str, int]:
        return {"center": self.best.center if self.best.lead - self.second.lead > 1 else -1, "distance": self.best.hops}


def beats(claim: Claim, other: Claim) -> bool:
    return (claim.lead, other.center) > (other.lead, claim.center)
