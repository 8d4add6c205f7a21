"""Every breadth-first search and Bellman-Ford is this one program, with its own kind of claim."""

import math

from congest.engine.message import Float64, Message
from congest.options.parameters import PerVertex
from congest.primitives.pace import LAST_DUE, Pace
from congest.programs.base import Received
from congest.steps.node import Node

#: Claims are compared as tuples. In a paced search, the first item names the round.
Claim = tuple[float, ...]


class BellmanFord(Node, compiled=True, until_quiet=True):
    """A vertex keeps the least claim that it is offered, and passes on each one that it takes.

    It gives the `distance` from the nearest `source`, and the `parent` on the way there. That is a source's own id, and
    -1 out of reach. `step` and `longest_hold` are those of a `Pace`.

    A claim is a tuple, here of the distance alone. For other claims, a subclass sets `message`, and writes `own_claim`,
    `offer`, `pass_on` and `output`.
    """

    source: PerVertex[bool]
    step: float = Pace.NONE.step
    longest_hold: int = Pace.NONE.longest_hold
    message = Message(distance=Float64())
    parent = -1
    #: Without lengths or delays the first claim is the best, so a vertex can halt once it has passed that on.
    is_breadth_first = False
    #: Unless claims count their hops, changing parents for an equal claim could close a cycle of zero lengths.
    counts_hops = False

    async def run(self) -> None:
        self.claim = self.own_claim()
        if self.source:
            self.parent = self.id
        while self.claim[0] == math.inf:
            self._take_best(await self.next_mail())
        while not self.is_breadth_first:
            due = self._due_round()
            while self.round < due:
                self._take_best(await self.next_mail(until=due))
                due = min(due, self._due_round())
            self.pass_on()
            while not self._take_best(await self.next_mail()):
                pass
        self.pass_on()

    def _take_best(self, inbox: list[Received]) -> bool:
        """Take the best offer if it beats the claim that is held, and say whether it did."""
        if inbox:
            m = min(inbox, key=self.offer)
            offer = self.offer(m)
            if offer < self.claim:
                self.claim = offer
                self.parent = m.sender
                return True
            if self.counts_hops and offer == self.claim:
                self.parent = min(self.parent, m.sender)
        return False

    def _due_round(self) -> int:
        if self.longest_hold == 0:
            return self.round
        return min(int(min(self.claim[0] / self.step, float(LAST_DUE))), self.round + self.longest_hold)

    def own_claim(self) -> Claim:
        """Give the claim that the vertex begins with. It has none if the first item is infinite."""
        return (0.0 if self.source else math.inf,)

    def offer(self, m: Received) -> Claim:
        """Give the claim that a message offers."""
        return (m.distance + self.length(m.sender),)

    def pass_on(self) -> None:
        """Tell the neighbours of `self.claim`."""
        self.broadcast(distance=self.claim[0])

    def output(self) -> dict[str, float]:
        return {"distance": self.claim[0], "parent": self.parent}
