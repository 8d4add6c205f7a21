"""Lengths and shifts in tenths, whose sums tie in decimal but not in binary."""

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import cluster, hopset, tree
from tests.graphs import matrix_of, whole

pytestmark = pytest.mark.mpi


def in_tenths(seed, n=40, m=55):
    rng = np.random.default_rng(seed)
    return matrix_of(n, np.column_stack([rng.integers(n, size=(m, 2)), rng.integers(0, 8, m) / 10])), rng


def test_a_vertex_follows_its_parent_to_a_new_center():
    path = matrix_of(5, [(0, 1, 0.6), (1, 2, 0.2), (2, 3, 0.1), (3, 4, 0.3)])
    result = cluster(path, 1, shifts=[1, 0, 1.2, 0.4, 1.6], verify=True)
    assert (result.center.tolist(), result.parent.tolist()) == ([0, 4, 4, 4, 4], [0, 2, 3, 4, 4])


@pytest.mark.parametrize("unweighted", [False, True])
def test_clusters_are_trees_round_their_centers(unweighted):
    for seed in range(60):
        source, rng = in_tenths(seed)
        shifts = rng.integers(0, 50 if unweighted else 20, 40) / 10
        result = cluster(source, 1, shifts=shifts, verify=True, unweighted=unweighted, partition="hash")
        np.testing.assert_array_equal(result.center[result.parent], result.center)


def test_nearest_without_head_starts():
    @congest.protocol
    def voronoi(net):
        return vars(congest.nearest(net, net.graph.ids % 9 == 0))

    for seed in range(60):
        source, _ = in_tenths(seed, m=70)
        result, true = voronoi(source), dijkstra(whole(source).matrix(), indices=range(0, 40, 9))
        (reached,) = (result.center >= 0).nonzero()
        np.testing.assert_array_equal(result.center[result.parent[reached]], result.center[reached])
        np.testing.assert_allclose(result.distance, true.min(axis=0))
        np.testing.assert_allclose(result.distance[reached], true[result.center[reached] // 9, reached])


def test_what_is_built_on_it():
    for seed in range(5):
        source, _ = in_tenths(seed, m=70)
        assert hopset(source, 0.1, method="thorup-zwick", model="parallel", verify=True).verified
        assert tree(source, method="bartal", model="parallel", verify=True).verified
