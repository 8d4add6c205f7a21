from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy import linalg
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import cg

import algorithms
import congest
from algorithms.sparsifiers import verify
from algorithms.sparsifiers.bundles import layers
from algorithms.sparsifiers.resistance import _remote_leverages
from tests.graphs import graphs, keep_rows, real, refused, whole

#: These tests are of the table, which is the same in this model and comes far sooner.
sparsify = partial(algorithms.sparsify, model="parallel")


def test_a_dense_random_graph_shrinks_to_a_third():
    graph = real("DSJC1000.5.col")
    result = sparsify(graph, 0.5, method="spanners", verify=True)
    assert result.kept_fraction <= 0.35
    values = linalg.eigvalsh(
        *(laplacian(matrix).toarray()[:-1, :-1] for matrix in (result.to_scipy(), whole(graph).matrix()))
    )
    np.testing.assert_allclose([result.least_eigenvalue, result.largest_eigenvalue], values[[0, -1]])


def test_a_bridge_between_two_cliques_survives():
    result = sparsify(nx.barbell_graph(200, 0), 0.5, method="spanners", verify=True)
    assert result.to_scipy()[199, 200] == 1
    assert result.kept_fraction < 0.75


@pytest.mark.parametrize("method", ["resistance", "spanners"])
def test_weighted_edges(method):
    assert sparsify(real("marvel-network.graphml"), 0.5, method=method, verify=True).error <= 0.5
    wide = sparsify("complete:150", 0.9, method=method, weights="loguniform:1e-9,1e9", oversampling=2, verify=True)
    assert wide.kept_fraction < 1


@given(graphs())
def test_the_paper_keeps_every_edge_and_says_so(matrix):
    result, graph = sparsify(matrix, 0.5, preset="paper", verify=True), whole(matrix, merge="sum")
    np.testing.assert_array_equal(result.weight, graph.weight[graph.weight > 0])
    assert "keeps every edge" in repr(result)


def test_the_layers_bound_each_edges_leverage():
    net = congest.Network(congest.load("complete:60", weights="uniform:1,3"))
    graph, inverse, parallel = net.graph, np.linalg.pinv(laplacian(whole(net.graph).matrix()).toarray()), 1
    for slots, stretch in layers(net, graph.lengths, "est"):
        u, v = graph.tail[slots], graph.neighbor_ids(slots)
        assert (graph.lengths[slots] * (inverse[u, u] + inverse[v, v] - 2 * inverse[u, v]) <= 1 / parallel).all()
        parallel += 1 / stretch
    assert parallel > 1.2


def test_halving_keeps_the_weight_in_expectation():
    result = sparsify("complete:200", 0.9, halvings=1, bundle=20, oversampling=1000, verify=True)
    assert set(result.weight) == {1, 4}
    assert result.weight.sum() == pytest.approx(19900, rel=0.03)


def test_the_iterative_solver_agrees_with_the_dense_one(monkeypatch):
    exact = sparsify("gnm:300,30000", 0.7, verify=True)
    monkeypatch.setattr(verify, "_LARGEST_DENSE", 10)
    estimate = sparsify("gnm:300,30000", 0.7, verify=True)
    assert estimate.error == pytest.approx(exact.error, abs=0.01)
    assert "Lanczos" in estimate.verdict


def test_the_preconditioner_makes_cg_converge_at_once():
    graph, steps = nx.disjoint_union(nx.barbell_graph(80, 40), nx.path_graph(9)), []
    system = laplacian(whole(graph).matrix())
    demand = system @ np.random.default_rng(0).random(209)
    voltage, status = cg(system, demand, M=sparsify(graph, 0.7).preconditioner(), rtol=1e-9, callback=steps.append)
    np.testing.assert_allclose(system @ voltage, demand, atol=1e-6)
    assert status == 0
    assert len(steps) < 25


def test_the_verifier_refuses_damage():
    refused(algorithms.sparsify, "path:9", lambda r: r.weight.put(3, 1.6), "to 1.6000, outside", eps=0.5)
    refused(algorithms.sparsify, "path:9", lambda r: keep_rows(r, np.arange(7)), "not connected", eps=0.5)
    wide = congest.load("path:30", weights="loguniform:1e-9,1e9")
    refused(
        algorithms.sparsify,
        wide,
        lambda r: r.weight.put(r.weight.argmin(), r.weight.min() * 0.4),
        "from 0.4000",
        eps=0.5,
    )


