"""The problems that give figures, on users' programs and on shipped protocols."""

import networkx as nx
import numpy as np
import pytest

import congest
from algorithms import cluster, decompose, spanner
from tests.graphs import ROOT


def giving(**columns):
    def given(net):
        return {name: np.array(values)[net.graph.ids] for name, values in columns.items()}

    return congest.protocol(given)


class Without(congest.Node):
    """It keeps all edges but the one from 0 to 1."""

    async def run(self):
        pass

    def output_edges(self):
        return [far for far in self.neighbors if far + self.id != 1]


class WithK(Without):
    k: int = 2


class WithStretch(WithK):
    stretch: float = 5


@pytest.mark.mpi
def test_a_users_spanner_gets_the_figures_of_ours():
    result = congest.run(Without, "edges:0-1=2,1-2=3,2-0=4,2-3=1", problem="spanner")
    assert result.figures == {"edges": 3, "max_stretch": 3.5, "mean_stretch": 6.5 / 4, "lightness": 8 / 6}
    assert congest.run(Without, "cycle:9").edges == 8
    assert spanner("gnm:60,400", 2, problem="spanner").figures == spanner("gnm:60,400", 2, verify=True).figures


def test_a_spanner_is_held_to_the_stretch_of_its_parameters():
    assert congest.run(WithK, "cycle:4", problem="spanner").max_stretch == 3
    assert congest.run(WithStretch, "cycle:6", problem="spanner").max_stretch == 5
    for program, graph, words in [
        (WithK, "cycle:5", "stretched by more than 3. That is 2k - 1"),
        (WithStretch, "cycle:7", "stretched by more than 5"),
        (Without, "path:3", r"ends of edge \(0, 1\) are not connected"),
    ]:
        with pytest.raises(congest.VerificationError, match=words):
            congest.run(program, graph, problem="spanner")


@pytest.mark.mpi
def test_a_clustering_has_the_figures_that_networkx_finds():
    graph = nx.gnm_random_graph(60, 90, seed=2)
    result = congest.run(ROOT / "examples/est.py", graph, beta=0.4, problem="clustering")
    center = result.center
    radii = [nx.eccentricity(graph.subgraph(np.flatnonzero(center == c)), c) for c in set(center)]
    cut = sum(center[u] != center[v] for u, v in graph.edges)
    assert result.figures == {"clusters": len(radii), "radius": max(radii), "cut_edges": cut, "cut_fraction": cut / 90}
    ours = {"graph": "grid:9x9", "beta": 0.1, "weights": "uniform:1,9"}
    assert cluster(**ours, problem="clustering").figures == pytest.approx(cluster(**ours).figures)


def test_a_decomposition_is_strong_or_weak():
    assert decompose("grid:9x9", problem="decomposition").figures == decompose("grid:9x9").figures
    weak = giving(color=["a", "b", "a", "b"], center=[0, 1, 0, 3])("path:4", problem="decomposition")
    assert weak.figures == {"colors": 2, "clusters": 3, "radius": 2, "diameter_bound": 4, "diameter_kind": "weak"}


def test_a_dominating_set_need_not_be_independent():
    assert giving(member=[False, True, True, False])("path:4", problem="dominating-set").size == 2


@pytest.mark.parametrize(
    ("problem", "columns", "words"),
    [
        ("dominating-set", {"member": [True, False, False, True]}, "vertex 2 is no member"),
        ("clustering", {"center": [0, 0, 1, 3]}, "center of vertex 2 is in another cluster"),
        ("clustering", {"center": [0, 1, 0, 3]}, "vertex 2 has no path to its center inside"),
        ("clustering", {"center": [0, 0, 0, 4]}, "center 4, which is no id"),
        ("decomposition", {"color": [0, 1, 1, 0], "center": [0, 1, 2, 3]}, r"\(1, 2\) joins two clusters"),
        ("decomposition", {"color": [0, 0, 0, 1], "center": [0, 0, 0, 0]}, "vertex 3 has no path"),
    ],
)
def test_a_wrong_answer_is_refused(problem, columns, words):
    with pytest.raises(congest.VerificationError, match=words):
        giving(**columns)("edges:0-1,1-2,3", problem=problem)
