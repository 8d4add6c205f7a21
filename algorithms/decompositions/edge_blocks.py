"""Block decomposition by repeated clustering (Miller, Peng and Xu, section 2).

Unlike the paper, a block is numbered by its window of rounds, so a number may stay unused.
"""

import numpy as np

from algorithms.clustering.trees import draw_and_cluster
from algorithms.decompositions.rates import EST_BETA
from algorithms.lengths import without_lengths
from congest import Message, Network, Node, PerVertex, Result, Table, VertexId


class Uncut(Node, compiled=True, until_quiet=True):
    """A vertex finds its edges that stay inside its cluster."""

    center: PerVertex[int]
    message = Message(center=VertexId())

    async def run(self) -> None:
        self.inside: list[int] | None = None
        self.broadcast(center=self.center)
        while True:
            self.inside = [m.sender for m in await self.next_mail() if m.center == self.center]

    def output_edges(self) -> list[int]:
        return self.inside or []


def run(net: Network) -> Result:
    rest = without_lengths(net, "blocks")
    slots = np.arange(net.graph.indptr[-1])
    block, center = np.full((2, len(slots)), -1)
    # A vertex halts once its edges are taken. It keeps its greatest distance from a center, for the report.
    halted = net.graph.degree == 0
    farthest = np.zeros(net.graph.size)
    for window in net.until_halted(halted):
        trees, _ = draw_and_cluster(rest, EST_BETA)
        inside = rest.run(Uncut, center=trees.center, rounds=1).edges
        block[slots[inside]] = window
        center[slots[inside]] = trees.center[rest.graph.tail[inside]]
        farthest = np.maximum(farthest, trees.distance)
        rest = rest.subgraph(~inside)
        slots = slots[~inside]
        halted[:] = rest.graph.degree == 0
    blocks = net.stats.distinct(np.unique(block))
    radius = int(net.stats.max(farthest))
    table = Table.of_edges(net, block >= 0, {"block": block, "center": center}, hidden=["center"])
    return Result(table, {"blocks": blocks, "radius": radius, "diameter_bound": 2 * radius})
