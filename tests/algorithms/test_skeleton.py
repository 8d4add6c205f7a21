import math
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components, dijkstra

import congest
from algorithms import hopset, paths
from algorithms.hopsets.skeleton.links import Link, code_of, length_of
from algorithms.hopsets.skeleton.root import upper_shortcuts
from congest.graph.loading import load_on
from congest.ranks.group import Ranks
from tests.graphs import matrix_of, real, refused, whole

LENGTHS = {"weights": "uniform:1,1000"}


def check_targets(graph, diameter):
    ours = hopset(graph, 0.1)
    assert (ours.params["method"], ours.ended) == ("skeleton", "halted")
    assert ours.rounds <= math.sqrt(graph.n) * math.log2(graph.n) + diameter
    assert ours.edges <= 2.3 * graph.n
    assert ours.hops_with <= 1.3 * hopset(graph, 0.1, method="nested", model="parallel").hops_with


@pytest.mark.parametrize(
    ("name", "options", "diameter"),
    [("wheel:4096,1000000", {}, 2), ("grid:64x64", LENGTHS, 126), ("regular:4096,4", LENGTHS, 8)],
)
def test_it_has_few_rounds_edges_and_hops(name, options, diameter):
    check_targets(congest.load(name, **options), diameter)


def test_so_it_does_on_the_roads_of_california():
    check_targets(real("cal.cedge"), 728)


def pieces(lengths):
    """Two rings, a star, a lone edge and lone vertices."""
    rng = np.random.default_rng(0)
    rings = [(start + i, start + (i + 1) % size) for start, size in ((0, 500), (500, 300)) for i in range(size)]
    edges = [*rings, *((800, leaf) for leaf in range(801, 830)), (830, 831)]
    return matrix_of(840, [(u, v, rng.choice(lengths)) for u, v in edges])


@pytest.mark.mpi
@pytest.mark.parametrize("lengths", [[1, 2.5], [0], [0, 0, 1], [0, 5e-324, 1e-300, 1e280]], ids=str)
def test_each_component_has_its_own_root_at_any_rank_count(lengths):
    built = hopset(pieces(lengths), 0.1, pure=True, verify=True, partition="hash")
    alone = hopset(load_on(Ranks(), pieces(lengths)), 0.1)
    assert (built.counts, built.figures, built.weight.tolist()) == (alone.counts, alone.figures, alone.weight.tolist())
    true = dijkstra(whole(pieces(lengths)).matrix())
    assert (built.weight >= true[built.u, built.v] * (1 - 1e-12)).all()
    assert built.ended == "halted" and built.hops_with < built.hops_without / 4
    # The searches are over before they could cross a fifth of a ring, so only a root can link across more.
    for first, size in ((0, 500), (500, 300)):
        apart = (built.v - built.u)[(built.u >= first) & (built.v < first + size)]
        assert np.minimum(apart, size - apart).max() > size / 5


@pytest.mark.parametrize("seed", range(6))
def test_the_root_hears_of_the_whole_skeleton_though_waves_overtake_each_other(seed):
    # The searches end long before the winning wave has crossed the path, so the links first go to other roots.
    built = hopset("path:3000", 0.1, seed=seed)
    assert (built.weight >= built.v - built.u).all()
    assert built.hops_with <= 13 and built.rounds <= 3 * 3000 + 300


def test_a_dropped_member_joins_the_skeleton_across_a_gap(monkeypatch):
    def hops(**constants):
        for name, value in constants.items():
            monkeypatch.setattr(f"algorithms.hopsets.skeleton.program.{name}", value)
        return hopset("path:400", 0.1, seed=1, engine="interpreted").hops_with

    # With searches this short, many members do not meet. With _GAP = 1, no vertex takes itself to lie in a gap.
    assert hops(_ROUNDS_PER_SPACING=1.0, _SPARE_ROUNDS=12) + 2 < hops(_GAP=1)


@pytest.mark.parametrize("bandwidth", [84, 192, "unlimited"])
def test_both_engines_agree_at_any_bandwidth(bandwidth):
    one, other = (
        hopset("rgg:220,5", 0.1, bandwidth=bandwidth, engine=engine, verify=True, **LENGTHS)
        for engine in ("compiled", "interpreted")
    )
    assert (one.counts, one.figures, one.weight.tolist()) == (other.counts, other.figures, other.weight.tolist())


