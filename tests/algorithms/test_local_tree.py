"""`tree --method local`."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import congest
from algorithms import tree
from congest.graph.loading import load_on
from congest.options.table import RunOptions
from congest.protocols.audit import audit
from congest.ranks.group import Ranks
from tests.graphs import graphs, real, to_networkx


def check_spans_in_time(result, graph):
    forest = result.to_networkx()
    assert nx.is_forest(forest) and all(graph.has_edge(*edge) for edge in forest.edges)
    pieces = sorted(map(sorted, nx.connected_components(graph)))
    assert sorted(map(sorted, nx.connected_components(forest))) == pieces
    diameter = max(nx.diameter(graph.subgraph(piece), usebounds=len(piece) > 1) for piece in pieces)
    assert result.ended == "halted" and result.rounds <= 35 * diameter


@given(graphs(weighted=False, most=40), st.integers(0, 99))
def test_it_spans_each_component_and_all_halt(matrix, seed):
    result = tree(matrix, method="local", unweighted=True, seed=seed, verify=True)
    check_spans_in_time(result, to_networkx(matrix))


@pytest.mark.parametrize("spec", ["cycle:300", "binary-tree:4000", "lower-bound:20,200"])
def test_trees_that_a_search_misses_dissolve_and_are_taken_up_later(spec):
    results = (tree(spec, seed=seed, log=True) for seed in range(20))
    result = next(x for x in results if any("dissolve" in fields for fields in x.log["fields"]))
    check_spans_in_time(result, to_networkx(spec))


@pytest.mark.parametrize(("name", "diameter"), [("grid:90x90", 178), ("torus:50x50", 50), ("4elt.graph", 102)])
def test_rounds_and_stretch_on_grids_and_meshes(name, diameter):
    graph = congest.load(name) if ":" in name else real(name)
    local = [tree(graph, seed=seed) for seed in range(8)]
    akpw = [tree(graph, method="akpw", model="parallel", seed=seed) for seed in range(8)]
    assert np.mean([x.rounds for x in local]) <= 10 * diameter
    assert np.mean([x.mean_stretch for x in local]) <= 1.1 * np.mean([x.mean_stretch for x in akpw])


@pytest.mark.mpi
@pytest.mark.parametrize("spec", ["grid:20x30", "gnm:400,300"])
def test_ranks_engines_and_models_agree(spec):
    alone = tree(load_on(Ranks(), spec), engine="interpreted")
    for options in ({"engine": "compiled"}, {"pure": True, "partition": "hash"}, {"model": "broadcast"}):
        result = tree(spec, verify=True, **options)
        assert (result.u.tolist(), result.v.tolist()) == (alone.u.tolist(), alone.v.tolist())
        assert result.counts == alone.counts


@pytest.mark.parametrize("spec", ["grid:2x40", "gnm:60,50"])
def test_it_passes_the_audit(spec):
    assert "Passed" in audit(tree, congest.load(spec), tree.bind({"method": "local"}), RunOptions(), 3)


@pytest.mark.parametrize(
    ("arguments", "method"),
    [({}, "local"), ({"weights": "uniform:1,9"}, "akpw"), ({"preset": "paper"}, "akpw"), ({"hierarchy": True}, "akpw")],
)
def test_it_is_the_default_where_it_applies(arguments, method):
    assert tree("grid:4x4", **arguments).params["method"] == method


def test_lengths_are_refused():
    with pytest.raises(congest.InputError, match="Use --method akpw, or pass --unweighted"):
        tree("grid:4x4", method="local", weights="uniform:1,9")
