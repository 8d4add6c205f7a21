"""Measures a sparsifier's extreme generalised eigenvalues, with SciPy's solvers."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, cg, splu

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph

_LARGEST_DENSE = 2500
_STEPS = 80


def verify(graph: WholeGraph, result: Result) -> str:
    eps = result.params["eps"]
    new = np.zeros(len(graph.u))
    new[checks.input_edges(graph, result, same_weights=False)] = result.weight
    invalid = ~((new >= 0) & (new < np.inf)) | ((graph.weight == 0) & (new > 0))
    checks.refuse(invalid, lambda e: f"{graph.name(graph.u[e], graph.v[e])} has the weight {new[e]}.")
    checks.check_spans(graph, graph.matrix(new > 0), graph.weight > 0)
    before, after = graph.matrix(graph.weight > 0), graph.matrix(new > 0, new)
    _, component = csgraph.connected_components(before, directed=False)
    low = 1.0
    high = 1.0
    estimated = False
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
    edges = int((graph.weight > 0).sum())
    checks.check_figures(result, edges=len(result.u), kept_fraction=len(result.u) / edges if edges else 1.0)
    how = f" (estimated from inside, by at most {_STEPS} steps of Lanczos)" if estimated else ""
    return f"the generalised eigenvalues run from {low:.4f} to {high:.4f}{how}." + checks.check_bounds(
        result, error=eps
    )


def _grounded(conductance: sparse.csr_array) -> sparse.csr_array:
    return csgraph.laplacian(conductance).tocsr()[1:, 1:]


def _exact_extremes(after: sparse.csr_array, before: sparse.csr_array) -> tuple[float, float]:
    if before.data.max() < 1e6 * before.data.min():
        values = linalg.eigvalsh(_grounded(after).toarray(), _grounded(before).toarray())
    else:
        basis = _tree_basis(before)
        values = linalg.eigvalsh(_energy(after, basis), _energy(before, basis))
    return float(values[0]), float(values[-1])


def _tree_basis(conductance: sparse.csr_array) -> Array:
    """Return voltages with unit energy on one edge of the strongest spanning tree and none on its others.

    A Laplacian whose weights span many decades is singular in floating point. In this basis it is not.
    """
    tree = csgraph.minimum_spanning_tree(conductance.power(-1.0))
    order, parent = csgraph.breadth_first_order(tree, 0, directed=False)
    basis = np.zeros((len(order), len(order) - 1))
    for column, vertex in enumerate(order[1:]):
        basis[vertex] = basis[parent[vertex]]
        basis[vertex, column] = conductance[vertex, parent[vertex]] ** -0.5
    return basis


def _energy(conductance: sparse.csr_array, basis: Array) -> Array:
    edges = sparse.triu(conductance).tocoo()
    form = np.zeros((basis.shape[1],) * 2)
    for start in range(0, edges.nnz, 4096):
        part = slice(start, start + 4096)
        drops = (basis[edges.row[part]] - basis[edges.col[part]]) * np.sqrt(edges.data[part, np.newaxis])
        form += drops.T @ drops
    return form


def _iterated_extremes(after: sparse.csr_array, before: sparse.csr_array) -> tuple[float, float]:
    """Run Lanczos, the power iteration that keeps its history, on vectors with an entry for each edge.

    An entry is a voltage's drop times the root of the conductance, so every edge counts alike however
    weak or remote it is. Both answers are Rayleigh quotients of real voltages, so neither overshoots.
    """
    edges = sparse.triu(before).tocoo()
    root = np.sqrt(edges.data)
    ratio = after[edges.row, edges.col] / edges.data
    ends = np.tile(np.arange(edges.nnz), 2), np.append(edges.row, edges.col)
    drops = sparse.csr_array((np.append(root, -root), ends), (edges.nnz, before.shape[0]))[:, 1:]
    start = np.random.default_rng(0).standard_normal(edges.nnz)
    solve = _solver(before, drops.T @ start)
    voltages: list[Array] = []
    voltage = solve(drops.T @ start)
    last = np.zeros(before.shape[0] - 1)
    diagonal, beside = [], [float(np.linalg.norm(drops @ voltage))]
    while len(voltages) < _STEPS and beside[-1] > 1e-5:
        voltages.append(voltage / beside[-1])
        flow = drops @ voltages[-1]
        diagonal.append(flow @ (ratio * flow))
        voltage = solve(drops.T @ ((ratio - diagonal[-1]) * flow)) - beside[-1] * last
        last = voltages[-1]
        beside.append(float(np.linalg.norm(drops @ voltage)))
    mixes = linalg.eigh_tridiagonal(diagonal, beside[1:-1])[1].T[[0, -1]]
    energies = [(drops @ sum(map(np.multiply, mix, voltages))) ** 2 for mix in mixes]
    least, most = sorted(float(ratio @ energy / energy.sum()) for energy in energies)
    return least, most


def _solver(conductance: sparse.csr_array, trial: Array) -> Callable[[Array], Array]:
    """Return a solver for the grounded Laplacian. Expanders, whose factors would be dense, get conjugate gradients."""

    def factored(matrix: sparse.sparray) -> Callable[[Array], Array]:
        solve: Callable[[Array], Array] = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        ).solve
        return solve

    laplacian = _grounded(conductance)
    tree = csgraph.minimum_spanning_tree(conductance.power(-1.0)).power(-1.0)
    # The diagonal and the strongest tree factorise without fill, and take care of paths that hang off the graph.
    rough = factored(sparse.diags_array(laplacian.diagonal()) - (tree + tree.T).tocsr()[1:, 1:])
    options = {"M": LinearOperator(laplacian.shape, rough), "rtol": 1e-7}
    if cg(laplacian, trial, maxiter=100, **options)[1] == 0:
        return lambda demand: cg(laplacian, demand, maxiter=300, **options)[0]
    return factored(laplacian)
