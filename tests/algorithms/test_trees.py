import itertools
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import cg

import algorithms
import congest
from tests.graphs import graphs, keep_rows, real, refused, to_networkx, whole

#: These tests are of the table, which is the same in this model and comes far sooner.
tree = partial(algorithms.tree, model="parallel")
KINDS = [
    *(
        {"method": method, "preset": preset}
        for method in ("akpw", "bartal", "two-stage")
        for preset in ("practical", "paper")
    ),
    *({"method": "two-stage", "scope": "simple", "preset": preset} for preset in ("practical", "paper")),
    {"method": "refined"},
    *({"method": method, "share": "levels"} for method in ("bartal", "two-stage")),
]


@pytest.mark.parametrize("params", KINDS, ids=str)
@given(graphs(most=14), st.sampled_from([0.2, 0.5, 0.9]), st.integers(0, 99))
def test_a_tree_spans_each_component_and_its_stretch_is_exact(params, matrix, p, seed):
    result, graph = tree(matrix, p=p, seed=seed, verify=True, **params), whole(matrix)
    forest = result.to_networkx()
    assert nx.is_forest(forest)
    assert len(forest) < 2 * graph.n
    assert nx.number_connected_components(forest) == nx.number_connected_components(to_networkx(matrix))
    distance, positive = dijkstra(result.to_scipy())[graph.u, graph.v], graph.weight > 0
    assert (distance[~positive] == 0).all()
    stretch = distance[positive] / graph.weight[positive] if positive.any() else np.ones(1)
    np.testing.assert_allclose(
        [result.mean_stretch, result.lp_stretch, result.max_stretch],
        [stretch.mean(), (stretch**p).mean(), stretch.max()],
    )


@pytest.mark.parametrize("params", KINDS, ids=str)
@pytest.mark.parametrize("spec", ["grid:5x6", "gnm:25,90", "cycle:12"])
def test_lemma_4_6_2(spec, params):
    """With H the graph plus its tree: half of L_G^+ <= L_H^+ on the graph's vertices <= L_G^+."""
    graph = congest.load(spec, weights="loguniform:1,30")
    n, of_graph = graph.n, laplacian(whole(graph).matrix().power(-1.0)).toarray()
    of_both = laplacian(tree(graph, **params).to_scipy().power(-1.0)).toarray()
    of_both[:n, :n] += of_graph
    center = np.eye(n) - 1 / n
    inverse = np.linalg.pinv(of_graph, 1e-13, hermitian=True)
    seen = center @ np.linalg.inv(of_both + 1 / len(of_both))[:n, :n] @ center
    assert np.linalg.eigvalsh(seen - inverse / 2).min() > -1e-6
    assert np.linalg.eigvalsh(inverse - seen).min() > -1e-6


def test_stretch_on_a_grid_and_on_roads():
    assert tree("grid:200x200", method="akpw").mean_stretch < 17
    roads = tree(real("cal.cedge"), verify=True)
    assert roads.mst_mean_stretch == pytest.approx(1.92, abs=0.005)
    assert roads.mean_stretch <= 1.5 * 1.92


def test_steiner_names_cannot_clash(tmp_path):
    graph = nx.relabel_nodes(nx.grid_2d_graph(8, 8), lambda place: f"steiner:{place[0] * 8 + place[1]}")
    result = tree(graph, method="bartal")
    result.write(tmp_path / "tree.csv")
    assert result.steiner_vertices > 0
    assert set(whole(tmp_path / "tree.csv").labels) == set(result.labels)
    assert len(set(result.labels)) == 64 + result.steiner_vertices


@pytest.mark.parametrize("method", ["akpw", "bartal"])
def test_the_preconditioner_solves_on_the_tree(method):
    graph = congest.load("grid:12x12", weights="loguniform:1,1e4")
    result, system = tree(graph, method=method), laplacian(whole(graph).matrix().power(-1.0))
    demand = np.zeros(144)
    demand[[0, 143]] = 1, -1
    assert demand @ (result.preconditioner() @ demand) == pytest.approx(dijkstra(result.to_scipy(), indices=0)[143])
    voltage, _ = cg(system, demand, M=result.preconditioner(), rtol=1e-9)
    np.testing.assert_allclose(system @ voltage, demand, atol=1e-7)


