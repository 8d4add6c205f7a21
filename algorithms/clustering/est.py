"""Exponential start time clustering (Miller, Peng and Xu; Xu's thesis, chapter 2)."""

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
