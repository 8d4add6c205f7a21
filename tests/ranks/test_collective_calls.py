"""Calls that differ between ranks, calls within calls, and results that leave their process."""

import inspect
import pickle
import tracemalloc
from collections.abc import Sequence

import networkx as nx
import numpy as np
import pytest

import algorithms
import congest
from algorithms import cluster, paths, spanner
from congest.ranks.group import world
from tests.graphs import ROOT

pytestmark = pytest.mark.mpi


def test_ranks_that_pass_different_arguments_are_refused(tmp_path):
    if world().size == 1:
        pytest.skip("needs several ranks")
    odd = int(world().rank == world().size - 1)
    (tmp_path / "same.txt").write_text("1 2\n2 3\n")
    (tmp_path / "other.txt").write_text(f"1 2\n2 {3 + odd}\n")
    graphs = [congest.load("gnm:9,12", graph_seed=seed) for seed in (0, 1)]
    for name, call in {
        "seed: rank 0 has 0, but rank . has 1": lambda: cluster("path:9", 1, seed=odd),
        "beta": lambda: cluster("path:9", 1 + odd),
        "shifts": lambda: cluster("path:9", 1, shifts=np.arange(9) * odd),
        "graph_seed": lambda: cluster("gnm:9,12", 1, graph_seed=odd),
        "the graph: rank 0 has path:9": lambda: cluster(f"path:{9 + odd}", 1),
        "the graph: rank 0 has a file": lambda: cluster(tmp_path / "other.txt", 1),
        "the graph: .*loaded at": lambda: cluster(graphs[odd], 1),
        "the graph's edges": lambda: cluster(nx.gnm_random_graph(9, 12, seed=odd), 1),
        "the protocol": lambda: (cluster, spanner)[odd]("path:9", 1),
        "verify": lambda: cluster("path:9", 1, verify=bool(odd)),
        "gather": lambda: cluster("path:9", 1, gather=bool(odd)),
    }.items():
        with pytest.raises(congest.InputError, match=f"differ in {name}"):
            call()
    assert cluster(tmp_path / "same.txt", 1).n == 3


def test_a_run_inside_a_protocol_is_charged_to_it():
    @congest.protocol
    def twice(net, other: bool = False):
        inner = [cluster("grid:6x6" if other else net.graph, beta=0.2, seed=seed) for seed in (1, 2)]
        assert [result.counts for result in inner] == [result.counts for result in (in_parallel if other else alone)]
        return {"center": inner[1].center[net.graph.ids]}

    alone = [cluster("grid:6x6", beta=0.2, seed=seed) for seed in (1, 2)]
    in_parallel = [cluster("grid:6x6", beta=0.2, seed=seed, model="parallel") for seed in (1, 2)]
    # No vertex can begin the second before the first's countdown is over.
    outer, rounds = twice("grid:6x6"), int(2 * np.log(36) / 0.2) + 1 + alone[1].rounds
    np.testing.assert_array_equal(outer.center, alone[1].center)
    assert (outer.rounds, outer.messages, outer.global_ops, outer.overlay_rounds) == (rounds, 240, 0, 0)
    assert twice("grid:6x6", other=True).overlay_rounds == rounds
    with pytest.raises(congest.ModelError, match="bandwidth is 20"):
        twice("grid:6x6", bandwidth=20)


def test_a_step_takes_the_defaults_of_its_signature_but_no_other_value_of_a_common_option():
    defaults = {p.name: p.default for p in inspect.signature(cluster).parameters.values() if p.default is not p.empty}
    assert {"drop", "method", "ranks", "log"} <= set(defaults)
    graph = congest.load("grid:6x6")
    np.testing.assert_array_equal(
        cluster.run(congest.Network(graph), 0.2, **defaults).center, cluster(graph, 0.2).center[graph.ids]
    )
    with pytest.raises(congest.InputError, match="drop is an option of the whole run"):
        cluster.run(congest.Network(graph), 0.2, drop=0.5)


def test_run_applies_the_defaults_and_checks():
    @congest.protocol
    def outer(net, beta: float = 0.2, source: int = 0):
        paths.run(net, source=source)
        return cluster.run(net, beta=beta)

    np.testing.assert_array_equal(outer("grid:6x6").center, cluster("grid:6x6", 0.2).center)
    for arguments, words in (({"beta": -1}, "above 0"), ({"source": 36}, "ids from 0 to 35")):
        with pytest.raises(congest.InputError, match=words):
            outer("grid:6x6", **arguments)


@pytest.mark.parametrize(
    "annotation",
    [
        list[congest.Vertex],
        "list[congest.Vertex]",
        list[congest.Vertex] | None,
        Sequence[congest.Vertex],
        tuple[congest.Vertex, ...],
    ],
    ids=str,
)
def test_a_list_of_vertices_arrives_as_ids(annotation):
    def marked(net, sources=None):
        return {"marked": np.isin(net.graph.ids, sources)}

    marked.__annotations__["sources"] = annotation
    result = congest.protocol(marked)(nx.path_graph([1, 2, 3, 4]), sources=[1, 3])
    assert result.marked.tolist() == [True, False, True, False]


@pytest.mark.parametrize("name", algorithms.__all__)
def test_a_shipped_protocol_takes_what_it_declares(name):
    protocol = getattr(algorithms, name)
    _, *taken = inspect.signature(protocol.hook("run")).parameters.values()
    named = [parameter.name for parameter in taken if parameter.kind != parameter.VAR_KEYWORD]
    assert named == (protocol.names if len(named) == len(taken) else [name for name in protocol.names if name in named])


@pytest.mark.parametrize("graph", ["grid:4x4", "cycle:9", "rgg:30", nx.random_geometric_graph(9, 0.5, seed=1)], ids=str)
def test_results_pickle(graph, tmp_path):
    @congest.protocol
    def local(net):
        return {"degree": net.graph.degree}

    for result in (
        algorithms.tree(graph, method="bartal"),
        local(graph),
        congest.run(ROOT / "examples" / "flood.py", graph),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert (repr(copy), copy.to_dict()) == (repr(result), result.to_dict())
        assert copy.to_pandas().equals(result.to_pandas())
        copy.write(tmp_path / "table.csv")
        assert len((tmp_path / "table.csv").read_text().splitlines()) == len(result.table) + 1


@pytest.mark.mpi
def test_what_one_rank_tells_all_is_not_copied_for_each():
    ranks = world()
    rows = np.arange(10**6 * (ranks.rank == 0))
    ranks.gather(rows[:9], everywhere=True)
    tracemalloc.start()
    gathered = ranks.gather(rows, everywhere=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert gathered.tolist() == [*range(10**6)]
    assert ranks.rank or peak < 1.2 * rows.nbytes
