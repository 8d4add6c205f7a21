"""With no flag, `rounds` is the model's number. Each value here is worked out by hand, or from the log."""

import itertools
import logging
import time
import types

import networkx as nx
import numpy as np
import pytest

import congest
from algorithms import blocks, cluster, components, decompose, hopset, paths, spanner, sparsify, tree
from congest.pure import carrier

pytestmark = pytest.mark.mpi
engines = pytest.mark.parametrize("engine", ["interpreted", "compiled"])
BIT = congest.Message()


class LateHalt(congest.Node):
    """Vertex 0 sends once. All halt in round n, in a helper."""

    def start(self):
        if self.id == 0:
            self.broadcast()
        self.wake_at(self.n)

    def receive(self, inbox):
        if self.round == self.n:
            stop(self)

    def output(self):
        return {"x": 0}


def stop(node):
    node.halt()


class LateAlarm(LateHalt):
    def receive(self, inbox):
        pass


class Sleeper(congest.Node):
    async def run(self):
        await self.sleep_until(3 * self.id)
        return {"x": 0}


class Impatient(congest.Node, until_quiet=True):
    """Mail comes in round 1, so nobody waits for the alarm any more."""

    async def run(self):
        self.broadcast()
        await self.next_mail(until=500)
        await self.next_round()
        await self.next_mail()

    def output(self):
        return {"x": 0}


class Flood(congest.Node):
    def start(self):
        self.hops = -1
        if self.id == 0:
            self.receive([])

    def receive(self, inbox):
        if self.hops < 0:
            self.hops = self.round
            self.broadcast()

    def output(self):
        return {"hops": self.hops}


@engines
@pytest.mark.parametrize(
    ("program", "rounds", "ended"),
    [
        (LateHalt, 10, "halted"),
        (LateAlarm, 10, "quiet"),
        (Sleeper, 27, "halted"),
        (Impatient, 2, "quiet"),
        (Flood, 10, "quiet"),
    ],
)
def test_a_run_lasts_to_its_last_halt_delivery_or_alarm(program, rounds, ended, engine):
    result = congest.run(program, "path:10", engine=engine)
    assert (result.rounds, result.ended, result.parallel_depth, result.global_ops) == (rounds, ended, None, 0)
    parallel = congest.run(program, "path:10", engine=engine, model="parallel")
    assert (parallel.rounds, parallel.ended, parallel.parallel_depth) == (None, ended, rounds)
    pure = congest.run(program, "path:10", engine=engine, pure=True)
    assert pure.ended == "halted"
    # A tree on this path takes 3 * 9 + 2 rounds, and the news of the end 2 * 9.
    assert pure.rounds == rounds if ended == "halted" else pure.rounds >= rounds + 47
    for options in ({"log": True}, {"model": "broadcast"}, {"model": "clique"}):
        assert congest.run(program, "path:10", engine=engine, **options).rounds == rounds


@engines
def test_under_faults_it_lasts_to_the_last_halt_of_a_survivor(engine):
    for options in ({"drop": 1}, {"delay": 3}, {"crash": 0.3, "crash_by": 50}):
        result = congest.run(LateHalt, "path:10", engine=engine, **options)
        assert (result.rounds, result.ended) == (10, "halted")


def driver(*steps):
    """A protocol that takes some steps. Its column is what the last one gives, if that is a number."""

    def run(net):
        *_, last = [step(net) for step in steps]
        return {"x": np.full(net.graph.size, last if isinstance(last, int) else 0)}

    return congest.protocol(run)


def ring_late(net):
    alarms = congest.Alarms(7 * net.graph.ids, np.ones(net.graph.size, bool))
    for now in net.rounds(wake=alarms.next):
        alarms.due(now)
        net.broadcast([], BIT)


def two_floods(net):
    net.run(Flood)
    net.run(Flood)


def windows(net):
    halted = np.zeros(net.graph.size, bool)
    for turn in net.until_halted(halted):
        net.broadcast(~halted, BIT)
        halted |= net.graph.ids <= 4 * turn


TREE, OP = 3 * 9 + 2, 2 * 9
DRIVERS = {
    "a silent window": (lambda net: [net.broadcast([], BIT) for _ in net.rounds(6)], 6, "halted"),
    "a window that all leave early": (lambda net: net.run(LateHalt, rounds=99), 10, "halted"),
    "two such windows": (lambda net: [net.run(LateHalt, rounds=99) for _ in "12"], 109, "halted"),
    "alarms": (ring_late, 63, "quiet"),
    "a global op": (lambda net: net.max(net.graph.ids), TREE + OP, "halted"),
    "some vertices' global op": (
        lambda net: net.sum(np.ones(net.graph.size)[:0], at=net.graph.ids[:0]),
        TREE + OP,
        "halted",
    ),
    "a flood after a global op": (lambda net: [net.max(net.graph.ids), net.run(Flood)], TREE + OP + 10, "quiet"),
    "halting one after another": (windows, 4, "halted"),
    "a run within": (lambda net: congest.run(LateHalt, net.graph).rounds, 10, "halted"),
}


