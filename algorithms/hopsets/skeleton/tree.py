"""The BFS tree that carries the skeleton to one vertex of each component, and the shortcuts back."""

import math
from collections import deque
from dataclasses import dataclass

from algorithms.hopsets.skeleton.links import LINK, Link, length_of
from congest import Message, Node, Received, Vertex, VertexId

TREE_KINDS = {
    "wave": Message(rank=VertexId(), root=VertexId(), parent=VertexId()),
    "link": LINK,
    "done": Message(),
    "shortcut": LINK,
    "end": Message(),
}
#: A vertex of rank r starts its wave in round ln(1 + r) sqrt(n), times this.
_STAGGER = 0.25


@dataclass
class Relay:
    """This holds the links of a vertex's subtree. Most subtrees have none, and so need no relay."""

    #: The child that leads to each owner of a link.
    route: dict[int, int]
    #: The links that are still to go up.
    rising: deque[Link]


class TreeNode(Node):
    """The root is elected by echo with extinction: a vertex may start a wave, and joins any wave of a smaller rank.

    Ranks are random, and the small ones start first, so most vertices join only one or two waves.
    """

    #: How many links an edge carries in a round.
    links_per_round: int = 1

    #: The other end and the weight of each shortcut that this vertex has.
    shortcuts: list[tuple[Vertex, float]]
    relay: Relay | None

    def enter_election(self) -> None:
        """Draw a rank. From now on the vertex must wait only through `listen`."""
        self.rank = self.rng.randrange(self.n)
        self.root: Vertex = self.id
        self.parent: Vertex = -1
        self.child_count = 0
        #: The round in which it joined its wave. While it has no parent, the one in which it is to start its own.
        self.joined = 1 + int(_STAGGER * math.sqrt(self.n) * math.log(1 + self.rank))

    async def listen(self, until: int | None) -> list[Received]:
        """Wait as `next_mail` does, and take part in the election meanwhile."""
        if self.parent < 0:
            until = self.joined if until is None else min(until, self.joined)
        inbox = await self.next_mail(until=until)
        if self.round == self.joined:
            self.parent = self.id
        for m in inbox:
            if m.kind == "wave":
                self._hear_wave(m)
        if self.round == self.joined:
            self.broadcast("wave", rank=self.rank, root=self.root, parent=self.parent)
        return inbox

    def _hear_wave(self, wave: Received) -> None:
        if (wave.rank, wave.root) < (self.rank, self.root):
            self.rank = wave.rank
            self.root = wave.root
            self.parent = wave.sender
            self.child_count = 0
            self.joined = self.round
        elif wave.root == self.root and wave.parent == self.id:
            self.child_count += 1

    async def gather(self, links: list[Link]) -> list[Link]:
        """Send this vertex's links up the tree. Returns all the links at the root, and none elsewhere.

        Only the winning wave's echo comes home. So no vertex waits to hear who won: it begins again in each new wave.
        """
        while True:
            # After two rounds in a wave, it knows that all its neighbours are in that wave, and how many are children.
            while self.round < self.joined + 2:
                await self.listen(self.joined + 2)
            wave = self.root
            await self._send_up(links)
            if self.root == self.id:
                self.has_all_shortcuts = True
                return list(self.relay.rising) if self.relay else []
            if self.root == wave:
                self.send(self.parent, "done")
                inbox = await self.listen(None)
                # What comes now is a better wave, or else the root's answer.
                if self.root == wave:
                    self._pass_down(inbox)
                    return []

    async def _send_up(self, links: list[Link]) -> None:
        """Pass on the subtree's links, until all have left or a better wave comes."""
        wave = self.root
        self.children: list[Vertex] = []
        self.relay = None
        for link in links:
            self._take(link, self.id)
        while self.root == wave:
            if self.relay and self.relay.rising and self.root != self.id:
                for _ in range(min(self.links_per_round, len(self.relay.rising))):
                    link = self.relay.rising.popleft()
                    self.send(self.parent, "link", owner=link.owner, other=link.other, code=link.code)
                until = self.round + 1
            elif len(self.children) < self.child_count:
                until = None
            else:
                return
            for m in await self.listen(until):
                if m.kind == "link":
                    self._take(Link(m.owner, m.other, m.code), m.sender)
                elif m.kind == "done":
                    self.children.append(m.sender)

    def _take(self, link: Link, child: int) -> None:
        self.relay = self.relay or Relay({}, deque())
        self.relay.route[link.owner] = child
        self.relay.rising.append(link)

    async def scatter(self, shortcuts: list[Link]) -> None:
        """Route each of the root's shortcuts to its owner, which adds it to its own."""
        for shortcut in shortcuts:
            self._route(shortcut)
        while not self.has_all_shortcuts:
            self._pass_down(await self.next_mail())
        for child in self.children:
            self.enqueue(child, "end")

    def _pass_down(self, inbox: list[Received]) -> None:
        self.has_all_shortcuts = inbox[-1].kind == "end"
        for m in inbox:
            if m.kind == "shortcut":
                self._route(Link(m.owner, m.other, m.code))

    def _route(self, link: Link) -> None:
        if link.owner == self.id:
            self.shortcuts.append((link.other, length_of(link.code)))
        else:
            assert self.relay
            self.enqueue(self.relay.route[link.owner], "shortcut", owner=link.owner, other=link.other, code=link.code)
