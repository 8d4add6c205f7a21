"""`hopset`: the choice of method and parameters, and the repeated construction (5.4)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.hopsets import settings as presets
from algorithms.hopsets.est import Shortcuts, est_shortcuts
from algorithms.hopsets.nested import nested_shortcuts
from algorithms.hopsets.scales import scaled_shortcuts
from algorithms.hopsets.skeleton.program import skeleton_shortcuts
from algorithms.hopsets.thorup_zwick import thorup_zwick_shortcuts
from congest import Array, Network, Result, Table, notice


def run(net: Network, eps: float, **building: Any) -> Result:
    net.replay.color_by("center_level")
    (u, v, weight), figures = build(net, eps, **building)
    return Result(Table({"u": u, "v": v, "weight": weight}, ["u", "v"], ["u", "v"]), figures, tied_to_graph=True)


def build(
    net: Network,
    eps: float,
    method: str,
    preset: str,
    repeats: int,
    levels: int | None,
    size: float | None,
    **chosen: Any,
) -> tuple[Shortcuts, dict[str, float]]:
    """Return the hopset's edges, and the parameters that were used."""
    if method == "skeleton":
        return _merged(net, [skeleton_shortcuts(net)]), {}
    net.expect_many_global_ops()
    chosen = {name: value for name, value in chosen.items() if value is not None}
    if method == "nested":
        return _merged(net, _shown(net, nested_shortcuts(net, size or 2.0))), {"size_used": size or 2.0}
    if method == "thorup-zwick":
        levels = levels or max(2, round(math.log(net.n, 5)))
        return _merged(net, _shown(net, thorup_zwick_shortcuts(net, levels))), {"levels_used": levels}
    if preset == "paper" and net.n > 1000 and (net.graph.weighted or repeats > 1):
        notice("the thesis's constants join many pairs at some scale, so expect a long run and a large hopset.")
    defaults = presets.paper(net, eps, repeats) if preset == "paper" else presets.practical(net, chosen)
    settings = replace(defaults, **chosen)
    current = net
    found: list[Shortcuts] = []
    for repeat in range(repeats):
        if repeat:
            current = with_shortcuts(net, _merged(net, found), net.graph.lengths)
        if settings.lengths == "scales":
            found += _shown(net, scaled_shortcuts(current, settings, eps))
        else:
            found += _shown(net, est_shortcuts(current, settings, net.n))
    return _merged(net, found), {
        f"{name}_used": getattr(settings, name) for name in ("beta", "growth", "rho", "n_final")
    }


def with_shortcuts(net: Network, shortcuts: Shortcuts, lengths: Array) -> Network:
    """Return the overlay of a hopset and the graph's own edges, the latter with the given lengths."""
    own = net.graph.ids[net.graph.tail], net.graph.neighbor_ids(), lengths
    return net.overlay(
        *(np.concatenate([mine[own[0] < own[1]], more]) for mine, more in zip(own, shortcuts, strict=True))
    )


def _shown(net: Network, parts: Iterable[Shortcuts]) -> Iterator[Shortcuts]:
    """Tell any replay of the shortcuts as they are found."""
    for part in parts:
        net.replay.add_edges("shortcuts", *part)
        yield part


def _merged(net: Network, parts: Iterable[Shortcuts]) -> Shortcuts:
    """Return each pair once, and none that an edge of the input already joins as closely."""
    graph = net.graph
    nothing = graph.ids[:0], graph.ids[:0], np.empty(0)
    u, v, weight = Table.of_pairs(net, *map(np.concatenate, zip(nothing, *parts, strict=True))).columns.values()
    edge = graph.edges_to(np.searchsorted(graph.ids, u), v)
    useful = edge < 0
    useful[edge >= 0] = weight[edge >= 0] < graph.lengths[edge[edge >= 0]]
    return u[useful], v[useful], weight[useful]
