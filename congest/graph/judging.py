"""What verifiers share: naming a fault, and distances in a whole graph, of a sample if all would take too long."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from congest.errors import VerificationError
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array

#: Two sums of the same floats may differ by this share, depending on their order.
ROUNDING = 1e-9


def refuse(faulty: Array, describe: Callable[[int], str]) -> None:
    """Name the first entry of a mask, if there is one."""
    if faulty.any():
        raise VerificationError(describe(int(faulty.argmax())))


def sample(candidates: Array, size: int) -> Array:
    """Return at most `size` of the candidates, the same every time."""
    return candidates if len(candidates) <= size else np.sort(np.random.default_rng(0).choice(candidates, size, False))


def affordable_searches(n: int, m: int) -> int:
    """Return how many runs of Dijkstra's algorithm take a few seconds."""
    return max(4, int(1.5e8 / (8 * n + 2 * m)))


def distances_from(matrix: object, n: int, sources: Array, limit: float = np.inf) -> Iterator[tuple[Array, Array]]:
    """Yield sources in batches, each with a row of distances for each."""
    step = max(1, 10**7 // n)
    for start in range(0, len(sources), step):
        batch = sources[start : start + step]
        yield batch, dijkstra(matrix, indices=batch, limit=limit)


def pair_distances(
    matrix: object, n: int, u: Array, v: Array, sources: Array, limit: float = np.inf
) -> tuple[Array, Array]:
    """Return the pairs whose u is among some sorted sources, and their distances."""
    pairs = np.flatnonzero(np.isin(u, sources))
    distance = np.empty(len(pairs))
    for batch, rows in distances_from(matrix, n, sources, limit):
        mine = (u[pairs] >= batch[0]) & (u[pairs] <= batch[-1])
        distance[mine] = rows[np.searchsorted(batch, u[pairs[mine]]), v[pairs[mine]]]
    return pairs, distance


def extent(checked: int, total: int, things: str) -> str:
    """Say whether a check was of all or of a sample."""
    return f"all {total:,} {things}" if checked == total else f"a sample of {checked:,} of the {total:,} {things}"


def stretches(graph: WholeGraph, kept: Array, bound: float = np.inf) -> tuple[Array, Array]:
    """Return the edges at some vertices, all if that is affordable, and their stretch in the `kept` edges.

    0 / 0 counts as 1, and a stretch beyond the bound may be given as infinite.
    """
    matrix = graph.matrix(kept)
    budget = affordable_searches(graph.n, matrix.nnz // 2)
    # A sample takes every edge of its vertices, so that each edge has the same chance.
    sources = np.unique(graph.u)
    u = graph.u
    v = graph.v
    if len(sources) > budget:
        sources = sample(np.unique([u, v]), budget)
        u, v = np.append(u, v), np.append(v, u)
    limit = bound * (graph.weight.max(initial=0) or 1) * (1 + ROUNDING)
    pairs, distance = pair_distances(matrix, graph.n, u, v, sources, limit)
    edges, first = np.unique(pairs % max(len(graph.u), 1), return_index=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return edges, np.where(distance[first] == graph.weight[edges], 1, distance[first] / graph.weight[edges])


def hops_to_center(matrix: sparse.csr_array, center: Array, asked: Array, cluster: Array, radius: int) -> Array:
    """Return the hops from their centers for the vertices in a mask, or -1 beyond `radius`.

    All balls grow side by side.
    """
    n = len(cluster)
    step = matrix.astype(bool)
    hops = np.full(len(cluster), -1)
    rows, members = np.unique(cluster[asked], return_index=True)
    columns = center[asked][members]
    count = cluster.max() + 1
    for distance in range(radius + 1):
        reached = columns[cluster[columns] == rows]
        hops[reached[hops[reached] < 0]] = distance
        growing = np.bincount(cluster[asked & (hops < 0)], minlength=count)[rows] > 0
        if not growing.any():
            break
        balls = sparse.csr_array((np.ones(growing.sum(), bool), (rows[growing], columns[growing])), (count, n))
        rows, columns = (balls + balls @ step).nonzero()
    return hops
