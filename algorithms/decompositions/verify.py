"""Checks decompositions and blocks against their definitions, with SciPy."""

import functools
import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

import congest
from algorithms import checks
from congest import Result, VerificationError, WholeGraph

#: A phase of Awerbuch and others colours one in so many: their Lemma 2.1, for p = 1/2 and alpha T from 1/3 to 2/3.
_ONE_IN = 18


def verify_colors(graph: WholeGraph, result: Result) -> str:
    checks.check_vertex_rows(graph, result)
    color = result.color
    center = result.center
    u = graph.u
    v = graph.v
    # Some methods number their colours by windows of rounds, of which some may stay empty.
    has_gaps = result.params["method"] in ("est", "linial-saks", "rozhon-ghaffari")
    is_beyond = (color >= result.colors) & (not has_gaps)
    checks.refuse((color < 0) | is_beyond, lambda x: f"{graph.name(x)} has no valid colour.")
    clash = (color[u] == color[v]) & (center[u] != center[v])
    checks.refuse(clash, lambda e: f"{graph.name(u[e], v[e])} joins two clusters of colour {color[u[e]]}.")
    keys, cluster = np.unique(color << 32 | center, return_inverse=True)
    method = result.params["method"]
    limits = _limits(graph, method, result.params["beta"])
    # The searches below take time for each colour.
    checks.check_limits(result, colors=limits["colors"])
    colors = len(np.unique(color))
    strong = method in ("est", "greedy")
    matrix = graph.matrix(cluster[u] == cluster[v] if strong else slice(None), np.ones(len(u)))
    if strong:
        checks.refuse(cluster[center] != cluster, lambda x: f"the center of {graph.name(x)} is outside its cluster.")
    if strong or method == "deterministic":
        hops = congest.problems.hops_to_center(matrix, center, cluster >= 0, cluster, result.radius)
    else:
        # These balls grow among the vertices that no earlier colour took, and the radius counts hops there.
        rest = (graph.matrix(np.minimum(color[u], color[v]) >= c, np.ones(len(u))) for c in np.unique(color))
        found = (
            congest.problems.hops_to_center(left, center, color == c, cluster, result.radius)
            for c, left in zip(np.unique(color), rest, strict=True)
        )
        hops = functools.reduce(np.maximum, found)
    where = "inside its cluster" if strong else "in the graph"
    checks.refuse(hops < 0, lambda x: f"{graph.name(x)} is more than {result.radius} hops from its center {where}.")
    if strong:
        parent = result.parent
        is_link = (graph.edge_index(result.vertex, parent) >= 0) & (cluster[parent] == cluster)
        is_right = np.where(hops == 0, parent == center, is_link & (hops[parent] == hops - 1))
        checks.refuse(~is_right, lambda x: f"the parent of {graph.name(x)} is no step towards its center.")
    radius = int(hops.max())
    kind = "strong" if strong else "weak"
    # A Steiner tree is no shortest-path tree, so its depth only bounds the hops.
    radius = result.radius if method == "rozhon-ghaffari" else radius
    checks.check_figures(
        result, colors=colors, clusters=len(keys), radius=radius, diameter_bound=2 * radius, diameter_kind=kind
    )
    if graph.n <= checks.affordable_searches(graph.n, len(u)):
        rows = checks.distances_from(matrix, graph.n, result.vertex, 2 * radius)
        result.figures["diameter"] = int(max(hops[cluster[batch, None] == cluster].max() for batch, hops in rows))
    checks.check_limits(result, radius=limits["radius"])
    return f"a proper colouring, with {kind} diameter at most {2 * radius}.{checks.check_bounds(result)}"


def _limits(graph: WholeGraph, method: str, beta: float | None) -> dict[str, float]:
    """Return the largest radius and the most colours that a method allows."""
    n = graph.n
    logarithm = math.floor(math.log2(n))
    if method == "est":
        beta = beta or 0.5
        return {"radius": 2 * math.log(n) / beta, "colors": _most_stages(n, math.exp(-beta) / 2)}
    if method == "linial-saks":
        radius = math.log(n) / beta + 1 if beta else logarithm + 1
        return {"radius": radius, "colors": _most_stages(n, math.exp(-(beta or math.log(2))) / 4)}
    if method == "greedy":
        return {"radius": logarithm, "colors": logarithm + 1}
    if method == "rozhon-ghaffari":
        # In each of so many phases, a tree deepens only in the steps in which its cluster grows by 1 / (2 bits).
        bits = logarithm + 1
        return {"radius": bits * math.log(n) / math.log1p(1 / (2 * bits)), "colors": logarithm + 1}
    if method == "pairwise":
        return {"radius": logarithm + 1, "colors": _most_stages(n, 1 / _ONE_IN) * _iterations((n + 1) / 2)}
    return {"radius": logarithm + 1, "colors": _most_derandomised_colors(graph, logarithm + 1)}


def _iterations(density: float) -> int:
    """Return the most colours of one phase of Awerbuch and others, in which alpha doubles from 2 / (3 density)."""
    return math.ceil(math.log2(1.5 * density))


def _most_derandomised_colors(graph: WholeGraph, radius: int) -> int:
    """Every phase colours at least its expected share of the vertices that are left, and no density grows."""
    rows = checks.distances_from(graph.matrix(weight=np.ones(len(graph.u))), graph.n, np.arange(graph.n), radius)
    density = max(np.exp2(-hops).sum(axis=1).max() for _, hops in rows)
    left = graph.n
    colors = 0
    while left:
        colors += _iterations(min(density, (left + 1) / 2))
        left -= math.ceil(left / _ONE_IN)
    return colors


def _most_stages(items: int, chance: float) -> float:
    """After so many stages, each of which takes an item with at least some chance, none is likely to be left."""
    return 1 + math.log(checks.NEGLIGIBLE / max(items, 1)) / math.log1p(-chance)


def verify_blocks(graph: WholeGraph, result: Result) -> str:
    index = checks.input_edges(graph, result, same_weights=False)
    missing = np.bincount(index, minlength=len(graph.u)) == 0
    checks.refuse(missing, lambda e: f"{graph.name(graph.u[e], graph.v[e])} is in no block.")
    strange = (result.center < 0) | (result.center >= graph.n)
    checks.refuse(strange, lambda e: f"{graph.name(result.u[e], result.v[e])} has no center.")
    used = np.unique(result.block)
    if len(used) != result.blocks or (used < 0).any():
        raise VerificationError(f"the table does not have {result.blocks} blocks with numbers from 0 up.")
    radius = 0
    for block in used:
        mine = result.block == block
        u = result.u[mine]
        v = result.v[mine]
        centers = np.unique(result.center[mine])
        matrix = graph.matrix(index[mine], np.ones(len(index)))
        hops, _, nearest = dijkstra(matrix, indices=centers, min_only=True, return_predecessors=True)
        # With one center in each component, no two of its vertices are more than twice the radius apart.
        astray = (nearest[u] != result.center[mine]) | (nearest[v] != result.center[mine])
        wide = astray | (np.maximum(hops[u], hops[v]) > result.radius)
        if wide.any():
            e = wide.argmax()
            raise VerificationError(f"{graph.name(u[e], v[e])} is too far from its center in block {block}.")
        radius = max(radius, int(hops[u].max()), int(hops[v].max()))
    checks.check_figures(result, radius=radius, diameter_bound=2 * radius)
    checks.check_limits(result, radius=4 * math.log(graph.n), blocks=_most_stages(len(graph.u), math.exp(-0.5) / 2))
    return f"every edge is in one block, whose components have diameter at most {2 * radius}." + checks.check_bounds(
        result
    )
