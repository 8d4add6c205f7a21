import sys

import networkx as nx
import numpy as np
import pytest

import congest
from algorithms import cluster
from tests.graphs import ROOT, to_networkx

pytestmark = pytest.mark.mpi


def example(name, graph, **options):
    return congest.run(ROOT / "examples" / f"{name}.py", graph, **options)


def test_the_flood_has_the_stated_counts():
    result = example("flood", "path:10")
    assert (result.rounds, result.messages, result.bits, result.global_ops) == (10, 18, 288, 0)
    assert result.hops.tolist() == list(range(10))


def test_the_classics():
    graph = to_networkx("gnm:60,70")
    tree, depth = example("bfs_tree", "gnm:60,70", root=4), nx.shortest_path_length(graph, 4)
    assert tree.depth.tolist() == [depth.get(v) for v in graph]
    assert tree.children.sum() == len(depth) - 1
    assert example("leader", "gnm:60,70").leader.tolist() == [max(nx.node_connected_component(graph, v)) for v in graph]
    members = set(np.flatnonzero(example("luby", "gnm:60,70", partition="hash").member))
    assert nx.is_dominating_set(graph, members)
    assert graph.subgraph(members).number_of_edges() == 0


@pytest.mark.parametrize(("spec", "beta"), [("grid:12x12", 0.4), ("gnm:80,90", 1e-3), ("gnm:80,400", 2.0)])
def test_est_as_a_node_gives_the_same_clusters(spec, beta):
    node, array = example("est", spec, beta=beta, seed=7), cluster(spec, beta, seed=7)
    np.testing.assert_array_equal(node.center, array.center)
    assert node.messages == array.messages


def test_nodes_share_no_container_and_outputs_hide_no_count():
    class Hoarder(congest.Node):
        seen: list = []

        def output(self):
            self.seen.append(self.id)
            return {"rounds": len(self.seen)}

    result = congest.run(Hoarder, "path:5")
    assert (result.table.columns["rounds"].tolist(), result.rounds) == ([1] * 5, 0)


def test_an_alarm_in_silence_sends_on_time():
    class Late(congest.Node):
        def start(self):
            self.times = []
            if self.id == 0:
                self.wake_at(1)
                self.wake_at(10**9)

        def receive(self, inbox):
            self.times.append(self.round)
            if not inbox:
                self.send(1)

        def output(self):
            return {"times": self.times}

    result = congest.run(Late, "path:3")
    assert result.times.tolist() == ["[1, 1000000000]", "[2, 1000000001]", "[]"]
    assert (result.rounds, result.active_rounds) == (10**9 + 1, 2)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda node: node.send(0, x=1), "round 3: vertex 4 sent to 0, which is not its neighbour"),
        (lambda node: node.broadcast(x=2**60), "round 3: vertex 4 sent x=1152921504606846976, which does not fit"),
        (lambda node: node.broadcast(x=0.5), "round 3: vertex 4 sent x=0.5"),
        (lambda node: node.broadcast(y=1), "round 3: vertex 4 sent the fields"),
        (lambda node: [node.send(5, x=1) for _ in range(4)], r"round 3: vertex 4 sent 240 bits on the edge \(4, 5\)"),
        (lambda node: sys.exit(), "round 2: vertex 4 called exit"),
        (lambda node: node.wake_at(node.round + 1), "has not ended after 50"),
        (lambda node: node.broadcast(x=1), "has not ended after 50"),
    ],
)
def test_teaching_errors(act, words):
    class Faulty(congest.Node):
        message = congest.Message(x=congest.UInt(60))

        def start(self):
            if self.id == 4:
                self.wake_at(2)

        def receive(self, inbox):
            act(self)

    with pytest.raises(congest.ModelError, match=words):
        congest.run(Faulty, "path:6", max_rounds=50)