@pytest.mark.parametrize(
    ("graph", "options", "share"),
    [
        ("complete:500", {"weights": "uniform:0.01,1"}, 0.1),
        ("barbell:300,0", {}, 0.15),
        (nx.complete_bipartite_graph(60, 400), {}, 0.3),
    ],
    ids=["weighted", "bridge", "bipartite"],
)
def test_resistances_keep_few_edges(graph, options, share):
    graph = congest.load(graph, **options)
    for seed in range(3):
        assert sparsify(graph, 0.5, method="resistance", seed=seed, verify=True).kept_fraction <= share
    assert sparsify(graph, 0.25, method="resistance", verify=True).error <= 0.25


def weakly_joined(groups, size, weight):
    """Cliques of weight 1 in a complete graph of a far smaller weight."""
    matrix = np.maximum(np.kron(np.eye(groups), np.ones((size, size))), weight)
    return matrix - np.eye(groups * size)


@pytest.mark.parametrize("method", ["resistance", "spanners"])
@pytest.mark.parametrize(
    ("graph", "eps", "seeds"),
    [
        (lambda: nx.complete_bipartite_graph(100, 900), 0.7, [1]),
        (lambda: nx.complete_bipartite_graph(8, 492), 0.95, range(10)),
        (lambda: nx.complete_multipartite_graph(*[1] * 40, 260), 0.5, [0]),
        (lambda: weakly_joined(60, 2, 1e-5), 0.7, range(3)),
        (lambda: weakly_joined(12, 12, 1e-4), 0.7, range(3)),
    ],
    ids=["lopsided", "few hubs", "hubs in a clique", "heavy pairs", "bottlenecks"],
)
def test_hard_graphs_are_within_eps(graph, eps, seeds, method):
    graph = congest.load(graph())
    before = laplacian(graph.to_scipy()).toarray()[1:, 1:]
    for seed in seeds:
        result = sparsify(graph, eps, method=method, seed=seed)
        assert abs(linalg.eigvalsh(laplacian(result.to_scipy()).toarray()[1:, 1:], before) - 1).max() <= eps
        assert result.kept_fraction < 1


@pytest.mark.parametrize("bridge", [1e-30, 1e-9, 1, 1e9])
def test_a_bridge_of_any_conductance_survives(bridge):
    graph = nx.barbell_graph(100, 0)
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph[99][100]["weight"] = bridge
    assert sparsify(graph, 0.5, method="resistance").to_scipy()[99, 100] == bridge


@pytest.mark.parametrize("graph", ["path:300", "cycle:300", "tree:300"])
def test_a_graph_that_is_nearly_a_forest_needs_no_solver(graph):
    result = sparsify(graph, 0.5, weights="loguniform:1,1e4", verify=True)
    assert (result.iterations, result.kept_fraction, result.error) == (0, 1, 0)


def test_isolated_vertices_do_not_make_a_graph_a_forest():
    graph = nx.complete_graph(100)
    graph.add_nodes_from(range(100, 6000))
    assert sparsify(graph, 0.9, model="parallel").kept_fraction < 0.5


def test_the_projections_estimate_the_leverages():
    net = congest.Network(congest.load("gnm:80,600", weights="loguniform:1,100"))
    graph, matrix = net.graph, whole(net.graph).matrix()
    inverse, u, v = np.linalg.pinv(laplacian(matrix).toarray()), graph.tail, graph.neighbor_ids()
    degree = matrix.sum(axis=1)
    estimate, residual, _ = _remote_leverages(net, graph.lengths, 1 / degree, 1e-6)
    local = 1 / degree[u] + 1 / degree[v] - 2 * graph.lengths / (degree[u] * degree[v])
    ratio = estimate / (graph.lengths * (inverse[u, u] + inverse[v, v] - 2 * inverse[u, v] - local))
    assert residual < 1e-6
    assert ratio.mean() == pytest.approx(1, abs=0.1)
    assert 0.2 < ratio.min() < ratio.max() < 3


@given(graphs())
def test_resistances_on_any_small_graph(matrix):
    assert algorithms.sparsify(matrix, 0.9, method="resistance", verify=True).verified


@pytest.mark.mpi
@pytest.mark.parametrize("weights", [None, "loguniform:1,9"])
@pytest.mark.parametrize("spanner", ["capped", "baswana-sen"])
def test_any_spanner_will_do(spanner, weights):
    result = sparsify("complete:120", 0.9, spanner=spanner, weights=weights, verify=True)
    assert result.kept_fraction < 1 and result.error < 0.9
