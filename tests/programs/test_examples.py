"""Every shipped example compiles, agrees with the interpreter, and is right by NetworkX."""

import networkx as nx
import pytest

import congest
from tests.engines import agreed
from tests.graphs import ROOT, to_networkx

pytestmark = pytest.mark.mpi

GRAPH = {"graph": "gnm:70,110", "weights": "uniform:1,5"}


def example(name, **options):
    return congest.run(ROOT / "examples" / f"{name}.py", options.pop("graph"), engine="compiled", **options)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_both_engines_agree(path):
    graphs = [("cycle:90", "hash"), ("path:2", "block")]
    if path.stem != "cole_vishkin":
        graphs += [("gnm:70,90", "block"), ("gnm:40,400", "hash"), ("grid:9x12", "block"), ("star:30", "block")]
    for graph, partition in graphs:
        counts, *_ = agreed(
            path, graph, partition=partition, seed=5, model="clique" if "clique" in path.stem else "congest"
        )
        assert counts.messages > 0


def test_cole_vishkin_needs_no_order_of_ids():
    for graph in ("cycle:30", "path:300"):
        assert set(example("cole_vishkin", graph=graph, shuffle_ids=True, problem="coloring").color) == {0, 1, 2}


def test_the_colourings_are_proper():
    color = example("cole_vishkin", graph="cycle:1001").color
    assert set(color) == {0, 1, 2}
    assert all(color[v] != color[v - 1] for v in range(1001))
    graph, color = to_networkx(**GRAPH), example("coloring", **GRAPH).color
    assert all(color[u] != color[v] and color[u] <= graph.degree(u) for u, v in graph.edges)


def test_the_matching_is_maximal_and_the_tree_minimum():
    graph, matching, tree = to_networkx(**GRAPH), example("matching", **GRAPH), example("boruvka", **GRAPH)
    assert nx.is_maximal_matching(graph, set(zip(matching.u.tolist(), matching.v.tolist(), strict=True)))
    assert sorted(tree.to_networkx().edges(data="weight")) == sorted(
        nx.minimum_spanning_tree(graph).edges(data="weight")
    )


def test_the_echo_counts_and_all_pairs_measures():
    graph, echo, pairs = to_networkx(**GRAPH), example("echo", **GRAPH, root=3), example("all_pairs", **GRAPH)
    assert (echo.size[3], echo.done[3]) == (len(nx.node_connected_component(graph, 3)), echo.rounds)
    assert pairs.total.tolist() == [sum(nx.shortest_path_length(graph, v).values()) for v in graph]
    assert pairs.rounds <= 2 * 70
