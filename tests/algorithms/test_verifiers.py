"""Every verifier recomputes the report's figures, and holds its bounds."""

import networkx as nx
import numpy as np
import pytest

import algorithms
import congest
from algorithms import blocks, cluster, decompose, hopset, paths, spanner, sparsify, tree
from tests.graphs import keep_rows, refused

RECOMPUTED = [
    ("cluster", {"beta": 0.3}, "clusters radius cut_edges cut_fraction largest_shift"),
    ("cluster", {"beta": 0.3, "method": "ball-growing"}, "clusters radius cut_edges cut_fraction"),
    ("spanner", {"k": 2, "method": "capped"}, "edges kept_fraction stretch_bound"),
    ("hopset", {"eps": 0.1}, "edges added_edges added_per_vertex"),
    ("paths", {"source": 0}, "reached farthest query_rounds"),
    *(
        ("decompose", {"method": method}, "colors clusters radius diameter_bound")
        for method in ("est", "linial-saks", "pairwise", "deterministic")
    ),
    ("blocks", {}, "blocks radius diameter_bound"),
    ("components", {}, "components"),
    ("sparsify", {"eps": 0.5}, "edges kept_fraction"),
    *(
        ("tree", {"method": method}, "edges mean_stretch lp_stretch max_stretch")
        for method in ("local", "akpw", "bartal")
    ),
]


@pytest.mark.parametrize(("name", "params", "figures"), RECOMPUTED)
def test_a_forged_figure_is_refused(name, params, figures):
    for figure in figures.split():

        def forge(result, figure=figure):
            result.figures[figure] += 1

        refused(getattr(algorithms, name), "grid:12x12", forge, figure, **params)


@pytest.mark.parametrize(
    ("method", "radius", "limit"),
    [("est", 99, 18), ("linial-saks", 99, 7), ("pairwise", 99, 7), ("greedy", 99, 6), ("rozhon-ghaffari", 999, 467)],
)
def test_one_wide_cluster_breaks_the_certain_radius(method, radius, limit):
    def merge(result):
        result.color[:], result.center[:] = 0, 0
        if "parent" in result.table.columns:
            result.parent[:] = (result.vertex - 1).clip(0)
        result.figures |= {"colors": 1, "clusters": 1, "radius": radius, "diameter_bound": 2 * radius}
        result.bounds.clear()

    refused(decompose, "path:100", merge, f"radius is {radius}, and this method allows at most {limit}", method=method)


@pytest.mark.parametrize("method", ["est", "linial-saks", "greedy"])
def test_a_colour_for_each_vertex_is_refused(method):
    def split(result):
        result.color[:] = result.center[:] = result.vertex
        if "parent" in result.table.columns:
            result.parent[:] = result.vertex
        result.figures |= {"colors": 300, "clusters": 300, "radius": 0, "diameter_bound": 0}
        result.bounds.clear()

    refused(decompose, "path:300", split, "colors is 300, and this method allows", method=method)


@pytest.mark.parametrize(("count", "radius", "words"), [(1, 99, "radius is 99"), (99, 1, "blocks is 99")])
def test_one_wide_block_and_a_block_for_each_edge_are_refused(count, radius, words):
    def regroup(result):
        result.block[:] = result.center[:] = result.u % count
        result.figures |= {"blocks": count, "radius": radius, "diameter_bound": 2 * radius}
        result.bounds.clear()

    refused(blocks, "path:100", regroup, f"{words}, and this method allows")


@pytest.mark.parametrize(
    ("params", "shifts", "words"),
    [
        ({}, np.zeros(200), "no sample of the exponential"),
        ({"variant": "permuted-ties"}, np.zeros(200), "no sample of the exponential"),
        ({}, np.random.default_rng(0).exponential(1, 200), "no sample of the exponential"),
        ({}, np.append(500, np.random.default_rng(0).exponential(10, 199)), "which no draw gives"),
        ({"shifts": np.ones(200)}, np.zeros(200), "but was given 1"),
    ],
)
def test_a_true_clustering_for_other_shifts_is_refused(params, shifts, words):
    def swap(result):
        other = cluster("path:200", 0.1, shifts=shifts)
        result.table.columns = other.table.columns
        result.figures |= other.figures

    refused(cluster, "path:200", swap, words, beta=0.1, **params)


@pytest.mark.parametrize(
    ("params", "weights"),
    [({"method": method}, None) for method in ("est", "est-buckets", "capped", "baswana-sen")]
    + [({"connect": "pair"}, None), ({"method": "est"}, "uniform:1,9"), ({"method": "est-buckets"}, "uniform:1,9")],
)
def test_a_depth_first_tree_is_no_spanner_whatever_it_claims(params, weights):
    graph = congest.load("complete:300", weights=weights)
    u = np.arange(299)

    def swap(result):
        result.table.columns = {"u": u, "v": u + 1, "weight": graph.to_scipy()[u, u + 1]}
        result.figures |= {"edges": 299, "kept_fraction": 299 / graph.m, "stretch_bound": 2691 if weights else 299}
        result.bounds.clear()

    refused(spanner, graph, swap, "stretch_bound is .* this method allows", k=2, **params)


@pytest.mark.parametrize(
    "params", [{}, {"top": "nothing"}, {"rho": 2}, {"lengths": "scales"}, {"repeats": 2}, {"preset": "paper"}], ids=str
)
def test_shortcuts_far_above_the_diameter_are_refused(params):
    refused(hopset, "grid:20x20", lambda result: result.weight.fill(390), "weight", eps=0.1, **params)


