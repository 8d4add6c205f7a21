"""The deterministic decomposition of Rozhoň and Ghaffari, on a schedule that every vertex can work out."""

from dataclasses import dataclass, field

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import growth_steps, id_bits
from congest import Bool, Message, Node, PerVertex, Received, VertexId


def rozhon_ghaffari(coloring: Coloring) -> None:
    """Use at most log2 n + 1 colours, each of which takes half of what is left, and weak diameter O(log^3 n)."""
    n = coloring.net.n
    steps = growth_steps(n)
    bits = id_bits(n)
    for _ in coloring.colors():
        length = sum(window(n, steps, bit) for bit in range(bits))
        coloring.add(**coloring.remainder().run(Merge, alive=coloring.uncolored, steps=steps, bits=bits, rounds=length))


def window(n: int, steps: int, bit: int) -> int:
    """Return the most rounds that a phase takes.

    A step deepens a tree by one, and a phase puts an edge into one more tree.
    """
    return (steps + 1) * (2 * min(n, (bit + 1) * steps + 1) * (bit + 1) + 3)


@dataclass
class Branch:
    """This says what a vertex knows of a cluster whose Steiner tree it is in."""

    parent: int
    children: int = 0
    #: How many answers it awaits, its own among them.
    awaited: int = 0
    #: The members in its subtree, those who ask to join there, and those who have asked this vertex.
    size: int = 0
    asking: int = 0
    asked: int = 0
    #: The children below which someone has asked.
    eager: list[int] = field(default_factory=list)


class Merge(Node, compiled=True, paced=True):
    """Each vertex starts as a cluster. After phase i, clusters that touch agree in bits 0 to i of their centers' ids.

    In a phase, a cluster is blue if its bit is 0. It invites its red neighbours, and counts those who ask to join. If
    they grow it by more than 1 / (2 bits), it takes them and goes on. If not, they die and it stops. One that leaves a
    cluster, or dies, still relays for its tree. The paper's clusters keep step. These need not, since a vertex that has
    asked one cluster is red no more either way.
    """

    alive: PerVertex[bool]
    steps: int = 1
    bits: int = 1
    message = {
        "invite": Message(center=VertexId(), depth=VertexId()),
        "ask": Message(),
        "count": Message(center=VertexId(), size=VertexId(), asking=VertexId()),
        "verdict": Message(center=VertexId(), grow=Bool()),
    }

    async def run(self) -> dict[str, int]:
        if not self.alive:
            return {"center": -1, "distance": 0}
        self.center, self.depth, self.trees = self.id, 0, {self.id: Branch(self.id)}
        # The cluster that this vertex has asked to join, and the round in which the answers to its invitation come.
        self.asked = self.answers_at = -1
        for bit in range(self.bits):
            end = self.round + window(self.n, self.steps, bit)
            self.begin_phase(bit)
            while self.round < end:
                for m in await self.next_mail(until=self.answers_at if self.round < self.answers_at else end):
                    self.hear(m, bit)
                if self.round == self.answers_at:
                    self.answered(self.center)
        return {"center": self.center, "distance": self.depth}

    def begin_phase(self, bit: int) -> None:
        for center, tree in self.trees.items():
            if not center >> bit & 1:
                tree.awaited, tree.size = tree.children + 1, int(center == self.center)
                if center == self.center:
                    self.invite()
                else:
                    self.answered(center)

    def invite(self) -> None:
        self.broadcast("invite", center=self.center, depth=self.depth)
        self.answers_at = self.round + 2

    def hear(self, m: Received, bit: int) -> None:
        if m.kind == "invite":
            if self.center >= 0 and self.center >> bit & 1:
                self.center, self.asked = -1, m.center
                self.depth, self.trees[m.center] = m.depth + 1, Branch(m.sender)
                self.send(m.sender, "ask")
        elif m.kind == "ask":
            tree = self.trees[self.center]
            tree.asking, tree.asked = tree.asking + 1, tree.asked + 1
            tree.eager.append(m.sender)
        elif m.kind == "count":
            tree = self.trees[m.center]
            tree.size, tree.asking = tree.size + m.size, tree.asking + m.asking
            if m.asking:
                tree.eager.append(m.sender)
            self.answered(m.center)
        elif m.center != self.asked:
            self.pass_down(m.center, m.grow)
        elif m.grow:
            self.center, self.asked = m.center, -1
            self.trees[m.center].awaited = 1
            self.invite()
        else:
            del self.trees[m.center]

    def answered(self, center: int) -> None:
        """Once all below have answered, pass the counts up. The root decides."""
        tree = self.trees[center]
        tree.awaited -= 1
        if tree.awaited:
            return
        if center == self.id:
            self.pass_down(center, 2 * self.bits * tree.asking > tree.size)
            tree.size += tree.asking
        else:
            self.enqueue(tree.parent, "count", center=center, size=tree.size, asking=tree.asking)
            tree.size = 0
        tree.asking = 0

    def pass_down(self, center: int, grow: bool) -> None:
        tree = self.trees[center]
        for child in tree.eager:
            self.enqueue(child, "verdict", center=center, grow=grow)
        tree.awaited, tree.children = len(tree.eager), tree.children + grow * tree.asked
        tree.asked = 0
        tree.eager.clear()
