"""`cluster`: the choice of method, the paper's variants, and its retry."""

from collections.abc import Sequence

import numpy as np

from algorithms.clustering.ball_growing import ball_growing
from algorithms.clustering.bounds import cut_chance, est_radius
from algorithms.clustering.trees import can_count_down, count_down, counts_hops, draw_and_cluster, est
from algorithms.lengths import without_lengths
from congest import Array, CongestError, InputError, Network, Result, Table, Trees, edges_within

# An attempt succeeds with probability about 1/2, so this many failures are no bad luck.
_MOST_ATTEMPTS = 200
# Beyond this a shift's whole part takes all the bits of a double, and one hop adds nothing to it.
_LARGEST_SHIFT = 2.0**50


def run(
    net: Network,
    beta: float,
    method: str,
    variant: str,
    retry: bool,
    shifts: Array | Sequence[float] | None,
    min_length: float | None = None,
) -> Result:
    if method == "ball-growing":
        return _result(net, ball_growing(without_lengths(net, "ball growing"), beta), np.zeros(net.graph.size))
    least = 1e-290 if net.graph.weighted else 37 / _LARGEST_SHIFT
    if not least <= beta <= 1e290:
        raise InputError(f"--beta must be from {least:.1g} to 1e290 on this graph, for its shifts to be exact.")
    if min_length is not None and not counts_hops(net, min_length):
        largest = 37 / beta if shifts is None else float(net.stats.max(_given_shifts(net, shifts)))
        if not largest / min_length < _LARGEST_SHIFT:
            raise InputError(
                f"--min-length {min_length:g} is too small beside the shifts: the rounds could not be counted."
            )
    if shifts is not None:
        if retry or variant != "exponential":
            raise InputError("given shifts leave nothing to retry or to vary.")
        shift = _given_shifts(net, shifts)
        # All vertices know the parameters, and so the largest of these.
        if can_count_down(net, min_length):
            return _result(net, count_down(net, shift, float(np.max(shifts)), min_length), shift, attempts=1)
        return _result(net, est(net, shift, min_length), shift, attempts=1)
    for attempt in range(1, _MOST_ATTEMPTS + 1):
        if variant == "exponential":
            trees, shift = draw_and_cluster(net, beta, min_length)
        else:
            trees = est(net, shift := _permuted_shifts(net, beta, variant, min_length), min_length)
        if not retry or _is_within_bounds(net, trees, beta, min_length):
            return _result(net, trees, shift, attempts=attempt)
    raise CongestError(f"none of {_MOST_ATTEMPTS} attempts met the bounds. They are proved for --variant exponential.")


def _permuted_shifts(net: Network, beta: float, variant: str, min_length: float | None) -> Array:
    """Make the two uses of a random permutation in section 5 of the paper."""
    if variant == "permuted-shifts":
        # The quantiles of Exp(beta), dealt out by the permutation.
        quantiles: Array = np.log((net.n + 1) / (net.random.permutation() + 1)) / beta
        return quantiles
    if not counts_hops(net, min_length):
        raise InputError(
            "--variant permuted-ties breaks ties between whole hops. Pass --unweighted, and no --min-length."
        )
    whole = np.floor(net.random.exponential(beta))
    shift: Array = whole + net.random.permutation() / 2.0 ** net.n.bit_length()
    return shift


def _given_shifts(net: Network, shifts: Array | Sequence[float]) -> Array:
    values = np.asarray(shifts)
    largest = np.inf if net.graph.weighted else _LARGEST_SHIFT
    if values.shape != (net.n,) or values.dtype.kind not in "iuf" or not ((values >= 0) & (values < largest)).all():
        raise InputError(f"shifts must be {net.n} numbers, one for each id, from 0 to below {largest:.2g}.")
    return values[net.graph.ids].astype(np.float64)


def _is_within_bounds(net: Network, trees: Trees, beta: float, min_length: float | None) -> bool:
    cut = ~edges_within(net, trees.center)
    # One sum for all three, with a row for each edge slot. A vertex that is too far has an edge.
    too_far = trees.distance > est_radius(net.n, beta)
    rows = np.column_stack([cut, too_far[net.graph.tail], cut_chance(net.graph.lengths, beta, min_length)])
    cut_edges, far_vertices, expected = net.sum(rows)
    return bool(cut_edges <= 2 * expected and far_vertices == 0)


def _result(net: Network, trees: Trees, shift: Array, **figures: int) -> Result:
    columns = {"center": trees.center, "parent": trees.parent, "distance": trees.distance, "shift": shift}
    return Result(Table.of_vertices(net, columns, ids=["center", "parent"]), figures)
