"""A matching within 1 - O(beta) of the maximum on bounded degrees: cluster, and solve each cluster at its center."""

import networkx as nx

import congest
from algorithms.programs import Est
from congest.subprotocols import cluster_tree, gather, scatter

ID = congest.VertexId()


class LddMatching(congest.Node):
    beta: float = 0.2

    async def run(self):
        row = await self.call(Est, beta=self.beta)
        tree = await cluster_tree(self, row["center"])
        lists = await gather(self, tree, congest.List(ID), [w for w in tree.inside if w > self.id])
        pairs = nx.max_weight_matching(nx.Graph(lists), maxcardinality=True)
        self.mate = await scatter(self, tree, ID, dict(pairs) | {v: u for u, v in pairs})

    def output_edges(self):
        return [self.mate]
