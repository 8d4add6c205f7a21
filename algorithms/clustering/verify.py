"""Checks a clustering against its definition."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from algorithms.checks import NEGLIGIBLE, ROUNDING, check_bounds, check_figures, check_finite, check_vertex_rows, refuse
from congest import Array, Result, VerificationError, WholeGraph


def verify(graph: WholeGraph, result: Result) -> str:
    growing = result.params["method"] == "ball-growing"
    lengths = np.ones(len(graph.u)) if growing else np.maximum(graph.weight, result.params["min_length"] or 0)
    check_vertex_rows(graph, result)
    _check_trees(graph, result, lengths)
    beta = result.params["beta"]
    m = len(graph.u)
    cut = int((result.center[graph.u] != result.center[graph.v]).sum())
    if not growing:
        check_finite(result, "shift", graph.name)
        _check_shifted_distances(graph, result, lengths)
        _check_shifts(graph, result)
        check_figures(result, largest_shift=float(result.shift.max()))
    clusters = int((result.center == result.vertex).sum())
    radius = float(result.distance.max())
    check_figures(result, clusters=clusters, radius=radius, cut_edges=cut, cut_fraction=cut / max(m, 1))
    if growing:
        check_bounds(result, cut_edges=2 * beta * m, radius=1 + math.log(2 * m or 1) / math.log1p(beta))
        return "the clusters are trees, and the cut and the radius are within their bounds."
    certain = {}
    if result.params["retry"]:
        certain["cut_edges"] = -2 * np.expm1(-beta * lengths).sum()
    if result.params["retry"] or (result.params["shifts"] is None and result.params["variant"] == "exponential"):
        certain["radius"] = 2 * math.log(graph.n) / beta
    return f"all {graph.n:,} vertices have their least shifted distance." + check_bounds(result, **certain)


def _check_shifts(graph: WholeGraph, result: Result) -> None:
    """Check that the shifts are the given ones, or could be draws from Exp(beta).

    Any clustering agrees with some others.
    """
    shift = result.shift
    beta = result.params["beta"]
    if result.params["shifts"] is not None:
        given = np.asarray(result.params["shifts"], float)
        refuse(shift != given, lambda v: f"{graph.name(v)} has the shift {shift[v]}, but was given {given[v]}.")
        return
    # This variant replaces each draw's fraction, which moves it by less than 1.
    moved = result.params["variant"] == "permuted-ties"
    largest = math.log(graph.n / NEGLIGIBLE) / beta + moved
    refuse((shift < 0) | (shift > largest), lambda v: f"{graph.name(v)} has the shift {shift[v]}, which no draw gives.")
    # The inequality of Dvoretzky, Kiefer and Wolfowitz bounds how far a sample's distribution strays from the true one.
    least, most = (-np.expm1(-beta * np.maximum(np.sort(shift) + side * moved, 0)) for side in (-1, 1))
    share = np.arange(graph.n + 1) / graph.n
    strays = max((share[1:] - most).max(), (least - share[:-1]).max())
    if strays > math.sqrt(math.log(2 / NEGLIGIBLE) / (2 * graph.n)):
        raise VerificationError(f"the shifts are no sample of the exponential distribution with the rate {beta:g}.")


def _check_shifted_distances(graph: WholeGraph, result: Result, lengths: Array) -> None:
    """Check that neither its own start nor any edge reaches a vertex sooner.

    By induction along a shortest path, no center then does. The trees show that each time is that of a real path.
    """
    largest = result.shift.max()
    start = largest - result.shift
    reached = start[result.center] + result.distance
    best = start.copy()
    at_u, at_v = reached[graph.u], reached[graph.v]
    np.minimum.at(best, graph.u, at_v + lengths)
    np.minimum.at(best, graph.v, at_u + lengths)
    refuse(
        reached > best + 1e-12 * (largest + best),
        lambda v: f"{graph.name(v)} joined at shifted distance {reached[v]}, but {best[v]} is possible.",
    )
    # Ties are certain only where adding hops to a shift is exact.
    in_hops = not graph.weighted and (lengths == 1).all()
    if in_hops and (start + result.distance.max() - result.distance.max() == start).all():
        is_down, is_up = at_u + 1 == at_v, at_v + 1 == at_u
        u, v = np.append(graph.u[is_down], graph.v[is_up]), np.append(graph.v[is_down], graph.u[is_up])
        refuse(result.center[u] < result.center[v], lambda e: f"{graph.name(v[e])} broke a tie for the larger center.")
        refuse((start == reached) & (result.vertex < result.center), lambda v: f"{graph.name(v)} should be a center.")


def _check_trees(graph: WholeGraph, result: Result, lengths: Array) -> None:
    vertex, center, parent, distance = result.vertex, result.center, result.parent, result.distance
    root = parent == vertex
    refuse(root != (center == vertex), lambda v: f"{graph.name(v)}: centers, and they alone, are their own parents.")
    refuse(center[parent] != center, lambda v: f"{graph.name(v)} has its parent in another cluster.")
    to_parent = np.full(graph.n, np.nan)
    for tail, head in (graph.u, graph.v), (graph.v, graph.u):
        (edges,) = (parent[tail] == head).nonzero()
        to_parent[tail[edges]] = lengths[edges]
    refuse(~root & np.isnan(to_parent), lambda v: f"the parent of {graph.name(v)} is not its neighbour.")
    upward = sparse.csr_array((np.ones(graph.n), parent, np.arange(graph.n + 1)), shape=(graph.n, graph.n))
    _, tree = connected_components(upward, directed=False)
    refuse(tree != tree[center], lambda v: f"the parents of {graph.name(v)} run in a cycle.")
    along = np.where(root, 0, distance[parent] + to_parent)
    refuse(
        ~np.isclose(distance, along, rtol=ROUNDING, atol=0),
        lambda v: f"{graph.name(v)} has distance {distance[v]}, but its tree path has length {along[v]}.",
    )
