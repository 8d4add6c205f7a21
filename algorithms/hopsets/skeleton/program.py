"""A hopset in O(sqrt(n) log n + D) expected rounds. It follows no paper, and its hops are only measured.

It has the levels of `nested`. The lower ones are searches against deadlines, so no vertex has to learn that one is
over. They leave about sqrt(n) members, whose links to their nearest are the *skeleton*. The root of a BFS tree gathers
that, and works out the upper levels. Every weight is at least the length of a real walk.
"""

import math

import numpy as np

from algorithms.hopsets.est import Shortcuts
from algorithms.hopsets.skeleton.links import LINK, Link, code_of
from algorithms.hopsets.skeleton.root import upper_shortcuts
from algorithms.hopsets.skeleton.search import SearchNode, offer
from algorithms.hopsets.skeleton.tree import TREE_KINDS
from congest import Message, Network

#: One vertex in so many is a member of the first level. Each further level is thinner by at most the second factor.
_FIRST_THINNING = 7
_MOST_THINNING = 10
#: The search among all vertices takes so many rounds. A level's takes so many times its spacing, and some more.
_FIRST_ROUNDS = 10
_ROUNDS_PER_SPACING = 3.5
_SPARE_ROUNDS = 24
#: A member keeps so many of its nearest, counting itself. Any other vertex keeps fewer, which saves messages.
_NEAREST = 14
_RELAYED = 12
#: A vertex lies in a gap if it takes more than this share of a search to find its nearest member.
_GAP = 0.45
#: One that drops out links to so many members: of the first level, of the second, and of any other.
_UPWARD = (1, 4, 8)


def skeleton_shortcuts(net: Network) -> Shortcuts:
    """Run the program, with what every vertex can work out from n and the bandwidth."""
    # The last level's spacing is from half of sqrt(n) to all of it, which balances its search against the gathering.
    remaining = max(1.0, math.sqrt(net.n) / _FIRST_THINNING)
    further = max(0, math.ceil(math.log(remaining / 2, _MOST_THINNING)))
    vertex, items = net.run(
        Skeleton,
        levels=1 + further,
        thinning=min(_MOST_THINNING, round(remaining ** (1 / max(further, 1)))),
        offers_per_round=_per_round(net, offer(net.n)),
        links_per_round=_per_round(net, LINK),
    ).shortcuts
    other, weight = items.reshape(-1, 2).T
    return net.graph.ids[vertex], other.astype(np.int64), weight


def _per_round(net: Network, layout: Message) -> int:
    """Say how many such messages fit on an edge, each with the bits of its kind."""
    bits = layout.bits(net.n) + (len(Skeleton.message(net.n)) - 1).bit_length()
    return max(1, net.bandwidth // bits) if net.bandwidth else _NEAREST * net.n


class Skeleton(SearchNode, compiled=True):
    """A level's *spacing* is the number of vertices for each of its members, in expectation."""

    #: How many levels are found by searches, and by what factor each but the first is thinner than the one before.
    levels: int = 1
    thinning: int = _MOST_THINNING
    list_outputs = ("shortcuts",)

    @staticmethod
    def message(n: int) -> dict[str, Message]:
        return {"offer": offer(n), **TREE_KINDS}

    async def run(self) -> dict[str, list[tuple[int, float]]]:
        self.nearest = []
        self.shortcuts = []
        #: The last level of which it has been a member. Only a replay reads that.
        self.center_level: int | None = None
        # 1. From now on, beside everything else, each component elects a root and grows a BFS tree from it.
        self.enter_election()

        # 2. All vertices begin as members, and find their few nearest.
        is_member = True
        spacing = 1
        await self.find_rivals()
        for below in range(self.levels):
            # 3. A member stays if its priority is the least among its nearest.
            thinning = self.thinning if below else _FIRST_THINNING
            was_member = is_member
            is_member = was_member and self.is_least_of(thinning)
            if is_member:
                self.center_level = below + 1
            spacing *= thinning

            # 4. Members link to the nearest that a search finds, and those just dropped to the first few.
            rounds = int(_ROUNDS_PER_SPACING * spacing) + _SPARE_ROUNDS
            await self.link_level(below, was_member, is_member, rounds)

        # 5. The last members' links go up the tree.
        # Two members across a wide gap have not met. So one that was dropped far from all others brings its links too.
        is_in_gap = was_member and self.found_nearest > self.round - rounds * (1 - _GAP)
        skeleton = await self.gather(self.skeleton_links(is_member) if is_member or is_in_gap else [])
        # 6. The root runs the remaining levels on them, and routes each shortcut to one of its ends.
        await self.scatter(upper_shortcuts(skeleton, self.rng) if skeleton else [])
        return {"shortcuts": self.shortcuts}

    async def find_rivals(self) -> None:
        await self.search(True, _FIRST_THINNING, _FIRST_ROUNDS)

    async def link_level(self, below: int, was_member: bool, is_member: bool, rounds: int) -> None:
        await self.search(is_member, _NEAREST if is_member else _RELAYED, rounds)
        if is_member:
            # The first level has most of the shortcuts. With `answers_for`, an expander gets no more than a grid.
            self.link_to([entry for entry in self.nearest[1:] if below or self.answers_for(entry[1])])
        elif was_member:
            self.link_to(self.nearest[: _UPWARD[min(below, 2)]])

    def is_least_of(self, count: int) -> bool:
        """Random labels stand in for missing rivals, and a tie loses. So at most one in `count` stays, on any graph."""
        rivals = [label for _, label in self.nearest[1:count]]
        rivals += [self.draw_label() for _ in range(count - 1 - len(rivals))]
        return all(self.nearest[0][1] // self.n < rival // self.n for rival in rivals)

    def answers_for(self, label: int) -> bool:
        """Of two members, their priorities choose one at random to make their link.

        So a link that both have found is made once, and one that only one has found half the time.
        """
        is_even = (self.nearest[0][1] // self.n + label // self.n) % 2 == 0
        return is_even == (self.id < label % self.n)

    def link_to(self, members: list[tuple[float, int]]) -> None:
        for distance, label in members:
            self.shortcuts.append((label % self.n, distance))

    def skeleton_links(self, is_member: bool) -> list[Link]:
        """A member's link to its nearest always goes, so that the root hears of every member."""
        return [
            Link(self.id, label % self.n, code_of(distance))
            for place, (distance, label) in enumerate(self.nearest)
            if not is_member or place == 1 or (place > 1 and self.answers_for(label))
        ]
