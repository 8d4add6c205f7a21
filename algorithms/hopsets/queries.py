"""`paths`: get a hopset if one is wanted, then answer the sources, and find any routes."""

import os
from typing import Any

import numpy as np

from algorithms.hopsets.bellman_ford import BreadthFirst, CertifiedSearch, bellman_ford
from algorithms.hopsets.cells import search_on_cells
from algorithms.hopsets.est import Shortcuts
from algorithms.hopsets.protocol import build, with_shortcuts
from congest import Array, InputError, Network, Node, Pace, PerVertex, Result, Table, explore, stored_edges

_NOT_BUILDING = {"method": "skeleton", "preset": "practical", "repeats": 1}
# Sources share their rounds in batches of at most so many, and of so many pairs with a vertex.
_MOST_SOURCES = 512
_MOST_PAIRS = 1 << 26
# Beyond this, the rounds of a long path could not be counted.
_MOST_ROUNDS_FOR_AN_EDGE = 10**9


def run(
    net: Network,
    source: list[int],
    eps: float | None,
    search: str,
    hopset: str | os.PathLike[str] | Result | None,
    step: float | str | None,
    hops: int | None,
    target: int | None,
    routes: bool,
    undirected: bool,
    **building: Any,
) -> Result:
    if net.graph.differing_arcs and not undirected:
        raise InputError(
            f"the input's arcs differ by direction: {net.graph.differing_arcs}. paths finds only undirected distances. "
            "Pass --undirected to let every arc lead both ways."
        )
    if routes and hops is not None and (eps is not None or hopset is not None):
        raise InputError(
            "--hops on a hopset may leave the vertices of a route unreached. Leave out --hops or --routes."
        )
    shortcuts, build_rounds = None, None
    is_built = eps is not None and search == "hopset" and hopset is None
    if not is_built and any(value != _NOT_BUILDING.get(name) for name, value in building.items()):
        raise InputError("the hopset's parameters apply only when one is built: with --eps, and without --hopset.")
    if is_built or hopset is not None:
        net.require_parallel("a query on a hopset, whose shortcuts are an overlay", "--search cells has rounds.")
    if eps is not None and is_built:
        shortcuts, _ = build(net, eps, **building)
        build_rounds = net.counts.elapsed
    elif hopset is not None:
        u, v, weight, counts = stored_edges(net.graph, hopset)
        shortcuts = u, v, weight
        # A query has depth, so the real rounds of a carried build cannot stand beside it. Before 0.4.0, a record's
        # `rounds` were depth.
        build_rounds = counts.get("parallel_depth", counts["rounds"]) if counts else None

    sources = sorted(set(source))
    pace = _pace(net, step)
    before = net.counts.elapsed
    parent = None
    is_one_search = len(sources) == 1 and not (routes and target is not None) and pace == Pace.NONE
    if eps is not None and search == "cells":
        distance, parent = _side_by_side(search_on_cells(net, sources, eps, pace))
    elif net.pure and not net.graph.weighted and is_one_search and hops is None and shortcuts is None:
        # No vertex has to know when the others are done. One that is not reached in n rounds never will be.
        found = net.run(BreadthFirst, source=net.graph.ids == sources[0], rounds=net.n)
        distance, parent = _side_by_side([(found.distance, found.parent)])
    elif routes and shortcuts is None:
        distance, parent = _side_by_side([bellman_ford(net, vertex, target, hops, pace) for vertex in sources])
    else:
        distance = _distances(net, shortcuts, sources, eps, hops, target, pace)
    figures: dict[str, int | None] = {"sources": len(sources), "query_rounds": max(0, net.counts.elapsed - before)}
    if shortcuts is not None:
        figures |= {"build_rounds": build_rounds, "hopset_edges": net.stats.sum(len(shortcuts[0]))}

    at_target = np.zeros(net.graph.size, bool) if target is None else net.graph.ids == target
    before = net.counts.elapsed
    wanted = np.broadcast_to((at_target | (target is None))[:, np.newaxis], distance.shape)
    if routes and parent is None:
        # A shortcut does not say which edges it stands for, so the routes take a search of the input.
        exact, parent = _side_by_side([bellman_ford(net, vertex, target) for vertex in sources])
        distance = np.where(wanted, distance, exact)
    if routes and parent is not None and target is not None:
        wanted = np.column_stack([net.run(Retrace, on_route=at_target, parent=column).on_route for column in parent.T])
    if routes and (shortcuts is not None or target is not None):
        figures["route_rounds"] = net.counts.elapsed - before
    vertex, column = wanted.nonzero()
    columns = {"vertex": net.graph.ids[vertex], "distance": distance[wanted], "source": np.array(sources)[column]}
    columns |= {"parent": parent[wanted]} if routes and parent is not None else {}
    ids = [name for name in columns if name != "distance"]
    return Result(Table(columns, ids, ["vertex", "source"], hidden=["source"] if len(sources) == 1 else []), figures)


def _pace(net: Network, step: float | str | None) -> Pace:
    if step is None:
        return Pace.NONE
    if isinstance(step, str):
        return Pace.assumed(net)
    if (longest := net.stats.max(net.graph.lengths)) > step * _MOST_ROUNDS_FOR_AN_EDGE:
        raise InputError(
            f"at --step {step:g}, the edge of length {longest:g} would take over {_MOST_ROUNDS_FOR_AN_EDGE:,} rounds. "
            "Pass a larger step, or auto."
        )
    return Pace(step)


def _side_by_side(answers: list[tuple[Array, Array]]) -> list[Array]:
    return [np.column_stack(columns) for columns in zip(*answers, strict=True)]


def _distances(
    net: Network,
    shortcuts: Shortcuts | None,
    sources: list[int],
    eps: float | None,
    hops: int | None,
    target: int | None,
    pace: Pace,
) -> Array:
    """Return a column of distances for each source."""
    if shortcuts is not None and eps is not None and hops is None:
        search = CertifiedSearch(net, shortcuts, eps)
        return np.column_stack([search.distances(vertex, target) for vertex in sources])
    net = net if shortcuts is None else with_shortcuts(net, shortcuts, net.graph.lengths)
    most = min(_MOST_SOURCES, _MOST_PAIRS // net.n)
    # A pipelined message also names its source.
    fits = (net.bandwidth or np.inf) >= 64 + net.n.bit_length()
    if hops is None and (target is None or not net.parallel) and min(len(sources), most) > 1 and fits:
        return np.hstack([_pipelined(net, sources[at : at + most], pace) for at in range(0, len(sources), most)])
    return np.column_stack([bellman_ford(net, vertex, target, hops, pace)[0] for vertex in sources])


def _pipelined(net: Network, sources: list[int], pace: Pace) -> Array:
    found = explore(net, np.isin(net.graph.ids, sources), pace=pace)
    distance = np.full((net.graph.size, len(sources)), np.inf)
    distance[found.vertex, np.searchsorted(sources, found.source)] = found.distance
    return distance


class Retrace(Node, compiled=True, until_quiet=True):
    """The target tells its parent that it is on the route, and so on."""

    on_route: PerVertex[bool]
    parent: PerVertex[int]

    async def run(self) -> None:
        while True:
            if self.on_route and self.parent not in (-1, self.id):
                self.send(self.parent)
            await self.next_mail()
            self.on_route = True

    def output(self) -> dict[str, bool]:
        return {"on_route": self.on_route}
