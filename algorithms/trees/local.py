"""A spanning tree of low stretch in O(D) rounds, for graphs without lengths. No paper has this method.

It merges trees from the bottom up as AKPW does, but builds no quotient: a search crosses a tree at its real speed.

1. Each vertex draws a rank, and all keep flooding the least rank heard.
2. Begin with single vertices. Level follows level on a schedule that all know, and in each a vertex commits once.
3. A root that has heard no smaller rank by the level's start is a leader, and commits to itself.
4. A vertex that commits tells its neighbours its label: its center and its new parent.
5. An uncommitted vertex remembers the first label, or the first claim from a child, and claims upwards.
6. Any other root commits to its first claim. If none comes within the level's cap, its tree dissolves.
7. A vertex commits on its old parent's label, and reverses its edge if that label names it.
8. A vertex in the tree of the least rank that it knows echoes that flood. If the echo comes home, the tree is done.

A search takes a round for each edge, so a level deepens no tree by more than its cap, and is over before the next.
The first level that starts in round D or later has one leader in each component. It leaves that leader's tree, of depth
at most 13 D, and single vertices. The next search reaches those within D more hops, and so is the last.
"""

from congest import Message, Node, Received, VertexId

#: The first level's start and cap.
FIRST_START, FIRST_CAP = 4, 8
#: The cap's growth with each level.
GROWTH = 4


class LocalTree(Node, compiled=True):
    """The tree's depth is at most 14 D, and all halt within 35 D rounds, always. It only broadcasts."""

    message = {
        "rank": Message(draw=VertexId(), owner=VertexId(), heard_from=VertexId()),
        "label": Message(center=VertexId(), parent=VertexId()),
        "claim": Message(center=VertexId(), parent=VertexId()),
        "dissolve": Message(),
        "echo": Message(owner=VertexId()),
        "done": Message(),
    }

    async def run(self) -> None:
        # Step 1.
        self.flood(self.rng.randrange(self.n), self.id, self.id)
        #: For each neighbour, the owner of the last flood that it has echoed, or has heard from another vertex.
        self.settled = [-1] * self.degree
        # Step 2. A tree is named by its root, the center.
        self.center = self.parent = self.id
        self.children: set[int] = set()
        start = FIRST_START
        cap = FIRST_CAP
        depth = 0
        while True:
            if self.parent == self.id:
                await self.choose(start, cap)
            else:
                await self.follow(start)
            depth += cap
            start += depth + 1
            cap *= GROWTH

    async def choose(self, start: int, cap: int) -> None:
        """Take a root through one level."""
        while self.round < start:
            await self.listen(until=start)
        # Step 3.
        if self.owner == self.id:
            self.commit(self.id, self.id)
            return
        # Step 6.
        while self.round < start + cap:
            center, via = self.first_offer(await self.listen(until=start + cap))
            if via >= 0:
                self.commit(center, via)
                return
        self.dissolve()

    async def follow(self, start: int) -> None:
        """Take any other vertex through one level."""
        via = -1
        while True:
            inbox = await self.listen(until=None)
            if self.round <= start:
                # These labels and claims are the last level's.
                continue
            # Step 7.
            for m in inbox:
                if m.sender == self.parent and m.kind == "label":
                    self.commit(m.center, via if m.parent == self.id else self.parent)
                    return
                if m.sender == self.parent and m.kind == "dissolve":
                    self.dissolve()
                    return
            # Step 5. A label from its own tree does no harm, since the root has then committed already.
            if via < 0:
                center, via = self.first_offer(inbox)
                if via >= 0:
                    self.broadcast("claim", center=center, parent=self.parent)

    def first_offer(self, inbox: list[Received]) -> tuple[int, int]:
        """Return the center and the sender of the first label or child's claim, or -1 for both."""
        for m in inbox:
            if m.kind == "label" or (m.kind == "claim" and m.parent == self.id):
                return m.center, m.sender
        return -1, -1

    def commit(self, center: int, parent: int) -> None:
        # Step 4.
        self.center = center
        self.parent = parent
        self.broadcast("label", center=center, parent=parent)

    def dissolve(self) -> None:
        self.center = self.parent = self.id
        self.broadcast("dissolve")

    async def listen(self, until: int | None) -> list[Received]:
        """Wait for mail, and keep up steps 1 and 8, which go on beside the levels."""
        self.echo()
        inbox = await self.next_mail(until=until)
        least = self.draw, self.owner, -1
        for m in inbox:
            if m.kind == "rank":
                least = min(least, (m.draw, m.owner, m.sender))
                if m.heard_from != self.id:
                    self.settled[m.port] = m.owner
            elif m.kind == "label" and m.parent == self.id:
                self.children.add(m.sender)
            elif m.kind == "label":
                self.children.discard(m.sender)
            elif m.kind == "echo":
                self.settled[m.port] = m.owner
            elif m.kind == "done":
                self.finish()
                break
        if least[1] != self.owner:
            self.flood(*least)
        return inbox

    def flood(self, draw: int, owner: int, heard_from: int) -> None:
        """Pass on a rank, which is a draw and then the id of its owner."""
        self.draw = draw
        self.owner = owner
        self.has_echoed = False
        self.broadcast("rank", draw=draw, owner=owner, heard_from=heard_from)

    def echo(self) -> None:
        # Step 8. It takes the flood's shortest paths, since the tree may be far deeper.
        if not self.has_echoed and self.center == self.owner and all(owner == self.owner for owner in self.settled):
            self.has_echoed = True
            if self.owner == self.id:
                self.finish()
            else:
                self.broadcast("echo", owner=self.owner)

    def finish(self) -> None:
        """Pass the news on, and return from no further wait."""
        self.broadcast("done")
        self.halt()

    def output_edges(self) -> set[int]:
        return self.children if self.parent == self.id else self.children | {self.parent}
