"""Measures a sparsifier's extreme generalised eigenvalues, with SciPy's solvers."""

import warnings
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import lobpcg

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph

_LARGEST_DENSE = 2500
_MOST_ITERATIONS = 300


def verify(graph: WholeGraph, result: Result) -> str:
    eps, new = result.params["eps"], np.zeros(len(graph.u))
    new[checks.input_edges(graph, result, same_weights=False)] = result.weight
    invalid = ~((new >= 0) & (new < np.inf)) | ((graph.weight == 0) & (new > 0))
    checks.refuse(invalid, lambda e: f"{graph.name(graph.u[e], graph.v[e])} has the weight {new[e]}.")
    checks.check_spans(graph, graph.matrix(new > 0), graph.weight > 0)
    before, after = graph.matrix(graph.weight > 0), graph.matrix(new > 0, new)
    _, component = csgraph.connected_components(before, directed=False)
    low, high, estimated = 1.0, 1.0, False
    # Where no weight changed, every eigenvalue is 1.
    for changed in np.unique(component[graph.u[new != graph.weight]]):
        members = np.flatnonzero(component == changed)
        estimated |= len(members) > _LARGEST_DENSE
        solver = _iterated_extremes if len(members) > _LARGEST_DENSE else _exact_extremes
        least, most = solver(after[members][:, members], before[members][:, members])
        if not 1 - eps <= least <= most <= 1 + eps:
            raise VerificationError(
                f"in the component of {graph.name(members[0])}, the eigenvalues run from {least:.4f} to {most:.4f}, "
                f"outside 1 +- {eps:g}."
            )
        low, high = min(low, least), max(high, most)
    result.figures |= {"least_eigenvalue": low, "largest_eigenvalue": high, "error": max(1 - low, high - 1)}
    how = f" (estimated from inside, by at most {_MOST_ITERATIONS} iterations of LOBPCG)" * estimated
    return f"the generalised eigenvalues run from {low:.4f} to {high:.4f}{how}."


def _grounded(conductance: Any) -> Any:
    return csgraph.laplacian(conductance).tocsr()[1:, 1:]


def _exact_extremes(after: Any, before: Any) -> tuple[float, float]:
    if before.data.max() < 1e6 * before.data.min():
        values = linalg.eigvalsh(_grounded(after).toarray(), _grounded(before).toarray())
    else:
        basis = _tree_basis(before)
        values = linalg.eigvalsh(_energy(after, basis), _energy(before, basis))
    return float(values[0]), float(values[-1])


def _tree_basis(conductance: Any) -> Array:
    """Voltages with unit energy on one edge of the strongest spanning tree and none on its others.

    A Laplacian whose weights span many decades is singular in floating point. In this basis it is not.
    """
    tree = csgraph.minimum_spanning_tree(conductance.power(-1.0))
    order, parent = csgraph.breadth_first_order(tree, 0, directed=False)
    basis = np.zeros((len(order), len(order) - 1))
    for column, vertex in enumerate(order[1:]):
        basis[vertex] = basis[parent[vertex]]
        basis[vertex, column] = conductance[vertex, parent[vertex]] ** -0.5
    return basis


def _energy(conductance: Any, basis: Array) -> Array:
    edges, form = sparse.triu(conductance).tocoo(), np.zeros((basis.shape[1],) * 2)
    for start in range(0, edges.nnz, 4096):
        part = slice(start, start + 4096)
        drops = (basis[edges.row[part]] - basis[edges.col[part]]) * np.sqrt(edges.data[part, np.newaxis])
        form += drops.T @ drops
    return form


def _iterated_extremes(after: Any, before: Any) -> tuple[float, float]:
    top, bottom = _grounded(after), _grounded(before)
    scale = sparse.diags_array(bottom.diagonal() ** -0.5)
    top, bottom = scale @ top @ scale, scale @ bottom @ scale
    start = np.random.default_rng(0).standard_normal((top.shape[0], 2))
    with warnings.catch_warnings():
        # Reaching the cap is expected, and the verdict says so.
        warnings.simplefilter("ignore")
        least, most = (
            lobpcg(top, start.copy(), bottom, tol=1e-4, maxiter=_MOST_ITERATIONS, largest=largest)[0]
            for largest in (False, True)
        )
    return float(least.min()), float(most.max())
