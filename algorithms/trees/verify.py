"""Checks a tree and its embedding against their definitions, with SciPy."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from algorithms import checks
from congest import Array, Result, VerificationError, WholeGraph

_SLACK = 1 + checks.ROUNDING


def verify(graph: WholeGraph, result: Result) -> str:
    if result.params["method"] in ("local", "akpw", "refined"):
        checks.input_edges(graph, result)
    u = result.u
    v = result.v
    size = len(result.host)
    checks.refuse((u < 0) | (u >= v) | (v >= size), lambda e: f"{graph.name(u[e], v[e])} is no pair of the tree.")
    checks.check_finite(result, "weight", lambda e: f"the tree's {graph.name(u[e], v[e])}")
    tree = result.to_scipy()
    checks.check_spans(graph, tree)
    pieces, components = connected_components(tree, False)[0], connected_components(graph.matrix(), False)[0]
    if pieces != components or len(result.u) != size - pieces or size >= 2 * graph.n:
        raise VerificationError(
            f"{len(result.u):,} edges on {size:,} vertices are not one tree for each of the {components:,} components."
        )

    distance = _distances(graph, tree)
    p = result.params["p"]
    checks.refuse(
        (graph.weight == 0) & (distance > 0),
        lambda e: f"{graph.name(graph.u[e], graph.v[e])} has length 0, which the tree stretches to {distance[e]}.",
    )
    _check_embedding(graph, result)
    stretch = _stretches(graph, distance)
    checks.check_figures(
        result,
        edges=len(result.u),
        steiner_vertices=max(graph.n, int(result.v.max(initial=0)) + 1) - graph.n,
        mean_stretch=float(stretch.mean()),
        lp_stretch=float((stretch**p).mean()),
        max_stretch=float(stretch.max()),
    )
    # SciPy's tree would take a zero length for no edge, so it gets the ranks of the lengths.
    order = np.argsort(graph.weight, kind="stable")
    chosen = order[minimum_spanning_tree(graph.matrix(weight=np.argsort(order) + 1.0)).data.astype(np.int64) - 1]
    result.figures["mst_mean_stretch"] = float(_stretches(graph, _distances(graph, graph.matrix(chosen))).mean())
    verdict = (
        "one tree for each component, embedded with congestion and dilation at most 1, and with the stated stretch."
    )
    return verdict + checks.check_bounds(result, **_limits(graph, result))


def _limits(graph: WholeGraph, result: Result) -> dict[str, float]:
    """Return the bounds that the method always keeps, from the graph and the parameters alone."""
    method = result.params["method"]
    if method == "local":
        # A component's diameter is at most twice any vertex's greatest distance.
        diameter = max(2 * _search(graph.matrix())[0].max(), 1)
        return {"max_stretch": 28 * diameter, "rounds": 35 * diameter, "parallel_depth": 35 * diameter}
    if method in ("bartal", "two-stage") and result.params["preset"] == "paper" and graph.weight.any():
        # A path has fewer than n edges of each level, whose lengths fall geometrically from those of the top.
        p = result.params["p"]
        q = (1 + p) / 2
        longest = (graph.weight.max() / graph.weight[graph.weight > 0].min()) ** (p / q)
        exponent = (q - p) / p
        with np.errstate(over="ignore"):
            top = longest * (2 * graph.n * longest / max(1, math.log(graph.n))) ** exponent
            return {"max_stretch": graph.n * top / (1 - 2**-exponent) ** 2}
    return {}


def _search(matrix: csr_array) -> tuple[Array, Array]:
    """Return each vertex's hops from the first of its component, and its parent. That first one is its own."""
    roots = np.unique(connected_components(matrix, False)[1], return_index=True)[1]
    depth, parent, _ = dijkstra(matrix, indices=roots, unweighted=True, min_only=True, return_predecessors=True)
    parent[roots] = roots
    return depth, parent


def _stretches(graph: WholeGraph, distance: Array) -> Array:
    """Return the stretch of every edge of positive length, or a lone 1."""
    positive = graph.weight > 0
    return distance[positive] / graph.weight[positive] if positive.any() else np.ones(1)


def _distances(graph: WholeGraph, forest: csr_array) -> Array:
    """Return the distance in the forest between the ends of every edge. They climb by halving steps until they meet."""
    size = forest.shape[0]
    links = forest.tocoo()
    depth, parent = _search(forest)
    length = np.zeros(size)
    upward = parent[links.row] == links.col
    length[links.row[upward]] = links.data[upward]
    # Lengths are only added: the difference of two depths would lose a short edge below a long path.
    jumps = [(parent, length)]
    while 1 << len(jumps) <= depth.max():
        up, far = jumps[-1]
        jumps.append((up[up], far + far[up]))
    u, v = graph.u, graph.v
    low, high = np.where(depth[u] >= depth[v], (u, v), (v, u))
    distance = np.zeros(len(u))
    for level, (up, far) in reversed(list(enumerate(jumps))):
        climbs = depth[low] - depth[high] >= 1 << level
        distance = distance + far[low] * climbs
        low = np.where(climbs, up[low], low)
    for up, far in reversed(jumps):
        apart = up[low] != up[high]
        distance += (far[low] + far[high]) * apart
        low, high = np.where(apart, up[low], low), np.where(apart, up[high], high)
    distance += (length[low] + length[high]) * (low != high)
    return distance


def _check_embedding(graph: WholeGraph, result: Result) -> None:
    node, parent, tail, head, length = result.embedding.values()
    host = result.host
    edge = graph.edge_index(tail, head)
    checks.refuse(host[: graph.n] != np.arange(graph.n), lambda x: f"{graph.name(x)} does not sit at itself.")
    checks.refuse(edge < 0, lambda i: f"the embedding uses {graph.name(tail[i], head[i])}, which is not in the input.")
    pairs = np.minimum(node, parent) << 32 | np.maximum(node, parent)
    first, last = np.diff(pairs, prepend=-1) != 0, np.diff(pairs, append=-1) != 0
    broken = (tail != np.where(first, host[node], np.roll(head, 1))) | (last & (head != host[parent]))
    checks.refuse(broken, lambda i: f"the path of the tree's {graph.name(node[i], parent[i])} is broken.")
    if not np.array_equal(np.sort(pairs[first]), result.u << 32 | result.v):
        raise VerificationError("the embedding does not hold one path for each edge of the tree.")

    path_length = np.bincount(first.cumsum() - 1, length)[np.argsort(pairs[first])]
    dilated = ~(path_length <= result.weight * _SLACK)
    checks.refuse(dilated, lambda e: f"the tree's {graph.name(result.u[e], result.v[e])} is shorter than its path.")
    with np.errstate(divide="ignore", invalid="ignore"):
        # A zero-length edge has no limit on its conductance.
        share = np.where(graph.weight[edge] > 0, graph.weight[edge] / np.maximum(length, 0), 0)
    congestion = np.bincount(edge, share, len(graph.u))
    # The measured constants give out all of an edge's capacity, so that no path is longer than it must be.
    is_used = (np.bincount(edge, minlength=len(graph.u)) > 0) & (graph.weight > 0)
    wasted = is_used & (congestion * _SLACK < 1) & (result.params["preset"] == "practical")
    checks.refuse(
        ~(congestion <= _SLACK) | wasted,
        lambda e: f"{graph.name(graph.u[e], graph.v[e])} has congestion {congestion[e]:.6g}.",
    )
    inflated = result.weight > path_length * _SLACK
    checks.refuse(inflated, lambda e: f"the tree's {graph.name(result.u[e], result.v[e])} is longer than its path.")
    result.figures["congestion"] = float(congestion.max(initial=0))
