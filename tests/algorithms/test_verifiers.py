"""Every verifier recomputes the report's figures, and holds its bounds."""

import networkx as nx
import numpy as np
import pytest

import algorithms
import congest
from algorithms import blocks, decompose, sparsify
from tests.graphs import refused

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
    *(("tree", {"method": method}, "edges mean_stretch lp_stretch max_stretch") for method in ("akpw", "bartal")),
]


@pytest.mark.parametrize(("name", "params", "figures"), RECOMPUTED)
def test_a_forged_figure_is_refused(name, params, figures):
    for figure in figures.split():

        def forge(result, figure=figure):
            result.figures[figure] += 1

        refused(getattr(algorithms, name), "grid:12x12", forge, figure, **params)


def test_one_wide_cluster_breaks_the_certain_radius():
    def merge(result):
        result.color[:], result.center[:] = 0, 0
        result.figures |= {"colors": 1, "clusters": 1, "radius": 99, "diameter_bound": 198}
        result.bounds.clear()

    refused(decompose, "path:100", merge, "radius is 99, above its certain bound 7", method="linial-saks")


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

    refused(sparsify, congest.load(graph, weights=weights), spoil, "eigenvalues", eps=0.4)
