"""Linial and Saks's network decomposition."""

import math
from typing import NamedTuple

import numpy as np

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import radius_cap
from congest import Array, Message, Network, Node, PerVertex, UInt, VertexId


def linial_saks(coloring: Coloring, beta: float | None = None) -> None:
    """Use O(log n) colours with high probability, and weak diameter at most 2B, always."""
    for _ in coloring.colors():
        net = coloring.remainder()
        radius = net.random.geometric(0.5 if beta is None else -math.expm1(-beta), cap := radius_cap(net.n, beta))
        coloring.add(*highest_id_wins(net, np.where(coloring.uncolored, radius, -1), cap))


def highest_id_wins(net: Network, radius: Array, cap: int) -> tuple[Array, Array]:
    """Each vertex elects the highest id whose ball holds it. A negative radius grows no ball.

    Returns that center, or -1 for a vertex on the ball's border or in none, and the hops to it.
    """
    # A ball with r to go waits only for wider ones, so it has left by round cap - r + 1.
    found = net.run(Balls, radius=radius, cap=cap, room=min(cap, net.capacity(Balls.message(net.n, cap))), rounds=cap)
    return found.center, found.distance


class Ball(NamedTuple):
    remaining: int
    center: int
    hops: int
    is_sent: bool = False


class Balls(Node, compiled=True, until_quiet=True):
    """A vertex keeps the balls that no other beats in both id and remaining radius, and forwards the widest first.

    The paper forwards all of those in one round. Here they wait for room, and one that is beaten meanwhile never goes.
    """

    radius: PerVertex[int]
    #: How many messages an edge carries in a round.
    room: int = 1
    cap: int = 1

    @staticmethod
    def message(n: int, cap: int) -> Message:
        short = UInt(cap.bit_length())
        return Message(center=VertexId(), remaining=short, hops=short)

    async def run(self) -> None:
        # The balls that can still grow. The radii fall, and the ids rise.
        self.balls: list[Ball] = []
        self.highest = self.center = self.distance = -1
        if self.radius >= 0:
            self.hear(Ball(self.radius, self.id, 0))
        while True:
            unsent = self.forward()
            for m in await self.next_mail(until=self.round + 1 if unsent else None):
                self.hear(Ball(m.remaining - 1, m.center, m.hops + 1))

    def hear(self, new: Ball) -> None:
        if new.remaining > 0:
            if any(ball.remaining >= new.remaining and ball.center >= new.center for ball in self.balls):
                return
            place = sum(ball.remaining > new.remaining for ball in self.balls)
            while place < len(self.balls) and self.balls[place].center <= new.center:
                del self.balls[place]
            self.balls.insert(place, new)
        if new.center > self.highest or (new.center == self.highest and new.remaining > 0):
            self.highest = new.center
            self.center, self.distance = (new.center, new.hops) if new.remaining > 0 else (-1, -1)

    def forward(self) -> bool:
        """Send those that there is room for. Returns whether any is left."""
        room = self.room
        for place, ball in enumerate(self.balls):
            if not ball.is_sent:
                if room == 0:
                    return True
                self.broadcast(center=ball.center, remaining=ball.remaining, hops=ball.hops)
                self.balls[place], room = ball._replace(is_sent=True), room - 1
        return False

    def output(self) -> dict[str, int]:
        return {"center": self.center, "distance": self.distance}
