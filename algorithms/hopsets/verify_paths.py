"""Checks distances and routes against SciPy's Dijkstra."""

import itertools

import numpy as np
from scipy.sparse.csgraph import dijkstra

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph


def verify(graph: WholeGraph, result: Result) -> str:
    params, vertex, found = result.params, result.vertex, result.distance
    sources = np.unique(graph.find(params["source"]))
    target = None if params["target"] is None else int(graph.find([params["target"]])[0])
    row = _check_rows(graph, result, sources, target)
    if params["routes"]:
        _check_routes(graph, result, sources, row, target)
    true = dijkstra(graph.matrix(), indices=sources)[row, vertex]
    if params["hops"] is None:
        least = true
        most = true * (1 + (params["eps"] or 0))
    else:
        most = _within_hops(graph, sources, params["hops"])[row, vertex]
        least = most if params["eps"] is None and params["hopset"] is None else true

    def fault(i: int) -> str:
        claim = f"{graph.name(vertex[i])} has distance {found[i]} from {graph.name(sources[row[i]])}"
        limited = "" if params["hops"] is None else f", or {most[i]} in so few hops"
        return f"{claim}, but the truth is {true[i]}{limited}."

    checks.refuse(~((found >= least * (1 - checks.ROUNDING)) & (found <= most * (1 + checks.ROUNDING))), fault)
    reached = found[found < np.inf]
    farthest = float(reached.max()) if len(reached) else None
    checks.check_figures(result, sources=len(sources), reached=len(reached), farthest=farthest)
    checks.check_bounds(result, query_rounds=result.counts.elapsed)
    if params["hops"] is not None:
        return "no distance is below the truth, or above that of a path of so many hops."
    proper = (true > 0) & (true < np.inf)
    result.figures["max_ratio"] = float((found[proper] / true[proper]).max(initial=1))
    return (
        f"all {len(found):,} distances {'are within 1 + eps of' if params['eps'] else 'agree with'} SciPy's Dijkstra."
    )


def _within_hops(graph: WholeGraph, sources: Array, hops: int) -> Array:
    """Return a row for each source, with the lengths of the shortest paths of at most so many hops."""
    arcs = checks.Arcs(graph.n, graph.u, graph.v, graph.weight)
    rows = []
    for source in sources:
        *_, distance = itertools.islice(arcs.distances_by_hops(source), min(hops, graph.n) + 1)
        rows.append(distance)
    return np.array(rows)


def _check_rows(graph: WholeGraph, result: Result, sources: Array, target: int | None) -> Array:
    """Check that the table answers the question that was asked.

    Returns the place of each row's source among the sources.
    """
    vertex, source = result.vertex, result.source
    checks.refuse((vertex < 0) | (vertex >= graph.n), lambda i: f"{graph.name(vertex[i])} is not in the graph.")
    checks.refuse(~np.isin(source, sources), lambda i: f"{graph.name(source[i])} was not asked for as a source.")
    row: Array = np.searchsorted(sources, source)
    keys = vertex * len(sources) + row
    wanted = np.arange(graph.n) if target is None else np.array([target])
    expected = (wanted[:, np.newaxis] * len(sources) + np.arange(len(sources))).ravel()
    missing, of_source = np.divmod(np.setdiff1d(expected, keys), len(sources))
    if len(missing):
        raise VerificationError(
            f"the table should hold {len(expected):,} distinct rows, but has none for {graph.name(missing[0])} "
            f"from {graph.name(sources[of_source[0]])}."
        )
    if (np.diff(keys) <= 0).any() or (len(keys) > len(expected) and not result.params["routes"]):
        raise VerificationError(f"the table should hold {len(expected):,} distinct rows, in order.")
    return row


def _check_routes(graph: WholeGraph, result: Result, sources: Array, row: Array, target: int | None) -> None:
    """Check that the parents lead from every reached vertex along edges to the source, within its distance."""
    vertex = result.vertex
    parent = result.parent
    reached = result.distance < np.inf
    checks.refuse(reached != (parent >= 0), lambda i: f"{graph.name(vertex[i])} needs both a distance and a parent.")
    is_source = vertex == sources[row]
    checks.refuse(is_source & (parent != vertex), lambda i: f"the source, {graph.name(vertex[i])}, has another parent.")
    home = ~reached | is_source
    edge = graph.edge_index(vertex, np.maximum(parent, 0))
    checks.refuse(~home & (edge < 0), lambda i: f"the parent of {graph.name(vertex[i])} is not its neighbour.")
    keys, wanted = vertex * len(sources) + row, np.where(home, vertex, parent) * len(sources) + row
    up = np.searchsorted(keys, wanted) % len(keys)
    length = np.where(home, 0, np.append(graph.weight, 0)[edge])
    checks.refuse(keys[up] != wanted, lambda i: f"the parent of {graph.name(vertex[i])} has no row.")
    if target is not None:
        astray = (vertex != target) & ~np.isin(keys, wanted[~home])
        checks.refuse(astray, lambda i: f"{graph.name(vertex[i])} has a row, but is not on the route.")
    for _ in range(len(keys).bit_length()):
        up, length = up[up], length + length[up]
    checks.refuse(reached & (vertex[up] != sources[row]), lambda i: f"the route of {graph.name(vertex[i])} is broken.")
    checks.refuse(
        length > result.distance * (1 + checks.ROUNDING),
        lambda i: f"the route of {graph.name(vertex[i])} has length {length[i]}, above {result.distance[i]}.",
    )
