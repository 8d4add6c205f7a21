"""`cluster --min-length L`, where some edges are shorter than L."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import cluster
from congest.options.table import RunOptions
from congest.protocols.audit import audit
from tests.graphs import awkward, graphs, refused, whole


def check_counts_as(result, graph, least):
    distance = dijkstra(graph.matrix(weight=np.maximum(graph.weight, least)))
    np.testing.assert_allclose(result.distance, distance[result.center, result.vertex])
    best = (distance - result.shift[:, None]).min(axis=0)
    np.testing.assert_allclose(result.distance - result.shift[result.center], best, atol=1e-9)


@given(graphs(), st.sampled_from([0.1, 1, 2.5]), st.sampled_from([{}, {"retry": True}]), st.integers(0, 99))
def test_a_shorter_edge_counts_as_the_least_length(matrix, least, options, seed):
    result = cluster(matrix, 0.3, min_length=least, seed=seed, verify=True, **options)
    check_counts_as(result, whole(matrix), least)


@pytest.mark.mpi
@pytest.mark.parametrize("source", [awkward(1), "grid:9x9"], ids=["zero lengths in pieces", "no lengths"])
def test_all_halt_on_time_after_one_broadcast_each(source):
    result, graph = cluster(source, 0.1, min_length=2.5, pure=True, verify=True), whole(source)
    check_counts_as(result, graph, 2.5)
    assert result.rounds <= 2 * math.log(graph.n) / 0.25 + 1
    assert result.messages == 2 * len(graph.u)
    assert f"{(graph.weight < 2.5).sum()} of the edges are shorter than 2.5" in str(result)


def test_the_chance_of_a_cut_rises_by_at_most_beta_times_the_least_length():
    graph = congest.load("cycle:20000", weights="uniform:0,0.1")
    result = cluster(graph, 0.1, min_length=1)
    assert result.bounds["cut_fraction"].value == pytest.approx(1 - math.exp(-0.1))
    assert 0.02 < result.cut_fraction < result.bounds["cut_fraction"].value


def test_it_passes_the_audit():
    graph = congest.load("grid:3x20", weights="uniform:0,2")
    assert "Passed" in audit(cluster, graph, cluster.bind({"beta": 0.5, "min_length": 1}), RunOptions(), 3)


def test_the_verifier_refuses_the_clusters_of_the_true_lengths():
    graph = congest.load("grid:9x9", weights="uniform:0,2")

    def swap(result):
        result.table.columns = cluster(graph, 0.3).table.columns

    refused(cluster, graph, swap, "its tree path has length", beta=0.3, min_length=1)


def test_permuted_ties_need_whole_hops():
    with pytest.raises(congest.InputError, match="no --min-length"):
        cluster("grid:4x4", 0.3, min_length=2, variant="permuted-ties")