@pytest.mark.parametrize("name", DRIVERS)
def test_a_driver_pays_for_all_but_the_last_silence(name):
    body, rounds, ended = DRIVERS[name]
    result = congest.run(driver(body), "path:10", log=True)
    assert (result.rounds, result.ended, result.global_ops) == (rounds, ended, 0)
    assert_adds_up(result, nx.path_graph(10))
    pure = congest.run(driver(body), "path:10", pure=True)
    assert pure.rounds == rounds if ended == "halted" else pure.rounds >= rounds + OP


def leave_early(net, count=None):
    for now in net.rounds(count):
        net.broadcast(net.graph.ids == now, BIT)
        if now == 4:
            break


FIRST_STEPS = [
    lambda net: net.run(Flood),
    lambda net: net.run(LateHalt),
    windows,
    leave_early,
    lambda net: leave_early(net, 99),
    lambda net: net.run(Flood, until=lambda sending: net.stats.sum(len(sending.vertex)) == 0),
]


@pytest.mark.parametrize("first", FIRST_STEPS)
def test_no_vertex_goes_on_before_it_can_know_that_all_are_done(first):
    alone, last = congest.run(driver(first), "path:10"), congest.Message(last=congest.Bool())
    both = driver(first, lambda net: net.broadcast(net.graph.ids == 9, last, last=True))
    result = congest.run(both, "path:10", log=True)
    assert result.log["fields"][-1].startswith("last=")
    assert result.rounds == result.log["round"][-1] >= TREE + alone.rounds + 9 + 1
    assert result.counts == congest.run(both, "path:10", pure=True).counts
    assert_adds_up(result, nx.path_graph(10))
    parallel = congest.run(both, "path:10", model="parallel")
    assert (parallel.parallel_depth, parallel.global_ops) == (alone.rounds + 1, 1)


def test_a_run_within_reports_its_own_real_rounds():
    def outer(net):
        net.max(net.graph.ids)
        inner = congest.run(driver(lambda net: net.max(net.graph.ids)), net.graph)
        assert (inner.rounds, inner.messages, inner.global_ops, inner.trace["round"][-1]) == (OP, 18, 0, OP)

    assert congest.run(driver(outer), "path:10").rounds == TREE + 2 * OP


def stranger(net):
    congest.Quotient(net, net.graph.ids % 2)


def nested(net):
    congest.Quotient(quotient := congest.Quotient(net, net.graph.ids // 2 * 2), quotient.graph.ids)


UNCARRIED = {
    "--largest-component": (two_floods, [(0, 1), (1, 2), (3, 4)], {}),
    "at=": (lambda net: net.max(net.graph.ids[net.graph.ids > 3]), "path:10", {}),
    "neither a value": (lambda net: net.sum(net.graph.size), "path:10", {}),
    "64 bits": (lambda net: net.max(net.graph.ids.astype(np.uint64) + 2**63) % 7, "path:10", {}),
    "a lift": (
        lambda net: (q := congest.Quotient(net, net.graph.ids)).lift(np.full(q.graph.size, None), 0),
        "path:10",
        {},
    ),
    "--crash": (lambda net: net.random.edge_uniform(), "path:10", {"crash": 0.1}),
    "an overlay": (lambda net: net.overlay(np.array([0]), np.array([9]), np.ones(1)), "path:10", {}),
    "must be connected": (stranger, "path:10", {}),
    "a quotient of a quotient": (nested, "path:10", {}),
    "another graph": (lambda net: congest.run(Flood, "path:3"), "path:10", {}),
    "--bandwidth": (lambda net: net.max(net.graph.ids), "path:10", {"bandwidth": 20}),
    "--drop": (two_floods, "path:10", {"drop": 0.1}),
    "--model clique": (two_floods, "path:10", {"model": "clique"}),
}


@pytest.mark.parametrize("reason", UNCARRIED)
def test_a_run_that_cannot_be_carried_has_no_rounds_and_says_why(reason):
    body, graph, options = UNCARRIED[reason]
    result = congest.run(driver(body), graph, log=True, **options)
    (notice,) = result.notices
    assert result.rounds is None and "has no `rounds`" in notice and reason in notice
    assert "parallel_depth" in repr(result) and "It took" not in repr(result)
    if "model" not in options:
        asked = congest.run(driver(body), graph, model="parallel", log=True, **options)
        assert (asked.counts, asked.x.tolist(), asked.notices) == (result.counts, result.x.tolist(), [])
        assert asked.log["round"].tolist() == result.log["round"].tolist()
        assert result.to_dict()["model"] == "parallel"
    with pytest.raises(congest.InputError, match=reason):
        congest.run(driver(body), graph, pure=True, **options)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_log_file_holds_only_the_last_attempt(shared_folder, suffix):
    result = congest.run(driver(two_floods), "grid:5x5", log=shared_folder / f"log{suffix}")
    assert_adds_up(result, nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)))


