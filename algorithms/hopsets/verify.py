"""Checks hopsets against SciPy's Dijkstra."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from algorithms import checks
from algorithms.hopsets.hops import TOLERANCE, is_large, sampled_ids
from congest import Array, Result, VerificationError, WholeGraph

#: Of more than a few shortcuts, most exceed the distance by at most this share, or by eps.
_DETOUR = 0.25
_FEW_SHORTCUTS = 20
#: The share of the shortcuts that may be such detours. On a dense graph, only those of skeleton's root may be left.
_MOST_DETOURS = {"skeleton": 0.9}


def _errors_by_hops(arcs: checks.Arcs, source: int, true: Array, eps: float, until: float) -> Array:
    """Return, for each hop, the largest relative error and the share of reachable vertices above eps."""
    unsettled = np.flatnonzero(true < np.inf)
    reachable = (true < np.inf).sum()
    rows = []
    for distance in arcs.distances_by_hops(source):
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.nan_to_num(distance[unsettled] / true[unsettled] / TOLERANCE - 1, nan=0, posinf=np.inf)
        error = np.maximum(error, 0)
        rows.append((error.max(initial=0), (error > eps).sum() / reachable))
        unsettled = unsettled[error > checks.ROUNDING]
        if rows[-1][0] <= until:
            break
    return np.array(rows)


def error_curves(graph: WholeGraph, result: Result, until: float) -> tuple[Array, list[Array]]:
    """Return the hops that each of some sources needs, and the worst curve, without the hopset and with it."""
    eps = result.params["eps"]
    matrix = graph.matrix()
    edges = graph.u, graph.v, graph.weight
    with_shortcuts = map(np.append, edges, (result.u, result.v, result.weight))
    sources = sampled_ids(graph.n, len(graph.u))
    if len(have_edges := np.union1d(graph.u, graph.v)):
        sources = have_edges[np.searchsorted(have_edges, sources) % len(have_edges)]
    truth = dijkstra(matrix, indices=sources)
    needed = []
    curves = []
    for arcs in (checks.Arcs(graph.n, *edges), checks.Arcs(graph.n, *with_shortcuts)):
        runs = [_errors_by_hops(arcs, source, true, eps, until) for source, true in zip(sources, truth, strict=True)]
        needed.append([(run[:, 0] > eps).sum() for run in runs])
        longest = max(map(len, runs))
        curves.append(np.max([np.pad(run, ((0, longest - len(run)), (0, 0))) for run in runs], axis=0))
    return np.array(needed), curves


def verify_hopset(graph: WholeGraph, result: Result) -> str:
    u, v = result.u, result.v
    checks.refuse((u < 0) | (v >= graph.n) | (u >= v), lambda e: f"{graph.name(u[e], v[e])} is not a pair of vertices.")
    checks.check_finite(result, "weight", lambda e: graph.name(u[e], v[e]))
    # Searching from the end with more shortcuts covers the most of them.
    degree = np.bincount(np.append(u, v), minlength=graph.n)
    hub, other = np.where(degree[u] >= degree[v], (u, v), (v, u))
    sources = checks.sample(np.unique(hub), checks.affordable_searches(graph.n, len(graph.u)))
    rows, true = checks.pair_distances(graph.matrix(), graph.n, hub, other, sources)
    weight = result.weight[rows]

    def claim(i: int) -> str:
        return f"{graph.name(u[rows[i]], v[rows[i]])} has weight {weight[i]}"

    checks.refuse(~(weight >= true * (1 - checks.ROUNDING)), lambda i: f"{claim(i)}, below the distance {true[i]}.")
    diameter = _diameter_bound(graph)
    checks.refuse(
        weight > _longest_walks(graph, result, true, diameter) * (1 + checks.ROUNDING),
        lambda i: f"{claim(i)}, which is more than this method gives to a pair at distance {true[i]}.",
    )
    _check_use(result, weight, true, diameter)
    checks.refuse(np.diff(np.sort(u << 32 | v)) == 0, lambda _: "the table lists a pair of vertices twice.")
    added = int((graph.edge_index(u, v) < 0).sum())
    checks.check_figures(result, edges=len(u), added_edges=added, added_per_vertex=added / graph.n)
    _check_hops(graph, result)
    return (
        f"of {checks.extent(len(rows), len(u), 'shortcuts')}, none is shorter than the true distance, "
        "and the hops are as reported."
    ) + checks.check_bounds(result)


def _check_hops(graph: WholeGraph, result: Result) -> None:
    (without, with_it), _ = error_curves(graph, result, result.params["eps"])
    checks.check_figures(result, hops_with=float(with_it.mean()), most_hops_with=int(with_it.max()))
    is_upper_bound = is_large(graph.n, len(graph.u)) and result.figures["hops_without"] > without.mean()
    if not is_upper_bound:
        checks.check_figures(result, hops_without=float(without.mean()))


def _longest_walks(graph: WholeGraph, result: Result, true: Array, diameter: float) -> Array | float:
    """Return the most that shortcuts may weigh, given the distances of their ends and a bound on the diameter."""
    params = result.params
    if params["method"] not in ("est", "skeleton"):
        return true
    longest_path = float(np.sort(graph.weight)[-graph.n :].sum())
    if params["method"] == "skeleton":
        # A search that is cut short still finds paths. The root strings those together, and rounds up.
        return longest_path * graph.n
    # A shortcut is a path within a piece. A repeated construction may then string such paths together.
    longest: float = longest_path * min(graph.n ** (params["repeats"] - 1), 2**200) if longest_path else 0
    if params["preset"] == "paper" or params["lengths"] == "scales":
        return longest
    # The top level's piece is the graph. Each level's pieces are smaller by rho, and at most twice as wide.
    rho = params["rho"] or min(300, max(30, 5e7 / graph.n))
    levels = int(max(0, math.log(graph.n / (params["n_final"] or 20), rho))) + (params["top"] == "nothing")
    return true if levels == 0 else min(longest, diameter * 2.0 ** min(levels, 60))


def _check_use(result: Result, weight: Array, true: Array, diameter: float) -> None:
    """Some shortcuts are detours, since a piece or a skeleton may lack the shortest path. Measured, most are none."""
    if len(weight) > _FEW_SHORTCUTS:
        too_long = weight > true * (1 + max(result.params["eps"], _DETOUR))
    else:
        too_long = weight > 2 * diameter
    if too_long.sum() > len(weight) * _MOST_DETOURS.get(result.params["method"], 0.5):
        raise VerificationError(
            f"{too_long.sum():,} of {len(weight):,} shortcuts have a weight so far above the distance of their ends "
            "that they are of no use."
        )


def _diameter_bound(graph: WholeGraph) -> float:
    """Return twice the farthest that a vertex is from the least one of its component."""
    roots = np.unique(connected_components(graph.matrix(), directed=False)[1], return_index=True)[1]
    return 2 * float(dijkstra(graph.matrix(), indices=roots, min_only=True).max())
