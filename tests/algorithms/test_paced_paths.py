"""`paths --step`, and the paces of the primitives."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import paths
from congest.graph.loading import load_on
from congest.ranks.group import Ranks
from tests.graphs import graphs, matrix_of, whole

LENGTHS = {"weights": "uniform:1,10"}


@given(graphs(), st.sampled_from(["auto", 0.3, 1e4]), st.sampled_from([{}, {"routes": True}, {"eps": 0.1}]))
def test_any_step_gives_right_distances(matrix, step, more):
    last = matrix.shape[0] - 1
    step = max(step, matrix.data.max(initial=0) / 1e3) if step != "auto" else step
    assert paths(matrix, 0, step=step, verify=True, **more).verified
    assert paths(matrix, [0, last], step=step, target=last // 2, model="parallel", verify=True, **more).verified


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_an_offer_leaves_in_the_round_that_its_distance_names(engine):
    result = paths("grid:6x7", 0, step=0.5, log=True, engine=engine, **LENGTHS)
    assert result.messages == 2 * 71
    assert (result.log["round"] == result.distance[result.log["sender"]] // 0.5 + 1).all()
    assert result.rounds == result.farthest // 0.5 + 1


def test_a_step_paces_a_graph_without_lengths_too():
    assert paths("path:10", 0, step=0.25).rounds == 37
    assert paths("path:10", 0, step=0.25, pure=True).distance.tolist() == list(range(10))
    assert paths("path:10", 0, step="auto").counts == paths("path:10", 0).counts


@pytest.mark.mpi
@pytest.mark.parametrize("source", [0, [0, 5, 9]], ids=str)
def test_auto_saves_messages_for_few_rounds_even_in_several_pieces(source):
    graph = congest.load("rgg:4000,7", **LENGTHS)
    plain, paced = paths(graph, source), paths(graph, source, step="auto")
    assert np.isinf(plain.distance).any() and np.array_equal(plain.distance, paced.distance)
    assert paced.messages < plain.messages / 4 and paced.rounds < 2 * plain.rounds
    assert "assumed to know step" in " ".join(repr(paced).split())


def test_auto_does_not_wait_for_a_ferry():
    ferry = matrix_of(400, [(i, i + 1, 1e6 if i == 200 else 1 + i % 2) for i in range(399)])
    assert paths(ferry, 0, step="auto", verify=True).rounds <= 5 * paths(ferry, 0).rounds


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": "fast"}, "a finite number or auto"),
        ({"step": 0}, "above 0"),
        ({"step": 1e-12}, "Pass a larger step"),
        ({"step": 1, "hops": 3}, "--hops belongs to"),
    ],
)
def test_a_bad_step_is_refused(options, words):
    with pytest.raises(congest.InputError, match=words):
        paths("path:9", 0, **options)


@pytest.mark.parametrize("arguments", [(0,), (np.nan,), (1, -1), (1, 2.5)])
def test_a_bad_pace_is_refused(arguments):
    with pytest.raises(congest.InputError, match="needs a finite step"):
        congest.Pace(*arguments)


@pytest.mark.parametrize("step", ["auto", "2.5"])
def test_the_command_takes_a_number_or_the_word(main, step):
    assert (
        "agree" in main("paths", "grid:4x4", "--weights", "uniform:1,9", "--source", 0, "--step", step, "--verify").out
    )


@congest.protocol
def searches(net, step: float = 0.0, longest_hold: int = 0):
    sources = net.graph.ids % 41 == 0
    pace = congest.Pace(step, longest_hold) if step else congest.Pace.agreed(net)
    _, nearest = congest.k_nearest(net, sources, 3, pace)
    columns = {"first": congest.nearest(net, sources, pace=pace).distance, "third": nearest[:, 2]}
    for name, limit in ("all", None), ("near", np.full(net.graph.size, 30.0)):
        found = congest.explore(net, sources | (limit is not None), limit, pace=pace)
        columns[name] = np.bincount(found.vertex, found.distance, net.graph.size)
    return columns


@pytest.mark.mpi
@pytest.mark.parametrize("pace", [{}, {"step": 0.2, "longest_hold": 2}, {"step": 0.2, "longest_hold": 999}], ids=str)
def test_paced_primitives_are_exact_and_count_alike_on_any_ranks(pace):
    graph = congest.load("grid:9x14", **LENGTHS)
    alone = load_on(Ranks(), "grid:9x14", **LENGTHS)
    true = dijkstra(whole(alone).matrix())
    result = searches(graph, pure=True, **pace)
    ordered = np.sort(true[:, ::41])
    expected = ordered[:, 0], ordered[:, 2], ordered.sum(axis=1), (true * (true < 30)).sum(axis=1)
    np.testing.assert_allclose([result.first, result.third, result.all, result.near], expected)
    assert result.counts == searches(alone, pure=True, **pace).counts


def test_at_a_short_step_each_entry_of_k_nearest_is_sent_once():
    net = congest.Network(congest.load("grid:20x20", **LENGTHS))
    congest.k_nearest(net, net.graph.ids % 97 == 0, 3, congest.Pace(0.25))
    assert net.counts.messages == 3 * 2 * net.graph.m


@pytest.mark.mpi
@pytest.mark.parametrize("packed_keys", [2**32, 2**11])
@pytest.mark.parametrize("k", [5, 16, 40])
@pytest.mark.parametrize("weights", [None, "uniform:1,3"])
def test_k_nearest_in_packed_and_long_rows(weights, k, packed_keys, monkeypatch):
    """With the smaller keys, the rows are unpacked in the sixth round. The last id has all its bits set."""
    graph = congest.load("grid:8x32", weights=weights)
    search = congest.k_nearest
    monkeypatch.setattr(sys.modules[search.__module__], "_PACKED_KEYS", packed_keys)
    ids, distance = search(congest.Network(graph), graph.ids % 5 == 0, k)
    alone = load_on(Ranks(), "grid:8x32", weights=weights)
    true = dijkstra(whole(alone).matrix(), indices=np.arange(0, 256, 5)).T[graph.ids]
    assert ids.tolist() == (5 * np.argsort(true, kind="stable")[:, :k]).tolist()
    assert distance.tolist() == np.sort(true)[:, :k].tolist()
