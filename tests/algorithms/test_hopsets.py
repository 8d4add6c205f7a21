import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import hopset, paths
from congest.graph.loading import load_on
from congest.ranks.group import Ranks
from tests.graphs import graphs, matrix_of, real, refused, whole

BUILDS = [
    {"n_final": 1, "rho": 3},
    {"n_final": 1, "rho": 3, "beta": 1, "top": "nothing"},
    {"preset": "paper"},
    {"preset": "paper", "repeats": 2},
    {"n_final": 1, "lengths": "scales"},
    {"method": "thorup-zwick"},
    {"method": "skeleton"},
]


@pytest.mark.parametrize("params", BUILDS, ids=str)
@given(graphs(most=14), st.sampled_from([0.01, 0.1, 2]), st.integers(0, 99))
def test_answers_are_always_within_eps(params, matrix, eps, seed):
    true = dijkstra(whole(matrix).matrix())
    built = hopset(matrix, eps, seed=seed, model="parallel", verify=True, **params)
    assert (built.weight >= true[built.u, built.v] * (1 - 1e-12)).all()
    found = paths(matrix, 0, eps=eps, hopset=built, verify=True).distance
    assert ((found >= true[0] * (1 - 1e-12)) & (found <= true[0] * (1 + eps))).all()
    last = len(true) - 1
    assert paths(matrix, 0, eps=eps, hopset=built, target=last).distance[0] <= true[0, last] * (1 + eps)


@pytest.mark.parametrize("params", BUILDS[:-1], ids=str)
def test_a_weight_is_the_length_of_a_real_walk(params):
    # A walk's length, in sevenths, has the parity of its ends' difference. A rounded length would not.
    built = hopset(matrix_of(40, [(i, i + 1, (1 + 2 * (i % 5) * 10 ** (i % 7)) / 7) for i in range(39)]), 0.3, **params)
    sevenths = built.weight * 7
    np.testing.assert_allclose(sevenths, sevenths.round(), rtol=0, atol=1e-6)
    assert (sevenths.round() % 2 == (built.v - built.u) % 2).all()
    assert len(sevenths) or params.get("top") or params.get("repeats")


@given(graphs(), st.integers(0, 5))
def test_exact_hop_limited_and_targeted_queries(matrix, hops):
    graph = whole(matrix)
    true, limited = dijkstra(graph.matrix(), indices=0), np.where(np.arange(graph.n) == 0, 0, np.inf)
    for _ in range(hops):
        before = limited.copy()
        np.minimum.at(limited, graph.u, before[graph.v] + graph.weight)
        np.minimum.at(limited, graph.v, before[graph.u] + graph.weight)
    np.testing.assert_array_equal(paths(matrix, 0).distance, true)
    np.testing.assert_array_equal(paths(matrix, 0, hops=hops, verify=True).distance, limited)
    for model in ("congest", "parallel"):
        assert paths(matrix, 0, target=graph.n - 1, model=model, verify=True).distance.tolist() == [true[-1]]


def test_thorup_zwick_is_its_definition():
    graph = congest.load("rgg:120", weights="uniform:1,2")
    top = congest.Network(graph).random.geometric(1 - 120 ** (-1 / 3), cap=2)
    plain, expected = whole(graph).matrix(), set()
    for v, row in enumerate(dijkstra(plain)):
        above = np.where(top > top[v], row, np.inf)
        linked = [
            *np.flatnonzero((top == top[v]) & (row < above.min())),
            *[above.argmin()] * bool(above.min() < np.inf),
        ]
        expected |= {(min(v, x), max(v, x)) for x in linked if x != v and not 0 < plain[v, x] <= row[x]}
    built = hopset(graph, 0.1, method="thorup-zwick", levels=3)
    assert set(zip(built.u, built.v, strict=True)) == expected


