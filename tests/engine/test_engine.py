"""Each test runs at every rank count, against plain Python on the whole graph."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import congest
from congest import Counts, Float64, Int, Message, Network, UInt, VertexId
from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch
from congest.engine.tally import sign_and_count
from congest.graph.graph import Graph
from congest.ranks import mpi
from congest.ranks.group import world
from tests.graphs import awkward, to_networkx, whole

pytestmark = pytest.mark.mpi

PAIR = Message(a=Float64(), b=Int(8))


def network(spec, partition="hash", **options):
    return Network(congest.load(spec, partition=partition), **options)


def received(net, inbox):
    rows = defaultdict(list)
    for v, *row in zip(net.graph.ids[inbox.vertex], inbox.a, inbox.b, inbox.sender, strict=True):
        rows[v].append(tuple(row))
    return rows


@pytest.mark.parametrize("share", [0.05, 0.9])
@pytest.mark.parametrize("per_edge", [False, True])
@pytest.mark.parametrize("graded", [False, True])
def test_every_way_to_read_a_round(share, per_edge, graded):
    source, rng = awkward(2, 80, 600), np.random.default_rng(5)
    net, reference = network(source), to_networkx(source)
    graph, n = net.graph, net.n
    a, b = rng.choice([-2.5, -1, -0.0, 0, 1.5], n), rng.integers(-2, 2, n)
    # Where the first field decides the second, many say the same, and those are pulled.
    b = (2 * a).astype(int) % 3 if graded else b
    speaks, listens = rng.random(n) < share, rng.random(n) < 0.6
    senders = np.flatnonzero(speaks[graph.ids])[::-1]
    if per_edge:
        slots = graph.edges_of(senders)
        mail = net.send(slots, PAIR, a=a[graph.ids[graph.tail[slots]]], b=b[graph.ids[graph.tail[slots]]])
    else:
        mail = net.broadcast(senders, PAIR, a=a[graph.ids[senders]], b=b[graph.ids[senders]])
    listening = listens[graph.ids]
    due = {v: [(a[u], b[u], u) for u in sorted(reference[v]) if speaks[u]] for v in graph.ids[listening]}
    due = {v: rows for v, rows in due.items() if rows}

    assert received(net, mail.each(listening)) == due
    assert received(net, mail.least(listening)) == {v: [min(rows)] for v, rows in due.items()}
    assert received(net, mail.greatest(listening)) == {v: [max(rows, key=lambda r: r[:2])] for v, rows in due.items()}
    assert received(net, mail.total(listening)) == {v: [(*np.sum(rows, 0)[:2], rows[0][2])] for v, rows in due.items()}
    extended = {v: [min((x + reference[u][v]["weight"], y, u) for x, y, u in rows)] for v, rows in due.items()}
    assert received(net, mail.shortest("a", listening)) == extended
    np.testing.assert_array_equal(mail.by_edge("b", 9), np.where(speaks, b, 9)[graph.neighbor_ids()])
    sent = sum(reference.degree(u) for u in np.flatnonzero(speaks))
    assert net.counts == Counts(1, 1, 0, 0, sent, 72 * sent, 72)
    if share > 0.5 and not per_edge:
        mail.each(listening)
        assert net.setting.scratch.delivery.pulled
        mail.least(listening)
        assert net.setting.scratch.delivery.common >= 0 or not graded


def test_the_bandwidth_is_enforced_on_the_sum_of_an_edges_messages():
    for sending in ("broadcast", "send"):
        net = network("path:6", bandwidth=150)
        (first,) = (net.graph.ids == 4).nonzero()
        first = first if sending == "broadcast" else net.graph.indptr[first]
        getattr(net, sending)(np.tile(first, 2), PAIR, a=0, b=0)
        assert net.counts.max_edge_bits == 144
        with (
            pytest.raises(congest.ModelError, match=r"round 2: .* 216 bits on the edge \(4, 3\).* 150 bits"),
            world().together(),
        ):
            getattr(net, sending)(np.tile(first, 3), PAIR, a=0, b=0)
    local = network("path:6", bandwidth="unlimited")
    local.broadcast(np.tile(np.arange(local.graph.size), 50), PAIR, a=0, b=0)
    assert local.counts.max_edge_bits == 3600


@pytest.mark.parametrize(
    ("field", "value"), [(UInt(4), 16), (UInt(4), -1), (Int(4), 8), (VertexId(), 6), (UInt(4), 1.5)]
)
def test_nothing_is_truncated(field, value):
    net = network("path:6")
    with pytest.raises(congest.ModelError, match="field"), world().together():
        net.broadcast(net.graph.ids == 2, Message(x=field), x=value)


def test_silence_phases_and_overlays_are_counted():
    net = network("path:4")
    armed = np.isin(net.graph.ids, [0, 3])
    alarms = congest.Alarms(net.graph.ids * 10**9, armed)
    for now in net.rounds(wake=alarms.next):
        net.broadcast(alarms.due(now), Message())
    assert net.counts == Counts(3 * 10**9 + 1, 2, 0, 0, 2, 2, 1)
    # Going on after the silence is one global op, the overlay another, and a fixed schedule none. All wait it out.
    overlay = net.overlay(np.array([0]), np.array([3]), np.ones(1))
    for now in overlay.rounds(5):
        overlay.broadcast((net.graph.ids == 0) & (now == 0), Message())
    assert net.counts == Counts(3 * 10**9 + 6, 3, 5, 2, 3, 3, 1)
    net.signal(np.ones(len(net.graph.tail), bool))
    assert net.counts == Counts(3 * 10**9 + 7, 4, 5, 2, 9, 9, 1)


def test_learning_that_nobody_spoke_is_a_global_op():
    net = network("path:4")
    for _ in range(2):
        for _ in net.rounds():
            net.broadcast([], Message())
    # The second silence is free until something follows it.
    assert net.counts == Counts(global_ops=1)
    net.signal(np.ones(len(net.graph.tail), bool))
    assert (net.counts.rounds, net.counts.global_ops) == (1, 2)


def test_a_subgraph_needs_both_ends():
    net = network("cycle:8")
    one_sided = net.graph.ids[net.graph.tail] == 0
    with pytest.raises(congest.ModelError, match="both ends"):
        net.subgraph(one_sided)
    assert net.subgraph(one_sided | net.signal(one_sided)).graph.m == 2


def test_a_quotient_is_networkxs():
    source = awkward(3)
    net, reference = network(source), to_networkx(source)
    quotient = congest.Quotient(net, net.graph.ids // 7 * 7)
    expected = {}
    for u, v, weight in reference.edges(data="weight"):
        if u // 7 != v // 7:
            expected[u // 7 * 7, v // 7 * 7] = min((weight, u, v), expected.get((u // 7 * 7, v // 7 * 7), (math.inf,)))
    graph = quotient.graph
    found = zip(quotient.label[graph.tail], quotient.label_of(graph.neighbor_ids()), graph.lengths, strict=True)
    assert all(expected[min(u, v), max(u, v)][0] == weight for u, v, weight in found)
    assert graph.m == len(expected)
    lifted = quotient.lift_edges(np.ones(len(graph.tail), bool))
    pairs = net.stats.gather(np.column_stack([net.graph.ids[net.graph.tail], net.graph.neighbor_ids()])[lifted])
    assert sorted(map(tuple, pairs)) == sorted(pair for _, u, v in expected.values() for pair in ((u, v), (v, u)))
    np.testing.assert_array_equal(quotient.lift(quotient.label + 1, -1), net.graph.ids // 7 * 7 + 1)
    assert net.counts.global_ops == 3


@pytest.mark.parametrize("as_mask", [True, False])
def test_layers_that_contract_nothing_lift_each_edge_to_both_its_ends(as_mask):
    net = network("gnm:40,150", "block")
    u, v = net.graph.ids[net.graph.tail], net.graph.neighbor_ids()
    (slots,) = ((u + v) % 5 > 0).nonzero()
    quotient = congest.Quotient(net, np.tile(net.graph.ids, (4, 1)), slots, layer=(u * v % 3)[slots])
    near, far = quotient.label[quotient.graph.tail], quotient.label_of(quotient.graph.neighbor_ids())
    np.testing.assert_array_equal(near * far % 3, quotient.layer[quotient.graph.tail])
    assert net.stats.sum(len(near)) == net.stats.sum(len(slots))
    layers_with_edges = np.zeros((4, net.graph.size), bool)
    layers_with_edges[(u * v % 3)[slots], net.graph.tail[slots]] = True
    np.testing.assert_array_equal(quotient.lift(quotient.label, 0.5), np.where(layers_with_edges, net.graph.ids, 0.5))
    chosen = near % 4 == 1
    lifted = quotient.lift_edges(chosen if as_mask else np.flatnonzero(chosen))
    np.testing.assert_array_equal(lifted, ((u + v) % 5 > 0) & ((u % 4 == 1) | (v % 4 == 1)))


@pytest.mark.parametrize("partition", ["block", "hash"])
@pytest.mark.parametrize("spec", ["gnm:60,400", "grid:5x30", "path:2"])
@pytest.mark.parametrize("choices", [(0, 2, 3), (3, 0), (0, 2, 2)], ids=["in order", "out of order", "some twice"])
def test_a_search_in_layers_that_share_edges_is_networkxs(spec, partition, choices):
    """An edge is in each layer among the choices that does not divide the sum of its ends. Layer 1 is empty."""
    net = Network(congest.load(spec, weights="uniform:1,9", partition=partition))
    sums = net.graph.ids[net.graph.tail] + net.graph.neighbor_ids()
    slots, choice = (sums[:, np.newaxis] % (np.array(choices) + 2) > 0).nonzero()
    quotient = congest.Quotient(net, np.tile(net.graph.ids, (4, 1)), slots, layer=np.array(choices)[choice])
    distance = quotient.lift(congest.nearest(quotient, quotient.label % 7 == 0).distance, -1.0)
    whole_graph, copies, edges = to_networkx(spec, weights="uniform:1,9"), [], 0
    for layer in range(4):
        graph = nx.Graph(e for e in whole_graph.edges(data=True) if layer in choices and (e[0] + e[1]) % (layer + 2))
        sources = {v for v in graph if v % 7 == 0}
        found = nx.multi_source_dijkstra_path_length(graph, sources) if sources else {}
        expected = [found.get(v, math.inf) if v in graph else -1 for v in net.graph.ids.tolist()]
        assert distance[layer].tolist() == pytest.approx(expected)
        copies += [(layer, v) for v in sorted(graph)]
        edges += graph.number_of_edges()
    assert (quotient.n, quotient.graph.m) == (4 * net.n, edges)
    assert sorted(net.stats.gather(quotient.graph.ids)) == [layer * net.n + v for layer, v in copies]
    np.testing.assert_array_equal(quotient.graph.ids, quotient.layer * net.n + quotient.label)


@pytest.mark.parametrize("weights", [[2.0] * 5, [4.0, 3.0, 1.0, 2.0, 5.0]])
@pytest.mark.parametrize("added", [7, 2**33 + 2])
def test_a_table_of_pairs_has_each_once_with_its_least_weight(weights, added):
    net = network("path:4", "block")
    table = congest.Table.of_pairs(net, np.array([3, 1, 2, added, 0]), np.array([1, 3, 2, 0, 1]), np.array(weights))
    rows = zip(*(net.stats.gather(column).tolist() for column in table.columns.values()), strict=True)
    assert sorted(rows) == [(0, 1, weights[4]), (0, added, weights[3]), (1, 3, weights[1])]


@pytest.mark.parametrize("weights", [None, "uniform:0,1"])
def test_exploring_keeps_to_the_bandwidth(weights):
    graph, rounds = congest.load("grid:6x7", weights=weights), []
    true = dijkstra(whole("grid:6x7", weights=weights).matrix())
    for bandwidth in (70, "unlimited"):
        net = Network(graph, bandwidth=bandwidth)
        found = congest.explore(net, graph.ids % 2 == 0, limit=np.full(graph.size, 9.0))
        np.testing.assert_allclose(found.distance, true[found.source, graph.ids[found.vertex]])
        assert len(found.source) == (true[::2, graph.ids] < 9).sum()
        rounds.append(net.counts.rounds)
    assert rounds[0] > rounds[1] or weights is None


def test_a_forest_sums_up_and_tells_down():
    net = network(nx.balanced_tree(2, 3))
    forest = congest.Forest(net, congest.nearest(net, net.graph.ids == 0))
    before = net.counts.rounds
    sizes = forest.convergecast(np.ones(net.graph.size, int), UInt(4))
    np.testing.assert_array_equal(sizes, np.array([15, 7, 7, *[3] * 4, *[1] * 8])[net.graph.ids])
    assert (forest.broadcast(sizes, UInt(4)) == 15).all()
    assert net.counts.rounds - before == 6


def test_float_sums_are_exact():
    values = np.random.default_rng(0).standard_normal(999) * 10.0 ** np.arange(-18, 19).repeat(27)
    assert network("path:3").sum(values[world().rank :: world().size]) == math.fsum(values)


def test_long_exchanges_are_split(monkeypatch):
    monkeypatch.setattr(mpi, "PIECE_BYTES", 1000)
    ranks = world()
    counts = 700 * (ranks.rank + np.arange(ranks.size))
    got, _ = ranks.exchange(np.concatenate([np.arange(count) + ranks.rank for count in counts]), counts)
    np.testing.assert_array_equal(got, np.concatenate([np.arange(count) + peer for peer, count in enumerate(counts)]))


def test_edge_slots_past_two_to_the_31_are_counted():
    """A row's bounds alone say what a broadcast costs, so the rows themselves need not exist."""
    net, batch = network("path:2"), Batch(Message().layout(2), may_unicast=False)
    adjacency = Adjacency(net.graph).point(indptr=np.array([0, 2**31 + 5, 2**33]), ids=np.arange(2))
    words, no_ports = np.empty((2, 1), np.int64), np.empty(0, np.int64)
    sign_and_count(adjacency, batch, net.buffers.tally, words, batch.layout.kind_bits, np.arange(2), no_ports)
    assert batch.messages == 2**33


def test_no_rank_holds_the_whole_graph():
    graph: Graph = congest.load("grid:120x120")
    assert len(graph.placement.ids) <= 120 * 120 / world().size + 400
    assert graph.indptr[-1] <= 1.02 * 2 * graph.m / world().size


def test_a_failure_on_one_rank_is_raised_on_all():
    @congest.protocol
    def faulty(net):
        for now in net.rounds():
            if now == 3 and 5 in net.graph.ids:
                raise KeyError("on one rank")
            net.broadcast(np.arange(net.graph.size), Message())

    with pytest.raises((KeyError, congest.CongestError), match="on one rank"):
        faulty("path:6")
    assert world().total(1) == world().size
