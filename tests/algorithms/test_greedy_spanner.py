"""The sequential baseline, and the figure `lightness`."""

import networkx as nx
import numpy as np
import pytest

from algorithms import spanner


def textbook(graph, k):
    kept = nx.Graph()
    kept.add_nodes_from(graph)
    for length, u, v in sorted((w, *sorted((u, v))) for u, v, w in graph.edges(data="weight", default=1)):
        if v not in nx.single_source_dijkstra_path_length(kept, u, cutoff=(2 * k - 1) * length):
            kept.add_edge(u, v, weight=length)
    return kept


def in_pieces(lengths):
    graph = nx.disjoint_union_all([nx.gnm_random_graph(30, 150, seed=1), nx.path_graph(1), nx.petersen_graph()])
    if lengths:
        drawn = np.random.default_rng(0).choice(lengths, len(graph.edges))
        nx.set_edge_attributes(graph, dict(zip(graph.edges, drawn, strict=True)), "weight")
    return graph


@pytest.mark.mpi
@pytest.mark.parametrize("lengths", [None, [1.0, 2.0, 3.5, 40.0], [0.0, *range(1, 20)]], ids=["none", "ties", "zeros"])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_it_is_the_textbooks_spanner_with_real_rounds_on_a_disconnected_graph(k, lengths):
    graph = in_pieces(lengths)
    expected = textbook(graph, k)
    result = spanner(graph, k, method="greedy", seed=k, verify=True)
    assert nx.utils.edges_equal(result.to_networkx().edges, expected.edges)
    assert result.lightness == pytest.approx(expected.size("weight") / nx.minimum_spanning_tree(graph).size("weight"))
    assert result.rounds > 0 and (result.global_ops, result.ended) == (0, "halted")


def test_the_rounds_pay_for_every_edge_that_crosses_a_bridge():
    # Wherever the root is, one clique's 435 edges cross the path, each with two ids of 6 bits and a length.
    result = spanner("barbell:30,3", 2, method="greedy", weights="uniform:1,2")
    assert 435 * (2 * 6 + 64) / result.bandwidth_bits < result.rounds < 435
