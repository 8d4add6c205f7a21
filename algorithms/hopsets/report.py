"""The figures, bounds and pictures of `hopset` and `paths`."""

import math
from typing import TYPE_CHECKING

import numpy as np

import congest
from algorithms.hopsets.bellman_ford import bellman_ford
from algorithms.hopsets.hops import count_hops, is_large
from algorithms.hopsets.settings import DELTA, GAMMA_1, GAMMA_2
from congest import Bound, Network, Result, WholeGraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SETTINGS = {
    "beta_used": "the clustering's rate at the first level",
    "growth_used": "the factor by which that rises with each level",
    "rho_used": "how many times smaller than its piece a cluster may be, and still get shortcuts",
    "n_final_used": "the size of a piece at which the recursion stops",
    "size_used": "the shortcuts for each vertex",
    "levels_used": "the number of levels",
}


def measure_hopset(net: Network, result: Result) -> None:
    graph = net.graph
    n = net.n
    params = result.params
    added = net.stats.sum(graph.edges_to(np.searchsorted(graph.ids, result.u), result.v) < 0)
    sizes = {"edges": net.stats.sum(len(result.u)), "added_edges": added, "added_per_vertex": added / n}
    result.figures = sizes | _hops(net, result) | result.figures
    if used := [f"{name} is {meaning}" for name, meaning in _SETTINGS.items() if name in result.figures]:
        result.remarks.append(f"Of the settings that it ran with, {'; '.join(used)}.")
    result.remarks.append("Proved: no shortcut is shorter than the true distance.")
    if params["method"] == "skeleton":
        result.remarks.append("Proved, in expectation: O(n) edges, and O(sqrt(n) log n + D) rounds.")
    elif params["method"] == "nested":
        result.bounds["added_per_vertex"] = Bound(
            result.size_used, "the size that was asked for: its expectation, roughly"
        )
    elif params["method"] == "thorup-zwick":
        result.bounds["edges"] = Bound(
            n ** (1 + 1 / result.levels_used), "n^(1 + 1/levels), in expectation, up to a constant"
        )
    elif (params["lengths"] or ("scales" if params["preset"] == "paper" and graph.weighted else "real")) == "real":
        most = params["repeats"] * (n + n / result.n_final_used * min(result.rho_used, n) ** 2)
        result.bounds["edges"] = Bound(min(most, n * (n - 1) / 2), "n + rho^2 n / n_final, and at most all pairs")
    chosen = any(params[name] is not None for name in ("beta", "growth", "rho", "n_final", "top", "lengths"))
    if params["preset"] == "paper" and params["repeats"] == 1 and not chosen and not graph.weighted:
        exponent = 1 + 1 / DELTA + GAMMA_1 * (1 - 1 / DELTA) - GAMMA_2
        result.bounds["hops_with"] = Bound(
            n**exponent, f"n^{exponent:.3f}, up to a constant, with probability 1/2 for a pair"
        )
    if params["preset"] == "paper" and not chosen:
        result.remarks.append("Proved, up to constants: the thesis's bound on the hops, which at this size is near n.")
    else:
        result.remarks.append("Measured, not proved: the hops that it saves.")
    _remark_on_eps(result, "only sets the error at which hops are counted")


def _hops(net: Network, result: Result) -> dict[str, float]:
    eps = result.params["eps"]
    without, with_them = count_hops(net, (result.u, result.v, result.weight), eps)
    remark = f"The hops are those that reach every vertex within {1 + eps:.12g}, as means over {len(without)} sources."
    if is_large(net.n, net.graph.m) and net.graph.weighted:
        remark += " On a graph this large, hops_without may be a few percent above the least."
    result.remarks.append(remark)
    return {
        "hops_without": float(np.mean(without)),
        "hops_with": float(np.mean(with_them)),
        "most_hops_with": max(with_them),
    }


def measure_paths(net: Network, result: Result) -> None:
    stats = net.stats
    params = result.params
    reached = np.isfinite(result.distance)
    result.figures |= {"reached": stats.sum(reached), "farthest": stats.max(result.distance[reached], None)}
    is_on_cells = params["eps"] is not None and params["search"] == "cells"
    if params["step"] is None and not is_on_cells and not (result.phases and result.phases["tree"]):
        result.bounds["query_rounds"] = Bound(result.sources * net.n, "n for each source, always")
    if params["routes"] and params["target"] is not None:
        _report_routes(net, result)
    if params["hops"] is not None:
        result.remarks.append("With --hops, a distance is only the length of some walk.")
        return
    result.bounds["max_ratio"] = Bound(1 + (params["eps"] or 0), "1 + eps, always" if params["eps"] else "exact")
    if "hopset_edges" in result.figures:
        # The comparison needs exact Bellman-Ford's rounds, which are no part of this run's counts.
        target = None if params["target"] is None else _target(net, result)
        for source in np.unique(stats.gather(np.unique(result.source))):
            bellman_ford(net, source, target)
        saved = (net.counts.elapsed - result.query_rounds) / result.sources
        paid = math.ceil(result.build_rounds / saved) if saved > 0 and result.build_rounds is not None else None
        result.figures |= {"exact_query_rounds": net.counts.elapsed, "break_even_queries": paid}
        result.remarks.append(
            "query_rounds and break_even_queries measure parallel depth on the overlay, where a shortcut is one hop. "
            "They are no saving in CONGEST, where no query beats the source's eccentricity."
        )
        if saved <= 0:
            result.remarks.append("The hopset saves no depth here, so it never pays for itself.")
        elif result.build_rounds is None:
            result.remarks.append("For build_rounds and break_even_queries, build the hopset with --model parallel.")
    if params["eps"] is not None and params["hopset"] is None and not is_on_cells:
        _remark_on_eps(result, "only sets when the query stops")


