"""The least id of each component, by an election."""

from congest import Array, Message, Network, Node, VertexId


def least_in_component(net: Network) -> Array:
    """Return the least id in each own vertex's component."""
    least: Array = net.run(Election).least
    return least


class Election(Node, compiled=True):
    """This is echo with extinction, which takes O(diameter) rounds, and tells each vertex when it is done.

    Every vertex starts a wave, and joins any of a smaller rank. A wave's echo comes home only if it met no other, and
    brings the least id. The ranks are random, so a vertex joins O(log n) waves, whatever the order of the ids.
    """

    message = {
        "wave": Message(rank=VertexId(), root=VertexId(), parent=VertexId()),
        "echo": Message(root=VertexId(), least=VertexId()),
        "verdict": Message(least=VertexId()),
    }

    awaited: int
    least: int

    async def run(self) -> None:
        self.join(self.rng.randrange(self.n), self.id, self.id)
        while self.awaited or self.root != self.id:
            inbox = await self.next_mail()
            if (verdict := next((m.least for m in inbox if m.kind == "verdict"), None)) is not None:
                self.least = verdict
                break
            best = min(((m.rank, m.root, m.sender) for m in inbox if m.kind == "wave"), default=(self.n, 0, 0))
            if (best[0], best[1]) < (self.rank, self.root):
                self.join(*best)
            for m in inbox:
                # A neighbour is settled when it is in this wave and, if it is a child, has echoed.
                if m.root == self.root and (m.kind == "echo" or m.parent != self.id):
                    self.awaited -= 1
                    self.least = min(self.least, m.least if m.kind == "echo" else self.n)
            if self.awaited == 0 and self.root != self.id:
                self.awaited = -1
                self.send(self.parent, "echo", root=self.root, least=self.least)
        self.broadcast("verdict", least=self.least)

    def join(self, rank: int, root: int, parent: int) -> None:
        self.rank, self.root, self.parent = rank, root, parent
        self.least = self.id
        self.awaited = self.degree
        self.broadcast("wave", rank=rank, root=root, parent=parent)

    def output(self) -> dict[str, int]:
        return {"least": self.least}
