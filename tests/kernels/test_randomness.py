import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

import congest
from congest.kernels import randomness
from tests.graphs import to_networkx, whole


def test_streams_are_uniform_and_independent():
    net = congest.Network(congest.load("path:50000"))
    first, second = net.random.uniform(), net.random.uniform()
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert stats.kstest(net.random.exponential(4) * 4, "expon").pvalue > 0.001
    assert np.abs(np.corrcoef([first, second, np.roll(first, 1)]) - np.eye(3)).max() < 0.02
    np.testing.assert_allclose(np.bincount(net.random.geometric(0.5, cap=2)) / 50000, [0.5, 0.25, 0.25], atol=0.01)


@given(st.integers(1, 3000), st.integers(0, 99))
def test_a_permutation_is_one(size, key):
    assert sorted(randomness.permuted(key, np.arange(size), size)) == list(range(size))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("grid:3x5", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 5))),
        ("grid:4x1", nx.path_graph(4)),
        ("path:1", nx.path_graph(1)),
        ("cycle:2", nx.path_graph(2)),
        ("cycle:7", nx.cycle_graph(7)),
        ("star:6", nx.star_graph(5)),
        ("complete:6", nx.complete_graph(6)),
        ("gnm:7,21", nx.complete_graph(7)),
    ],
)
def test_generators_agree_with_networkx(spec, expected):
    assert nx.utils.edges_equal(to_networkx(spec).edges, expected.edges)


def test_random_graphs_have_their_laws():
    gnm = congest.load("gnm:20000,200000")
    assert gnm.m == 200_000
    assert gnm.degree.var() == pytest.approx(20, rel=0.05)
    assert whole("gnm:50,99", graph_seed=1).v.tolist() != whole("gnm:50,99").v.tolist()
    rgg = whole("rgg:2000,14")
    assert len(rgg.u) / 1000 == pytest.approx(14, rel=0.04)
    radius = np.linalg.norm(rgg.positions[rgg.u] - rgg.positions[rgg.v], axis=1).max()
    assert (pdist(rgg.positions) <= radius * (1 + 1e-12)).sum() == len(rgg.u)
    rmat = congest.load("rmat:12")
    assert rmat.n == 4096
    assert rmat.degree.max() > 30 * rmat.degree.mean()
    lengths = whole("gnm:200,5000", weights="loguniform:1e-3,1e3").weight
    assert stats.kstest(np.log10(lengths), "uniform", (-3, 6)).pvalue > 0.001


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-5, 5), st.integers(0, 3)), max_size=40), st.integers(1, 3))
def test_queues_pop_in_order(entries, limit):
    queues, waiting = congest.Queues(4), []
    for start in range(0, 80, 8):
        batch = entries[start : start + 8]
        queues.push(*np.array(batch, int).reshape(-1, 3).T)
        waiting = sorted(waiting + [(v, priority, item) for v, item, priority in batch])
        due = [row for v in range(4) for row in [row for row in waiting if row[0] == v][:limit]]
        assert sorted(zip(*queues.pop(limit), strict=True)) == sorted((v, item) for v, _, item in due)
        for row in due:
            waiting.remove(row)


def test_a_fraction_is_the_middle_of_one_of_the_steps_that_its_word_names():
    counters = np.arange(5000)
    steps = randomness.words(7, counters) >> np.uint64(12)
    np.testing.assert_array_equal(randomness.uniform(7, counters), (steps + 0.5) / 2**52)
