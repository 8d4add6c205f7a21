"""`--ids sparse`: vertices see ids from a larger range, and everything else stays as it is."""

import json

import networkx as nx
import pytest

import congest
from algorithms.programs import RozhonGhaffari
from congest.graph.loading import load_on
from congest.ranks.group import Ranks
from tests.engines import agreed, program
from tests.graphs import ROOT, to_networkx

EXAMPLES = ROOT / "examples"
GRAPH = "gnm:14,24"


class Sees(congest.Node):
    root: congest.Vertex = 3
    others: list[congest.Vertex] = (1, 2)
    friend: congest.PerVertex[congest.Vertex] = 5
    cost: congest.PerEdge[int] = 7
    message = congest.Message(id=congest.VertexId())
    vertex_outputs = ("least",)

    async def run(self):
        self.broadcast(id=self.id)
        inbox = await self.next_round()
        assert [m.id for m in inbox] == [m.sender for m in inbox] == self.neighbors == sorted(self.cost)
        assert [m.port for m in inbox] == [*range(self.degree)]
        named = [self.root, *self.others, self.friend]
        return {"own": self.id, "least": min(self.neighbors, default=None), "named": str(named), "bound": self.id_bound}


@pytest.mark.mpi
def test_a_vertex_sees_sparse_ids_everywhere_and_pays_for_them():
    result = congest.run(Sees, GRAPH, ids="sparse", seed=2, partition="hash")
    ids = result.own.tolist()
    assert len(set(ids)) == 14 and 14**2 < max(ids) < 14**3 == result.bound[0]
    assert ids == result.tables["ids"].columns["id"].tolist()
    assert ids == congest.run(Sees, load_on(Ranks(), GRAPH), ids="sparse", seed=2).own.tolist()
    assert ids != congest.run(Sees, GRAPH, ids="sparse", seed=3).own.tolist()
    assert set(result.named) == {str([ids[v] for v in (3, 1, 2, 5)])}
    graph = to_networkx(GRAPH)
    assert result.least.tolist() == [min(graph[v], default=-1) for v in range(14)]
    assert result.bits == 2 * 24 * 12


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["leader", "boruvka", "matching", "echo", "calls/fragments"])
def test_a_program_that_only_compares_ids_gives_the_same_table(name):
    root = {"root": 2} if name == "echo" else {}
    dense, sparse = (
        congest.run(EXAMPLES / f"{name}.py", "grid:3x4", weights="uniform:1,9", partition="hash", ids=ids, **root)
        for ids in ("dense", "sparse")
    )
    assert sparse.to_pandas().equals(dense.to_pandas())


@pytest.mark.mpi
def test_a_program_on_the_clusters_has_their_centers_sparse_ids():
    made = program("""
        from congest.subprotocols import cluster_tree, on_clusters
        class Largest(congest.Node):
            async def run(self):
                return {"largest": max([self.id, *self.neighbors])}
        class P(congest.Node):
            vertex_outputs = ("largest",)
            async def run(self):
                tree = await cluster_tree(self, self.id if self.degree == 1 else None)
                return await on_clusters(self, tree, self.call(Largest), Message(largest=congest.VertexId()))
    """)
    assert congest.run(made, "path:6", ids="sparse").largest.tolist() == [5] * 6


def test_the_decomposition_by_bits_takes_all_bits_of_a_sparse_id():
    result = congest.run(RozhonGhaffari, "cycle:6", ids="sparse", seed=1)
    for u, v in nx.cycle_graph(6).edges:
        assert result.color[u] != result.color[v] or result.center[u] == result.center[v]


@pytest.mark.mpi
def test_the_clique_takes_any_id_that_exists():
    head = "class P(congest.Node):\n    far: congest.Vertex = 4\n    async def run(self):\n        "
    tail = "\n        return {'heard': len(await self.next_round())}"
    made = program(head + "if self.id != self.far: self.enqueue(self.far)" + tail)
    assert congest.run(made, "path:5", ids="sparse", model="clique").heard.tolist() == [0, 0, 0, 0, 4]
    with pytest.raises(congest.ModelError, match="no other vertex"):
        congest.run(program(head + "self.send(self.far + 1)" + tail), "path:5", ids="sparse", model="clique")


@pytest.mark.parametrize("declared", ["()", "('leader',)"])
def test_vertex_0_is_no_leader_for_free(declared):
    made = program(f"class P(congest.Node):\n vertex_outputs = {declared}\n def output(self): return {{'leader': 0}}")
    assert congest.run(made, "path:9", problem="leader").verified
    with pytest.raises(congest.CongestError, match="has the leader 0, which is no id"):
        congest.run(made, "path:9", problem="leader", ids="sparse")


def test_the_bound_of_dense_ids_compiles():
    made = program(
        "class P(congest.Node):\n def start(self): self.x = self.id_bound\n def output(self): return {'x': self.x}"
    )
    assert agreed(made, "path:3")[2][1][2] == "[3, 3, 3]"


def test_the_command_and_a_sweep(main, tmp_path):
    leader = EXAMPLES / "leader.py"
    flags = "--ids", "sparse", "--problem", "leader", "--pure", "--json", "--replay", "a.html"
    assert json.loads(main("run", leader, "cycle:9", *flags).out)["verified"]
    assert "no vertex program" in main("components", "path:3", "--ids", "sparse", status=2).err
    assert "interpreter" in main("run", leader, "path:3", "--ids", "sparse", "--engine", "compiled", status=2).err
    rows = congest.sweep({"protocol": str(leader), "graphs": ["cycle:8"], "ids": ["dense", "sparse"]})
    assert dict(zip(rows["ids"], rows["max_edge_bits"], strict=True)) == {"dense": 3, "sparse": 9}
