"""What a vertex knows of its edges and of the whole graph, and what it may say of its edges."""

import networkx as nx
import numpy as np
import pytest

import congest
from congest.steps.explaining import explain
from tests.engines import agreed, outcome, program
from tests.graphs import to_networkx

pytestmark = pytest.mark.mpi


def table(protocol, graph, **options):
    agreed(protocol, graph, **options)
    return congest.run(protocol, graph, engine="compiled", **options).to_pandas().values.tolist()


@pytest.mark.parametrize("kind", ["", "'a', "])
def test_a_bool_costs_one_bit_and_a_port_indexes_the_neighbours(kind):
    layout = "Message(odd=congest.Bool())"
    asking = program(f"""
    class P(congest.Node):
        message = {f"{{'a': {layout}}}" if kind else layout}
        async def run(self):
            self.broadcast({kind}odd=self.id % 2)
            inbox = await self.next_round()
            return {{"heard": [(m.port, self.neighbors[m.port], m.odd) for m in inbox]}}
    """)
    assert table(asking, "cycle:3")[0] == [0, "[(0, 1, True), (1, 2, False)]"]
    assert congest.run(asking, "cycle:3").bits == 6


def test_a_bool_holds_nothing_else():
    two = program("class P(congest.Node):\n message = Message(b=congest.Bool())\n def start(self): self.broadcast(b=2)")
    assert "Bool() holds True or False" in agreed(two, "path:2")[1]


def test_arrays_get_a_bool_as_a_mask_and_its_total_as_a_count():
    @congest.protocol
    def odd(net):
        for _ in net.rounds(1):
            everyone = np.arange(net.graph.size)
            mail = net.broadcast(everyone, congest.Message(odd=congest.Bool()), odd=net.graph.ids % 2 == 1)
            least = mail.least()
            columns = {"all": least.odd[np.argsort(least.vertex)], "count": mail.total().odd}
        return columns

    result = congest.run(odd, "path:4")
    assert repr(result.all.tolist()) == "[True, False, True, False]"
    assert result.count.tolist() == [1, 0, 2, 0]


KNOWING = program("""
class P(congest.Node):
    max_degree: congest.Known[int]
    min_length: "congest.Known[float]"
    max_length: congest.Known[float]
    diameter_bound: congest.Known[int]
    @staticmethod
    def message(max_degree): return Message(x=UInt(max_degree.bit_length() + 1))
    async def run(self):
        return {"a": self.max_degree, "b": self.min_length, "c": self.max_length, "d": self.diameter_bound}
""")


@pytest.mark.parametrize("spec", ["path:40", "star:9", "gnm:60,50", "grid:6x9"])
def test_what_is_known_is_true_free_and_reported(spec):
    graph, (_, *known) = to_networkx(spec, weights="uniform:1,5"), table(KNOWING, spec, weights="uniform:1,5")[3]
    lengths = [length for *_, length in graph.edges(data="weight")]
    assert known[:3] == [max(degree for _, degree in graph.degree), min(lengths), max(lengths)]
    diameter = max(nx.diameter(graph.subgraph(part)) for part in nx.connected_components(graph))
    assert diameter <= known[3] <= 2 * diameter
    result = congest.run(KNOWING, spec, weights="uniform:1,5")
    assert list(result.to_dict()["assumed"].values()) == known
    assert (result.rounds, result.messages, result.global_ops) == (0, 0, 0)
    assert "Every vertex was assumed to know max_degree" in str(result)


def test_only_the_models_facts_can_be_known():
    assert "compiles" in explain(KNOWING)
    girth = program("class P(congest.Node):\n girth: congest.Known[int]")
    assert "P.girth cannot be Known" in outcome(girth, "path:2", "auto")[1]


COSTS = """
class P(congest.Node):
    cost: congest.PerEdge[int]{default}
    async def run(self):
        return {{"costs": [self.cost[u] for u in self.neighbors]}}
"""
REQUIRED, OPTIONAL = (program(COSTS.format(default=default)) for default in ("", " = None"))


def test_both_ends_get_an_edges_input(tmp_path):
    expected = [[0, "[5]"], [1, "[5, 7]"], [2, "[7]"]]
    assert table(REQUIRED, "path:3", cost={(0, 1): 5, (2, 1): 7, (1, 2): 7}, partition="hash") == expected
    path = tmp_path / "costs.csv"
    path.write_text("v,note,u,cost\n0,a,1,5\n2,b,1,7\n")
    assert table(REQUIRED, "path:3", cost=path) == expected
    assert table(REQUIRED, "path:2", cost=4) == [[0, "[4]"], [1, "[4]"]]
    assert table(OPTIONAL, "path:3", cost={(1, 0): 5}) == [[0, "[5]"], [1, "[5, None]"], [2, "[None]"]]
    assert table(OPTIONAL, "path:2") == [[0, "[None]"], [1, "[None]"]]


@pytest.mark.parametrize(
    ("cost", "complaint"),
    [
        ({(0, 1): 5}, "no value for the edge (1, 2)"),
        ({(0, 1): 5, (1, 2): 1, (2, 0): 1}, "the graph has no edge (0, 2)"),
        ({(0, 1): 5, (1, 0): 6, (1, 2): 1}, "two values for the edge (0, 1)"),
        ({(0, 9): 5}, "names the vertex 9"),
        ({(0, 1): 0.5, (1, 2): 1}, "must hold values of type int"),
        ([1, 2], "needs a table of edges"),
    ],
)
def test_a_bad_input_on_edges_is_named(cost, complaint):
    with pytest.raises(congest.InputError) as raised:
        congest.run(REQUIRED, "path:3", cost=cost)
    assert complaint in str(raised.value)


def naming(columns):
    return program(f"class P(congest.Node):\n def output_edges(self): return {columns}")


def test_edges_get_columns_from_either_end_and_feed_an_input():
    summing = naming("{u: {'cost': self.id + u, 'low': 'yes' if self.id == 0 else None} for u in self.neighbors}")
    assert table(summing, "path:3", partition="hash")[0] == [0, 1, 1.0, 1, "yes"]
    assert congest.run(summing, "path:3").low.tolist() == ["yes", None]
    assert table(REQUIRED, "path:3", cost=congest.run(summing, "path:3"))[1] == [1, "[1, 3]"]
    assert table(naming("{u: {'by': self.id} for u in self.neighbors if u < self.id}"), "path:3")[1] == [1, 2, 1, 2]
    assert table(naming("{u: 9 for u in self.neighbors}"), "path:2") == [[0, 1, 1]]


def test_the_ends_of_an_edge_must_agree():
    _, complaint, _ = agreed(naming("{u: {'by': self.id} for u in self.neighbors}"), "path:9", partition="hash")
    assert complaint == "vertex 0 and vertex 1 disagree on the by of their edge: 0 and 1."
    assert "cannot give a column 'u'" in agreed(naming("{u: {'u': 1} for u in self.neighbors}"), "path:2")[1]