def test_a_target_stops_early_and_sources_share_a_hopset():
    assert paths("path:500", 0, target=7, model="parallel").parallel_depth == 7
    # In a real network the others do not hear of it, and the search runs to the end of the path.
    assert paths("path:500", 0, target=7).rounds == 500
    assert paths("path:10", [0, 9], hops=4 * 10**18).query_rounds == 20
    both = paths("path:400", [399, 0], eps=0.1, method="thorup-zwick", verify=True)
    assert both.build_rounds == hopset("path:400", 0.1, method="thorup-zwick", model="parallel").parallel_depth
    assert both.parallel_depth == both.build_rounds + both.query_rounds
    assert both.overlay_rounds == both.query_rounds
    assert both.exact_query_rounds == 800
    assert both.break_even_queries == np.ceil(both.build_rounds / (400 - both.query_rounds / 2))
    assert list(both.to_pandas()) == ["vertex", "distance", "source"]


@pytest.mark.parametrize(("method", "size", "hops", "rounds"), [("est", 2.5, 3, 2), ("thorup-zwick", 3.5, 10, 4)])
@pytest.mark.long
def test_savings_on_the_roads_of_california(method, size, hops, rounds):
    graph = real("cal.cedge")
    built = hopset(graph, 0.1, method=method, model="parallel", verify=True)
    assert built.added_per_vertex <= size
    assert built.hops_with * hops <= built.hops_without
    query = paths(graph, [0, 7000, 14000, 21000], eps=0.1, hopset=built, verify=True)
    assert query.query_rounds * rounds <= query.exact_query_rounds


@pytest.mark.parametrize("method", ["est", "thorup-zwick"])
def test_low_diameter_graphs_stay_small(method):
    built = hopset(real("wiki-Vote.txt"), 0.1, method=method, model="parallel")
    assert built.added_per_vertex < 3
    assert built.overlay_rounds == 0


@pytest.mark.parametrize("name", ["hopset.csv", "hopset.parquet"])
def test_a_stored_hopset_belongs_to_its_graph(tmp_path, name):
    hopset("grid:9x9", 0.1, method="thorup-zwick", model="parallel").write(tmp_path / name)
    assert paths("grid:9x9", 0, eps=0.1, hopset=tmp_path / name, verify=True).build_rounds > 0
    for other in ({"graph": "grid:3x27"}, {"graph": "grid:9x9", "weights": "uniform:1,2"}):
        with pytest.raises(congest.InputError, match="another graph"):
            paths(source=0, eps=0.1, hopset=tmp_path / name, **other)


def test_bare_changed_and_empty_tables(tmp_path):
    table = tmp_path / "hopset.csv"
    table.write_text("u,v,weight\n0,8,8\n")
    assert paths("path:9", 0, eps=0.1, hopset=table).distance.tolist() == list(range(9))
    with pytest.raises(congest.InputError, match="vertex 8, which the graph lacks"):
        paths("path:8", 0, eps=0.1, hopset=table)
    hopset("path:2", 0.1).write(table)
    assert paths("path:2", 0, eps=0.1, hopset=table).hopset_edges == 0
    assert json.loads((tmp_path / "hopset.csv.json").read_text())["format"] == 1
    table.write_text("u,v,weight\n0,1,0.5\n")
    with pytest.raises(congest.InputError, match="has changed"):
        paths("path:2", 0, eps=0.1, hopset=table)


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["est", "nested"])
def test_a_table_without_a_record_is_checked_against_the_graph(shared_folder, method, monkeypatch):
    table, graph = shared_folder / "bare.csv", congest.load("grid:9x9", weights="uniform:1,3")
    hopset(graph, 0.1, method=method, model="parallel").write(table)
    if graph.ranks.rank == 0:
        (shared_folder / "bare.csv.json").unlink()
    graph.ranks.barrier()
    np.testing.assert_allclose(paths(graph, 0, hopset=table).distance, dijkstra(graph.to_scipy(), indices=0))
    with pytest.raises(congest.InputError, match=r"no record of its graph, and its edge .* below the distance"):
        paths("grid:9x9", 0, eps=0.1, hopset=table, weights="uniform:5,9")
    monkeypatch.setattr("congest.results.stored._MOST_CHECKED", 100)
    with pytest.raises(congest.InputError, match="too large to be checked"):
        paths(graph, 0, hopset=table)