def test_no_vertex_is_the_root_by_its_id():
    def root(seed):
        log = hopset("grid:5x5", 0.1, seed=seed, log=True).log
        echoes = [sender for sender, fields in zip(log["sender"], log["fields"], strict=True) if "kind=end" in fields]
        return echoes[0]

    assert len({root(seed) for seed in range(6)}) > 3


def test_it_passes_the_audit(main):
    assert main("audit", "hopset", "path:150", "--eps", 0.1, "--trials", 3).out.endswith("Passed.\n")


@given(st.floats(0, 1e300) | st.integers(0, 16_383))
def test_a_length_is_rounded_up_a_little(length):
    rounded = length_of(code_of(length))
    assert length <= rounded <= max(length * (1 + 1 / 8000), length + 1e-307)
    assert code_of(length) < 2**26 and (rounded == length or not isinstance(length, int))


def test_the_roots_shortcuts_are_distances_in_the_skeleton():
    graph = nx.disjoint_union(nx.grid_2d_graph(12, 12), nx.path_graph(40))
    shortcuts = upper_shortcuts([Link(u, v, code_of(3)) for u, v in graph.to_directed().edges], random.Random(0))
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    assert all(length_of(code) == 3 * hops[u][v] for u, v, code in shortcuts)
    assert connected_components(matrix_of(len(graph), shortcuts), directed=False)[0] == 2


@pytest.mark.parametrize(
    ("factor", "words"), [(0.99, "below the distance"), (2, "of no use"), (1e9, "more than this method")]
)
def test_the_verifier_refuses_other_weights(factor, words):
    refused(hopset, "grid:12x12", lambda result: np.multiply(result.weight, factor, result.weight), words, eps=0.1)


@pytest.mark.parametrize("figure", ["hops_with", "hops_without", "most_hops_with"])
def test_the_verifier_refuses_other_hops(figure):
    refused(hopset, "grid:12x12", lambda result: result.figures.update({figure: 99}), figure, eps=0.1)


@pytest.mark.parametrize("graph", ["complete:60", "star:300", "gnm:300,9000", "wheel:300", "barbell:40,200", "path:1"])
def test_the_verifier_accepts_dense_and_odd_graphs(graph):
    for seed in range(3):
        assert hopset(graph, 0.1, seed=seed, verify=True).verified


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["skeleton", "nested", "est", "thorup-zwick"])
def test_the_summary_always_has_the_hops(method):
    # From any vertex of a ring of 200, the farthest is 100 hops away. The lone vertices are no sources.
    ring = matrix_of(600, [(i, (i + 1) % 200, 0.1) for i in range(200)])
    built = hopset(ring, 0.1, method=method, model="parallel")
    assert built.hops_without == 100 and built.hops_with <= built.most_hops_with < 100


@pytest.mark.parametrize(("eps", "hops"), [(0.05, 2), (0.1, 1)])
def test_the_hops_are_those_that_reach_eps(eps, hops):
    # Each diagonal of this square is 1.1 times as long as the way round.
    square = [(i, (i + 1) % 4, 5) for i in range(4)] + [(0, 2, 11), (1, 3, 11)]
    assert hopset(matrix_of(4, square), eps, verify=True).hops_without == hops


def test_on_a_large_graph_the_hops_without_shortcuts_are_nearly_the_least(monkeypatch):
    exact = hopset("rgg:1500", 0.1, **LENGTHS)
    monkeypatch.setattr("algorithms.hopsets.hops._LARGE", 100)
    monkeypatch.setattr("algorithms.hopsets.hops._SOURCES_IF_LARGE", 8)
    quick = hopset("rgg:1500", 0.1, verify=True, **LENGTHS)
    assert quick.hops_with == exact.hops_with
    assert exact.hops_without < quick.hops_without < 1.2 * exact.hops_without
    assert "may be a few percent above" in " ".join(quick.remarks)


def test_queries_use_it_fresh_or_stored(tmp_path):
    hopset("wheel:1000,1000000", 0.1).write(tmp_path / "hopset.csv")
    for how in ({"search": "hopset"}, {"hopset": tmp_path / "hopset.csv"}):
        query = paths("wheel:1000,1000000", 7, eps=0.1, verify=True, **how)
        assert query.query_rounds < query.exact_query_rounds / 10
