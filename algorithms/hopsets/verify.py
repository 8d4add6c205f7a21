"""Checks hopsets and distances against SciPy's Dijkstra."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph

_SOURCES = 8


def _errors_by_hops(
    indptr: Array, heads: Array, lengths: Array, source: int, true: Array, eps: float, until: float
) -> Array:
    """After each hop, the largest relative error and the share of reachable vertices above eps."""
    distance, frontier = np.full(len(true), np.inf), np.array([source])
    distance[source] = 0
    unsettled, reachable, rows = np.flatnonzero(true < np.inf), (true < np.inf).sum(), []
    while True:
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.nan_to_num(distance[unsettled] / true[unsettled] - 1, nan=0, posinf=np.inf)
        rows.append((error.max(initial=0), (error > eps).sum() / reachable))
        unsettled = unsettled[error > checks.ROUNDING]
        if rows[-1][0] <= until or len(frontier) == 0:
            return np.array(rows)
        degree = indptr[frontier + 1] - indptr[frontier]
        arcs = np.repeat(indptr[frontier + 1] - degree.cumsum(), degree) + np.arange(degree.sum())
        offered = np.repeat(distance[frontier], degree) + lengths[arcs]
        better = offered < distance[heads[arcs]]
        np.minimum.at(distance, heads[arcs[better]], offered[better])
        frontier = np.unique(heads[arcs[better]])


def error_curves(graph: WholeGraph, result: Result, until: float) -> tuple[Array, list[Array]]:
    """For some sampled sources: the hops that each needs, and the worst curve, without the hopset and with it."""
    eps, plain = result.params["eps"], graph.matrix()
    tails = np.concatenate([graph.u, graph.v, result.u, result.v])
    heads = np.concatenate([graph.v, graph.u, result.v, result.u])
    lengths = np.concatenate([graph.weight, graph.weight, result.weight, result.weight])
    sources = checks.sample(np.union1d(np.union1d(graph.u, graph.v), [0] * (len(graph.u) == 0)).astype(int), _SOURCES)
    truth, needed, curves = dijkstra(plain, indices=sources), [], []
    for arcs in (2 * len(graph.u), len(tails)):
        order = np.argsort(tails[:arcs])
        rows = np.searchsorted(tails[order], np.arange(graph.n + 1)), heads[order], lengths[order]
        runs = [_errors_by_hops(*rows, source, true, eps, until) for source, true in zip(sources, truth, strict=True)]
        needed.append([(run[:, 0] > eps).sum() for run in runs])
        longest = max(map(len, runs))
        curves.append(np.max([np.pad(run, ((0, longest - len(run)), (0, 0))) for run in runs], axis=0))
    return np.array(needed), curves


def verify_hopset(graph: WholeGraph, result: Result) -> str:
    u, v = result.u, result.v
    checks.refuse((u < 0) | (v >= graph.n) | (u >= v), lambda e: f"{graph.name(u[e], v[e])} is not a pair of vertices.")
    # Searching from the end with more shortcuts covers the most of them.
    degree = np.bincount(np.append(u, v), minlength=graph.n)
    hub, other = np.where(degree[u] >= degree[v], (u, v), (v, u))
    sources = checks.sample(np.unique(hub), checks.affordable_searches(graph.n, len(graph.u)))
    rows, true = checks.pair_distances(graph.matrix(), graph.n, hub, other, sources)
    checks.refuse(
        ~(result.weight[rows] >= true * (1 - checks.ROUNDING)),
        lambda i: (
            f"{graph.name(u[rows[i]], v[rows[i]])} has weight {result.weight[rows[i]]}, below the distance {true[i]}."
        ),
    )
    checks.refuse(np.diff(np.sort(u << 32 | v)) == 0, lambda _: "the table lists a pair of vertices twice.")
    added = int((graph.edge_index(u, v) < 0).sum())
    checks.check_figures(result, edges=len(u), added_edges=added, added_per_vertex=added / graph.n)
    (without, with_it), _ = error_curves(graph, result, result.params["eps"])
    result.figures |= {
        "hops_without": float(without.mean()),
        "hops_with": float(with_it.mean()),
        "most_hops_with": int(with_it.max()),
    }
    return (
        f"of {checks.extent(len(rows), len(u), 'shortcuts')}, none is shorter than the true distance. "
        f"The hops to reach 1 + eps everywhere are means over {len(without)} sampled sources."
    ) + checks.check_bounds(result)


def verify_paths(graph: WholeGraph, result: Result) -> str:
    params, vertex, found = result.params, result.vertex, result.distance
    sources, row = np.unique(result.source, return_inverse=True)
    expected = result.sources * (graph.n if params["target"] is None else 1)
    if params["routes"]:
        _check_routes(graph, result, sources, row)
        expected = expected if params["target"] is None else len(vertex)
    if len(np.unique(row * graph.n + vertex)) != expected or len(vertex) != expected:
        raise VerificationError(f"the table should hold {expected:,} distinct rows.")
    true = dijkstra(graph.matrix(), indices=sources)[row, vertex]

    def fault(i: int) -> str:
        source = graph.name(sources[row[i]])
        return f"{graph.name(vertex[i])} has distance {found[i]} from {source}, but the truth is {true[i]}."

    checks.refuse(~(found >= true * (1 - checks.ROUNDING)), fault)
    if params["hops"] is None:
        checks.refuse(found > true * (1 + (params["eps"] or 0) + checks.ROUNDING), fault)
    reached = found[found < np.inf]
    farthest = float(reached.max()) if len(reached) else None
    checks.check_figures(result, sources=len(sources), reached=len(reached), farthest=farthest)
    checks.check_bounds(
        result, query_rounds=result.rounds if result.phases else min(result.rounds, len(sources) * graph.n)
    )
    if params["hops"] is not None:
        return "no distance is below the truth."
    proper = (true > 0) & (true < np.inf)
    result.figures["max_ratio"] = float((found[proper] / true[proper]).max(initial=1))
    return (
        f"all {len(found):,} distances {'are within 1 + eps of' if params['eps'] else 'agree with'} SciPy's Dijkstra."
    )


def _check_routes(graph: WholeGraph, result: Result, sources: Array, row: Array) -> None:
    """From every vertex that was reached, the parents lead along edges to the source, within the stated distance."""
    vertex, parent, reached = result.vertex, result.parent, result.distance < np.inf
    checks.refuse(reached != (parent >= 0), lambda i: f"{graph.name(vertex[i])} needs both a distance and a parent.")
    home, edge = ~reached | (vertex == sources[row]), graph.edge_index(vertex, np.maximum(parent, 0))
    checks.refuse(~home & (edge < 0), lambda i: f"the parent of {graph.name(vertex[i])} is not its neighbour.")
    keys, wanted = vertex * len(sources) + row, np.where(home, vertex, parent) * len(sources) + row
    up, length = np.searchsorted(keys, wanted) % len(keys), np.where(home, 0, np.append(graph.weight, 0)[edge])
    checks.refuse(keys[up] != wanted, lambda i: f"the parent of {graph.name(vertex[i])} has no row.")
    for _ in range(len(keys).bit_length()):
        up, length = up[up], length + length[up]
    checks.refuse(reached & (vertex[up] != sources[row]), lambda i: f"the route of {graph.name(vertex[i])} is broken.")
    checks.refuse(
        length > result.distance * (1 + checks.ROUNDING),
        lambda i: f"the route of {graph.name(vertex[i])} has length {length[i]}, above {result.distance[i]}.",
    )
