import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import blocks, components, decompose
from algorithms.decompositions.deterministic import _expected_benefit
from algorithms.decompositions.linial_saks import highest_id_wins
from algorithms.decompositions.pairwise import radii
from tests.graphs import DATA, graphs, keep_rows, real, refused, to_networkx, whole

METHODS = ["est", "linial-saks", "pairwise", "deterministic", "rozhon-ghaffari", "greedy"]


@pytest.mark.parametrize("method", METHODS)
@given(graphs(), st.integers(0, 99))
def test_colouring_and_diameter(method, matrix, seed):
    result, graph = decompose(matrix, method=method, seed=seed, verify=True), to_networkx(matrix)
    for color in set(result.color):
        for piece in nx.connected_components(graph.subgraph(np.flatnonzero(result.color == color))):
            assert len(set(result.center[list(piece)])) == 1
            within = graph.subgraph(piece) if method in ("est", "greedy") else graph
            assert all(nx.shortest_path_length(within, u, v) <= result.diameter for u in piece for v in piece)
    assert result.diameter <= result.diameter_bound


@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_bandwidth_costs_rounds_and_changes_nothing_else(method):
    narrow, wide = (decompose("rgg:150", method=method, bandwidth=bits) for bits in (80, "unlimited"))
    np.testing.assert_array_equal(narrow.center, wide.center)
    assert narrow.max_edge_bits <= 80
    assert narrow.counts.elapsed >= wide.counts.elapsed > 0


@given(graphs(weighted=False), st.data())
def test_the_highest_id_wins(matrix, data):
    n = matrix.shape[0]
    radius = np.array(data.draw(st.lists(st.integers(-1, n.bit_length()), min_size=n, max_size=n)))
    center, _ = highest_id_wins(congest.Network(congest.load(matrix), bandwidth=12), radius, n.bit_length())
    for y, hops in enumerate(dijkstra(whole(matrix).matrix())):
        winner = max(np.flatnonzero(hops <= radius), default=-1)
        assert center[y] == (winner if winner >= 0 and hops[winner] < radius[winner] else -1)


def test_the_sample_space_is_pairwise_independent():
    drawn = np.array([radii(np.arange(3), np.array(point), 3) for point in itertools.product(range(8), repeat=2)])
    for a, b in itertools.combinations(range(3), 2):
        joint = np.bincount(drawn[:, a] * 3 + drawn[:, b]) / 64
        np.testing.assert_array_equal(joint, np.outer([0.5, 0.25, 0.25], [0.5, 0.25, 0.25]).ravel())


@pytest.mark.parametrize(
    ("first", "position", "bit"), [(0, 0, 0), (5, 0, 1), (5, 0, 2), (4 + 8 * 2, 1, 1), (4 + 8 * 4 + 64, 2, 0)]
)
def test_the_conditional_expectation_is_the_mean_over_the_sample_space(first, position, bit):
    ids, scale, cap, hops = np.arange(3), 1, 2, np.array([[0, 1, 2], [1, 0, 1], [2, 1, 0]], np.int8)
    fixed = 3 * position + bit + 1
    points = [np.array([x & 7, x >> 3 & 7, x >> 6]) for x in range(512) if x % 2**fixed == first % 2**fixed]
    benefits = []
    for point in points:
        radius = radii(ids, point, 3) - scale
        inside, reached = (radius > hops) & (hops < cap), radius >= hops
        benefits.append([sum(inside[y, z] * (1 - reached[y, z + 1 :].sum()) for z in ids) for y in ids])
    point = points[0]
    parity = (np.bitwise_count((ids | 4) & point[position]) % 2).astype(np.int64)
    expected = _expected_benefit(
        hops, radii(ids, point[:position], 3), parity, (ids | 4) >> (bit + 1), position, scale, cap
    )
    np.testing.assert_allclose(expected, np.mean(benefits, axis=0))


def test_deterministic_ignores_the_seed_and_has_a_limit():
    first, second = (decompose("rgg:200", method="deterministic", seed=seed) for seed in (1, 2))
    assert first.to_pandas().equals(second.to_pandas())
    assert first.counts == second.counts
    with pytest.raises(congest.InputError, match="at most 4,096 vertices"):
        decompose("path:4097", method="deterministic")


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("name", ["4elt.graph", "CA-HepPh.txt"])
def test_colours_on_real_graphs(name, method):
    result = decompose(real(name), method=method, verify=True)
    assert result.colors <= 3 * math.log2(result.n)


