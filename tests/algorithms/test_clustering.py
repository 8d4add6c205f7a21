import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import cluster
from tests.graphs import graphs, matrix_of, real, refused, whole


@given(graphs(), st.sampled_from([1e-7, 0.1, 1, 1e6]), st.integers(0, 99))
def test_centers_minimise_the_shifted_distance(matrix, beta, seed):
    result = cluster(matrix, beta, seed=seed, verify=True)
    distance = dijkstra(whole(matrix).matrix())
    np.testing.assert_array_equal(result.center, (distance - result.shift[:, None]).argmin(axis=0))
    np.testing.assert_allclose(result.distance, distance[result.center, result.vertex], rtol=1e-12)
    assert result.overlay_rounds == 0


@given(graphs(weighted=False), st.booleans(), st.data())
def test_ties_go_to_the_smaller_center(matrix, doubled, data):
    n = matrix.shape[0]
    shifts = np.array(data.draw(st.lists(st.integers(0, 4), min_size=n, max_size=n)))
    matrix.data *= 1 + doubled
    result = cluster(matrix, 1, shifts=shifts, verify=True)
    np.testing.assert_array_equal(result.center, (dijkstra(whole(matrix).matrix()) - shifts[:, None]).argmin(axis=0))


def test_counts_of_a_known_run():
    # Vertex 0 starts at once and takes 1 and 2. Vertex 4 wakes 2 rounds in and takes 3, which speaks last.
    result = cluster("path:5", 1, shifts=[3.5, 0, 0, 0, 1.75])
    assert result.center.tolist() == [0, 0, 0, 4, 4]
    result = cluster("path:5", 1, shifts=[3.5, 0, 0, 0, 1.25])
    assert result.center.tolist() == [0, 0, 0, 0, 4]
    assert result.counts == congest.Counts(4, 4, 0, 0, 8, 8 * 70, 70)


@pytest.mark.parametrize("weights", [None, "uniform:0.5,1.5"])
def test_a_change_far_away_is_not_heard(weights):
    near = whole("grid:12x12", weights=weights)
    shifts = np.random.default_rng(1).exponential(2, 144)
    differed = 0
    for watched in (0, 30, 77, int(shifts.argmax())):
        hops = dijkstra(near.matrix(), indices=watched, unweighted=True)
        for t in (1, 2, 4, 7):
            logs = []
            for keep in (slice(None), np.minimum(hops[near.u], hops[near.v]) <= t):
                log = cluster(near.matrix(keep), 0.5, shifts=shifts, log=True, log_vertices=watched).log
                logs.append([row for row in zip(*log.values(), strict=True) if row[2] == watched])
            assert [row for row in logs[0] if row[0] <= t] == [row for row in logs[1] if row[0] <= t]
            differed += logs[0] != logs[1]
    assert differed, "the change should be heard later"


@pytest.mark.parametrize("weights", [None, "uniform:0,3"])
def test_cut_and_largest_shift_over_many_seeds(weights):
    graph, beta = congest.load("path:300", weights=weights), 0.2
    runs = [cluster(graph, beta, seed=seed) for seed in range(300)]
    cuts, largest = np.array([[run.cut_fraction, run.largest_shift] for run in runs]).T
    bound = np.mean(1 - np.exp(-beta * whole(graph).weight))
    assert bound / 4 < cuts.mean() <= bound + 3 * cuts.std() / 300**0.5
    assert abs(largest.mean() - sum(1 / i for i in range(1, 301)) / beta) < 3.5 * largest.std() / 300**0.5


def test_silent_rounds_are_counted_and_skipped():
    result = cluster(matrix_of(7, [(0, 1, 1), (2, 3, 1), (4, 5, 1)]), 1e-7, verify=True, max_rounds=20)
    assert result.rounds > 10**5
    assert result.active_rounds == 6


def test_retry_meets_the_bounds_and_pays_for_each_attempt():
    runs = [cluster("path:6", 0.1, seed=seed, retry=True, model="parallel") for seed in range(150)]
    assert all(run.cut_fraction <= 2 * (1 - math.exp(-0.1)) and run.radius <= 20 * math.log(6) for run in runs)
    assert all(run.messages == 20 * run.attempts for run in runs)
    assert max(run.attempts for run in runs) > 1


def test_permutation_variants():
    dealt = cluster("grid:9x9", 0.5, variant="permuted-shifts", verify=True)
    np.testing.assert_allclose(np.sort(dealt.shift)[::-1], np.log(82 / np.arange(1, 82)) / 0.5)
    tied = cluster("grid:9x9", 0.5, variant="permuted-ties", verify=True)
    assert sorted(tied.shift % 1 * 128) == list(range(81))


@given(graphs(weighted=False), st.sampled_from([0.05, 0.3, 0.9]))
def test_ball_growing_matches_the_sequential_algorithm(matrix, beta):
    rest, expected = nx.Graph(whole(matrix).matrix()), {}
    while rest:
        center, radius = min(rest), 1
        ball = set(nx.ego_graph(rest, center))
        while nx.cut_size(rest, ball) > beta * nx.volume(rest, ball):
            radius += 1
            ball = set(nx.ego_graph(rest, center, radius))
        expected |= dict.fromkeys(ball, center)
        rest.remove_nodes_from(ball)
    assert dict(enumerate(cluster(matrix, beta, method="ball-growing", verify=True).center)) == expected


@pytest.mark.parametrize(("name", "beta"), [("NY.gr.xz", 0.02), ("cal.cedge", 5), ("wiki-Vote.txt", 0.5)])
def test_real_graphs(name, beta):
    assert cluster(real(name), beta, verify=True).verified


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        ("shift", 500, "is possible"),
        ("distance", 1, "tree path"),
        ("parent", 3, "neighbour|another|own"),
        ("center", 1, "cluster|own"),
    ],
)
def test_the_verifier_refuses_damage(column, change, words):
    def damage(result):
        result.table.columns[column][np.flatnonzero(result.distance == 2)[0]] += change

    refused(cluster, "grid:10x10", damage, words, beta=0.3)


def test_the_verifier_refuses_a_cycle_of_parents():
    def damage(result):
        result.parent[1:] = 2, 1

    refused(cluster, matrix_of(3, [(0, 1, 0), (1, 2, 0)]), damage, "cycle", beta=1, shifts=[1, 0, 0])
