"""What the verifiers share. No protocol imports this."""

import math
import re
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

import congest
from congest import Array, Result, VerificationError, WholeGraph

# The standard problems' verifiers use these too.
ROUNDING = congest.problems.ROUNDING
refuse = congest.problems.refuse
sample = congest.problems.sample
affordable_searches = congest.problems.affordable_searches
distances_from = congest.problems.distances_from
pair_distances = congest.problems.pair_distances
extent = congest.problems.extent
#: What a true run does with at most this probability is taken for a fault.
NEGLIGIBLE = 1e-9


def check_figures(result: Result, **true: float | str | None) -> None:
    """Check that the report's figures are those that the verifier has worked out."""
    for name, value in true.items():
        claimed = result.figures.get(name)
        if claimed != value and not (
            isinstance(value, float) and isinstance(claimed, int | float) and math.isclose(claimed, value, rel_tol=1e-7)
        ):
            raise VerificationError(f"the report gives {name} as {claimed}, but it is {value}.")


def check_limits(result: Result, **limits: float) -> None:
    """Hold some figures to limits that the verifier has worked out from the graph and the parameters alone."""
    for name, limit in limits.items():
        if not result.figures[name] <= limit * (1 + ROUNDING):
            raise VerificationError(f"{name} is {result.figures[name]}, and this method allows at most {limit:.6g}.")


def check_bounds(result: Result, **certain: float) -> str:
    """Hold the bounds that are certain: those given, and the report's. Returns what became of the others."""
    values = result.figures | vars(result.counts)
    stated = {name: bound.value for name, bound in result.bounds.items() if "always" in bound.meaning}
    for name, bound in [*certain.items(), *stated.items()]:
        if values.get(name) is not None and not values[name] <= bound * (1 + ROUNDING):
            raise VerificationError(f"{name} is {values[name]}, above its certain bound {bound:.6g}.")
    likely = {
        name: values[name] <= bound * (1 + ROUNDING)
        for name, (bound, meaning) in result.bounds.items()
        if values.get(name) is not None and name not in certain | stated and "its expectation" not in meaning
        # To exceed a formula whose constant is unknown is not to miss a bound.
        if values[name] <= bound or not re.search("up to .*a constant", meaning)
    }
    held, missed = (", ".join(name for name in likely if likely[name] == kept) for kept in (True, False))
    outcomes = [f"{verb} for {names}" for verb, names in (("held", held), ("did not hold", missed)) if names]
    return f" The likely bounds {', and '.join(outcomes)}." if outcomes else ""


def check_finite(result: Result, column: str, name: Callable[[int], str]) -> None:
    """Infinity and NaN slip through comparisons, so a column that may not hold them is checked first."""
    values = result.table.columns[column]
    refuse(~np.isfinite(values), lambda row: f"{name(row)} has the {column} {values[row]}.")


def check_vertex_rows(graph: WholeGraph, result: Result) -> None:
    """Check that there is one row for each vertex, in order, whose id columns name vertices."""
    if not np.array_equal(result.vertex, np.arange(graph.n)):
        raise VerificationError("the table does not hold every vertex exactly once.")
    for name in result.table.ids:
        ids = result.table.columns[name]
        refuse((ids < 0) | (ids >= graph.n), lambda v: f"{graph.name(v)} has no {name}.")  # noqa: B023


def input_edges(graph: WholeGraph, result: Result, same_weights: bool = True) -> Array:
    """Return the position among the input's edges of each row, all of which must be distinct edges."""
    index = graph.edge_index(result.u, result.v)

    def name(row: int) -> str:
        return graph.name(result.u[row], result.v[row])

    refuse(index < 0, lambda row: f"{name(row)} is not in the input.")
    refuse(np.bincount(index)[index] > 1, lambda row: f"{name(row)} is listed twice.")
    if same_weights:
        weight = graph.weight[index]
        refuse(result.weight != weight, lambda row: f"{name(row)} has weight {result.weight[row]}, not {weight[row]}.")
    return index


def check_spans(graph: WholeGraph, matrix: object, needed: Array | bool = True) -> None:
    """Check that the ends of every input edge, or of those in a mask, are connected in a matrix."""
    _, piece = connected_components(matrix, directed=False)
    apart = (piece[graph.u] != piece[graph.v]) & needed
    refuse(apart, lambda e: f"the ends of {graph.name(graph.u[e], graph.v[e])} are not connected in the result.")


class Arcs:
    """This holds both directions of some edges, grouped by their tails."""

    def __init__(self, n: int, u: Array, v: Array, lengths: Array) -> None:
        tails = np.append(u, v)
        order = np.argsort(tails)
        self._indptr = np.searchsorted(tails[order], np.arange(n + 1))
        self._heads, self._lengths = np.append(v, u)[order], np.tile(lengths, 2)[order]

    def distances_by_hops(self, source: int) -> Iterator[Array]:
        """Yield Bellman-Ford's distances after 0, 1, ... hops, until one changes nothing. The one array is reused."""
        indptr, heads = self._indptr, self._heads
        distance = np.full(len(indptr) - 1, np.inf)
        frontier = np.array([source])
        distance[source] = 0
        yield distance
        while len(frontier):
            degree = indptr[frontier + 1] - indptr[frontier]
            arcs = np.repeat(indptr[frontier + 1] - degree.cumsum(), degree) + np.arange(degree.sum())
            offered = np.repeat(distance[frontier], degree) + self._lengths[arcs]
            better = offered < distance[heads[arcs]]
            np.minimum.at(distance, heads[arcs[better]], offered[better])
            frontier = np.unique(heads[arcs[better]])
            yield distance
