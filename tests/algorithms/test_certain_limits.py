"""The verifiers' own limits on a tree's stretch and on a decomposition's colours."""

import numpy as np
import pytest

import congest
from algorithms import decompose, tree
from tests.graphs import refused, whole


def restate_stretch(result, spec):
    graph = whole(spec)
    stretch = congest.forest_distances(None, (result.u, result.v, result.weight), graph.u, graph.v)
    result.figures |= {"mean_stretch": stretch.mean(), "lp_stretch": np.sqrt(stretch).mean()}
    result.figures["max_stretch"] = stretch.max()
    result.bounds.clear()


def test_a_long_path_is_no_local_tree_of_a_wheel():
    def along_the_rim(result):
        result.u[:], result.v[:] = np.arange(199), np.arange(1, 200)
        restate_stretch(result, "wheel:200")

    refused(tree, "wheel:200", along_the_rim, "max_stretch is 199.0, above its certain bound 56")


@pytest.mark.parametrize("method", ["bartal", "two-stage"])
@pytest.mark.parametrize(
    ("preset", "with_paths", "words"),
    [
        ("practical", False, "longer than its path"),
        ("practical", True, "has congestion 1e-06"),
        ("paper", True, "max_stretch is .*, above its certain bound"),
    ],
)
def test_an_embeddable_tree_of_inflated_lengths_is_refused(method, preset, with_paths, words):
    def inflate(result):
        result.weight[:] *= 1e6
        if with_paths:
            result.tables["paths"].columns["length"] *= 1e6
        restate_stretch(result, "grid:6x6")

    refused(tree, "grid:6x6", inflate, words, method=method, preset=preset, model="parallel")


@pytest.mark.parametrize(("method", "n", "limit"), [("deterministic", 300, 178), ("pairwise", 8000, 6770)])
def test_a_colour_for_each_vertex_is_refused(method, n, limit):
    def split(result):
        result.color[:] = result.center[:] = result.vertex
        result.figures |= {"colors": n, "clusters": n, "radius": 0, "diameter_bound": 0}
        result.bounds.clear()

    words = f"colors is {n}, and this method allows at most {limit}"
    refused(decompose, f"path:{n}", split, words, method=method, model="parallel")
