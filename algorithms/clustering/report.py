"""A clustering's figures, bounds and picture."""

import math
from typing import TYPE_CHECKING

import numpy as np

import congest
from algorithms.clustering.bounds import ball_radius, cut_chance, est_radius
from algorithms.clustering.trees import counts_hops
from congest import Bound, Network, Result, WholeGraph, edges_within

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(net: Network, result: Result) -> None:
    graph = net.graph
    stats = net.stats
    beta = result.params["beta"]
    cut = graph.m - stats.sum(edges_within(net, result.center)) // 2
    result.figures |= {
        "clusters": stats.sum(result.center == graph.ids),
        "radius": stats.max(result.distance),
        "cut_edges": cut,
        "cut_fraction": cut / max(graph.m, 1),
    }
    if result.params["method"] == "ball-growing":
        result.bounds["radius"] = Bound(ball_radius(graph.m, beta), "1 + ln(2m) / ln(1 + beta), always")
        result.bounds["cut_fraction"] = Bound(2 * beta, "2 beta, always")
        return
    radius = est_radius(net.n, beta)
    min_length = result.params["min_length"]
    in_hops = counts_hops(net, min_length)
    chance = -math.expm1(-beta) if in_hops else stats.mean(cut_chance(graph.lengths, beta, min_length))
    if min_length and (short := stats.sum(graph.lengths < min_length) // 2):
        result.remarks.append(
            f"{short:,} of the edges are shorter than {min_length:g}. They count as that long in the distances, the "
            "radius and the bounds."
        )
    result.figures["largest_shift"] = stats.max(result.shift)
    is_exponential = result.params["shifts"] is None and result.params["variant"] == "exponential"
    result.bounds |= {
        "radius": Bound(
            radius, "2 ln n / beta, " + ("always, by clipping" if is_exponential else "with probability 1 - 1/n")
        ),
        "cut_fraction": Bound(chance, "the mean of 1 - e^(-beta length), in expectation"),
        "largest_shift": Bound(_harmonic(net.n) / beta, "(1 + 1/2 + ... + 1/n) / beta, its expectation"),
    }
    unit = 1 if in_hops else min_length
    if unit:
        most = radius / unit + 1
        formula = f"2 ln n / {'beta' if in_hops else '(beta L)'} + 1"
        result.bounds["rounds"] = Bound(most, f"{formula}, {'always' if is_exponential else 'likely'}")
    else:
        most = net.n
        formula = "n"
        result.bounds["rounds"] = Bound(most, "n, since with lengths they follow the hops")
    if result.params["retry"]:
        result.bounds["radius"] = Bound(radius, "2 ln n / beta, always, by retrying")
        result.bounds["cut_fraction"] = Bound(2 * chance, "twice the mean of 1 - e^(-beta length), always, by retrying")
        result.bounds["rounds"] = Bound(result.attempts * (most + 1), f"{formula} + 1 for each attempt, likely")
    if not is_exponential:
        result.remarks.append("The bounds are proved for independent exponential shifts, and these are not.")


def _harmonic(n: int) -> float:
    return sum(1 / i for i in range(1, n + 1)) if n < 1000 else math.log(n) + np.euler_gamma + 1 / (2 * n)


def plot(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    if graph.positions is None:
        # A layout says little of a graph that expands well, so the figures stand beside it.
        figure.set_size_inches(11, 6.5)
        panels = figure.subplot_mosaic("ab;ac", width_ratios=[3, 2])
        axes, sizes = panels["a"], np.unique(result.center, return_counts=True)[1]
        congest.draw.frontier(panels["b"], result)
        congest.draw.histogram(panels["c"], sizes, "vertices in the cluster", "clusters")
    else:
        figure.set_size_inches(7, 7.3)
        axes = figure.subplots()
    congest.draw.classes(axes, graph, result.center)
    axes.set_title(f"clusters: {result.clusters:,}, radius: {result.radius:.4g}, cut: {result.cut_fraction:.2%}")
