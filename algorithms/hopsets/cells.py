"""Distances within 1 + eps on cells, in about sqrt(n) + D rounds where shortest paths have far more hops.

After Nanongkai, and Forster and Nanongkai: the root of a BFS tree solves the problem on a skeleton of sampled vertices.
Unlike theirs, its edges are those between adjacent cells, so that is only a guess.
Bellman-Ford then mends it, and ends when the certificate holds on every edge.
"""

import heapq
import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from algorithms.hopsets.bellman_ford import Resumed, bellman_ford, stretch
from congest import (
    Array,
    Float64,
    InputError,
    Message,
    Network,
    Node,
    Pace,
    PerVertex,
    VertexId,
    bfs_tree,
    edges_within,
    nearest,
)

# In units of sqrt(n): the samples, the rounds that exact Bellman-Ford gets first, and the most for gathering.
_SAMPLES, _FIRST_TRY, _GATHERING = 1.5, 4, 6
# A cell's links beyond so many are passed on only if they join what was apart.
_ENOUGH_LINKS = 8
# A guess must be no less than the length of its route, however the sums round.
_MARGIN = 1 + 1e-9


def search_on_cells(net: Network, sources: list[int], eps: float, pace: Pace) -> list[tuple[Array, Array]]:
    """For each source, each own vertex's distance within 1 + eps, and its parent on a route that is no longer."""
    try:
        tree = bfs_tree(net)
    except InputError:
        # A disconnected graph has no root to solve the skeleton.
        return [bellman_ford(net, source, pace=pace) for source in sources]
    return [_search(net, source, eps, pace, tree.parent, tree.children, tree.height) for source in sources]


def _search(
    net: Network, source: int, eps: float, pace: Pace, up: Array, children: Array, height: int
) -> tuple[Array, Array]:
    graph, root_n = net.graph, math.sqrt(net.n)
    at_source = graph.ids == source
    known: dict[str, Array] = {"distance": np.where(at_source, 0, np.inf), "parent": np.where(at_source, source, -1)}
    # The rest costs about three times this, so trying it first bounds the loss where there is nothing to gain.
    known = net.run(Resumed, **known, **vars(pace), last_round=int(_FIRST_TRY * root_n) + 8 * height)
    if not net.any(known.pop("cut_short")):
        return known["distance"], known["parent"]

    cells = nearest(net, at_source | (net.random.uniform() < _SAMPLES / root_n))
    entries = net.run(
        Skeleton,
        center=cells.center,
        depth=cells.distance,
        up=up,
        children=children,
        at_source=at_source,
        last_round=int(_GATHERING * root_n) + 2 * height + 2,
    )
    better = entries.distance < known["distance"]
    known = {name: np.where(better, entries[name], known[name]) for name in known}
    known = net.subgraph(edges_within(net, cells.center)).run(Resumed, **known)
    del known["cut_short"]
    # On stretched edges a correction dies out soon, and silence is the certificate.
    known = net.subgraph(lengths=graph.lengths * stretch(eps)).run(Resumed, **known)
    return known["distance"], known["parent"]


class Link(NamedTuple):
    """The shortest way so far between two cells, as a vertex knows it."""

    span: float
    #: The neighbour that it leads to or came from, and that one's depth if the link is this vertex's own.
    neighbor: int
    depth: float | None


class Filter:
    """It passes a link that joins cells which were apart, or one of a cell that has had few."""

    def __init__(self) -> None:
        self.group: dict[int, int] = {}
        self.passed: Counter[int] = Counter()

    def passes(self, low: int, high: int) -> bool:
        one, other = self.find(low), self.find(high)
        if one == other and low != high and min(self.passed[low], self.passed[high]) >= _ENOUGH_LINKS:
            return False
        self.group[one] = other
        self.passed[low], self.passed[high] = self.passed[low] + 1, self.passed[high] + 1
        return True

    def find(self, cell: int) -> int:
        while (above := self.group.get(cell, cell)) != cell:
            self.group[cell] = self.group.get(above, above)
            cell = above
        return cell


