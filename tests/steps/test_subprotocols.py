"""The sub-protocols are right by NetworkX, and take the rounds that they promise."""

import operator

import networkx as nx
import pytest

import congest
from congest import subprotocols as sub
from tests.engines import agreed
from tests.graphs import to_networkx

pytestmark = pytest.mark.mpi
COUNT = 4


class Survey(congest.Node):
    message = {**sub.BFS_KINDS, "number": congest.Message(value=congest.UInt(16))}

    async def run(self):
        tree = await sub.bfs_tree(self, 0)
        built = self.round
        size = await sub.convergecast(self, tree, "number", 1, operator.add)
        n = await sub.broadcast(self, tree, "number", size)
        widest = await sub.convergecast(self, tree, "number", self.degree, max)
        least = await sub.upcast(self, tree, "number", [self.id * 7 % 11] * (self.id % 3), COUNT)
        return {"parent": tree.parent, "built": built, "size": size, "all": n, "widest": widest, "least": least}


class TwoRoots(congest.Node):
    message = sub.BFS_KINDS

    async def run(self):
        await sub.bfs_tree(self, 0 if self.id < 2 else 6)


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_neighbours_must_name_one_root(engine):
    with pytest.raises(congest.ModelError, match="vertex 2 gave bfs_tree the root 6, but vertex 1 gave it 0"):
        congest.run(TwoRoots, "path:7", engine=engine)


@pytest.mark.parametrize("spec", ["path:1", "path:2", "cycle:9", "star:12", "grid:5x7", "gnm:30,120"])
def test_a_survey_over_a_tree(spec):
    agreed(Survey, spec)
    graph, result = to_networkx(spec), congest.run(Survey, spec, engine="compiled")
    depth = nx.shortest_path_length(graph, 0)
    height, tree = max(depth.values()), nx.DiGraph((result.parent[v], v) for v in graph if v)
    tree.add_node(0)
    assert all(graph.has_edge(u, v) and depth[u] + 1 == depth[v] for u, v in tree.edges)
    assert set(result.built) == {3 * height + 2}
    assert result.rounds <= 7 * height + 1 + COUNT
    for v in graph:
        below = nx.descendants(tree, v) | {v}
        assert (result.size[v], result.all[v]) == (len(below), len(graph))
        assert result.widest[v] == max(graph.degree[u] for u in below)
        assert result.least[v] == str(sorted(u * 7 % 11 for u in below for _ in range(u % 3))[:COUNT])
