"""Checks a tree and its embedding against their definitions, with SciPy."""

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from algorithms import checks
from algorithms.trees.stretch import stretches
from congest import Result, VerificationError, WholeGraph

_SLACK = 1 + checks.ROUNDING


def verify(graph: WholeGraph, result: Result) -> str:
    if result.params["method"] == "akpw":
        checks.input_edges(graph, result)
    tree, size = result.to_scipy(), len(result.host)
    checks.check_spans(graph, tree)
    pieces, components = connected_components(tree, False)[0], connected_components(graph.matrix(), False)[0]
    if pieces != components or len(result.u) != size - pieces or size >= 2 * graph.n:
        raise VerificationError(
            f"{len(result.u):,} edges on {size:,} vertices are not one tree for each of the {components:,} components."
        )
    _check_embedding(graph, result)

    sources = checks.sample(np.unique(graph.u), min(32, checks.affordable_searches(size, size)))
    edges, distance = checks.pair_distances(tree, size, graph.u, graph.v, sources)
    checks.refuse(
        distance > result.max_stretch * graph.weight[edges] * _SLACK,
        lambda i: f"{graph.name(graph.u[edges[i]], graph.v[edges[i]])} is stretched by more than max_stretch.",
    )
    # SciPy's tree would take a zero length for no edge, so it gets the ranks of the lengths.
    order = np.argsort(graph.weight, kind="stable")
    chosen = order[minimum_spanning_tree(graph.matrix(weight=np.argsort(order) + 1.0)).data.astype(np.int64) - 1]
    stretch = stretches(
        graph.n, (graph.u[chosen], graph.v[chosen], graph.weight[chosen]), graph.u, graph.v, graph.weight
    )
    result.figures["mst_mean_stretch"] = float(stretch.mean()) if len(stretch) else 1.0
    return (
        "one tree for each component, embedded with congestion and dilation at most 1. "
        f"Dijkstra bears out max_stretch on {checks.extent(len(edges), len(graph.u), 'edges')}."
    )


def _check_embedding(graph: WholeGraph, result: Result) -> None:
    node, parent, tail, head, length = result.embedding.values()
    host, edge = result.host, graph.edge_index(tail, head)
    checks.refuse(host[: graph.n] != np.arange(graph.n), lambda x: f"{graph.name(x)} does not sit at itself.")
    checks.refuse(edge < 0, lambda i: f"the embedding uses {graph.name(tail[i], head[i])}, which is not in the input.")
    pairs = np.minimum(node, parent) << 32 | np.maximum(node, parent)
    first, last = np.diff(pairs, prepend=-1) != 0, np.diff(pairs, append=-1) != 0
    broken = (tail != np.where(first, host[node], np.roll(head, 1))) | (last & (head != host[parent]))
    checks.refuse(broken, lambda i: f"the path of the tree's {graph.name(node[i], parent[i])} is broken.")
    if not np.array_equal(np.sort(pairs[first]), result.u << 32 | result.v):
        raise VerificationError("the embedding does not hold one path for each edge of the tree.")

    path_length = np.bincount(first.cumsum() - 1, length)[np.argsort(pairs[first])]
    dilated = ~(path_length <= result.weight * _SLACK)
    checks.refuse(dilated, lambda e: f"the tree's {graph.name(result.u[e], result.v[e])} is shorter than its path.")
    with np.errstate(divide="ignore", invalid="ignore"):
        # A zero-length edge has no limit on its conductance.
        share = np.where(graph.weight[edge] > 0, graph.weight[edge] / np.maximum(length, 0), 0)
    congestion = np.bincount(edge, share, len(graph.u))
    checks.refuse(
        ~(congestion <= _SLACK), lambda e: f"{graph.name(graph.u[e], graph.v[e])} has congestion {congestion[e]:.6g}."
    )
    result.figures["congestion"] = float(congestion.max(initial=0))