def test_a_driver_that_begins_again_finds_what_it_changed_as_it_was():
    rng, calls, counter = np.random.default_rng(1), [], itertools.count()

    def noting(net):
        calls.append(int(rng.integers(100)))
        two_floods(net)
        return calls[-1]

    result = congest.run(driver(noting), "path:10")
    assert calls == [result.x[0]] == [np.random.default_rng(1).integers(100)]
    with pytest.raises(congest.ModelError, match="has changed counter, which cannot be undone"):
        congest.run(driver(lambda net: next(counter), two_floods), "path:10")


def test_the_idle_end_of_a_last_window_on_a_quotient_is_free():
    def within(rounds):
        return driver(lambda net: congest.Quotient(net, net.graph.ids // 2 * 2).run(LateHalt, rounds=rounds))

    assert len({congest.run(within(rounds), "path:10").rounds for rounds in (10, 11, 500)}) == 1


def test_values_may_be_at_the_vertices_in_a_mask_or_many_at_one():
    def at_odd(net):
        odd = net.graph.ids % 2 == 1
        assert net.sum(net.graph.ids[odd], at=odd) == 4
        first = np.flatnonzero(net.graph.ids == 0).repeat(999)
        return net.sum(np.ones(len(first), bool), at=first)

    assert congest.run(driver(at_odd), "path:4").x.tolist() == [999] * 4


def test_costs_leave_out_a_run_on_another_graph():
    assert congest.run(driver(lambda net: congest.run(Flood, "path:3")), "path:10", costs=True).max_edge_messages == 0


def test_compiling_does_not_count_towards_a_long_run(monkeypatch, caplog):
    def compile_for_an_hour(net):
        net.max(net.graph.ids)
        now = time.monotonic
        monkeypatch.setattr(carrier, "time", types.SimpleNamespace(monotonic=lambda: now() + 3600))
        monkeypatch.setattr(carrier.COMPILING, "seconds", carrier.COMPILING.seconds + 3600)
        net.max(net.graph.ids)

    monkeypatch.setattr(carrier, "FIRST_PROGRESS", 1800)
    congest.run(driver(compile_for_an_hour), "path:10")
    assert "so far" not in caplog.text


def test_a_bound_up_to_a_constant_does_not_read_as_a_limit():
    result = congest.run("decompose", "grid:50x50", method="linial-saks", verify=True)
    assert result.rounds > result.bounds["rounds"].value == 168
    assert "The theory allows a constant times 168 rounds" in repr(result) and "did not hold" not in result.verdict


def test_a_disconnected_graph_is_named_as_the_cause():
    (told,) = congest.run(driver(lambda net: net.max(net.graph.ids)), "edges:0-1,2-3").notices
    assert "a disconnected graph, where 2 of the 4 vertices" in told and told.endswith("Pass --largest-component.")


def test_a_long_run_shows_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(carrier, "FIRST_PROGRESS", 0)
    with caplog.at_level(logging.WARNING, "congest"):
        assert congest.run(Flood, "path:10").notices == [] and not caplog.text
        result = congest.run(driver(two_floods), "path:10")
    assert result.notices == []
    assert ("--model parallel gives the same table sooner" in caplog.text) == (congest.load("path:2").ranks.rank == 0)


def test_a_loop_that_takes_no_round_is_refused():
    with pytest.raises(congest.ModelError, match="must take a round"):
        congest.run(driver(lambda net: [*net.until_halted(net.graph.ids > 0)]), "path:10")


def assert_adds_up(result, graph):
    log = result.log
    assert all(graph.has_edge(u, v) for u, v in {*zip(log["sender"].tolist(), log["receiver"].tolist(), strict=True)})
    assert not log["overlay"].any() and (result.overlay_rounds, result.global_ops) == (0, 0)
    assert (len(log["round"]), log["bits"].sum(), len({*log["round"].tolist()})) == (
        result.messages,
        result.bits,
        result.active_rounds,
    )
    assert log["round"].max(initial=0) <= result.rounds
    _, arcs = np.unique(np.column_stack([log["round"], log["sender"], log["receiver"]]), axis=0, return_inverse=True)
    assert np.bincount(arcs.ravel(), log["bits"]).max(initial=0) == result.max_edge_bits <= result.bandwidth_bits


def methods(protocol, **arguments):
    """A case for each choice of the protocol's method, or one if it has none."""
    choices = [parameter.choices for parameter in protocol.parameters if parameter.name == "method"]
    return [(protocol, arguments | {"method": method}) for method in choices[0]] if choices else [(protocol, arguments)]


CASES = [
    *methods(cluster, beta=0.4),
    (cluster, {"beta": 0.4, "retry": True}),
    (cluster, {"beta": 0.4, "min_length": 1}),
    (cluster, {"beta": 0.4, "variant": "permuted-shifts"}),
    *methods(spanner, k=2),
    (spanner, {"k": 2, "connect": "pair"}),
    *methods(hopset, eps=0.2),
    (hopset, {"eps": 0.2, "lengths": "scales"}),
    (hopset, {"eps": 0.2, "repeats": 2}),
    (paths, {"source": 3}),
    (paths, {"source": [3, 9], "target": 20, "routes": True}),
    (paths, {"source": [3, 9], "target": 20}),
    (paths, {"source": 3, "hops": 2}),
    (paths, {"source": 3, "eps": 0.2}),
    (paths, {"source": 3, "eps": 0.2, "search": "hopset"}),
    *methods(decompose),
    *methods(blocks),
    *methods(components),
    *methods(sparsify, eps=0.9),
    (sparsify, {"eps": 0.9, "bundle": 1, "halvings": 1, "verify": False}),
    *methods(tree),
    (tree, {"preset": "paper"}),
]
WITHOUT_ROUNDS = {"ball-growing", "greedy", "deterministic", "contraction", "hopset"}


@pytest.mark.parametrize("weights", [None, "uniform:1,40"])
@pytest.mark.parametrize(("protocol", "arguments"), CASES, ids=lambda x: getattr(x, "name", None) or str(x))
def test_every_method_is_carried_or_has_no_rounds_and_gives_one_table(protocol, arguments, weights):
    graph = congest.load("torus:5x6", weights=None if arguments.get("method") in ("capped", "local") else weights)
    arguments = {"seed": 2, "verify": True} | arguments
    result = protocol(graph, log=True, **arguments)
    parallel = protocol(graph, model="parallel", **arguments)
    assert parallel.rounds is None and parallel.parallel_depth > 0
    assert list(result.table.columns) == list(parallel.table.columns)
    for name, column in result.table.columns.items():
        np.testing.assert_allclose(column, parallel.table.columns[name], rtol=1e-9)
    if (protocol is not spanner and WITHOUT_ROUNDS & {*map(str, arguments.values())}) or "repeats" in arguments:
        assert result.counts == parallel.counts
        assert any("has no `rounds`" in notice for notice in result.notices)
    else:
        assert result.parallel_depth is None
        assert_adds_up(result, graph.to_networkx())


def test_searches_end_in_silence_on_a_disconnected_graph():
    graph = nx.disjoint_union(nx.path_graph(6), nx.path_graph(300))
    assert (paths(graph, 0).rounds, paths(graph, 0).ended, paths(graph, 0, pure=True).rounds) == (6, "quiet", 306)
    assert paths(graph, 0, eps=0.1, verify=True).reached == 6
    for result in (cluster(graph, 0.3, weights="uniform:1,2"), components(graph), blocks(graph), decompose(graph)):
        assert result.rounds > 0 and result.phases["tree"] == 0


def test_the_defaults_are_the_methods_to_prefer():
    plain, weighted = (spanner("grid:16x16", 3, weights=weights) for weights in (None, "uniform:1,1000"))
    assert (plain.params["method"], weighted.params["method"]) == ("est", "est-buckets")
    assert weighted.rounds <= 14
    assert spanner("grid:4x4", 3, weights="uniform:1,9", connect="pair").params["method"] == "est"
    assert components("path:4", beta=0.3).params["method"] == "contraction"
    assert paths("path:4", 0, eps=0.1, method="nested").params["search"] == "hopset"
    assert tree("grid:4x4", method="bartal").params["share"] == "load"


def test_the_summary_sets_the_rounds_beside_the_theory():
    result = cluster("grid:20x20", 0.2)
    assert f"It took {result.rounds} rounds, until every vertex knew that it was done.\n" in repr(result)
    assert "The theory allows 60.91 rounds: 2 ln n / beta + 1, always.\n" in repr(result)