class Skeleton(Node, compiled=True, until_quiet=True):
    """Links between cells go up the tree, the shortest first. The root runs Dijkstra's algorithm on them.

    Each link that it uses goes back the way it came, to the vertex at which the route enters the farther cell.
    """

    center: PerVertex[int]
    depth: PerVertex[float]
    up: PerVertex[int]
    children: PerVertex[int]
    at_source: PerVertex[bool]
    #: The root does with what it has by then.
    last_round: int = 0
    message = {
        "place": Message(center=VertexId(), depth=Float64()),
        # One from a cell to itself names the source's.
        "link": Message(low=VertexId(), high=VertexId(), span=Float64()),
        "done": Message(),
        "use": Message(near=VertexId(), far=VertexId(), distance=Float64()),
        "enter": Message(distance=Float64()),
    }

    async def run(self) -> None:
        self.distance, self.parent = math.inf, -1
        self.links: dict[tuple[int, int], Link] = {}
        self.rising: list[tuple[float, int, int]] = []
        await self.find_links()
        await self.gather()
        if self.id == 0:
            self.solve()
        while True:
            for m in await self.next_mail():
                if m.kind == "use":
                    self.pass_down(m.near, m.far, m.distance)
                else:
                    self.enter(m.distance + self.length(m.sender), m.sender)

    async def find_links(self) -> None:
        self.broadcast("place", center=self.center, depth=self.depth)
        if self.at_source:
            self.note(self.center, self.center, Link(-1.0, self.id, self.depth))
        for m in await self.next_round():
            if self.center < m.center:
                self.note(self.center, m.center, Link(self.depth + self.length(m.sender) + m.depth, m.sender, m.depth))

    async def gather(self) -> None:
        """Pass one link up in each round, until this vertex and all its children have no more."""
        wanted = Filter()
        while self.round < self.last_round:
            has_sent = self.id != 0 and self.pass_up(wanted)
            if not has_sent and self.children == 0:
                if self.id != 0:
                    self.send(self.up, "done")
                return
            for m in await self.next_mail(until=self.round + 1 if has_sent else self.last_round):
                if m.kind == "link":
                    self.note(m.low, m.high, Link(m.span, m.sender, None))
                else:
                    self.children -= 1

    def note(self, low: int, high: int, link: Link) -> None:
        if (low, high) not in self.links or link.span < self.links[low, high].span:
            self.links[low, high] = link
            heapq.heappush(self.rising, (link.span, low, high))

    def pass_up(self, wanted: Filter) -> bool:
        while self.rising:
            span, low, high = heapq.heappop(self.rising)
            if span == self.links[low, high].span and wanted.passes(low, high):
                self.send(self.up, "link", low=low, high=high, span=span)
                return True
        return False

    def solve(self) -> None:
        around: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for (low, high), link in self.links.items():
            around[low].append((high, link.span))
            around[high].append((low, link.span))
        heap = [(0.0, low, low) for low, high in self.links if low == high]
        reached: dict[int, float] = {}
        while heap:
            distance, far, near = heapq.heappop(heap)
            if far not in reached:
                reached[far] = distance * _MARGIN
                if near != far:
                    self.pass_down(near, far, reached[near])
                for beyond, span in around[far]:
                    heapq.heappush(heap, (reached[far] + span, beyond, far))

    def pass_down(self, near: int, far: int, distance: float) -> None:
        link = self.links[min(near, far), max(near, far)]
        if link.depth is None:
            self.enqueue(link.neighbor, "use", near=near, far=far, distance=distance)
        elif self.center == far:
            self.enter(distance + link.depth + self.length(link.neighbor), link.neighbor)
        else:
            self.enqueue(link.neighbor, "enter", distance=distance + self.depth)

    def enter(self, distance: float, parent: int) -> None:
        self.distance, self.parent = distance * _MARGIN, parent

    def output(self) -> dict[str, float]:
        return {"distance": self.distance, "parent": self.parent}
