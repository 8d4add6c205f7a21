"""Exponential start time clustering (Miller, Peng and Xu; Xu's thesis, chapter 2).

The paper breaks ties by the shifts' fractions alone. Here they then go to the smaller center.
"""

from congest import Float64, Message, Node, PerVertex, Received, VertexId


class Est(Node, compiled=True):
    """A vertex starts `largest - shift` rounds in, unless a claim has reached it by then. It broadcasts once."""

    shift: PerVertex[float]
    largest: float = 0.0
    # The hops decide nothing. They are how a vertex learns its distance, since it never hears the center's shift.
    message = Message(time=Float64(), center=VertexId(), hops=VertexId())

    def start(self) -> None:
        if self.largest - self.shift < 1 or self.degree == 0:
            self.join(self.largest - self.shift, self.id, self.id, 0)
        else:
            self.wake_at(int(self.largest - self.shift))

    def receive(self, inbox: list[Received]) -> None:
        own_time = self.largest - self.shift
        if inbox:
            claim = min(inbox, key=lambda m: (m.time, m.center))
            if self.round < int(own_time) or (claim.time + 1, claim.center) < (own_time, self.id):
                return self.join(claim.time + 1, claim.center, claim.sender, claim.hops + 1)
        return self.join(own_time, self.id, self.id, 0)

    def join(self, time: float, center: int, parent: int, hops: int) -> None:
        self.center, self.parent, self.distance = center, parent, float(hops)
        self.broadcast(time=time, center=center, hops=hops)
        self.halt()

    def output(self) -> dict[str, float]:
        return {"center": self.center, "parent": self.parent, "distance": self.distance}


class TimedEst(Node, compiled=True):
    """With lengths, of which none is below `unit`. A round stands for that much time.

    The thesis gives no rounds for this case. A claim takes a round to cross an edge, and at least a round's worth of
    time, so by the round that its best claim names, a vertex has heard of every earlier one. It broadcasts once.
    """

    shift: PerVertex[float]
    largest: float = 0.0
    unit: float = 1.0
    message = Message(center=VertexId(), distance=Float64(), hops=VertexId(), shift=Float64())

    async def run(self) -> dict[str, float]:
        best = -self.shift, self.id, 0.0, 0, self.id, self.shift
        while self.degree and self.round < (due := int((self.largest + best[0]) / self.unit)):
            for m in await self.next_mail(until=due):
                distance = m.distance + self.length(m.sender)
                best = min(best, (distance - m.shift, m.center, distance, m.hops + 1, m.sender, m.shift))
        _, center, distance, hops, parent, shift = best
        self.broadcast(center=center, distance=distance, hops=hops, shift=shift)
        return {"center": center, "parent": parent, "distance": distance}
