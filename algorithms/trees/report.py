"""A tree's figures, bounds and picture."""

import math
from typing import TYPE_CHECKING

import congest
from algorithms.trees.protocol import SPANNING
from congest import Array, Bound, Network, Result, WholeGraph, forest_distances

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _stretches(net: Network | None, result: Result, u: Array, v: Array, length: Array) -> Array:
    """Return the stretch of each edge whose length is not zero."""
    positive = length > 0
    stretch: Array = forest_distances(net, (result.u, result.v, result.weight), u[positive], v[positive])
    return stretch / length[positive]


def measure(net: Network, result: Result) -> None:
    graph = net.graph
    stats = net.stats
    params = result.params
    p = result.params["p"]
    u, v = graph.ids[graph.tail], graph.neighbor_ids()
    stretch = _stretches(net, result, u[u < v], v[u < v], graph.lengths[u < v])
    result.figures |= {
        "edges": stats.sum(len(result.u)),
        "steiner_vertices": max(0, stats.max(result.v) + 1 - net.n),
        "mean_stretch": stats.mean(stretch, 1.0),
        "lp_stretch": stats.mean(stretch**p, 1.0),
        "max_stretch": stats.max(stretch, 1.0),
    }
    if params["method"] == "local":
        result.remarks.append("Proved: it spans each component within 35 D rounds, and no stretch exceeds 28 D.")
        result.remarks.append("Measured, not proved: the mean stretch.")
        return
    log_n = math.log(max(net.n, 3))
    if params["method"] in SPANNING:
        bound = math.exp(math.sqrt(log_n * math.log(log_n)))
        result.bounds["mean_stretch"] = Bound(bound, "exp(sqrt(ln n ln ln n)), up to a constant in the exponent")
        result.remarks.append("Proved: it spans each component.")
    else:
        result.bounds["steiner_vertices"] = Bound(net.n - 1, "n - 1, always")
        result.bounds["lp_stretch"] = Bound(
            log_n**p / (1 - p) ** 2, "(ln n)^p / (1 - p)^2, in expectation, up to a constant"
        )
        result.remarks.append("Proved: it embeds with congestion and dilation at most 1.")
    if params["preset"] == "practical":
        result.remarks.append("Measured, not proved: the stretch. Its bound is for the thesis's constants.")
    elif params["scope"] == "simple":
        result.remarks.append(
            "With the simple scope, the thesis bounds the stretch of all but a small share of the edges."
        )


def plot(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.edges(left, graph, result.embedding["tail"], result.embedding["head"])
    left.set_title("the tree" if result.params["method"] in SPANNING else "the edges that carry the tree")
    stretch = _stretches(None, result, graph.u, graph.v, graph.weight)
    congest.draw.histogram(right, stretch, "stretch", "edges")
    right.set_title(f"mean stretch {result.mean_stretch:.4g}")
