"""Every shipped protocol under --pure: real messages alone, the same at any number of ranks, and local."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algorithms
import congest
from algorithms.clustering.trees import est
from congest.graph.loading import load_on
from congest.kernels.typed import kernel
from congest.options.table import RunOptions
from congest.protocols.audit import audit
from congest.pure.classes import ClassTrees
from congest.pure.packets import send
from congest.pure.source import Source
from congest.ranks.group import Ranks
from tests.graphs import awkward, graphs

#: These need no tree.
LOCAL = [
    ("cluster", {"beta": 0.4}),
    ("spanner", {"k": 2}),
    ("spanner", {"k": 3, "method": "capped"}),
    ("spanner", {"k": 3, "method": "baswana-sen"}),
    ("spanner", {"k": 2, "method": "est-buckets"}),
    ("decompose", {}),
    ("decompose", {"method": "linial-saks"}),
    ("blocks", {}),
    ("components", {}),
]
GENERAL = [
    ("cluster", {"beta": 0.3}),
    ("cluster", {"beta": 0.5, "retry": True, "variant": "permuted-shifts"}),
    ("spanner", {"k": 2, "method": "est"}),
    ("spanner", {"k": 2, "connect": "pair"}),
    ("spanner", {"k": 3, "method": "baswana-sen"}),
    ("hopset", {"eps": 0.1, "n_final": 2, "rho": 4}),
    ("hopset", {"eps": 0.5, "lengths": "scales"}),
    ("hopset", {"eps": 0.1, "method": "thorup-zwick"}),
    ("hopset", {"eps": 0.1, "method": "nested"}),
    ("hopset", {"eps": 0.1}),
    ("paths", {"source": [0, 1]}),
    ("cluster", {"beta": 0.5, "method": "ball-growing"}),
    ("paths", {"source": 0, "eps": 0.1, "routes": True}),
    ("paths", {"source": 0, "target": 1}),
    ("decompose", {"method": "pairwise"}),
    ("sparsify", {"eps": 0.9, "method": "spanners"}),
    ("sparsify", {"eps": 0.9, "oversampling": 2, "method": "resistance"}),
    ("decompose", {"method": "greedy"}),
    ("tree", {"method": "refined", "piece": 10}),
    ("tree", {"method": "akpw"}),
    ("tree", {"method": "two-stage"}),
]
WEIGHTED = {"graph": "gnm:24,50", "weights": "loguniform:1,300", "largest_component": True}


def table(result):
    return {name: column.tolist() for name, column in result.table.columns.items()}


def check_is_pure(result):
    log = result.log
    assert (result.overlay_rounds, result.global_ops, log["overlay"].sum()) == (0, 0, 0)
    assert (len(log["round"]), log["bits"].sum()) == (result.messages, result.bits)
    assert log["round"].max(initial=0) <= result.rounds
    assert sum(result.phases.values()) == result.rounds


@pytest.mark.parametrize(("name", "params"), LOCAL, ids=str)
@given(graph=graphs(weighted=False), seed=st.integers(0, 99))
def test_the_papers_route_runs_on_any_graph_without_a_tree(name, params, graph, seed):
    result = congest.run(name, graph, **params, seed=seed, pure=True, log=True, verify=True)
    check_is_pure(result)
    assert result.phases["protocol"] == result.rounds


@pytest.mark.parametrize(("name", "params"), LOCAL[:-1], ids=str)
def test_the_papers_route_does_not_pay_for_the_diameter(name, params):
    result, log_n = congest.run(name, "path:3000", **params, pure=True, verify=True), math.log(3000)
    assert result.rounds <= {"cluster": 2 * log_n / 0.4 + 3, "spanner": 11}.get(name, 8 * log_n**2)


@pytest.mark.parametrize("seed", range(5))
def test_counting_down_finds_the_same_clusters(seed):
    counted = algorithms.cluster("grid:20x20", 0.2, seed=seed, pure=True)
    # This one asks for the largest shift instead.
    asked = est(congest.Network(congest.load("grid:20x20")), counted.shift)
    assert (counted.center.tolist(), counted.parent.tolist()) == (asked.center.tolist(), asked.parent.tolist())


@pytest.mark.parametrize("options", [{}, {"pure": True}, {"model": "parallel"}], ids=str)
def test_a_larger_shift_is_clipped(options):
    graph = congest.load("path:4")
    seed = next(s for s in range(99) if congest.Network(graph, s).random.exponential(1.0).max() > 2 * math.log(4))
    result = algorithms.cluster(graph, 1.0, seed=seed, verify=True, **options)
    assert result.largest_shift == pytest.approx(2 * math.log(4))


def test_a_lone_vertex_spends_no_round():
    check_is_pure(algorithms.paths("path:1", 0, pure=True, log=True))


def test_a_quotient_may_be_empty():
    options = {
        "oversampling": 3,
        "halvings": 1,
        "bundle": 6,
        "seed": 3,
        "weights": "uniform:1,30",
        "largest_component": True,
    }
    check_is_pure(algorithms.sparsify("gnm:14,24", 0.9, **options, pure=True, log=True))


@pytest.mark.parametrize("method", ["est", "linial-saks"])
def test_a_window_is_long_enough_when_claims_queue(method):
    narrow, wide = (
        algorithms.decompose("grid:30x30", method=method, bandwidth=bits, pure=True, verify=True)
        for bits in (90, "unlimited")
    )
    assert narrow.center.tolist() == wide.center.tolist()


@pytest.mark.parametrize(("name", "params"), GENERAL, ids=str)
@pytest.mark.parametrize("lengths", ["spread", "awkward"])
def test_the_general_route_verifies_and_ties_every_step_to_a_vertex(name, params, lengths, caplog):
    graph = (
        congest.load(**WEIGHTED)
        if lengths == "spread"
        else congest.load(awkward(1, 24, 50), merge="min", largest_component=True)
    )
    if name == "paths":
        params = (
            params
            | {"source": graph.labels_of(np.arange(2)).tolist()}
            | ({"target": graph.labels_of(np.array([3]))[0]} if "target" in params else {})
        )
    check_is_pure(congest.run(name, graph, **params, pure=True, log=True, verify=True))
    assert "deepest vertex" not in caplog.text and "a phase went on" not in caplog.text


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "params"), [*LOCAL[::3], *GENERAL[:3], GENERAL[5], GENERAL[-2]], ids=str)
def test_the_log_is_the_same_at_every_rank_count(name, params):
    options = WEIGHTED | {"graph": "grid:3x4"} | ({} if (name, params) in GENERAL else {"weights": None})
    alone, spread = (
        congest.run(name, graph, **params, pure=True, log=True)
        for graph in (load_on(Ranks(), **options), congest.load(**options, partition="hash"))
    )
    assert (table(spread), spread.counts, spread.phases) == (table(alone), alone.counts, alone.phases)
    assert all(np.array_equal(spread.log[column], alone.log[column]) for column in alone.log)


@pytest.mark.parametrize(
    ("name", "params", "weights"),
    [
        *((*case, None) for case in [*LOCAL, ("paths", {"source": 0}), ("decompose", {"method": "rozhon-ghaffari"})]),
        *((*case, "uniform:1,9") for case in [*GENERAL, ("cluster", {"beta": 0.4, "min_length": 0.2})]),
    ],
    ids=str,
)
def test_no_vertex_acts_on_what_it_has_not_heard(name, params, weights):
    protocol = getattr(algorithms, name)
    graph = congest.load("grid:3x5" if weights else "grid:3x12", weights=weights)
    assert "Passed" in audit(protocol, graph, protocol.bind(params), RunOptions(pure=True), 3)


@pytest.mark.parametrize(
    ("name", "graph", "params", "words"),
    [
        ("paths", "gnm:30,10", {"source": [0, 1]}, "--largest-component"),
        ("hopset", "gnm:30,10", {"eps": 0.1, "method": "est"}, "--largest-component"),
        ("hopset", "grid:9x9", {"eps": 0.1, "repeats": 2}, "no paths of a class"),
        ("decompose", "grid:3x3", {"method": "deterministic"}, "PRAM"),
    ],
)
def test_what_cannot_be_pure_is_refused_with_the_reason(name, graph, params, words):
    with pytest.raises(congest.InputError, match=words):
        congest.run(name, graph, **params, pure=True)


class LateHalt(congest.Node):
    """A flood whose vertices wait for a round of their own before they halt."""

    wait: int = 400

    def start(self):
        self.reached = self.id == 0
        if self.reached:
            self.broadcast()
        self.wake_at(self.wait - self.id % 3)
        self.wake_at(10 * self.wait)

    def receive(self, inbox):
        if inbox and not self.reached:
            self.reached = True
            self.broadcast()
        if self.round == self.wait - self.id % 3:
            self.halt()

    def output(self):
        return {"reached": self.reached}


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_a_pure_run_counts_to_the_last_halt(engine):
    result = congest.run(LateHalt, "grid:20x20", pure=True, engine=engine)
    assert (result.rounds, result.active_rounds, result.phases["protocol"]) == (400, 39, 400)
    assert congest.run(LateHalt, "grid:20x20", engine=engine).counts == result.counts


@pytest.mark.mpi
@pytest.mark.parametrize(("windows", "rounds"), [([300], 300), ([500], 400), ([500, 500], 900), ([500, 50], 550)])
def test_a_pure_run_counts_to_the_end_of_its_last_window_unless_all_halt_in_it(windows, rounds):
    @congest.protocol
    def steps(net):
        return [net.run(LateHalt, rounds=window) for window in windows][-1]

    assert steps("grid:20x20", pure=True).rounds == rounds


@pytest.mark.mpi
def test_a_limit_on_the_hops_is_waited_out():
    result = algorithms.paths("grid:50x50", 0, hops=2500, pure=True)
    assert (result.rounds, result.query_rounds, result.active_rounds) == (2500, 2500, 99)


def test_only_a_pure_search_is_said_to_know_its_end():
    known, pieces = "until every vertex knew that it was done", [(0, 1), (2, 3)]
    assert known not in str(algorithms.paths(pieces, 0))
    assert known in str(algorithms.paths(pieces, 0, pure=True))


@pytest.mark.mpi
def test_under_the_broadcast_model_the_tree_broadcasts_and_a_quotient_is_refused():
    plain = algorithms.hopset("grid:7x9", 0.1, method="nested", pure=True)
    broadcast = algorithms.hopset("grid:7x9", 0.1, method="nested", pure=True, model="broadcast")
    assert (table(broadcast), broadcast.phases) == (table(plain), plain.phases)
    assert broadcast.messages > plain.messages
    with pytest.raises(congest.InputError, match="--pure cannot carry a quotient's rounds under --model broadcast"):
        algorithms.tree("grid:7x9", method="akpw", pure=True, model="broadcast")


@kernel
def ignore(source: Source) -> None:
    pass


@pytest.mark.parametrize("name", ["carry", "lift", "mark"])
def test_a_class_gets_nothing_but_the_packets_that_arrive(monkeypatch, name):
    @congest.protocol
    def between_rows(net):
        rows = congest.Quotient(net, net.graph.ids // 6 * 6 + net.graph.ids // 6 % 2 * 5)
        trees = congest.nearest(rows, rows.graph.ids == 0)
        on_tree = np.bincount(net.graph.tail, rows.lift_edges(trees.parent_edges(rows)), net.graph.size)
        return {"hops": rows.lift(trees.distance, np.inf), "on_tree": on_tree}

    def one_hop_only(self, *arguments, **keywords):
        def deliver(packets, handle, usual, most, *asked):
            handle(packets)
            packets.run(packets.rounds, ignore, send)
            return 0

        with monkeypatch.context() as patch:
            patch.setattr(self._agreeing, "deliver", deliver)
            return original(self, *arguments, **keywords)

    right, original = table(between_rows("grid:6x6", model="parallel")), getattr(ClassTrees, name)
    assert table(between_rows("grid:6x6", pure=True)) == right
    monkeypatch.setattr(ClassTrees, name, one_hop_only)
    assert table(between_rows("grid:6x6", pure=True)) != right


LENGTHS = {"weights": "uniform:1,9"}


@pytest.mark.parametrize(
    ("name", "params", "most"),
    [
        ("cluster", {"beta": 0.2, "min_length": 1, **LENGTHS}, 2 * math.log(2500) / 0.2 + 3),
        ("spanner", {"k": 3, "method": "est-buckets", **LENGTHS}, 15),
        ("paths", {"source": 0}, 98 + 2),
        ("paths", {"source": 0, "target": 1275}, 98 + 2),
        ("paths", {"source": 0, "target": 1275, **LENGTHS}, 592),
        ("hopset", {"eps": 0.1, "method": "nested"}, 1100),
        ("hopset", {"eps": 0.1, "method": "est"}, 1900),
        ("hopset", {"eps": 0.1, "method": "thorup-zwick"}, 1900),
    ],
    ids=str,
)
def test_pure_rounds_on_a_grid_and_the_parallel_runs_table(name, params, most):
    plain, pure = (congest.run(name, "grid:50x50", **params, **way) for way in ({"model": "parallel"}, {"pure": True}))
    assert pure.rounds <= most
    assert table(pure) == table(plain)


@pytest.mark.mpi
@pytest.mark.parametrize("pure", [False, True])
def test_a_least_length_gives_the_same_clusters_with_one_broadcast_each(pure):
    graph = congest.load("gnm:200,500", weights="uniform:2,9")
    timed = algorithms.cluster(graph, 0.1, min_length=2, pure=pure, verify=True)
    assert (table(timed), timed.messages) == (table(algorithms.cluster(graph, 0.1)), 2 * 500)


@pytest.mark.mpi
@pytest.mark.parametrize("graph", ["path:1", "path:2", "path:31", "grid:4x7", "star:9", "cycle:30"])
def test_a_central_tree_is_a_lowest_bfs_tree(graph):
    @congest.protocol
    def central(net):
        net.expect_many_global_ops()
        tree = net.clock.carrier.tree
        return {"parent": tree.parent, "root": np.full(net.graph.size, tree.root)}

    result, known = central(graph, pure=True), congest.load(graph).to_networkx()
    root = int(result.root[0])
    depth = nx.shortest_path_length(known, root)
    assert all(
        depth[result.parent[v]] == depth[v] - 1 and known.has_edge(v, result.parent[v]) for v in known if v != root
    )
    assert max(depth.values()) <= nx.radius(known) + 1
    assert result.rounds <= 3 * max(depth.values()) + 2


@pytest.mark.mpi
def test_a_class_is_named_by_its_layer_and_label():
    @congest.protocol
    def named(net):
        rows = np.tile(net.graph.ids // 4 * 4, (2, 1))
        slots = np.arange(net.graph.indptr[-1])
        quotient = congest.Quotient(net, rows, np.tile(slots, 2), layer=np.repeat([0, 1], len(slots)))
        return {"id": quotient.lift(quotient.graph.ids, -1)[1]}

    for options in ({}, {"pure": True}, {"model": "parallel"}):
        assert named("grid:3x4", **options).id.tolist() == [12] * 4 + [16] * 4 + [20] * 4


def test_a_run_with_a_tree_is_set_beside_gathering_the_graph():
    # The tree, up and down, and 4,900 edges and 2,500 answers at eight a round.
    result = algorithms.paths("grid:50x50", [0, 9], pure=True)
    assert result.bounds["rounds"].value == 296 + 2 * 98 + 613 + 313
    assert "to gather the whole graph" in str(result)
