"""Checks a spanner against its definition, with SciPy."""

import numpy as np

from algorithms import checks
from congest import Array, Result, WholeGraph


def stretches(graph: WholeGraph, result: Result) -> tuple[Array, Array]:
    """The edges at some vertices, all if that is affordable, and their stretch. 0 / 0 counts as 1."""
    budget = checks.affordable_searches(graph.n, len(result.u))
    # A sample takes every edge of its vertices, so that each edge has the same chance.
    sources, u, v = np.unique(graph.u), graph.u, graph.v
    if len(sources) > budget:
        sources, u, v = checks.sample(np.unique([u, v]), budget), np.append(u, v), np.append(v, u)
    limit = result.stretch_bound * graph.weight.max(initial=0) * (1 + checks.ROUNDING)
    pairs, distance = checks.pair_distances(result.to_scipy(), graph.n, u, v, sources, limit)
    edges, first = np.unique(pairs % max(len(graph.u), 1), return_index=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return edges, np.where(distance[first] == graph.weight[edges], 1, distance[first] / graph.weight[edges])


def verify(graph: WholeGraph, result: Result) -> str:
    checks.check_spans(graph, graph.matrix(checks.input_edges(graph, result)))
    edges, stretch = stretches(graph, result)
    checks.refuse(
        stretch > result.stretch_bound * (1 + checks.ROUNDING),
        lambda i: (
            f"{graph.name(graph.u[edges[i]], graph.v[edges[i]])} is stretched by more than {result.stretch_bound}."
        ),
    )
    result.figures["max_stretch"] = float(stretch.max()) if len(edges) else 1.0
    result.figures["mean_stretch"] = float(stretch.mean()) if len(edges) else 1.0
    checks.check_figures(result, edges=len(result.u), kept_fraction=len(result.u) / max(len(graph.u), 1))
    certain = {} if result.params["method"].startswith("est") else {"stretch_bound": 2 * result.params["k"] - 1}
    likely = checks.check_bounds(result, **certain)
    extent = checks.extent(len(edges), len(graph.u), "edges")
    return f"a subgraph with the same weights and components; stretch measured on {extent}.{likely}"
