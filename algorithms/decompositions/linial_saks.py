"""Linial and Saks's network decomposition."""

import math

import numpy as np

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import radius_cap
from congest import Array, Message, Network, Node, PerVertex, Received, UInt, VertexId


def linial_saks(coloring: Coloring, beta: float | None = None) -> None:
    """O(log n) colours with high probability, and weak diameter at most 2B, always."""
    while coloring.left:
        net = coloring.remainder()
        radius = net.random.geometric(0.5 if beta is None else -math.expm1(-beta), cap := radius_cap(net.n, beta))
        coloring.add(*highest_id_wins(net, np.where(coloring.uncolored, radius, -1), cap))


def highest_id_wins(net: Network, radius: Array, cap: int) -> tuple[Array, Array]:
    """Each vertex elects the highest id whose ball holds it. A negative radius grows no ball.

    Returns that center, or -1 for a vertex on the ball's border or in none, and the hops to it.
    """
    # A ball with r to go waits only for wider ones, so it has left by round cap - r + 1.
    found = net.run(
        Balls,
        radius=radius,
        cap=cap,
        room=min(cap, net.capacity(Balls.message(net.n, cap))),
        rounds=cap if net.pure else None,
    )
    return found.center, found.distance


class Balls(Node, compiled=True):
    """A vertex keeps the balls that no other beats in both id and remaining radius, and forwards the widest first."""

    radius: PerVertex[int]
    #: How many messages an edge carries in a round.
    room: int = 1
    cap: int = 1

    @staticmethod
    def message(n: int, cap: int) -> Message:
        short = UInt(cap.bit_length())
        return Message(center=VertexId(), remaining=short, hops=short)

    def start(self) -> None:
        # The balls that can still grow, as (remaining radius, center, hops, unsent). The radii fall, and the ids rise.
        self.balls: list[tuple[int, int, int, int]] | None = None
        self.unsent = 0
        self.highest = self.center = self.distance = -1
        if self.radius >= 0:
            self.hear(self.radius, self.id, 0)
            self.forward()

    def receive(self, inbox: list[Received]) -> None:
        for m in inbox:
            self.hear(m.remaining - 1, m.center, m.hops + 1)
        self.forward()

    def hear(self, remaining: int, center: int, hops: int) -> None:
        if remaining > 0:
            balls = self.balls = self.balls or []
            if any(ball[0] >= remaining and ball[1] >= center for ball in balls):
                return
            place = sum(ball[0] > remaining for ball in balls)
            while place < len(balls) and balls[place][1] <= center:
                self.unsent -= balls.pop(place)[3]
            balls.insert(place, (remaining, center, hops, 1))
            self.unsent += 1
        if center > self.highest or (center == self.highest and remaining > 0):
            self.highest = center
            self.center, self.distance = (center, hops) if remaining > 0 else (-1, -1)

    def forward(self) -> None:
        room = self.room
        if self.unsent and self.balls:
            for place in range(len(self.balls)):
                remaining, center, hops, unsent = self.balls[place]
                if room and unsent:
                    self.broadcast(center=center, remaining=remaining, hops=hops)
                    self.balls[place], self.unsent, room = (remaining, center, hops, 0), self.unsent - 1, room - 1
        if self.unsent:
            self.wake_at(self.round + 1)

    def output(self) -> dict[str, int]:
        return {"center": self.center, "distance": self.distance}
