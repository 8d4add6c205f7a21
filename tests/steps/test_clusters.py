"""The calls on clusters, our callable protocols and the examples that use both, against NetworkX."""

import operator

import networkx as nx
import pytest

import congest
from algorithms import programs, spanner
from congest import subprotocols as sub
from tests.graphs import ROOT, to_networkx

pytestmark = pytest.mark.mpi
ID = congest.VertexId()
GRAPHS = ["path:1", "grid:5x6", "gnm:30,40"]


def example(name, graph, **options):
    return congest.run(ROOT / "examples" / "calls" / f"{name}.py", graph, **options)


def pairs(result):
    return set(zip(result.u.tolist(), result.v.tolist(), strict=True))


class Survey(congest.Node):
    async def run(self):
        tree = await sub.cluster_tree(self, (await self.call(programs.Est, beta=0.6))["center"])
        total = await sub.aggregate(self, tree, congest.UInt(16), self.degree, operator.add)
        lists = await sub.gather(self, tree, congest.List(ID), self.neighbors if self.id % 3 else None)
        back = await sub.scatter(self, tree, congest.List(ID), {v: far[::-1] for v, far in lists.items()})
        facts = tree.inside, tree.across, total, lists, back, await sub.ball(self, 2)
        return {"center": tree.center, "facts": repr(facts)}


@pytest.mark.parametrize("bandwidth", [90, "unlimited"])
@pytest.mark.parametrize("spec", GRAPHS)
def test_a_survey_of_each_cluster(spec, bandwidth):
    graph, result = to_networkx(spec), congest.run(Survey, spec, bandwidth=bandwidth)
    center, lists = result.center.tolist(), {v: sorted(graph[v]) for v in graph}
    for v in graph:
        members = [u for u in graph if center[u] == center[v]]
        expected = (
            [u for u in lists[v] if u in members],
            {u: center[u] for u in lists[v] if u not in members},
            sum(graph.degree[u] for u in members),
            {u: lists[u] for u in members if u % 3 and v == center[v]},
            lists[v][::-1] if v % 3 else None,
            {u: lists[u] for u in sorted(nx.ego_graph(graph, v, 2))},
        )
        assert result.facts[v] == repr(expected)


class Search(congest.Node):
    """It finds the hops from vertex 0, and keeps the edge to its parent."""

    async def run(self):
        self.parent = None if self.id == 0 else (await self.next_mail())[0].sender
        self.broadcast()
        return {"hops": self.round, "degree": self.degree}

    def output_edges(self):
        return [self.parent]


class OnBlocks(congest.Node):
    """Its clusters are the blocks of two by three vertices of a grid that is nine wide."""

    async def run(self):
        tree = await sub.cluster_tree(self, block_of(self.id))
        row = await sub.on_clusters(self, tree, self.call(Search), congest.Message(hops=ID, degree=ID))
        self.kept = row.pop("edges")
        return row

    def output_edges(self):
        return self.kept


def block_of(vertex):
    return vertex // 18 * 18 + vertex % 9 // 3 * 3


def test_a_search_on_the_graph_of_the_clusters():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 9), ordering="sorted")
    blocks = nx.Graph((block_of(u), block_of(v)) for u, v in graph.edges if block_of(u) != block_of(v))
    result, hops = congest.run(OnBlocks, graph), nx.shortest_path_length(blocks, 0)
    rows = result.tables["vertices"].columns
    assert rows["hops"].tolist() == [hops[block_of(v)] for v in graph]
    assert rows["degree"].tolist() == [blocks.degree[block_of(v)] for v in graph]
    tree = nx.MultiGraph((block_of(u), block_of(v)) for u, v in pairs(result))
    assert nx.is_tree(tree) and nx.shortest_path_length(tree, 0) == hops


class Torn(congest.Node):
    async def run(self):
        await sub.cluster_tree(self, self.id % 2)


def test_a_cluster_that_is_not_connected_is_named_at_the_users_line():
    with pytest.raises(congest.ModelError, match=r"can never end: vertex \d waits at .*test_clusters.py, line"):
        congest.run(Torn, "path:5")


def called(callee, **arguments):
    class Caller(congest.Node):
        async def run(self):
            return {"row": repr(await self.call(callee, **arguments))}

    return Caller


def rows_of(callee, graph, **arguments):
    return [eval(row) for row in congest.run(called(callee, **arguments), graph).row]


@pytest.mark.parametrize(
    ("callee", "stretch"), [(programs.Capped, 3), (programs.BaswanaSen, 3), (programs.EstSpanner, 17)]
)
def test_a_called_spanner_is_sparse_and_stretches_little(callee, stretch):
    graph = to_networkx("gnm:40,500")
    kept = nx.Graph((v, u) for v, row in enumerate(rows_of(callee, graph, k=2)) for u in row["edges"])
    assert kept.number_of_edges() < 400
    assert all(nx.shortest_path_length(kept, u, v) <= stretch for u, v in graph.edges)


@pytest.mark.parametrize("callee", [programs.ElkinNeiman, programs.LinialSaks, programs.RozhonGhaffari])
def test_a_called_decomposition_keeps_clusters_of_one_colour_apart(callee):
    graph = to_networkx("cycle:8" if callee is programs.RozhonGhaffari else "grid:5x6")
    rows = rows_of(callee, graph)
    assert all(rows[u]["color"] != rows[v]["color"] or rows[u] == rows[v] for u, v in graph.edges)
    assert len({tuple(row.values()) for row in rows}) < len(graph)
    if callee is programs.ElkinNeiman:
        assert all(nx.is_connected(graph.subgraph(v for v in graph if rows[v] == row)) for row in rows)


@pytest.mark.parametrize("spec", GRAPHS)
def test_the_examples(spec):
    graph = to_networkx(spec, weights="uniform:1,9")
    forest = example("fragments", spec, weights="uniform:1,9")
    assert pairs(forest) == {tuple(sorted(edge)) for edge in nx.minimum_spanning_tree(graph).edges}
    color = example("nd_coloring", spec).color
    assert all(color[u] != color[v] and color[u] <= graph.degree[u] for u, v in graph.edges)
    matching = pairs(example("ldd_matching", spec))
    assert nx.is_matching(graph, matching)
    assert len(matching) >= 0.8 * len(nx.max_weight_matching(graph, maxcardinality=True, weight=None))


def test_a_driver_may_return_a_protocols_step():
    @congest.protocol
    def driver(net):
        return net.run(spanner, k=3)

    result, direct = congest.run(driver, "gnm:40,300"), spanner("gnm:40,300", k=3)
    assert pairs(result) == pairs(direct)
    assert result.figures["stretch_bound"] == direct.figures["stretch_bound"]
