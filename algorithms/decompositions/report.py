"""The figures, bounds and pictures of `decompose` and `blocks`."""

import math
from typing import TYPE_CHECKING

import numpy as np

import congest
from algorithms.clustering.bounds import est_radius
from algorithms.decompositions.rates import EST_BETA, growth_steps, id_bits, radius_cap
from congest import Array, Bound, Network, Result, WholeGraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _stages(count: int, beta: float) -> float:
    """EST cuts an edge, or leaves a vertex uncoloured, with probability at most 1 - e^-beta in each stage."""
    return 1 + 2 * math.log(count) / -math.log(-math.expm1(-beta))


def measure_colors(net: Network, result: Result) -> None:
    n = net.n
    method = result.params["method"]
    stats = net.stats
    radius = stats.max(result.distance)
    beta = result.params["beta"]
    result.figures |= {
        "colors": stats.distinct(result.color),
        "clusters": stats.distinct(result.color << 32 | result.center),
        "radius": radius,
        "diameter_bound": 2 * radius,
        "diameter_kind": "strong" if method in ("est", "greedy") else "weak",
    }
    cap = radius_cap(n, beta)
    halvings = Bound(n.bit_length(), "floor(log2 n) + 1, always")
    colors, reach = Bound(cap**2, "(log2 n)^2, up to a constant"), Bound(cap, "B = floor(log2 n) + 1, always")
    if method == "est":
        colors = Bound(_stages(n, beta or EST_BETA), "1 - 2 ln n / ln(1 - e^-beta), with probability 1 - 1/n")
        reach = Bound(est_radius(n, beta or EST_BETA), "2 ln n / beta, with probability 1 - 1/n for each colour")
    elif method == "linial-saks":
        colors = Bound(cap, "log2 n, up to a constant, with high probability")
        if beta:
            colors = Bound(_stages(n, beta), "-2 ln n / ln(1 - e^-beta), up to a constant, with high probability")
            reach = Bound(cap, "B = floor(ln n / beta) + 1, always")
    elif method == "greedy":
        colors = halvings
        reach = Bound(cap - 1, "floor(log2 n), always")
    elif method == "rozhon-ghaffari":
        colors = halvings
        reach = Bound(id_bits(n) * growth_steps(n), "O(log^3 n), always")
        result.remarks.append(
            "The radius is the depth of the clusters' Steiner trees. Each phase lasts for its worst case, so most "
            "rounds are silent: active_rounds counts the others."
        )
    result.bounds |= {
        "radius": reach,
        "colors": colors,
        "diameter": Bound(2 * reach.value, "twice the bound on the radius"),
    }
    if method in ("est", "linial-saks", "pairwise"):
        rounds = colors.value * (result.bounds["radius"].value + 2)
        result.bounds["rounds"] = Bound(rounds, "the bound on colours times (that on the radius + 2), up to a constant")


def measure_blocks(net: Network, result: Result) -> None:
    blocks = _stages(net.graph.m + 1, EST_BETA)
    radius = est_radius(net.n, EST_BETA)
    result.bounds |= {
        "blocks": Bound(blocks, "2.1 ln m + 1, with probability 1 - 1/m"),
        "radius": Bound(radius, "4 ln n, with probability 1 - 1/n for each block"),
        "rounds": Bound(blocks * (radius + 2), "blocks times (radius + 2), likely"),
    }


def _bars(axes: "Axes", numbers: Array, name: str, counted: str) -> None:
    values, counts = np.unique(numbers, return_counts=True)
    axes.bar(values, counts, log=len(numbers) > 0, color=congest.draw.palette(values))
    axes.set(xlabel=name, ylabel=counted)
    axes.locator_params("x", integer=True)


def plot_colors(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.classes(left, graph, result.color)
    left.set_title(f"{result.colors} colours, {result.clusters:,} clusters")
    _bars(right, result.color, "colour", "vertices")


def plot_blocks(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    _bars(right, result.block, "block", "edges")
    for block, bar in zip(np.unique(result.block), right.patches, strict=True):
        congest.draw.edges(
            left, graph, result.u[result.block == block], result.v[result.block == block], bar.get_facecolor()
        )
