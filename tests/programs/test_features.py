"""Inputs, kinds, halting, edges, steps and hooks, on both engines."""

import collections
import re

import networkx as nx
import numpy as np
import pytest

import congest
from algorithms import cluster
from tests.engines import agreed, program
from tests.graphs import ROOT

pytestmark = pytest.mark.mpi

(SPREAD,) = re.findall(r"```python\n(# spread.py.*?)```", (ROOT / "docs/writing-a-protocol.md").read_text(), re.DOTALL)
Spread, Forest, from_hubs = program(SPREAD + "P = Spread, SpreadForest, from_hubs")
LETTERS = nx.path_graph("abcde")
both_engines = pytest.mark.parametrize("engine", ["interpreted", "compiled"])


@both_engines
def test_kinds_cost_their_own_fields(engine):
    result = congest.run(Spread, "path:5", seeded=np.arange(5) == 0, engine=engine)
    assert (result.hops.tolist(), result.children.tolist()) == ([0, 1, 2, 3, 4], [1, 1, 1, 1, 0])
    assert (result.rounds, result.messages, result.bits, result.max_edge_bits) == (4 + 2, 12, 8 * 17 + 4, 18)


@both_engines
def test_an_input_in_every_form(engine, shared_folder):
    marker = program("class P(congest.Node):\n    def output(self): return {'seeded': self.id == 4}")
    earlier = congest.run(marker, LETTERS)
    for name in ("seeds.csv", "seeds.parquet"):
        earlier.write(shared_folder / name)
    by_label = {label: label == "e" for label in "edcba"}
    for given in (
        by_label,
        [0, 0, 0, 0, 1],
        earlier,
        shared_folder / "seeds.csv",
        str(shared_folder / "seeds.parquet"),
    ):
        assert congest.run(Spread, LETTERS, seeded=given, engine=engine).hops.tolist() == [4, 3, 2, 1, 0]


def test_an_input_may_name_the_vertices_outside_the_largest_component():
    seeded, edges = {label: label in "ax" for label in "abcxy"}, [("a", "b"), ("b", "c"), ("x", "y")]
    assert congest.run(Spread, edges, seeded=seeded, largest_component=True).hops.tolist() == [0, 1, 2]


def test_inputs_of_other_types():
    echo = program("""
        class P(congest.Node):
            boss: congest.PerVertex[congest.Vertex] = None
            mood: congest.PerVertex[str] = "calm"
            mass: congest.PerVertex[float] = 1
            friends: list[congest.Vertex] = []

            def output(self):
                friend = self.id in self.friends
                return {"boss": self.boss, "cross": self.mood == "cross", "half": self.mass / 2, "friend": friend}
    """)
    *_, columns = agreed(echo, LETTERS, boss={"a": "c"}, mood={"b": "cross"}, friends=["e"])
    assert [values for *_, values in columns[1:5]] == [
        "[2, None, None, None, None]",
        str([False, True, False, False, False]),
        str([0.5] * 5),
        str([False] * 4 + [True]),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vertex,other\na,1\n", "needs the columns vertex and seeded"),
        ("vertex,seeded\na,maybe\n", "row 1: 'maybe' is no bool"),
        ("vertex,seeded\nz,1\n", "names the vertex z"),
        ("vertex,seeded\na,1\n", "no value for the vertex b"),
        ("vertex,seeded\na,1\na,0\n", "lists the vertex a twice"),
    ],
)
def test_a_bad_input_is_named(tmp_path, text, words):
    (tmp_path / "seeds.csv").write_text(text)
    with pytest.raises(congest.InputError, match=words):
        congest.run(Spread, LETTERS, seeded=tmp_path / "seeds.csv")


@both_engines
def test_steps_share_one_clock(engine):
    @congest.protocol
    def steps(net):
        centers = net.run(cluster, beta=0.4).center == net.graph.ids
        forest, short = net.run(Forest, seeded=centers), net.run(Spread, seeded=centers, rounds=1)
        return {
            "hops": forest["hops"],
            "parents": np.bincount(net.graph.tail[forest.edges], minlength=net.graph.size),
            "near": short.hops,
        }

    first = cluster("grid:8x8", 0.4)
    second = congest.run(Spread, "grid:8x8", seeded=first.center == first.vertex)
    parallel = steps("grid:8x8", engine=engine, partition="hash", model="parallel")
    # The clustering's countdown is waited out, and going on after the forest is a global op.
    countdown = int(2 * np.log(64) / 0.4) + 1
    assert (parallel.parallel_depth, parallel.global_ops) == (countdown + second.rounds + 1, 1)
    result = steps("grid:8x8", engine=engine, partition="hash")
    assert result.rounds > parallel.parallel_depth + result.phases["tree"] and result.global_ops == 0
    assert (result.hops.tolist(), result.parents.tolist()) == (second.hops.tolist(), (second.hops > 0).tolist())
    assert result.near.tolist() == [hops if hops < 2 else None for hops in second.hops]
    assert from_hubs("star:9", engine=engine).hops.tolist() == [0] + [1] * 8


def test_each_step_draws_fresh_numbers():
    drawer = program("class P(congest.Node):\n    def output(self): return {'x': self.rng.random()}")

    @congest.protocol
    def twice(net):
        return {"a": net.run(drawer).x, "b": net.run(drawer).x, "c": net.random.uniform()}

    assert len({values for *_, values in agreed(twice, "path:4")[2]}) == 4


def test_a_program_takes_hooks():
    def measure(net, result):
        result.figures["edges"] = net.stats.sum(len(result.u))

    def verify(graph, result):
        if result.edges != graph.n - result.tables["inputs"].columns["seeded"].sum():
            raise congest.VerificationError("no forest")

    forest = congest.Protocol("forest", Forest, measure=measure, verify=verify)
    assert forest("grid:5x5", seeded=np.arange(25) < 2, verify=True).edges == 23
    with pytest.raises(congest.VerificationError, match="no forest"):
        forest("gnm:25,3", seeded=np.arange(25) < 2, verify=True)


def test_a_program_may_override_a_method_and_its_degree():
    own = program("""
        class P(congest.Node):
            fuel: str = "diesel"
            message = Message(kind=UInt(2))

            def start(self):
                self.degree = 10 * len(self.neighbors)
                self.halt()

            def halt(self):
                self.broadcast(kind=3 if self.fuel == "steam" else 0)

            def receive(self, inbox):
                self.degree += inbox[0].kind

            def output(self):
                return {"degree": self.degree}
    """)
    assert congest.run(own, "path:3", fuel="steam").degree.tolist() == [13, 23, 13]


def test_nodes_share_no_mutable_object(caplog):
    class Box:
        count = 0

    class Chatty(congest.Node):
        queue, array, box, pair = collections.deque(), np.zeros(1), Box(), ([], 0)

        def output(self):
            self.queue.append(1)
            self.pair[0].append(1)
            self.array += 1
            self.box.count += 1
            return {"seen": len(self.queue) + len(self.pair[0]) + self.array[0] + self.box.count}

    assert congest.run(Chatty, "path:6").seen.tolist() == [4] * 6


def test_a_draw_within_a_library_is_refused(command, tmp_path):
    body = "def start(self): networkx.gnp_random_graph(3, 0.5)"
    (tmp_path / "p.py").write_text(f"import congest, networkx\nclass P(congest.Node):\n    {body}\n")
    assert "drew from the global `random`" in command("run", "p.py", "path:3", status=1).stderr
