"""The deterministic decomposition of Rozhoň and Ghaffari, on a schedule that every vertex can work out."""

from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.rates import growth_steps, id_bits
from congest import Message, Node, PerVertex, Received, UInt, VertexId

# What a vertex notes of each cluster whose Steiner tree it is in. ASKING counts those in its subtree who ask to join,
# and ASKED those who have asked it.
PARENT, CHILDREN, WAITING, SIZE, ASKING, ASKED = range(6)


def rozhon_ghaffari(coloring: Coloring) -> None:
    """At most log2 n + 1 colours, each of which takes half of what is left, and weak diameter O(log^3 n)."""
    n = coloring.net.n
    steps, bits = growth_steps(n), id_bits(n)
    while coloring.left:
        length = sum(window(n, steps, bit) for bit in range(bits))
        coloring.add(**coloring.remainder().run(Merge, alive=coloring.uncolored, steps=steps, bits=bits, rounds=length))


def window(n: int, steps: int, bit: int) -> int:
    """The most rounds that a phase takes. A step deepens a tree by one, and a phase puts an edge into one more tree."""
    return (steps + 1) * (2 * min(n, (bit + 1) * steps + 1) * (bit + 1) + 3)


class Merge(Node, compiled=True):
    """Each vertex starts as a cluster. After phase i, clusters that touch agree in bits 0 to i of their centers' ids.

    In a phase, a cluster is blue if its bit is 0. It invites its red neighbours, and counts those who ask to join. If
    they grow it by more than 1 / (2 bits), it takes them and goes on. If not, they die and it stops. A vertex that has
    asked one cluster is red no more either way, so the clusters need not keep step. One that leaves a cluster, or dies,
    still relays for its tree.
    """

    alive: PerVertex[bool]
    steps: int = 1
    bits: int = 1
    message = {
        "invite": Message(center=VertexId(), depth=VertexId()),
        "ask": Message(),
        "count": Message(center=VertexId(), size=VertexId(), asking=VertexId()),
        "verdict": Message(center=VertexId(), grow=UInt(1)),
    }

    def start(self) -> None:
        self.center, self.depth, self.bit, self.next_phase, self.invited_at = (
            self.id if self.alive else -1,
            0,
            -1,
            0,
            -3,
        )
        if not self.alive:
            return self.halt()
        self.trees = {self.id: [self.id, 0, 0, 0, 0, 0]}
        # The (center, child) below which someone has asked, and the messages on the trees that wait for their edge.
        self.eager: list[tuple[int, int]] = []
        self.queue: list[tuple[int, int, int, int]] = []
        self.asked = -1
        return self.receive([])

    def receive(self, inbox: list[Received]) -> None:
        if self.round == self.next_phase:
            self.begin_phase()
        for m in inbox:
            if m.kind == "invite":
                if self.center >= 0 and self.center >> self.bit & 1:
                    self.center, self.asked, self.depth = -1, m.center, m.depth + 1
                    self.trees[m.center] = [m.sender, 0, 0, 0, 0, 0]
                    self.send(m.sender, "ask")
            elif m.kind == "ask":
                self.trees[self.center][ASKING] += 1
                self.trees[self.center][ASKED] += 1
                self.eager.append((self.center, m.sender))
            elif m.kind == "count":
                tree = self.trees[m.center]
                tree[SIZE] += m.size
                tree[ASKING] += m.asking
                if m.asking:
                    self.eager.append((m.center, m.sender))
                self.heard(m.center)
            else:
                self.obey(m.center, m.grow)
        if self.round == self.invited_at + 2:
            self.heard(self.center)
        self.flush()

    def begin_phase(self) -> None:
        self.bit += 1
        if self.bit + 1 < self.bits:
            self.next_phase += window(self.n, self.steps, self.bit)
            self.wake_at(self.next_phase)
        for center, tree in self.trees.items():
            if not center >> self.bit & 1:
                tree[WAITING], tree[SIZE] = tree[CHILDREN] + 1, int(center == self.center)
                if center == self.center:
                    self.invite()
                else:
                    self.heard(center)

    def invite(self) -> None:
        self.broadcast("invite", center=self.center, depth=self.depth)
        self.invited_at = self.round
        self.wake_at(self.round + 2)

    def heard(self, center: int) -> None:
        """Once all below have answered, pass the counts up. The root decides."""
        tree = self.trees[center]
        tree[WAITING] -= 1
        if tree[WAITING] == 0:
            size, asking, tree[ASKING] = tree[SIZE], tree[ASKING], 0
            if center == self.id:
                tree[SIZE] += asking
                self.pass_down(center, int(2 * self.bits * asking > size))
            else:
                tree[SIZE] = 0
                self.queue.append((tree[PARENT], center, size, asking))

    def obey(self, center: int, grow: int) -> None:
        if center != self.asked:
            self.pass_down(center, grow)
        elif grow:
            self.center, self.asked, self.trees[center][WAITING] = center, -1, 1
            self.invite()
        else:
            del self.trees[center]

    def pass_down(self, center: int, grow: int) -> None:
        tree = self.trees[center]
        if self.eager:
            children = [child for of, child in self.eager if of == center]
            self.eager = [pair for pair in self.eager if pair[0] != center]
            for child in children:
                self.queue.append((child, center, -1, grow))
            tree[WAITING] = len(children)
            tree[CHILDREN] += grow * tree[ASKED]
        tree[ASKED] = 0

    def flush(self) -> None:
        if self.queue:
            used: set[int] = set()
            waiting, self.queue = self.queue, []
            for neighbor, center, size, number in waiting:
                if neighbor in used:
                    self.queue.append((neighbor, center, size, number))
                elif size < 0:
                    self.send(neighbor, "verdict", center=center, grow=number)
                else:
                    self.send(neighbor, "count", center=center, size=size, asking=number)
                used.add(neighbor)
            if self.queue:
                self.wake_at(self.round + 1)

    def output(self) -> dict[str, int]:
        return {"center": self.center, "distance": self.depth}
