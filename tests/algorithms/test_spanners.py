import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import cluster, spanner
from algorithms.spanners.buckets import ZEROS, bucket_of
from tests.graphs import graphs, keep_rows, real, refused, to_networkx, whole

METHODS = [
    {"method": "est"},
    {"connect": "pair"},
    {"method": "baswana-sen"},
    {"method": "capped"},
    {"method": "est-buckets"},
]


@pytest.mark.parametrize("params", METHODS, ids=str)
@given(st.data(), st.integers(1, 4), st.integers(0, 99))
def test_no_distance_exceeds_the_bound(params, data, k, seed):
    matrix = data.draw(graphs(weighted=params != METHODS[3]))
    result = spanner(matrix, k, seed=seed, verify=True, **params)
    assert (dijkstra(result.to_scipy()) <= dijkstra(whole(matrix).matrix()) * result.stretch_bound * (1 + 1e-12)).all()
    if params in METHODS[2:4]:
        assert (result.stretch_bound, result.global_ops, result.overlay_rounds) == (2 * k - 1, 0, 0)
        assert result.rounds <= result.bounds["rounds"].value


@pytest.mark.parametrize("params", METHODS, ids=str)
@pytest.mark.parametrize("name", ["marvel-network.graphml", "rome99.gr", "netscience.gml"])
def test_real_graphs(name, params):
    graph = real(name)
    graph = congest.load(graph.origin.name, unweighted=True) if params == METHODS[3] else graph
    assert spanner(graph, 3, model="parallel", verify=True, **params).verified


@pytest.mark.parametrize("bandwidth", [None, 82, "unlimited"])
def test_the_pair_rule_keeps_one_edge_for_each_pair(bandwidth):
    graph = whole("gnm:300,2000")
    result = spanner("gnm:300,2000", 2, connect="pair", bandwidth=bandwidth)
    center = cluster("gnm:300,2000", np.log(300) / 4).center
    pairs = {frozenset(pair) for pair in zip(center[graph.u], center[graph.v], strict=True) if len(set(pair)) == 2}
    assert result.edges == 300 - len(set(center)) + len(pairs)
    assert result.overlay_rounds == 0
    assert result.rounds > spanner("gnm:300,2000", 2).rounds
    assert spanner("gnm:300,2000", 2, connect="pair", bandwidth=bandwidth, model="parallel").global_ops == 0


def test_the_vertex_rule_keeps_one_edge_for_each_vertex_and_adjacent_cluster(monkeypatch):
    monkeypatch.setattr("congest.graph.rows.BLOCK_SLOTS", 50)
    graph, trees = to_networkx("gnm:300,2000"), cluster("gnm:300,2000", np.log(300) / 4)
    center, expected = trees.center, nx.Graph((v, p) for v, p in enumerate(trees.parent) if v != p)
    for v in graph:
        first = {center[u]: u for u in sorted(graph[v], reverse=True) if center[u] != center[v]}
        expected.add_edges_from((v, u) for u in first.values())
    assert nx.utils.edges_equal(spanner("gnm:300,2000", 2).to_networkx().edges, expected.edges)


def test_buckets_are_powers_of_two_down_to_the_least_float():
    lengths = [0.0, 5e-324, 1e-323, 1.5e-323, 2.0**-1023, 2.0**-1022, 0.5, 0.99, 1.0, 2.0**900]
    assert [*map(bucket_of, lengths)] == [ZEROS, -1073, -1072, -1072, -1022, -1021, 0, 0, 1, 901]


@pytest.mark.parametrize(
    ("params", "weights", "most"),
    [
        ({"method": "est"}, None, 1),
        ({"connect": "pair"}, None, 0.5),
        ({"method": "capped"}, None, 2),
        ({"method": "baswana-sen"}, None, 3),
        ({"method": "est-buckets"}, None, 1),
        ({"method": "est"}, "uniform:1,4", 2),
        ({"connect": "pair"}, "uniform:1,4", 1),
        ({"method": "baswana-sen"}, "uniform:1,4", 3),
        ({"method": "est-buckets"}, "uniform:1,4", 2),
    ],
    ids=str,
)
@pytest.mark.parametrize("k", [3, 5])
def test_the_mean_size_is_a_small_multiple_of_the_theorys(params, weights, most, k):
    """The lengths fill two buckets. The graph has at least eleven times n^(1 + 1/k) edges."""
    graph = congest.load("gnm:500,45000", weights=weights)
    sizes = [spanner(graph, k, seed=seed, model="parallel", **params).edges for seed in range(6)]
    assert np.mean(sizes) <= most * 500 ** (1 + 1 / k)


def test_a_rare_large_shift_does_not_widen_a_cluster(monkeypatch):
    monkeypatch.setattr("congest.engine.random.Random.exponential", lambda *_: np.append(500.0, np.zeros(99)))
    assert spanner("cycle:100", 2, verify=True).stretch_bound <= 17


def test_sizes_on_wiki_vote():
    graph = real("wiki-Vote.txt")
    for method, most in (("capped", 46_000), ("est", 20_000)):
        assert np.median([spanner(graph, 3, method=method, seed=seed).edges for seed in range(25)]) <= most


def test_the_size_does_not_grow_with_the_range_of_lengths():
    narrow, wide = (
        spanner("gnm:2000,200000", 4, method="est", weights=f"loguniform:1,{top}", model="parallel")
        for top in (1e6, 1e12)
    )
    assert wide.edges <= 1.5 * narrow.edges
    assert 0 < wide.overlay_rounds < wide.parallel_depth


@pytest.mark.mpi
def test_the_weighted_spanners_rounds_do_not_grow_with_the_diameter():
    short, long = (spanner(graph, 3, method="est", weights="uniform:1,1000") for graph in ("grid:30x30", "grid:2x450"))
    assert max(short.rounds, long.rounds) < 100


def test_the_table_reads_back_as_a_graph(tmp_path):
    result = spanner(nx.les_miserables_graph(), 2)
    result.write(tmp_path / "spanner.csv")
    assert (whole(tmp_path / "spanner.csv").matrix() != result.to_scipy()).nnz == 0
    assert result.to_networkx().has_node("Valjean")


def test_refusals():
    with pytest.raises(congest.InputError, match="at least 1"):
        spanner("path:3", 0)
    with pytest.raises(congest.InputError, match="baswana-sen or est, or pass --unweighted"):
        spanner("path:3", 2, method="capped", weights="uniform:1,2")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda result: keep_rows(result, np.arange(1, 30)), "stretched"),
        (lambda result: keep_rows(result, np.arange(2, 30)), "not connected"),
        (lambda result: result.weight.fill(0.5), "has weight"),
        (lambda result: result.v.put(0, 9), "not in the input"),
    ],
)
def test_the_verifier_refuses_damage(damage, words):
    refused(spanner, "cycle:30", damage, words, k=2, method="capped")
