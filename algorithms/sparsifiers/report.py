"""A sparsifier's figures, bounds and picture."""

import math
from typing import TYPE_CHECKING

import congest
from congest import Bound, Network, Result, WholeGraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(net: Network, result: Result) -> None:
    eps = result.params["eps"]
    params = result.params
    edges = net.stats.sum(len(result.u))
    m = net.stats.sum(net.graph.lengths > 0) // 2
    result.figures = {"edges": edges, "kept_fraction": edges / m if m else 1.0, **result.figures}
    proved = params["preset"] == "paper" and params["bundle"] is None
    result.bounds["edges"] = Bound(
        net.n * (math.log(net.n) / eps) ** 2, "n (ln n / eps)^2, up to log log n and a constant"
    )
    if params["method"] == "resistance":
        result.bounds["edges"] = Bound(net.n * math.log(net.n) / eps**2, "n ln n / eps^2, up to a constant")
    result.bounds["error"] = Bound(eps, "eps, with high probability" if proved else "eps, as a target")
    if proved:
        result.remarks.append("Proved: the error is within eps with high probability.")
    else:
        result.remarks.append(
            "Measured, not proved: the constants that keep the error within eps. --verify measures it."
        )
    if edges == m:
        result.remarks.append("It keeps every edge: for these constants the graph is already sparse.")


def plot(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    left, right = figure.subplots(1, 2)
    congest.draw.subgraph(left, graph, result.u, result.v)
    factor = result.weight / graph.weight[graph.edge_index(result.u, result.v)]
    congest.draw.histogram(right, factor, "new weight / old weight", "edges")
    right.set_title(f"{result.edges:,} of {len(graph.u):,} edges")
