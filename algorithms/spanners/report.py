"""A spanner's figures, bounds and picture."""

import math
from typing import TYPE_CHECKING

import numpy as np

import congest
from algorithms.spanners.weighted import period_of
from congest import Bound, Network, Result, WholeGraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(net: Network, result: Result) -> None:
    n = net.n
    k = result.params["k"]
    method = result.params["method"]
    edges = net.stats.sum(len(result.table))
    result.figures = {"edges": edges, "kept_fraction": edges / max(net.graph.m, 1), **result.figures}
    size = n ** (1 + 1 / k)
    result.bounds["max_stretch"] = Bound(result.stretch_bound, "stretch_bound, always")
    if method == "est" and net.graph.weighted:
        result.bounds["edges"] = Bound(size * period_of(k), "n^(1 + 1/k) for each group, up to a constant")
    elif method == "est":
        result.bounds["edges"] = Bound(n + size, "n + n^(1 + 1/k), in expectation")
        times = 2 if result.params["connect"] == "vertex" else 4
        result.bounds["stretch_bound"] = Bound(4 * times * k + 1, f"{4 * times}k + 1, always")
        if times == 2:
            result.bounds["rounds"] = Bound(4 * k + 3, "4k + 3, always")
    elif method == "est-buckets":
        lengths = net.graph.lengths
        times = 2 if net.graph.weighted else 1
        buckets = net.stats.distinct(np.unique(np.where(lengths > 0, np.frexp(lengths)[1], -2000)).astype(np.int64))
        result.bounds["edges"] = Bound(buckets * (n + size), "n + n^(1 + 1/k) for each bucket, in expectation")
        result.bounds["stretch_bound"] = Bound(times * (8 * k + 1), f"{8 * times}k + {times}, always")
        result.bounds["rounds"] = Bound(4 * k + 2, "4k + 2, always")
    elif method == "greedy":
        result.bounds["edges"] = Bound(n + size, "n + n^(1 + 1/k), always")
    elif method == "capped":
        result.bounds["edges"] = Bound(size, "n^(1 + 1/k), in expectation, up to a constant")
        result.bounds["rounds"] = Bound(k + 1, "k + 1, always")
    else:
        result.bounds["edges"] = Bound(k * size, "k n^(1 + 1/k), in expectation, up to a constant")
        result.bounds["rounds"] = Bound(math.comb(k + 2, 2), "(k + 1)(k + 2) / 2, always")


def plot(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.subgraph(left, graph, result.u, result.v)
    left.set_title(f"{result.edges:,} of {len(graph.u):,} edges")
    _, stretch = congest.problems.stretches(graph, graph.edge_index(result.u, result.v), result.stretch_bound)
    congest.draw.histogram(right, stretch, "stretch", "edges" if len(stretch) == len(graph.u) else "edges of a sample")
    right.set_title(f"{result.edges:,} edges kept; certain stretch {result.stretch_bound:.4g}")
