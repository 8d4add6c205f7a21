"""Exponential start time clustering (Miller, Peng and Xu; Xu's thesis, chapter 2).

The paper breaks ties by the shifts' fractions alone. Here they then go to the smaller center.
"""

from congest import Float64, Message, Node, PerVertex, VertexId


class Est(Node, compiled=True):
    """A vertex starts `largest - shift` rounds in, unless a claim has reached it by then. It broadcasts once."""

    shift: PerVertex[float]
    largest: float = 0.0
    # The hops decide nothing. They are how a vertex learns its distance, since it never hears the center's shift.
    message = Message(shifted_distance=Float64(), center=VertexId(), hops=VertexId())

    async def run(self) -> dict[str, float]:
        return await join_first_claim(self, self.largest - self.shift)


async def join_first_claim(node: Node, start_time: float) -> dict[str, float]:
    """Take the best claim of the first round that brings any. At its `start_time`, the vertex claims itself."""
    if node.degree == 0:
        return {"center": node.id, "parent": node.id, "distance": 0.0}
    inbox = await node.next_mail(until=int(start_time))
    claims = [(m.shifted_distance, m.center, m.hops + 1, m.sender) for m in inbox]
    shifted_distance, center, hops, parent = min([*claims, (start_time, node.id, 0, node.id)])
    node.broadcast(shifted_distance=shifted_distance + 1, center=center, hops=hops)
    return {"center": center, "parent": parent, "distance": float(hops)}


class TimedEst(Node, compiled=True):
    """This is EST with lengths, in which a round stands for `unit` of time. A shorter edge counts as that long.

    The thesis gives no rounds for this case. A claim takes a round to cross an edge, and at least a round's worth of
    time, so by the round that its best claim names, a vertex has heard of every earlier one. It broadcasts once.
    """

    shift: PerVertex[float]
    largest: float = 0.0
    unit: float = 1.0
    message = Message(center=VertexId(), distance=Float64(), hops=VertexId(), shift=Float64())

    async def run(self) -> dict[str, float]:
        best = -self.shift, self.id, 0.0, 0, self.shift, self.id
        while self.degree and self.round < (due := int((self.largest + best[0]) / self.unit)):
            for m in await self.next_mail(until=due):
                distance = m.distance + max(self.length(m.sender), self.unit)
                best = min(best, (distance - m.shift, m.center, distance, m.hops + 1, m.shift, m.sender))
        _, center, distance, hops, shift, parent = best
        self.broadcast(center=center, distance=distance, hops=hops, shift=shift)
        return {"center": center, "parent": parent, "distance": distance}
