"""Every vertex finds its nearest source: Bellman-Ford from many sources at once."""

import math
from dataclasses import dataclass

import numpy as np

from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.kernels.arrays import Array
from congest.options.parameters import PerVertex
from congest.programs.base import Received
from congest.steps.node import Node


@dataclass
class Trees:
    """These are shortest-path trees, with an entry for each own vertex.

    `center` and `parent` are ids, and a center is its own parent. A vertex in no tree has -1 for both,
    and an infinite `distance`.
    """

    center: Array
    parent: Array
    distance: Array

    def parent_edges(self, net: Network) -> Array:
        """Give a mask of the slots that lead from a vertex to its parent."""
        (children,) = ((self.parent >= 0) & (self.parent != net.graph.ids)).nonzero()
        mask = np.zeros(net.graph.indptr[-1], bool)
        mask[net.graph.edges_to(children, self.parent[children])] = True
        return mask


def nearest(net: Network, sources: Array, head_start: Array | None = None) -> Trees:
    """Each vertex joins the source with the least distance, less that source's `head_start`.

    `sources` is a mask. Claims are ordered by (shifted distance, center, distance, hops, parent); the
    hops keep zero lengths from making cycles of parents. With head starts, a source may join another.
    A vertex always has its parent's center, however the sums round.
    The rounds follow the hops of the shortest paths, whatever the unit of length.
    """
    with primitive(net, "nearest"):
        return _nearest(net, np.asarray(sources, bool), head_start)


def _nearest(net: Network, sources: Array, head_start: Array | None) -> Trees:
    if head_start is not None:
        found = net.run(_RaceWithHeadStarts, source=sources, head_start=head_start)
    elif net.graph.weighted or net.clock.conditions.options.delay:
        found = net.run(_Race, source=sources)
    else:
        return Trees(**net.run(_BreadthFirst, source=sources))
    # A vertex's last broadcast is the claim that it ends with, so these are what each child last heard.
    graph = net.graph
    (children,) = (found.parent >= 0).nonzero()
    parents = graph.placement.local(found.parent[children])

    def told(values: Array) -> Array:
        heard = values.copy()
        heard[children] = np.append(values, graph.placement.fetch(values, graph.placement.ghosts))[parents]
        return heard

    # Where the end of the search is detected, all ask whether any vertex is stale. Otherwise the search may end the
    # run, and a stale vertex is what makes it go on, and so be detected.
    stale = (center := told(found.center)) != found.center
    if net.any(stale) if net.clock.carrier and net.clock.carrier.detects else net.stats.max(stale.any()):
        found |= net.run(_FollowParents, **found, told_center=center, told_distance=told(found.distance))
    return Trees(**found)


class _Search(Node, until_quiet=True):
    """A vertex that no claim reaches stays in no tree."""

    source: PerVertex[bool]

    def __init__(self) -> None:
        self.center = self.parent = -1
        self.distance = math.inf

    def output(self) -> dict[str, float]:
        return {"center": self.center, "parent": self.parent, "distance": self.distance}


class _BreadthFirst(_Search, compiled=True):
    """Without lengths the first claims are the best, so a vertex speaks once."""

    message = Message(center=VertexId())

    async def run(self) -> None:
        if self.source:
            self.center = self.parent = self.id
        else:
            self.center, self.parent = min((m.center, m.sender) for m in await self.next_mail())
        self.distance = float(self.round)
        self.broadcast(center=self.center)


class _Race(_Search, compiled=True):
    """A vertex passes on each claim that beats the one it holds. A center's head start is its claims' `shift`."""

    head_start = 0.0
    message = Message(center=VertexId(), distance=Float64(), hops=VertexId())

    async def run(self) -> None:
        time = math.inf
        hops = 0
        if self.source:
            time = 0.0 - self.head_start
            self.center = self.id
            self.parent = self.id
            self.distance = 0.0
            self.claim(hops, self.head_start)
        while True:
            m = min(await self.next_mail(), key=self.offer)
            offer = self.offer(m)
            held = (time, self.center, self.distance, hops)
            if offer < held:
                time, self.center, self.distance, hops = offer
                self.parent = m.sender
                self.claim(hops, self.shift_of(m))
            elif offer == held:
                self.parent = min(self.parent, m.sender)

    def offer(self, m: Received) -> tuple[float, int, float, int]:
        distance = m.distance + self.length(m.sender)
        return distance - self.shift_of(m), m.center, distance, m.hops + 1

    def shift_of(self, m: Received) -> float:
        return 0.0

    def claim(self, hops: int, shift: float) -> None:
        self.broadcast(center=self.center, distance=self.distance, hops=hops)


class _RaceWithHeadStarts(_Race, compiled=True):
    """This is the race with head starts, which takes a longer message."""

    head_start: PerVertex[float]
    message = Message(center=VertexId(), distance=Float64(), hops=VertexId(), shift=Float64())

    def shift_of(self, m: Received) -> float:
        return float(m.shift)

    def claim(self, hops: int, shift: float) -> None:
        self.broadcast(center=self.center, distance=self.distance, hops=hops, shift=shift)


class _FollowParents(Node, compiled=True, until_quiet=True):
    """Give every vertex its parent's center.

    A parent may change centers for a gain that rounding hides from its child, who then keeps the old
    one. Refusing old claims during the search could close a cycle, so the trees are mended after it.
    """

    center: PerVertex[int]
    parent: PerVertex[int]
    distance: PerVertex[float]
    told_center: PerVertex[int]
    told_distance: PerVertex[float]
    message = Message(center=VertexId(), distance=Float64())

    async def run(self) -> None:
        if self.parent not in (-1, self.id):
            self.follow(self.told_center, self.told_distance + self.length(self.parent))
        while True:
            for m in await self.next_mail():
                if m.sender == self.parent:
                    self.follow(m.center, m.distance + self.length(m.sender))

    def follow(self, center: int, distance: float) -> None:
        if (center, distance) != (self.center, self.distance):
            self.center = center
            self.distance = distance
            self.broadcast(center=center, distance=distance)

    def output(self) -> dict[str, float]:
        return {"center": self.center, "distance": self.distance}
