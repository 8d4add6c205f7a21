"""Checks a spanner against its definition, with SciPy."""

import math

import numpy as np

import congest
from algorithms import checks
from congest import Result, WholeGraph


def verify(graph: WholeGraph, result: Result) -> str:
    checks.input_edges(graph, result)
    checks.check_limits(result, stretch_bound=_most_stretch(graph, result))
    verdict = congest.problems.verify("spanner", graph, result)
    checks.check_figures(result, edges=len(result.u), kept_fraction=len(result.u) / max(len(graph.u), 1))
    return verdict + checks.check_bounds(result)


def _most_stretch(graph: WholeGraph, result: Result) -> float:
    """Return the stretch that the method guarantees for its k on this graph, whatever its coins."""
    method = result.params["method"]
    k = int(result.params["k"])
    if not method.startswith("est"):
        return 2 * k - 1
    # A detour crosses one cluster or two, and a cluster's radius is at most 4k, or 2k where it is contracted.
    radius = (2 if method == "est" and graph.weighted else 4) * k
    hops = (2 if result.params["connect"] == "vertex" else 4) * radius + 1
    if not graph.weighted:
        return hops
    # The lengths in a bucket differ by less than twice.
    if method == "est-buckets":
        return 2 * hops
    # The detour also crosses the clusters of the lighter buckets in its group, which lie `period` buckets apart.
    period = math.ceil(math.log2(8 * k))
    buckets = np.frexp(graph.weight[graph.weight > 0])[1]
    diameter = 0.0
    for _ in range(np.ptp(buckets) // period if len(buckets) else 0):
        diameter = (2 * radius + (2 * radius + 1) * diameter) / 2**period
    return 2 * (hops + (hops + 1) * diameter)
