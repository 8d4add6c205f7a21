"""The spanner from capped geometric shifts (Forster, Grösbacher and de Vos)."""

import numpy as np

from congest import Array, Message, Network, Node, PerVertex, Received, UInt, VertexId


def capped(net: Network, k: int) -> Array:
    """A spanner of stretch at most 2k - 1, always, in at most k + 1 rounds and with no global op.

    Its expected size is O(n^(1 + 1/k)). The graph is unweighted.
    """
    delay = k - 1 - net.random.geometric(-np.expm1(-np.log(net.n) / k), cap=k - 1)
    # Nobody can gain from a claim of the last level, so that one is not sent.
    center, level = net.run(Grow, delay=delay, rounds=k - 1).values()
    del delay
    # Each vertex keeps one edge to each cluster that is ahead of it, at a neighbour of the lowest level.
    graph, place = net.graph, Message(level=UInt(k.bit_length()), center=VertexId())
    mail = net.broadcast(np.arange(graph.size), place, level=level, center=center)
    their_center, climb = mail.by_edge("center"), mail.by_edge("level")
    climb -= np.repeat(level, graph.degree)
    their_center[(climb > 0) | ((climb == 0) & (their_center >= np.repeat(center, graph.degree)))] = -1
    kept = graph.lightest_edges(their_center, cost=climb)
    return kept | net.signal(kept)


class Grow(Node, compiled=True):
    """A vertex starts a cluster after its delay, unless one reaches it first. Its level is the round of that."""

    delay: PerVertex[int]
    message = Message(center=VertexId())

    def start(self) -> None:
        self.center, self.level = self.id, self.delay
        if self.delay:
            self.wake_at(self.delay)
        else:
            self.claim()

    def receive(self, inbox: list[Received]) -> None:
        center = min((m.center for m in inbox), default=self.id)
        if self.round < self.delay or center < self.id:
            self.center, self.level = center, self.round
        self.claim()

    def claim(self) -> None:
        self.broadcast(center=self.center)
        self.halt()

    def output(self) -> dict[str, int]:
        return {"center": self.center, "level": self.level}
