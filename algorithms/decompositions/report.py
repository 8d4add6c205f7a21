"""The figures, bounds and pictures of `decompose` and `blocks`."""

import math
from typing import Any

import numpy as np

import congest
from algorithms.clustering.bounds import est_radius
from algorithms.decompositions.rates import EST_BETA, radius_cap
from congest import Array, Bound, Network, Result, WholeGraph

# EST cuts an edge, or leaves a vertex uncoloured, with probability at most 1 - e^-beta.
_SHRINKAGE = -math.log(-math.expm1(-EST_BETA))


def measure_colors(net: Network, result: Result) -> None:
    n, method, stats = net.n, result.params["method"], net.stats
    radius, cap = stats.max(result.distance), radius_cap(n)
    result.figures |= {
        "colors": stats.distinct(result.color),
        "clusters": stats.distinct(result.color << 32 | result.center),
        "radius": radius,
        "diameter_bound": 2 * radius,
        "diameter_kind": "strong" if method == "est" else "weak",
    }
    if method == "est":
        colors = Bound(1 + 2 * math.log(n) / _SHRINKAGE, "2.1 ln n + 1, with probability 1 - 1/n")
        result.bounds["radius"] = Bound(est_radius(n, EST_BETA), "4 ln n, with probability 1 - 1/n for each colour")
    else:
        colors = Bound(cap, "log2 n, up to a constant, with high probability")
        if method != "linial-saks":
            colors = Bound(cap**2, "(log2 n)^2, up to a constant")
        result.bounds["radius"] = Bound(cap, "B = floor(log2 n) + 1, always")
    result.bounds["colors"] = colors
    result.bounds["diameter"] = Bound(2 * result.bounds["radius"].value, "twice the bound on the radius")
    if method != "deterministic":
        rounds = colors.value * (result.bounds["radius"].value + 2)
        result.bounds["rounds"] = Bound(rounds, "colours times radius, up to a constant")


def measure_blocks(net: Network, result: Result) -> None:
    blocks, radius = 1 + 2 * math.log(net.graph.m + 1) / _SHRINKAGE, est_radius(net.n, EST_BETA)
    result.bounds |= {
        "blocks": Bound(blocks, "2.1 ln m + 1, with probability 1 - 1/m"),
        "radius": Bound(radius, "4 ln n, with probability 1 - 1/n for each block"),
        "rounds": Bound(blocks * (radius + 2), "blocks times (radius + 2), likely"),
    }


def _bars(axes: Any, numbers: Array, name: str, counted: str) -> None:
    values, counts = np.unique(numbers, return_counts=True)
    axes.bar(values, counts, log=len(numbers) > 0, color=congest.draw.palette(values))
    axes.set(xlabel=name, ylabel=counted)
    axes.xaxis.get_major_locator().set_params(integer=True)


def plot_colors(graph: WholeGraph, result: Result, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.classes(left, graph, result.color)
    left.set_title(f"{result.colors} colours, {result.clusters:,} clusters")
    _bars(right, result.color, "colour", "vertices")


def plot_blocks(graph: WholeGraph, result: Result, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    _bars(right, result.block, "block", "edges")
    for block, bar in zip(np.unique(result.block), right.patches, strict=True):
        congest.draw.edges(
            left, graph, result.u[result.block == block], result.v[result.block == block], bar.get_facecolor()
        )
