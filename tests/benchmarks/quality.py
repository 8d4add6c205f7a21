"""The methods beside the simple baselines: the table in docs/protocols.md."""

from functools import partial

import networkx as nx
import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian, minimum_spanning_tree

import congest
from algorithms import decompose, sparsify, tree
from tests.graphs import real, whole


def mean_stretch(graph, u, v):
    lengths = graph.weight[graph.edge_index(u, v)]
    return (congest.forest_distances(None, (u, v, lengths), graph.u, graph.v) / graph.weight).mean()


def shortest_path_tree(graph):
    """The best from eight roots. Every other component has its first vertex as its root."""
    component, found = connected_components(graph.matrix())[1], []
    for root in np.arange(8) * graph.n // 8 + graph.n // 16:
        roots = np.unique(component, return_index=True)[1]
        roots[component[root]] = root
        parent = dijkstra(graph.matrix(), indices=roots, min_only=True, return_predecessors=True)[1]
        found.append(mean_stretch(graph, np.flatnonzero(parent >= 0), parent[parent >= 0]))
    return min(found)


def uniform_share(graph, eps):
    """The least share, in steps of a tenth of itself, at which uniform sampling is within eps."""
    coins, before = np.random.default_rng(0).random(len(graph.u)), laplacian(graph.matrix()).toarray()[1:, 1:]
    for share in [*(0.03 * 1.1 ** np.arange(37)), 1]:
        after = laplacian(graph.matrix(coins < share, graph.weight / share)).toarray()[1:, 1:]
        if abs(linalg.eigvalsh(after, before) - 1).max() <= eps:
            return share


def quality(repeats):
    """sparsifiers, trees and decompositions with seed 0, as quality / parallel depth"""
    dense = {
        "DSJC1000.5": real("DSJC1000.5.col"),
        "complete:500": congest.load("complete:500", weights="uniform:0.01,1"),
        "barbell:300,0": congest.load("barbell:300,0"),
        "K(60,400)": congest.load(nx.complete_bipartite_graph(60, 400)),
    }
    for name, graph in dense.items():
        runs = {method: sparsify(graph, 0.5, method=method, model="parallel") for method in ("resistance", "spanners")}
        cells = [f"{method} {run.kept_fraction:.1%} / {run.parallel_depth:,}" for method, run in runs.items()]
        print(f"  {name:14}", *cells, f"uniform {uniform_share(whole(graph), 0.5):.0%}", sep="; ", flush=True)
    sparse = {name: real(name) for name in ("cal.cedge", "rome99.gr", "4elt.graph")} | {
        "grid": congest.load("grid:200x200")
    }
    for name, graph in sparse.items():
        build = partial(tree, graph, model="parallel")
        runs = {method: build(method=method) for method in ("refined", "akpw", "bartal", "two-stage")}
        runs |= {f"{method} by levels": build(method=method, share="levels") for method in ("bartal", "two-stage")}
        cells, edges = (
            [f"{method} {run.mean_stretch:.3g} / {run.parallel_depth:,}" for method, run in runs.items()],
            whole(graph),
        )
        cells += [f"MST {mean_stretch(edges, *minimum_spanning_tree(edges.matrix()).nonzero()):.3g}"]
        print(f"  {name:14}", *cells, f"shortest paths {shortest_path_tree(edges):.3g}", sep="; ", flush=True)
    for name, graph in sparse.items():
        runs = {
            method: decompose(graph, method=method, model="parallel")
            for method in ("est", "linial-saks", "rozhon-ghaffari", "greedy")
        }
        cells = [f"{method} {run.colors}, {run.radius} / {run.parallel_depth:,}" for method, run in runs.items()]
        print(f"  {name:14}", *cells, sep="; ", flush=True)
