"""The least id of each component, by an election."""

from congest import Array, Message, Network, Node, Received, VertexId


def least_in_component(net: Network) -> Array:
    """The least id in each own vertex's component."""
    least: Array = net.run(Election).least
    return least


class Election(Node, compiled=True):
    """Echo with extinction, which takes O(diameter) rounds, and tells each vertex when it is done.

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

    def start(self) -> None:
        self.join(self.rng.randrange(self.n), self.id, self.id)
        if self.degree == 0:
            self.halt()

    def receive(self, inbox: list[Received]) -> None:
        for m in inbox:
            if m.kind == "verdict":
                return self.finish(m.least)
        best = min(((m.rank, m.root, m.sender) for m in inbox if m.kind == "wave"), default=(self.n, 0, 0))
        if (best[0], best[1]) < (self.rank, self.root):
            self.join(*best)
        for m in inbox:
            # A neighbour is settled when it is in this wave and, if it is a child, has echoed.
            if m.root == self.root and (m.kind == "echo" or m.parent != self.id):
                self.awaited, self.least = self.awaited - 1, min(self.least, m.least if m.kind == "echo" else self.n)
        if self.awaited == 0:
            self.awaited = -1
            if self.root == self.id:
                return self.finish(self.least)
            self.send(self.parent, "echo", root=self.root, least=self.least)
        return None

    def join(self, rank: int, root: int, parent: int) -> None:
        self.rank, self.root, self.parent, self.least, self.awaited = rank, root, parent, self.id, self.degree
        self.broadcast("wave", rank=rank, root=root, parent=parent)

    def finish(self, least: int) -> None:
        self.least = least
        self.broadcast("verdict", least=least)
        self.halt()

    def output(self) -> dict[str, int]:
        return {"least": self.least}
