"""The generators, shuffled ids, positions from a file, and the partition by position."""

import collections

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import congest
from algorithms import cluster, paths
from congest.graph.loading import load_on
from congest.ranks.group import Ranks, world
from congest.results.converting import convert
from tests.graphs import ROOT, to_networkx, whole

KNOWN = {
    "binary-tree:20": nx.full_rary_tree(2, 20),
    "torus:5x4": nx.grid_2d_graph(5, 4, periodic=True),
    "torus:2x3": nx.grid_2d_graph(2, 3, periodic=True),
    "hypercube:4": nx.hypercube_graph(4),
    "hypercube:0": nx.empty_graph(1),
    "wheel:9": nx.wheel_graph(9),
    "wheel:3": nx.wheel_graph(3),
    "wheel:1": nx.empty_graph(1),
    "barbell:5,3": nx.barbell_graph(5, 3),
    "barbell:2,0": nx.path_graph(4),
    "gnp:7,1": nx.complete_graph(7),
    "gnp:7,0": nx.empty_graph(7),
}


@pytest.mark.parametrize("spec", KNOWN)
def test_shapes_are_networkxs(spec, caplog):
    assert nx.is_isomorphic(to_networkx(spec), KNOWN[spec])
    assert not caplog.text


@pytest.mark.parametrize("length", [1, 5, 16, 37])
def test_the_lower_bound_graph(length):
    graph, top = to_networkx(f"lower-bound:3,{length}"), 2 * length - 1
    tree = graph.subgraph(range(top))
    assert nx.is_tree(tree)
    assert nx.is_isomorphic(graph.subgraph(range(top, len(graph))), nx.disjoint_union_all([nx.path_graph(length)] * 3))
    leaves = [v for v in nx.dfs_preorder_nodes(tree, 0, sort_neighbors=sorted) if v >= length - 1]
    assert [sorted(v for v in graph[leaf] if v >= top) for leaf in leaves] == [
        [top + i + path * length for path in range(3)] for i in range(length)
    ]


def test_random_trees_are_uniform():
    drawn = collections.Counter((*(tree := whole("tree:4", graph_seed=seed)).u, *tree.v) for seed in range(800))
    assert len(drawn) == 4**2
    assert stats.chisquare([*drawn.values()]).pvalue > 0.001
    assert nx.is_tree(to_networkx("tree:3000"))


@given(st.integers(1, 30), st.integers(0, 29), st.integers(0, 9))
def test_regular_graphs_are_regular(n, degree, seed):
    assume(degree < n and n * degree % 2 == 0)
    assert {d for _, d in to_networkx(f"regular:{n},{degree}", graph_seed=seed).degree} == {degree}


def test_small_regular_graphs_are_uniform():
    drawn = collections.Counter((*(g := whole("regular:6,3", graph_seed=seed)).u, *g.v) for seed in range(1000))
    # There are 60 labelled prisms, and 10 copies of K(3,3).
    assert len(drawn) == 70
    assert stats.chisquare([*drawn.values()]).pvalue > 0.001


def test_gnp_and_barabasi_have_their_degrees():
    degree = congest.load("gnp:40000,2e-4").degree
    assert (degree.mean(), degree.var()) == pytest.approx((8, 8), rel=0.03)
    graph = congest.load("barabasi:40000,3")
    assert graph.m == 3 * 39997
    # The share of degree d tends to 2 M (M + 1) / (d (d + 1) (d + 2)).
    assert np.bincount(graph.degree)[3:5] / 40000 == pytest.approx([0.4, 0.2], abs=0.01)


@pytest.mark.parametrize("spec", ["regular:5,3", "regular:4,4", "gnp:5,1.5", "barabasi:3,3", "lower-bound:0,4"])
def test_impossible_graphs_are_refused(spec):
    with pytest.raises(congest.InputError, match=f"{spec} is impossible"):
        congest.load(spec)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "spec", [*KNOWN, "tree:99", "regular:40,5", "gnp:900,0.4", "barabasi:60,2", "lower-bound:4,9", "wheel:30,7.5"]
)
def test_any_number_of_ranks_makes_the_same_graph(spec):
    for options in ({}, {"shuffle_ids": True}):
        assert congest.load(spec, **options).fingerprint() == load_on(Ranks(), spec, **options).fingerprint()


@pytest.mark.mpi
@pytest.mark.parametrize("graph", ["grid:9x7", nx.les_miserables_graph(), [(7 * v, 7 * v + 7) for v in range(40)]])
def test_shuffled_ids_keep_their_labels(graph, shared_folder):
    options = {"weights": "uniform:1,2", "graph_seed": 3} if isinstance(graph, str) else {}
    plain, mixed = congest.load(graph, **options), congest.load(graph, shuffle_ids=True, **options)
    assert nx.utils.graphs_equal(plain.to_networkx(), mixed.to_networkx())
    labels = plain.labels_of(np.arange(plain.n))
    assert sorted(ids := mixed.find(labels).tolist()) == list(range(plain.n)) != ids
    assert paths(mixed, source=labels[3]).distance[ids].tolist() == paths(plain, source=labels[3]).distance.tolist()
    convert(mixed, shared_folder / "mixed.cgr")
    assert congest.load(shared_folder / "mixed.cgr").fingerprint() == mixed.fingerprint()


def test_ids_in_order_are_the_worst_case_of_an_election():
    plain, mixed = (congest.run(ROOT / "examples/leader.py", "path:300", shuffle_ids=x) for x in (False, True))
    assert plain.messages > 10 * mixed.messages


@pytest.mark.mpi
@pytest.mark.parametrize(
    "text",
    [
        "c roads\np aux sp co 3\nv 3 5 6\nv 1 1 2\nv 2 3 4.5\n",
        "2 3 4.5\n1 1 2\n3 5 6\n9 0 0\n",
        "id,name,lat,lon\n1,a,2,1\n2,b,4.5,3\n3,c,6,5\n",
        "Node\tX\tY\t;\n1\t1\t2\t;\n2\t3\t4.5\t;\n3\t5\t6\t;\n",
        "1 2\n3 4.5\n5 6\n",
    ],
)
def test_positions_from_a_file(shared_folder, text):
    if world().rank == 0:
        (shared_folder / "places").write_text(text)
    world().barrier()
    graph = congest.load([(1, 2), (2, 3)], positions=shared_folder / "places", partition="position")
    assert dict(graph.to_networkx().nodes(data="pos")) == {1: (1, 2), 2: (3, 4.5), 3: (5, 6)}
    with pytest.raises(congest.InputError, match=r"no position for the vertex 4|3 rows"):
        congest.load([(1, 2), (3, 4)], positions=shared_folder / "places")


@pytest.mark.mpi
def test_the_partition_by_position_has_few_ghosts(shared_folder):
    convert(congest.load("rgg:20000"), shared_folder / "points.cgr")
    blocks = cluster("rgg:20000", 0.2, partition="block")
    for graph in ("rgg:20000", shared_folder / "points.cgr"):
        curve = cluster(graph, 0.2)
        assert (curve.counts, curve.center.tolist()) == (blocks.counts, blocks.center.tolist())
        ours, theirs = (result.to_dict()["partition"] for result in (curve, blocks))
        assert 10 * max(ours["ghosts"]) <= max(theirs["ghosts"])
        assert max(ours["vertices"]) < 1.1 * 20000 / world().size
    with pytest.raises(congest.InputError, match="needs coordinates"):
        congest.load("gnm:9,9", partition="position")
