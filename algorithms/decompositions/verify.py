"""Checks decompositions and blocks against their definitions, with SciPy."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph


def verify_colors(graph: WholeGraph, result: Result) -> str:
    checks.check_vertex_rows(graph, result)
    color, center, u, v = result.color, result.center, graph.u, graph.v
    checks.refuse((color < 0) | (color >= result.colors), lambda x: f"{graph.name(x)} has no valid colour.")
    clash = (color[u] == color[v]) & (center[u] != center[v])
    checks.refuse(clash, lambda e: f"{graph.name(u[e], v[e])} joins two clusters of colour {color[u[e]]}.")
    keys, cluster = np.unique(color << 32 | center, return_inverse=True)
    strong = result.params["method"] == "est"
    matrix = graph.matrix(cluster[u] == cluster[v] if strong else slice(None), np.ones(len(u)))
    if strong:
        checks.refuse(cluster[center] != cluster, lambda x: f"the center of {graph.name(x)} is outside its cluster.")
    far = _beyond(matrix, keys & 0xFFFFFFFF, cluster, result.radius)
    where = "inside its cluster" if strong else "in the graph"
    checks.refuse(far, lambda x: f"{graph.name(x)} is more than {result.radius} hops from its center {where}.")
    verdict = f"a proper colouring, with {'strong' if strong else 'weak'} diameter at most {2 * result.radius}."
    if graph.n <= checks.affordable_searches(graph.n, len(u)):
        rows = checks.distances_from(matrix, graph.n, result.vertex, 2 * result.radius)
        result.figures["diameter"] = int(max(hops[cluster[batch, None] == cluster].max() for batch, hops in rows))
    return verdict


def _beyond(matrix: Any, centers: Array, cluster: Array, radius: int) -> Array:
    """Which vertices are not within `radius` of their cluster's center. All balls grow side by side."""
    n, step = len(cluster), matrix.astype(bool)
    far = np.ones(n, bool)
    rows, columns = np.arange(len(centers)), centers
    for _ in range(radius + 1):
        far[columns[cluster[columns] == rows]] = False
        growing = np.bincount(cluster[far], minlength=len(centers))[rows] > 0
        balls = sparse.csr_array((np.ones(growing.sum(), bool), (rows[growing], columns[growing])), (len(centers), n))
        rows, columns = (balls + balls @ step).nonzero()
    return far


def verify_blocks(graph: WholeGraph, result: Result) -> str:
    index = checks.input_edges(graph, result, same_weights=False)
    missing = np.bincount(index, minlength=len(graph.u)) == 0
    checks.refuse(missing, lambda e: f"{graph.name(graph.u[e], graph.v[e])} is in no block.")
    if not np.array_equal(np.unique(result.block), np.arange(result.blocks)):
        raise VerificationError(f"the blocks are not numbered 0 to {result.blocks - 1}.")
    for block in range(result.blocks):
        mine = result.block == block
        u, v, centers = result.u[mine], result.v[mine], np.unique(result.center[mine])
        matrix = graph.matrix(index[mine], np.ones(len(index)))
        hops, _, nearest = dijkstra(matrix, indices=centers, min_only=True, return_predecessors=True)
        # With one center in each component, no two of its vertices are more than twice the radius apart.
        wide = (nearest[u] != nearest[v]) | (np.maximum(hops[u], hops[v]) > result.radius)
        for e in np.flatnonzero(wide)[:1]:
            raise VerificationError(f"{graph.name(u[e], v[e])} is too far from its center in block {block}.")
    return f"every edge is in one block, whose components have diameter at most {2 * result.radius}."
