"""Every vertex finds its nearest source: Bellman-Ford from many sources at once."""

import math
from dataclasses import dataclass

import numpy as np

from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.kernels.arrays import Array
from congest.options.parameters import PerVertex
from congest.primitives.bellman_ford import BellmanFord, Claim
from congest.primitives.pace import Pace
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


def nearest(net: Network, sources: Array, head_start: Array | None = None, pace: Pace = Pace.NONE) -> Trees:
    """Each vertex joins the source with the least distance, less that source's `head_start`.

    `sources` is a mask. Claims are ordered by (shifted distance, center, distance, hops, parent); the
    hops keep zero lengths from making cycles of parents. With head starts, a source may join another.
    A vertex always has its parent's center, however the sums round.
    The rounds follow the hops of the shortest paths, whatever the unit of length. Without head starts, a
    `pace` saves messages on a graph with lengths.
    """
    with primitive(net, "nearest"):
        return _nearest(net, np.asarray(sources, bool), head_start, pace)


def _nearest(net: Network, sources: Array, head_start: Array | None, pace: Pace) -> Trees:
    if head_start is not None:
        found = net.run(_RaceWithHeadStarts, source=sources, head_start=head_start)
    elif net.graph.weighted or net.clock.conditions.options.delay:
        found = net.run(_Race, source=sources, **vars(pace))
    else:
        return Trees(**net.run(_BreadthFirst, source=sources))
    # A vertex's last broadcast is the claim that it ends with, so these are what each child last heard.
    graph = net.graph
    parents = graph.placement.local(np.where(found.parent >= 0, found.parent, graph.ids))

    def told(values: Array) -> Array:
        heard: Array = np.append(values, graph.placement.fetch(values, graph.placement.ghosts))[parents]
        return heard

    # Where the end of the search is detected, all ask whether any vertex is stale. Otherwise the search may end the
    # run, and a stale vertex is what makes it go on, and so be detected.
    stale = (center := told(found.center)) != found.center
    if net.any(stale) if net.clock.carrier and net.clock.carrier.detects else net.stats.max(stale.any()):
        found |= net.run(_FollowParents, **found, told_center=center, told_distance=told(found.distance))
    return Trees(**found)


class _BreadthFirst(BellmanFord, compiled=True):
    """A claim is (distance, center). The round tells the distance, so only the center is sent."""

    message = Message(center=VertexId())
    is_breadth_first = True

    def own_claim(self) -> Claim:
        return (0.0, self.id) if self.source else (math.inf, -1)

    def offer(self, m: Received) -> Claim:
        return float(self.round), m.center

    def pass_on(self) -> None:
        self.broadcast(center=self.claim[1])

    def output(self) -> dict[str, float]:
        return {"center": self.claim[1], "parent": self.parent, "distance": self.claim[0]}


class _Race(_BreadthFirst, compiled=True):
    """A claim is (distance, center, hops)."""

    message = Message(center=VertexId(), distance=Float64(), hops=VertexId())
    is_breadth_first = False
    counts_hops = True

    def own_claim(self) -> Claim:
        return *super().own_claim(), 0

    def offer(self, m: Received) -> Claim:
        return m.distance + self.length(m.sender), m.center, m.hops + 1

    def pass_on(self) -> None:
        distance, center, hops = self.claim
        self.broadcast(center=center, distance=distance, hops=hops)


class _RaceWithHeadStarts(_Race, compiled=True):
    """A claim is (distance less shift, center, distance, hops, shift), where the shift is the center's head start."""

    head_start: PerVertex[float]
    message = Message(center=VertexId(), distance=Float64(), hops=VertexId(), shift=Float64())

    def own_claim(self) -> Claim:
        distance, center, hops = super().own_claim()
        return distance - self.head_start, center, distance, hops, self.head_start

    def offer(self, m: Received) -> Claim:
        distance, center, hops = super().offer(m)
        return distance - m.shift, center, distance, hops, m.shift

    def pass_on(self) -> None:
        _, center, distance, hops, shift = self.claim
        self.broadcast(center=center, distance=distance, hops=hops, shift=shift)

    def output(self) -> dict[str, float]:
        return {"center": self.claim[1], "parent": self.parent, "distance": self.claim[2]}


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
