"""Baswana and Sen's spanner, the baseline that the thesis compares with."""

import numpy as np

from congest import Array, Forest, Message, Network, Trees, UInt, VertexId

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
            sampled = Forest(net, trees).broadcast(sampled, UInt(1), depth=phase)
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
            covered = choosing & np.isin(pair, pair[links])
            undecided &= ~(covered | net.signal(covered))
    return kept | net.signal(kept)
