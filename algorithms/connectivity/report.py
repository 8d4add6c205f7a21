"""The figures, bounds and picture of `components`."""

import math
from typing import TYPE_CHECKING

import numpy as np

import congest
from congest import Bound, Network, Result, WholeGraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(net: Network, result: Result) -> None:
    beta = result.params["beta"]
    result.figures = {"components": net.stats.sum(result.component == result.vertex), **result.figures}
    if result.params["method"] == "election":
        result.bounds["rounds"] = Bound(5 * net.n, "O(diameter), and at most 5n, always")
        return
    levels = 1 + math.log(net.graph.m + 1) / -math.log(-math.expm1(-beta))
    result.bounds["levels"] = Bound(levels, "until the expected number of edges is below 1")
    result.bounds["rounds"] = Bound(
        levels * (6 * math.log(net.n) / beta + 2), "6 ln n / beta + 2 for each level, likely"
    )


def plot(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.classes(left, graph, result.component)
    sizes = np.unique(result.component, return_counts=True)[1]
    congest.draw.histogram(right, sizes, "vertices in the component", "components")
