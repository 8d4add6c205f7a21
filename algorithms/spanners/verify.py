"""Checks a spanner against its definition, with SciPy."""

import math

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from algorithms import checks
from congest import Array, Result, WholeGraph


def stretches(graph: WholeGraph, result: Result) -> tuple[Array, Array]:
    """Return the edges at some vertices, all if that is affordable, and their stretch. 0 / 0 counts as 1."""
    budget = checks.affordable_searches(graph.n, len(result.u))
    # A sample takes every edge of its vertices, so that each edge has the same chance.
    sources = np.unique(graph.u)
    u = graph.u
    v = graph.v
    if len(sources) > budget:
        sources, u, v = checks.sample(np.unique([u, v]), budget), np.append(u, v), np.append(v, u)
    limit = result.stretch_bound * graph.weight.max(initial=0) * (1 + checks.ROUNDING)
    pairs, distance = checks.pair_distances(result.to_scipy(), graph.n, u, v, sources, limit)
    edges, first = np.unique(pairs % max(len(graph.u), 1), return_index=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return edges, np.where(distance[first] == graph.weight[edges], 1, distance[first] / graph.weight[edges])


def verify(graph: WholeGraph, result: Result) -> str:
    checks.check_spans(graph, graph.matrix(checks.input_edges(graph, result)))
    checks.check_limits(result, stretch_bound=_most_stretch(graph, result))
    edges, stretch = stretches(graph, result)
    checks.refuse(
        stretch > result.stretch_bound * (1 + checks.ROUNDING),
        lambda i: (
            f"{graph.name(graph.u[edges[i]], graph.v[edges[i]])} is stretched by more than {result.stretch_bound}."
        ),
    )
    result.figures["max_stretch"] = float(stretch.max()) if len(edges) else 1.0
    result.figures["mean_stretch"] = float(stretch.mean()) if len(edges) else 1.0
    total = float(result.weight.sum())
    least = float(minimum_spanning_tree(graph.matrix()).sum())
    result.figures["lightness"] = total / least if least else math.inf if total else 1.0
    checks.check_figures(result, edges=len(result.u), kept_fraction=len(result.u) / max(len(graph.u), 1))
    likely = checks.check_bounds(result)
    extent = checks.extent(len(edges), len(graph.u), "edges")
    return f"a subgraph with the same weights and components; stretch measured on {extent}.{likely}"


def _most_stretch(graph: WholeGraph, result: Result) -> float:
    """Return the stretch that the method guarantees for its k on this graph, whatever its coins."""
    method = result.params["method"]
    k = int(result.params["k"])
    if not method.startswith("est"):
        return 2 * k - 1
    # A detour crosses one cluster or two, and a cluster's radius is at most 4k.
    radius = 4 * k
    hops = (2 if result.params["connect"] == "vertex" else 4) * radius + 1
    if not graph.weighted:
        return hops
    # The lengths in a bucket differ by less than twice.
    if method == "est-buckets":
        return 2 * hops
    # The detour also crosses the clusters of the lighter buckets in its group, which lie `period` buckets apart.
    period = math.ceil(math.log2(8 * k))
    buckets = np.unique(np.frexp(graph.weight[graph.weight > 0])[1])
    diameter = 0.0
    for _ in range(np.bincount(buckets % period).max(initial=1) - 1):
        diameter = (2 * radius + (2 * radius + 1) * diameter) / 2**period
    return 2 * (hops + (hops + 1) * diameter)