@given(graphs(), st.integers(0, 99))
def test_blocks_and_components(matrix, seed):
    split, graph = blocks(matrix, seed=seed, verify=True), to_networkx(matrix)
    for block in set(split.block):
        edges = nx.Graph(zip(split.u[split.block == block], split.v[split.block == block], strict=True))
        assert all(
            nx.diameter(edges.subgraph(piece)) <= split.diameter_bound for piece in nx.connected_components(edges)
        )
    for named in (components(matrix), components(matrix, seed=seed, method="contraction", beta=1.5)):
        assert named.component.tolist() == [min(nx.node_connected_component(graph, v)) for v in graph]


@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("real/*")))
def test_components_of_every_real_file(name):
    graph = real(name)
    assert all(components(graph, method=method, verify=True).verified for method in ("election", "contraction"))


def test_lengths_are_ignored_with_a_notice(caplog):
    assert blocks("grid:5x5", weights="uniform:1,9").counts == blocks("grid:5x5").counts
    assert "ignores this graph's lengths" in caplog.text


def test_the_verifiers_refuse_damage():
    def shrink(result):
        result.figures["radius"] -= 1

    def scatter(result):
        result.color[:], result.center[:] = np.arange(30) % 2, np.arange(30) % 2
        result.figures |= {"radius": 30, "colors": 2}

    for method in METHODS[:2]:
        refused(decompose, "grid:20x20", lambda r: r.color.fill(0), "joins two clusters", method=method)
        refused(decompose, "grid:20x20", shrink, "hops from its center", method=method)
    for method in ("est", "greedy"):
        refused(decompose, "grid:20x20", lambda r: np.copyto(r.parent, r.center), "no step towards", method=method)
    refused(decompose, "path:30", scatter, "inside its cluster")
    refused(blocks, "grid:20x20", shrink, "too far")
    refused(blocks, "grid:20x20", lambda r: keep_rows(r, np.arange(1, 760)), r"edge \(0, 1\) is in no block")
    refused(components, "path:9", lambda r: r.component.put(4, 4), "vertex 4 belongs")


@given(graphs(weighted=False, most=60))
def test_rozhon_ghaffari_is_deterministic_and_pure_and_halves_what_is_left(matrix):
    first, second = (decompose(matrix, method="rozhon-ghaffari", seed=seed, pure=bool(seed)) for seed in (0, 1))
    assert first.to_pandas().equals(second.to_pandas())
    assert (first.global_ops, first.overlay_rounds) == (0, 0)
    assert first.counts == second.counts
    assert all(2 * (first.color == c).sum() >= (first.color >= c).sum() for c in range(first.colors))


@pytest.mark.parametrize("spec", ["path:3000", "gnm:2000,5000", "binary-tree:2000", "barbell:60,300"])
def test_rozhon_ghaffari_with_shuffled_ids(spec):
    assert decompose(spec, method="rozhon-ghaffari", shuffle_ids=True, verify=True).colors <= 6


def test_rozhon_ghaffari_on_a_mesh():
    assert decompose(real("4elt.graph"), method="rozhon-ghaffari", verify=True).colors == 3


@given(graphs(weighted=False))
def test_greedy_is_the_sequential_carving(matrix):
    result, graph, color = decompose(matrix, method="greedy"), to_networkx(matrix), 0
    while graph:
        free = graph.copy()
        while free:
            ball = set()
            for layer in nx.bfs_layers(free, center := min(free)):
                if len(layer) <= len(ball):
                    break
                ball |= set(layer)
            assert {(result.color[v], result.center[v]) for v in ball} == {(color, center)}
            free.remove_nodes_from(ball | nx.node_boundary(free, ball))
            graph.remove_nodes_from(ball)
        color += 1


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("pure", [False, True])
def test_beta_trades_colours_for_diameter(method, pure):
    wide, narrow = (decompose("grid:60x60", method=method, beta=beta, pure=pure, verify=True) for beta in (0.1, 1.2))
    assert 2 * wide.colors < narrow.colors
    assert wide.radius > 2 * narrow.radius
    with pytest.raises(congest.InputError, match="--beta belongs"):
        decompose("path:3", method="greedy", beta=1)
