import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import hopset, paths
from tests.graphs import graphs, matrix_of, real, refused, whole

BUILDS = [
    {"n_final": 1, "rho": 3},
    {"n_final": 1, "rho": 3, "beta": 1, "top": "nothing"},
    {"preset": "paper"},
    {"preset": "paper", "repeats": 2},
    {"n_final": 1, "lengths": "scales"},
    {"method": "thorup-zwick"},
]


@pytest.mark.parametrize("params", BUILDS, ids=str)
@given(graphs(most=14), st.sampled_from([0.01, 0.1, 2]), st.integers(0, 99))
def test_answers_are_always_within_eps(params, matrix, eps, seed):
    true = dijkstra(whole(matrix).matrix())
    built = hopset(matrix, eps, seed=seed, verify=True, **params)
    assert (built.weight >= true[built.u, built.v] * (1 - 1e-12)).all()
    found = paths(matrix, 0, eps=eps, hopset=built, verify=True).distance
    assert ((found >= true[0] * (1 - 1e-12)) & (found <= true[0] * (1 + eps))).all()
    last = len(true) - 1
    assert paths(matrix, 0, eps=eps, hopset=built, target=last).distance[0] <= true[0, last] * (1 + eps)


@pytest.mark.parametrize("params", BUILDS, ids=str)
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
    assert paths(matrix, 0, target=graph.n - 1, verify=True).distance.tolist() == [true[-1]]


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
    assert paths("path:500", 0, target=7).rounds == 7
    assert paths("path:10", [0, 9], hops=4 * 10**18).query_rounds == 20
    both = paths("path:400", [399, 0], eps=0.1, method="thorup-zwick", verify=True)
    assert both.build_rounds == hopset("path:400", 0.1, method="thorup-zwick").rounds
    assert both.rounds == both.build_rounds + both.query_rounds
    assert both.overlay_rounds == both.query_rounds
    assert both.exact_query_rounds == 800
    assert both.break_even_queries == np.ceil(both.build_rounds / (400 - both.query_rounds / 2))
    assert list(both.to_pandas()) == ["vertex", "distance", "source"]


@pytest.mark.parametrize(("method", "size", "hops", "rounds"), [("est", 2.5, 3, 2), ("thorup-zwick", 3.5, 10, 4)])
def test_savings_on_the_roads_of_california(method, size, hops, rounds):
    graph = real("cal.cedge")
    built = hopset(graph, 0.1, method=method, verify=True)
    assert built.added_per_vertex <= size
    assert built.hops_with * hops <= built.hops_without
    query = paths(graph, [0, 7000, 14000, 21000], eps=0.1, hopset=built, verify=True)
    assert query.query_rounds * rounds <= query.exact_query_rounds


@pytest.mark.parametrize("method", ["est", "thorup-zwick"])
def test_low_diameter_graphs_stay_small(method):
    built = hopset(real("wiki-Vote.txt"), 0.1, method=method)
    assert built.added_per_vertex < 3
    assert built.overlay_rounds == 0


@pytest.mark.parametrize("name", ["hopset.csv", "hopset.parquet"])
def test_a_stored_hopset_belongs_to_its_graph(tmp_path, name):
    hopset("grid:9x9", 0.1, method="thorup-zwick").write(tmp_path / name)
    assert paths("grid:9x9", 0, eps=0.1, hopset=tmp_path / name, verify=True).build_rounds > 0
    for other in ({"graph": "grid:3x27"}, {"graph": "grid:9x9", "weights": "uniform:1,2"}):
        with pytest.raises(congest.InputError, match="another graph"):
            paths(source=0, eps=0.1, hopset=tmp_path / name, **other)


def test_bare_changed_and_empty_tables(tmp_path, caplog):
    table = tmp_path / "hopset.csv"
    table.write_text("u,v,weight\n0,8,8\n")
    assert paths("path:9", 0, eps=0.1, hopset=table).distance.tolist() == list(range(9))
    assert "no record of its graph" in caplog.text
    with pytest.raises(congest.InputError, match="vertex 8, which the graph lacks"):
        paths("path:8", 0, eps=0.1, hopset=table)
    hopset("path:2", 0.1).write(table)
    assert paths("path:2", 0, eps=0.1, hopset=table).hopset_edges == 0
    assert json.loads((tmp_path / "hopset.csv.json").read_text())["format"] == 1
    table.write_text("u,v,weight\n0,1,0.5\n")
    with pytest.raises(congest.InputError, match="has changed"):
        paths("path:2", 0, eps=0.1, hopset=table)


def test_an_unknown_source_is_refused():
    with pytest.raises(congest.InputError, match="--source 9: path:9 has no such vertex"):
        paths("path:9", 9)


def test_the_verifiers_refuse_damage():
    refused(hopset, "grid:9x9", lambda r: r.weight.put(3, 1.5), "below the distance", eps=0.1, method="thorup-zwick")
    refused(paths, "path:30", lambda r: r.distance.put(20, 22.1), "vertex 20 has", source=0, eps=0.1)
    refused(paths, "path:30", lambda r: r.distance.put(20, 19.9), "vertex 20 has", source=0)


@pytest.mark.parametrize("graph", ["path:300", "grid:20x20"])
def test_a_query_takes_the_same_rounds_on_a_fresh_hopset_as_on_a_stored_one(graph):
    fresh, stored = paths(graph, 0, eps=0.1), paths(graph, 0, eps=0.1, hopset=hopset(graph, 0.1))
    assert (fresh.query_rounds, fresh.build_rounds) == (stored.rounds, stored.build_rounds)
    assert fresh.query_rounds == fresh.overlay_rounds
    assert "parallel depth on the overlay" in " ".join(repr(fresh).split())


def test_a_hopset_says_whether_eps_shaped_it():
    for options, ignored in (({}, True), ({"method": "thorup-zwick"}, True), ({"preset": "paper"}, False)):
        assert any("ignores --eps" in remark for remark in hopset("path:50", 0.1, **options).remarks) == ignored