def test_a_shortcut_between_components_is_refused(tmp_path):
    (tmp_path / "bare.csv").write_text("u,v,weight\n0,3,1e9\n")
    with pytest.raises(congest.InputError, match="below the distance inf"):
        paths([(0, 1), (2, 3)], 0, hopset=tmp_path / "bare.csv")


def test_a_record_does_not_vouch_for_an_edited_parquet_file(tmp_path):
    hopset("grid:9x9", 0.1, method="nested").write(path := tmp_path / "hopset.parquet")
    table = pq.read_table(path)
    pq.write_table(table.set_column(2, "weight", [table["weight"].to_numpy() / 2]), path)
    assert b"congest" in pq.read_schema(path).metadata
    with pytest.raises(congest.InputError, match="below the distance"):
        paths("grid:9x9", 0, hopset=path)


def test_an_unknown_source_is_refused():
    with pytest.raises(congest.InputError, match="--source 9: path:9 has no such vertex"):
        paths("path:9", 9)


def test_the_verifiers_refuse_damage():
    refused(hopset, "grid:9x9", lambda r: r.weight.put(3, 1.5), "below the distance", eps=0.1, method="thorup-zwick")
    refused(paths, "path:30", lambda r: r.distance.put(20, 22.1), "vertex 20 has", source=0, eps=0.1)
    refused(paths, "path:30", lambda r: r.distance.put(20, 19.9), "vertex 20 has", source=0)


@pytest.mark.parametrize("graph", ["path:300", "grid:20x20"])
def test_a_query_takes_the_same_rounds_on_a_fresh_hopset_as_on_a_stored_one(graph):
    fresh = paths(graph, 0, eps=0.1, search="hopset")
    stored = paths(graph, 0, eps=0.1, hopset=hopset(graph, 0.1, model="parallel"))
    assert (fresh.query_rounds, fresh.build_rounds) == (stored.parallel_depth, stored.build_rounds)
    assert fresh.query_rounds == fresh.overlay_rounds
    assert "parallel depth on the overlay" in " ".join(repr(fresh).split())


def test_the_real_rounds_of_a_build_are_not_set_against_the_depth_of_a_query(tmp_path):
    (built := hopset("path:100", 0.1, method="thorup-zwick")).write(tmp_path / "hopset.csv")
    for stored in (built, tmp_path / "hopset.csv"):
        query = paths("path:100", 0, eps=0.1, hopset=stored)
        assert query.query_rounds < query.exact_query_rounds
        assert (query.build_rounds, query.break_even_queries) == (None, None)
        assert "build the hopset with --model parallel" in query.remarks[-1]


def test_a_hopset_says_whether_eps_shaped_it():
    for options, ignored in (({}, True), ({"method": "thorup-zwick"}, True), ({"preset": "paper"}, False)):
        assert any("ignores --eps" in remark for remark in hopset("path:50", 0.1, **options).remarks) == ignored


@given(graphs(), st.integers(1, 9), st.sampled_from([None, 70]))
def test_k_nearest_agrees_with_dijkstra(matrix, k, bandwidth):
    graph = congest.load(matrix)
    sources = graph.ids % 3 != 1
    ids, distance = congest.k_nearest(congest.Network(graph, bandwidth=bandwidth), sources, k)
    true = dijkstra(whole(graph).matrix())
    expected = np.sort(np.pad(true[:, sources], ((0, 0), (0, k)), constant_values=np.inf))[:, :k]
    assert distance == pytest.approx(expected) and np.array_equal(ids >= 0, expected < np.inf)
    assert np.take_along_axis(true, ids, 1)[ids >= 0] == pytest.approx(distance[ids >= 0])


@given(graphs(), st.sampled_from([0.3, 2, 11]))
def test_a_nested_hopset_shrinks_no_distance(graph, size):
    assert hopset(graph, 0.1, method="nested", size=size, verify=True).verified


