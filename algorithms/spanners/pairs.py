"""One edge for each pair of adjacent clusters (Xu's thesis, Algorithm 3, steps 2 to 4).

The thesis adds an arbitrary edge, and does not say how a pair agrees on it. Here the smaller center decides. The names
of its neighbours climb its tree, and each comes back down to one edge. They queue, so more names take more rounds.
"""

from congest import Array, Message, Network, Node, PerVertex, Trees, VertexId


def one_edge_per_pair(net: Network, trees: Trees) -> Array:
    """Return a mask with one edge for each pair of adjacent clusters, at both of its ends."""
    kept: Array = net.run(OneEdgePerPair, center=trees.center, parent=trees.parent).edges
    return kept


class OneEdgePerPair(Node, compiled=True, until_quiet=True):
    """Every message is the name of a cluster, which is its center. An edge sends the least name first."""

    center: PerVertex[int]
    parent: PerVertex[int]
    message = Message(cluster=VertexId())

    async def run(self) -> None:
        #: For each name, the neighbour that first brought it, and whether that one is in the named cluster.
        self.came_from: dict[int, tuple[int, bool]] = {}
        self.kept: list[int] = []
        # Step 2: the border finds the adjacent clusters.
        self.broadcast(cluster=self.center)
        for m in await self.next_round():
            if m.cluster > self.center:
                self.propose(m.cluster, m.sender, is_across=True)
        while True:
            for m in await self.next_mail():
                if m.cluster < self.center:
                    # Only larger names travel in a tree, so this is a smaller cluster that has chosen the edge.
                    self.kept.append(m.sender)
                elif m.sender == self.parent:
                    self.accept(m.cluster)
                else:
                    self.propose(m.cluster, m.sender, is_across=False)

    def propose(self, cluster: int, neighbor: int, is_across: bool) -> None:
        """Pass the first copy of a name up. The center accepts it, and so takes each pair once."""
        if cluster in self.came_from:
            return
        self.came_from[cluster] = neighbor, is_across
        if self.parent == self.id:
            self.accept(cluster)
        else:
            self.enqueue_by(cluster, self.parent, cluster=cluster)

    def accept(self, cluster: int) -> None:
        """Send a name back the way that it came."""
        neighbor, is_across = self.came_from[cluster]
        if is_across:
            # Step 3: add the edge at which it set out, and tell its other end.
            self.kept.append(neighbor)
            self.send(neighbor, cluster=self.center)
        else:
            self.enqueue_by(cluster, neighbor, cluster=cluster)

    def output_edges(self) -> list[int]:
        return self.kept
