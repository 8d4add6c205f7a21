"""`paths`: get a hopset if one is wanted, then answer each source in turn."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from algorithms.hopsets.bellman_ford import CertifiedSearch, bellman_ford
from algorithms.hopsets.protocol import build, with_shortcuts
from congest import Array, InputError, Network, Result, Table, stored_edges

_NOT_BUILDING = {"method": "est", "preset": "practical", "repeats": 1}


def run(
    net: Network,
    source: list[int],
    eps: float | None,
    hopset: Any,
    hops: int | None,
    target: int | None,
    **building: Any,
) -> Result:
    shortcuts, build_rounds = None, None
    if eps is not None and hopset is None:
        shortcuts, _ = build(net, eps, **building)
        build_rounds = net.counts.rounds
    elif any(value != _NOT_BUILDING.get(name) for name, value in building.items()):
        raise InputError("the hopset's parameters apply only when one is built: with --eps, and without --hopset.")
    elif hopset is not None:
        u, v, weight, counts = stored_edges(net.graph, hopset)
        shortcuts, build_rounds = (u, v, weight), counts["rounds"] if counts else None

    search: Callable[[int, int | None], Array]
    if shortcuts is not None and eps is not None and hops is None:
        search = CertifiedSearch(net, shortcuts, eps).distances
    else:
        searched = net if shortcuts is None else with_shortcuts(net, shortcuts, net.graph.lengths)
        search = functools.partial(bellman_ford, searched, hops=hops)
    sources, before = sorted(set(source)), net.counts.rounds if net.pure else net.now
    rows = slice(None) if target is None else net.graph.ids == target
    distances = np.column_stack([search(vertex, target)[rows] for vertex in sources])

    figures: dict[str, Any] = {"sources": len(sources), "query_rounds": max(0, net.counts.rounds - before)}
    if shortcuts is not None:
        figures |= {"build_rounds": build_rounds, "hopset_edges": net.stats.sum(len(shortcuts[0]))}
    columns = {
        "vertex": np.repeat(net.graph.ids[rows], len(sources)),
        "distance": distances.ravel(),
        "source": np.tile(sources, len(distances)),
    }
    table = Table(columns, ["vertex", "source"], ["vertex", "source"], hidden=["source"] * (len(sources) == 1))
    return Result(table, figures)
