"""The search for a vertex's nearest members, against a deadline. It is Lenzen and Peleg's source detection."""

import math

from algorithms.hopsets.skeleton.tree import TreeNode
from congest import Float64, Message, UInt

#: A member's label is its random priority times n, plus its id.
PRIORITY_BITS = 7
#: A vertex passes on so many of its nearest, even if they tie with the last that it has room for.
_ALWAYS_PASSED = 2


def offer(n: int) -> Message:
    """Give the layout of a message that offers a member at some distance."""
    return Message(label=UInt(PRIORITY_BITS + (n - 1).bit_length()), distance=Float64())


class SearchNode(TreeNode):
    """A vertex keeps the nearest members that it has heard of, and passes each on, the nearest first."""

    #: How many offers an edge carries in a round.
    offers_per_round: int = 1

    #: The distance and the label of each, in order. A member is the first in its own list.
    nearest: list[tuple[float, int]]

    def draw_label(self) -> int:
        return self.rng.getrandbits(PRIORITY_BITS) * self.n + self.id

    async def search(self, is_member: bool, count: int, rounds: int) -> None:
        """Fill `nearest` with up to `count` members, in exactly so many rounds. Each member draws a fresh priority."""
        deadline = self.round + rounds
        self.nearest.clear()
        self.count = count
        #: A bit for each place in the list whose entry is still to be passed on.
        self.unsent = 0
        #: The distance of the last entry, once the list is full.
        self.horizon = math.inf
        #: The round in which the first entry came.
        self.found_nearest = self.round
        if is_member:
            self._note(0.0, self.draw_label())
        while self.round < deadline:
            # A wave that leaves in this round takes the room of one offer.
            self._pass_on(self.offers_per_round - (self.round == self.joined))
            for m in await self.listen(self.round + 1 if self.unsent else deadline):
                if m.kind == "offer" and (distance := m.distance + self.length(m.sender)) < self.horizon:
                    self._note(distance, m.label)

    def _pass_on(self, room: int) -> None:
        while room and self.unsent:
            place = (self.unsent & -self.unsent).bit_length() - 1
            distance, label = self.nearest[place]
            if place >= _ALWAYS_PASSED and distance == self.horizon:
                # On an expander most of a list ties with its end, and the neighbours' lists are full of nearer ones.
                self.unsent = 0
            else:
                self.broadcast("offer", label=label, distance=distance)
                self.unsent &= self.unsent - 1
                room -= 1

    def _note(self, distance: float, label: int) -> None:
        """Put an offer in its place. It displaces a longer one of the same member, or else the last of a full list."""
        nearest = self.nearest
        old = 0
        while old < len(nearest) and nearest[old][1] != label:
            old += 1
        if old == self.count:
            old -= 1
        elif old == len(nearest):
            nearest.append((distance, label))
        elif nearest[old][0] <= distance:
            return
        new = old
        while new and nearest[new - 1][0] > distance:
            nearest[new] = nearest[new - 1]
            new -= 1
        nearest[new] = distance, label
        if new == 0:
            self.found_nearest = self.round
        moved = (1 << old) - (1 << new)
        self.unsent = self.unsent & ~(moved | 1 << old) | (self.unsent & moved) << 1 | 1 << new
        if len(nearest) == self.count:
            self.horizon = nearest[-1][0]
