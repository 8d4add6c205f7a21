"""Protocols as a Python user first writes them compile as they stand."""

from pathlib import Path

import networkx as nx
import pytest

import congest
from tests.engines import agreed, program

WEIGHTED = {"weights": "uniform:1,9"}
RUNS = {
    "alpha": ("gnm:100,400", {"delay": 3}),
    "baswana_sen": ("gnm:100,400", WEIGHTED),
    "dominating_set": ("gnm:100,400", {}),
    "ghs": ("gnm:100,400", WEIGHTED | {"delay": 2}),
    "kcore": ("gnm:100,400", {}),
    "linial": ("grid:30x30", {}),
    "pipelined_mst": ("grid:8x8", WEIGHTED),
    "source_detection": ("gnm:100,400", {}),
    "vertex_cover": ("gnm:100,400", {}),
}


def textbook(name):
    return program((Path(__file__).parent / "textbook" / f"{name}.py").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_the_engines_agree(name):
    graph, options = RUNS[name]
    counts, *_ = agreed(textbook(name), graph, **options)
    assert counts.messages > 500


def test_ghs_finds_the_minimum_spanning_tree_and_kcore_the_cores():
    graph = nx.gnm_random_graph(60, 240, seed=1)
    nx.set_edge_attributes(graph, {(u, v): 1 + (7 * u + v * v) % 50 for u, v in graph.edges}, "weight")
    tree = congest.run(textbook("ghs"), graph, engine="compiled", delay=2)
    assert tree.weight.sum() == nx.minimum_spanning_tree(graph).size("weight")
    cores = congest.run(textbook("kcore"), graph, engine="compiled")
    assert dict(enumerate(cores.core.tolist())) == nx.core_number(graph)
