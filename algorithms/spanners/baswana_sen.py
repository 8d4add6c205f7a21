"""Baswana and Sen's spanner, the baseline that the thesis compares with."""

import numpy as np

from congest import Array, Message, Network, Node, PerVertex, Received, Trees, UInt, VertexId

STATUS = Message(center=VertexId(), sampled=UInt(1))


def baswana_sen(net: Network, k: int) -> Array:
    """A spanner of stretch at most 2k - 1, always, and expected size O(k n^(1 + 1/k)).

    It takes O(k^2) rounds on a fixed schedule, with no global op.
    """
    graph, tail, lengths = net.graph, net.graph.tail, net.graph.lengths
    # More than log2 n phases would add edges and rounds, and gain nothing.
    k = min(k, net.n.bit_length())
    trees = Trees(graph.ids.copy(), graph.ids.copy(), np.zeros(graph.size))
    kept, undecided = np.zeros(len(tail), bool), np.ones(len(tail), bool)
    for phase in range(k):
        # Nothing is sampled in the last phase, so every vertex then links to all its adjacent clusters.
        sampled = (net.random.uniform() < net.n ** (-1 / k)) & (phase < k - 1)
        if 0 < phase < k - 1:
            sampled = net.run(Announce, parent=trees.parent, sampled=sampled, rounds=phase + 1).sampled
        (members,) = (trees.center >= 0).nonzero()
        view = net.subgraph(undecided)
        mail = view.broadcast(members, STATUS, center=trees.center[members], sampled=sampled[members])
        adjacent, is_sampled = view.extend(mail.by_edge("center"), -1), view.extend(mail.by_edge("sampled")) == 1
        undecided &= adjacent != trees.center[tail]

        choosing = undecided & ~sampled[tail]
        links = graph.lightest_edges(np.where(choosing, adjacent, -1), lengths)
        (joins,) = graph.lightest_edges(np.where(links & is_sampled, 0, -1), lengths).nonzero()
        join_length = np.full(graph.size, np.inf)
        join_length[tail[joins]] = lengths[joins]
        links &= lengths < join_length[tail]
        links[joins] = True
        kept |= links

        trees.center[~sampled], trees.parent[~sampled] = -1, -1
        trees.center[tail[joins]], trees.parent[tail[joins]] = adjacent[joins], graph.neighbor_ids(joins)
        if phase < k - 1:
            # A link stands for all of its vertex's edges into that cluster.
            pair = tail.astype(np.int64) << 32 | adjacent
            linked = np.append(np.sort(pair[links]), 2**63 - 1)
            covered = choosing & (linked[np.searchsorted(linked, pair)] == pair)
            undecided &= ~(covered | net.signal(covered))
    return kept | net.signal(kept)


class Announce(Node, compiled=True):
    """Children report to their parents in the first round. Then each center's coin goes down its tree."""

    parent: PerVertex[int]
    sampled: PerVertex[bool]
    message = Message(sampled=UInt(1))

    def start(self) -> None:
        self.children: list[int] | None = None
        if self.parent not in (-1, self.id):
            self.send(self.parent, sampled=False)

    def receive(self, inbox: list[Received]) -> None:
        if self.round == 1:
            self.children = [m.sender for m in inbox]
        else:
            self.sampled = inbox[0].sampled == 1
        if self.children and (self.round > 1 or self.parent == self.id):
            for child in self.children:
                self.send(child, sampled=self.sampled)

    def output(self) -> dict[str, bool]:
        return {"sampled": self.sampled}