@pytest.mark.parametrize(("name", "least"), [("cal.cedge", 25), ("rome99.gr", 3.5)])
@pytest.mark.long
def test_nested_beats_thorup_zwick_on_roads(name, least):
    ours, theirs = (
        hopset(real(name), 0.1, method=method, model="parallel", verify=True) for method in ("nested", "thorup-zwick")
    )
    assert ours.edges <= 2.2 * ours.n and ours.hops_with < min(theirs.hops_with, ours.hops_without / least)


@pytest.mark.parametrize("size", [0.3, 1, 2, 5])
def test_the_size_is_about_what_was_asked_for(size):
    result = hopset("grid:80x80", 0.1, weights="uniform:1,10", method="nested", size=size, model="parallel")
    assert result.added_per_vertex == pytest.approx(size, rel=0.25)


def test_a_ferry_does_not_spoil_the_est_hopset():
    roads = whole(real("cal.cedge"))
    ferry = matrix_of(roads.n, [*zip(roads.u, roads.v, roads.weight, strict=True), (0, roads.n - 1, 1e6)])
    result = hopset(ferry, 0.1, method="est", model="parallel", verify=True)
    assert result.hops_with < result.hops_without / 2.5


def wheel(n, lengths=(1, 2)):
    ring = np.column_stack([np.arange(n), np.roll(np.arange(n), 1), np.random.default_rng(0).uniform(*lengths, n)])
    return matrix_of(n + 1, np.vstack([ring, np.column_stack([np.arange(n), np.full(n, n), np.full(n, 2 * n)])]))


def test_the_skeleton_saves_real_rounds():
    exact, near = (paths(wheel(30_000), 7, eps=eps, pure=True, verify=True, routes=True) for eps in (None, 0.1))
    assert near.rounds < exact.rounds / 4 and near.global_ops == near.overlay_rounds == 0


@pytest.mark.mpi
@pytest.mark.parametrize("lengths", [(1, 2), (0, 0), (0, 1e-300)])
def test_the_skeleton_keeps_its_promise_at_any_rank_count(lengths):
    result = paths(wheel(400, lengths), [3, 400], eps=0.01, pure=True, verify=True, routes=True, partition="hash")
    alone = paths(load_on(Ranks(), wheel(400, lengths)), [3, 400], eps=0.01, pure=True, routes=True)
    assert (result.counts, result.parent.tolist()) == (alone.counts, alone.parent.tolist())


def test_several_sources_share_their_rounds():
    sources = list(range(0, 900, 45))
    together = paths("grid:30x30", sources, weights="uniform:1,3")
    apart = [paths("grid:30x30", source, weights="uniform:1,3") for source in sources]
    assert together.distance.tolist() == np.column_stack([x.distance for x in apart]).ravel().tolist()
    assert together.rounds < sum(x.rounds for x in apart) / 6


@pytest.mark.parametrize("way", [{}, {"model": "parallel"}, {"search": "hopset"}], ids=str)
@given(graphs(), st.sampled_from([{}, {"eps": 0.3}, {"hops": 2}, {"target": 0}, {"eps": 0.3, "target": 0}]))
def test_routes_are_no_longer_than_the_distances(way, graph, more):
    assert paths(graph, [graph.shape[0] - 1, 0], routes=True, verify=True, **way, **more).verified


def test_the_route_is_printed_in_labels(main, tmp_path):
    (tmp_path / "g.csv").write_text("u,v,weight\na,b,1\nb,c,1\na,c,5\nc,d,1\n")
    assert (
        "The route: a -> b -> c"
        in main("paths", "g.csv", "--source", "a", "--target", "c", "--routes", "--out", "r.csv").out
    )
    assert (tmp_path / "r.csv").read_text() == "vertex,distance,parent\na,0,a\nb,1,a\nc,2,b\n"


@pytest.mark.parametrize(("parent", "words"), [(0, "not its neighbour"), (5, "is broken"), (1, "above")])
def test_the_verifier_refuses_a_damaged_route(parent, words):
    def damage(result):
        result.parent[4], result.parent[1] = parent, 0

    refused(paths, "grid:3x3", damage, words, source=3, routes=True)
