"""Solving with a result's Laplacian, as a preconditioner for the input's."""

from typing import TYPE_CHECKING

import numpy as np

from congest import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator


def pseudoinverse(conductance: "csr_array", n: int) -> "LinearOperator":
    """Return a SciPy `LinearOperator` for the Laplacian's pseudoinverse, as the first n vertices see it.

    Any further vertices take no current. Vectors are projected off each component's constant.
    """
    from scipy.sparse import csgraph, linalg

    size = conductance.shape[0]
    _, component = csgraph.connected_components(conductance, directed=False)
    members = np.bincount(component[:n])
    # Grounding one vertex of each component leaves a positive definite system.
    free = np.ones(size, bool)
    free[np.unique(component, return_index=True)[1]] = False
    grounded = csgraph.laplacian(conductance).tocsr()[free][:, free].tocsc()
    factors = linalg.splu(grounded, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}) if free.any() else None

    def centered(vector: Array) -> Array:
        mean: Array = np.bincount(component[:n], vector) / members
        return vector - mean[component[:n]]  # type: ignore[no-any-return]

    def solve(demand: Array) -> Array:
        current, voltage = np.zeros(size), np.zeros(size)
        current[:n] = centered(np.ravel(demand))
        if factors:
            voltage[free] = factors.solve(current[free])
        return centered(voltage[:n])

    return linalg.LinearOperator((n, n), matvec=solve, rmatvec=solve, dtype=np.float64)
