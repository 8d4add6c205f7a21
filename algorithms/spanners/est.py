"""The unweighted spanner from EST clustering (Xu's thesis, Algorithm 3).

The thesis keeps one edge for each pair of adjacent clusters, which no vertex can decide alone. Its proof of the size
counts one for each vertex and adjacent cluster, and that is the default here.
"""

from algorithms.clustering.trees import draw_and_cluster
from algorithms.spanners.pairs import one_edge_per_pair
from congest import Array, Message, Network, Node, PerVertex, Trees, VertexId


def cluster_and_connect(net: Network, beta: float, connect: str) -> tuple[Array, Trees]:
    """A mask with each edge of the spanner at the end that chose it, and the clusters."""
    trees, _ = draw_and_cluster(net, beta)
    if connect == "pair":
        return one_edge_per_pair(net, trees) | trees.parent_edges(net), trees
    return net.run(Connect, center=trees.center, parent=trees.parent, rounds=1).edges, trees


def detour(radius: int, connect: str) -> int:
    """The most edges in place of one that was left out: it crosses one cluster, or two."""
    return (2 if connect == "vertex" else 4) * radius + 1


class Connect(Node, compiled=True):
    """A vertex keeps the edge to its parent, and its first edge into each other cluster."""

    center: PerVertex[int]
    parent: PerVertex[int]
    message = Message(center=VertexId())

    async def run(self) -> None:
        self.broadcast(center=self.center)
        links = {self.center: self.parent}
        for m in await self.next_round():
            links.setdefault(m.center, m.sender)
        self.kept = [neighbor for neighbor in links.values() if neighbor != self.id]

    def output_edges(self) -> list[int]:
        return self.kept