def _target(net: Network, result: Result) -> int:
    return int(net.graph.find([result.params["target"]])[0])


def _report_routes(net: Network, result: Result) -> None:
    """Report the route from each source to the target, in labels."""
    vertex, source, parent = (net.stats.gather(result.table.columns[name]) for name in ("vertex", "source", "parent"))
    target = _target(net, result)
    routes = []
    for start in np.unique(source):
        before = dict(zip(vertex[source == start].tolist(), parent[source == start].tolist(), strict=True))
        route = [target]
        while before[route[-1]] not in (-1, route[-1]):
            route.append(before[route[-1]])
        routes.append(net.graph.labels_of(np.array(route[::-1] if route[-1] == start else [], np.int64)).tolist())
        result.remarks.append(f"The route: {' -> '.join(map(str, routes[-1]))}" if routes[-1] else "There is no route.")
    result.figures["route"] = routes if len(routes) > 1 else routes[0]


def _remark_on_eps(result: Result, role: str) -> None:
    if result.params["preset"] == "practical" and result.params["lengths"] != "scales":
        result.remarks.append(f"This construction ignores --eps, which {role}.")


def plot_hopset(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    # The verifier's SciPy takes time to load.
    from algorithms.hopsets.verify import error_curves

    shortcuts, left, right = congest.draw.panels(figure, 3)
    eps = result.params["eps"]
    congest.draw.subgraph(shortcuts, graph, result.u, result.v)
    shortcuts.set_title(f"{result.edges:,} shortcuts")
    right.sharex(left)
    _, curves = error_curves(graph, result, eps / 10)
    for name, errors in zip(("the graph alone", "with the shortcuts"), curves, strict=True):
        worst, missed = errors.T
        (line,) = left.plot(100 * missed, label=name)
        left.axvline((worst > eps).sum(), color=line.get_color(), linestyle=":")
        right.plot(np.where(np.isfinite(worst), worst, np.nan), marker=".", markersize=3, clip_on=False)
    left.set(xlabel="hops (dotted: every vertex is within 1 + eps)", ylabel="% of vertices with an error above eps")
    left.legend()
    right.axhline(eps, color="0.5", linestyle="--")
    right.set_yscale("symlog", linthresh=eps)
    right.set(xlabel="hops (dashed: eps)", ylabel="largest error, once all are reached", ylim=(0, None))


def plot_paths(graph: WholeGraph, result: Result, figure: "Figure") -> None:
    """Draw the distances from each source, or from the nearest of many, or the way to a target. Then the frontier."""
    sources = np.unique(graph.find(result.params["source"]))
    if result.params["target"] is not None:
        left, last = congest.draw.panels(figure, 2)
        _plot_target(left, graph, result, sources)
    else:
        distances = result.distance.reshape(graph.n, -1).T
        is_each = distances.shape[0] <= 5
        *panels, last = congest.draw.panels(figure, len(distances) + 1 if is_each else 2)
        for at, axes in enumerate(panels):
            name = "distance" if is_each else "distance from the nearest source"
            congest.draw.values(axes, graph, distances[at] if is_each else distances.min(axis=0), name)
            congest.draw.mark(axes, graph, sources[at : at + 1] if is_each else sources, "source")
    congest.draw.frontier(last, result)


def _plot_target(axes: "Axes", graph: WholeGraph, result: Result, sources: congest.Array) -> None:
    target = graph.find(result.params["target"])
    congest.draw.subgraph(axes, graph, graph.u[:0], graph.v[:0])
    distances = ", ".join(
        f"{x:.5g}" if x < np.inf else "unreachable" for x in result.distance[result.vertex == target][:4]
    )
    title = f"distance: {distances}" + (", ..." if len(sources) > 4 else "")
    if "route" in result.figures:
        steps = (result.parent >= 0) & (result.parent != result.vertex)
        ends = congest.draw.places(graph)[np.stack([result.vertex[steps], result.parent[steps]])]
        axes.plot(ends[..., 0], ends[..., 1], color="C3", linewidth=2)
    axes.set_title(title if "route" in result.figures else f"{title} (--routes draws the way)")
    congest.draw.mark(axes, graph, sources, "source")
    congest.draw.mark(axes, graph, target, "target", "s")