@pytest.mark.parametrize(("params", "weight"), [({"method": "est"}, 39), ({"rho": 10}, 390)])
def test_one_long_shortcut_is_refused(params, weight):
    refused(
        hopset, "grid:20x20", lambda result: result.weight.put(5, weight), "more than this method", eps=0.1, **params
    )


def test_shortcuts_of_twice_the_distance_are_refused():
    def double(result):
        result.weight[:] *= 2

    refused(hopset, "grid:20x20", double, "of no use", eps=0.1, rho=4, n_final=2)


def test_the_verdict_says_whether_the_likely_bounds_held():
    assert "likely bounds held for blocks, radius" in blocks("grid:12x12", verify=True).verdict
    shifts = np.append(500.0, np.zeros(199))
    verdict = algorithms.cluster("path:200", 1, shifts=shifts, verify=True).verdict
    assert "held for cut_fraction, and did not hold for radius, rounds" in verdict


def lollipop():
    graph = nx.random_regular_graph(8, 3000, seed=1)
    nx.add_path(graph, range(2999, 6000))
    return graph


@pytest.mark.parametrize("factor", [100, 0.01])
@pytest.mark.parametrize(
    ("graph", "weights"),
    [("path:3000", None), ("path:3000", "loguniform:1e-4,1e4"), ("grid:2x2000", None), (lollipop(), None)],
    ids=["path", "weighted path", "ladder", "lollipop"],
)
def test_one_wrong_weight_in_a_large_sparsifier(graph, weights, factor):
    def spoil(result):
        result.weight[-1500] *= factor

    refused(
        sparsify,
        congest.load(graph, weights=weights),
        spoil,
        "eigenvalues",
        eps=0.4,
        method="spanners",
        model="parallel",
    )


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ({"source": 0}, {"source": 7}),
        ({"source": [0, 3]}, {"source": [0, 7]}),
        ({"source": 0, "eps": 0.5}, {"source": 1, "eps": 0.5}),
        ({"source": 0, "target": 9}, {"source": 0, "target": 10}),
        ({"source": 0, "target": 9, "routes": True}, {"source": 0, "target": 8, "routes": True}),
        ({"source": 0, "target": 3, "routes": True}, {"source": 0, "target": 4, "routes": True}),
        ({"source": 0, "hops": 5}, {"source": 0, "hops": 4}),
        ({"source": 0, "hops": 5}, {"source": 0, "hops": 6}),
    ],
)
def test_a_true_answer_to_another_question_is_refused(asked, answered):
    def swap(result):
        other = paths("grid:6x6", **answered)
        result.table.columns = other.table.columns
        result.figures |= other.figures

    refused(paths, "grid:6x6", swap, "asked for|has none|not on the route|so few hops", **asked)


@pytest.mark.parametrize("labels", [["b", "a,c", "d"], [(0, 1), (0, 2), (1, 0)], [-4, 10, 7]])
@pytest.mark.parametrize("shuffle_ids", [False, True])
def test_the_verifier_finds_sources_and_targets_by_their_labels(labels, shuffle_ids):
    graph = congest.load(nx.path_graph(labels), shuffle_ids=shuffle_ids)
    assert paths(graph, labels[1], target=labels[2], verify=True).distance.tolist() == [1]
    assert paths(graph, labels[:2], verify=True).sources == 2


@pytest.mark.parametrize("method", ["skeleton", "est", "nested", "thorup-zwick"])
@pytest.mark.parametrize("factor", [np.inf, np.nan, 1e6])
def test_a_hopset_whose_shortcuts_are_no_use_is_refused(method, factor):
    def spoil(result):
        result.weight[:] *= factor

    refused(hopset, "grid:12x12", spoil, "weight", eps=0.1, method=method)


@pytest.mark.parametrize("method", ["bartal", "two-stage"])
def test_a_tree_that_stretches_a_zero_length_is_refused(method):
    graph = nx.path_graph(6)
    nx.set_edge_attributes(graph, {edge: float(edge != (4, 5)) for edge in graph.edges}, "weight")

    def stretch(result):
        result.weight[result.weight == 0] = 10

    refused(tree, graph, stretch, "length 0, which the tree stretches", method=method)


DAMAGED = [
    ("cluster", {"beta": 0.3}),
    ("spanner", {"k": 2}),
    ("hopset", {"eps": 0.1}),
    ("paths", {"source": [0, 5]}),
    ("paths", {"source": 0, "target": 20, "routes": True}),
    ("paths", {"source": 0, "hops": 20}),
    ("blocks", {}),
    ("components", {}),
    ("sparsify", {"eps": 0.5}),
    ("tree", {"method": "akpw"}),
    ("tree", {"method": "bartal"}),
]


@pytest.mark.parametrize(("name", "params"), DAMAGED)
def test_an_impossible_cell_or_a_missing_row_is_refused_and_crashes_nothing(name, params):
    protocol, graph = getattr(algorithms, name), congest.load("grid:7x7", weights="uniform:1,3")
    params = params | {"model": "parallel"}
    for column, values in protocol(graph, **params).table.columns.items():
        for value in (np.inf, np.nan) if values.dtype.kind == "f" else (-1, 10**6):

            def spoil(result, column=column, value=value):
                result.table.columns[column][len(result.table.columns[column]) // 2] = value

            refused(protocol, graph, spoil, None, **params)
    for rows in (slice(0), slice(-1), slice(1, None)):
        refused(protocol, graph, lambda result, rows=rows: keep_rows(result, rows), None, **params)