def test_the_verifier_refuses_damage():
    def paths(result):
        return result.tables["paths"].columns

    for damage, words in [
        (lambda r: np.multiply(r.weight, 0.9, out=r.weight), "shorter than its path"),
        (lambda r: np.multiply(paths(r)["length"], 0.9, out=paths(r)["length"]), "congestion"),
        (lambda r: paths(r).update(tail=paths(r)["head"], head=paths(r)["tail"]), "broken"),
        (lambda r: r.figures.update(max_stretch=1), "max_stretch"),
    ]:
        refused(algorithms.tree, "grid:8x8", damage, words, method="bartal", model="parallel")
    refused(algorithms.tree, "grid:8x8", lambda r: keep_rows(r, np.arange(62)), "not connected")


@given(graphs(most=40), st.integers(2, 40), st.integers(0, 99))
def test_refining_never_adds_stretch(matrix, piece, seed):
    refined = tree(matrix, method="refined", piece=piece, seed=seed, verify=True)
    assert refined.mean_stretch <= tree(matrix, method="akpw", seed=seed).mean_stretch * (1 + 1e-9)


def test_no_swap_improves_a_tree_that_was_one_piece():
    graph = to_networkx("gnm:12,30", weights="uniform:1,5")
    best = tree(graph, method="refined").to_networkx()

    def total(forest):
        far = dict(nx.all_pairs_dijkstra_path_length(forest))
        return sum(far[u][v] / length for u, v, length in graph.edges(data="weight"))

    for u, v in graph.edges - best.edges:
        for edge in nx.utils.pairwise(nx.shortest_path(best, u, v)):
            other = best.copy()
            other.remove_edge(*edge)
            other.add_edge(u, v, **graph[u][v])
            assert total(other) >= total(best) * (1 - 1e-8)


@pytest.mark.parametrize(("name", "target"), [("cal.cedge", 1.88), ("4elt.graph", 6.5)])
def test_refined_beats_the_baselines(name, target):
    result = tree(real(name), method="refined", verify=True)
    assert result.mean_stretch < min(target, result.mst_mean_stretch)


def test_refined_beats_the_minimum_spanning_tree_of_rome_on_average():
    """The gain is small here, and about as large as the spread between seeds."""
    graph = real("rome99.gr")
    results = [tree(graph, method="refined", seed=seed, verify=True) for seed in range(6)]
    stretches = [result.mean_stretch for result in results]
    assert min(stretches) < 2.0 and np.mean(stretches) < results[0].mst_mean_stretch


def test_sharing_by_load_halves_the_stretch():
    levels, load = (tree("grid:200x200", method="bartal", share=share, verify=True) for share in ("levels", "load"))
    assert load.mean_stretch < levels.mean_stretch / 2
    assert load.congestion == pytest.approx(1)


@pytest.mark.parametrize(
    "params",
    [
        {"method": "akpw", "piece": 9},
        {"method": "akpw", "share": "levels"},
        {"method": "bartal", "share": "levels", "preset": "paper"},
    ],
)
def test_an_option_of_another_method_is_refused(params):
    with pytest.raises(congest.InputError, match="belongs to"):
        tree("path:3", **params)


@given(graphs(most=40))
def test_forest_distances_agree_with_dijkstra(matrix):
    forest = tree(matrix)
    tails, heads = np.indices((forest.n, forest.n)).reshape(2, -1)
    found = congest.forest_distances(None, (forest.u, forest.v, forest.weight), tails, heads)
    np.testing.assert_allclose(found, dijkstra(forest.to_scipy()).ravel(), rtol=1e-12)


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["akpw", "bartal", "two-stage"])
def test_the_hierarchy_is_nested_and_changes_nothing(method):
    options = {"method": method, "weights": "uniform:1,9"}
    result, plain = tree("grid:9x11", hierarchy=True, verify=True, **options), tree("grid:9x11", **options)
    assert (result.counts, result.weight.tolist()) == (plain.counts, plain.weight.tolist())
    levels = result.hierarchy
    assert len(set(levels[0])) == 1 and len(set(levels[-1])) == 99
    assert all((coarse[fine] == coarse).all() for coarse, fine in itertools.pairwise(levels))
