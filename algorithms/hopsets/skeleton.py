"""Distances within 1 + eps in pure CONGEST, in about sqrt(n) + D rounds where shortest paths have far more hops.

After Nanongkai, and Forster and Nanongkai: the root of a BFS tree solves the problem on a skeleton of sampled vertices.
That is only a guess. Bellman-Ford then mends it, and ends when the certificate holds on every edge.
"""

import heapq
import math

import numpy as np

from algorithms.hopsets.bellman_ford import Resume, stretch
from congest import (
    Array,
    Float64,
    Message,
    Network,
    Node,
    PerVertex,
    Received,
    VertexId,
    bfs_tree,
    edges_within,
    nearest,
)

# In units of sqrt(n): the samples, the rounds that plain Bellman-Ford gets first, and the most for gathering.
_SAMPLES, _FIRST_TRY, _GATHERING = 1.5, 4, 6
# A cell's links beyond so many are passed on only if they join what was apart.
_ENOUGH_LINKS = 8
# A guess must be no less than the length of its route, however the sums round.
_MARGIN = 1 + 1e-9


def skeleton_search(net: Network, source: int, eps: float) -> tuple[Array, Array]:
    """Each own vertex's distance, within 1 + eps, and its parent on a route that is no longer."""
    graph, tree, root_n = net.graph, bfs_tree(net), math.sqrt(net.n)
    at_source = graph.ids == source
    known: dict[str, Array] = {"distance": np.where(at_source, 0, np.inf), "parent": np.where(at_source, source, -1)}
    # The rest costs about three times this, so trying it first bounds the loss where there is nothing to gain.
    known = net.run(Resume, **known, last_round=int(_FIRST_TRY * root_n) + 8 * tree.height)
    if not net.any(known.pop("cut_short")):
        return known["distance"], known["parent"]

    cells = nearest(net, at_source | (net.random.uniform() < _SAMPLES / root_n))
    entries = net.run(
        Skeleton,
        center=cells.center,
        depth=cells.distance,
        up=tree.parent,
        children=tree.children,
        at_source=at_source,
        last_round=int(_GATHERING * root_n) + 2 * tree.height + 2,
    )
    better = entries.distance < known["distance"]
    known = {name: np.where(better, entries[name], known[name]) for name in known}
    known = net.subgraph(edges_within(net, cells.center)).run(Resume, **known)
    del known["cut_short"]
    # On stretched edges a correction dies out soon, and silence is the certificate.
    known = net.subgraph(lengths=graph.lengths * stretch(eps)).run(Resume, **known)
    return known["distance"], known["parent"]


class Skeleton(Node, compiled=True):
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

    def start(self) -> None:
        self.distance, self.parent, self.gathering = math.inf, -1, True
        #: For each pair of cells, the shortest link so far: its length, the neighbour that it leads to or came from,
        #: and that one's depth if the link is this vertex's own.
        self.links: dict[tuple[int, int], tuple[float, int, float]] = {}
        self.rising: list[tuple[float, int, int]] = []
        self.falling: list[tuple[int, int, float]] = []
        self.group: dict[int, int] = {}
        self.passed: dict[int, int] = {}
        self.broadcast("place", center=self.center, depth=self.depth)
        if self.at_source:
            self.note(self.center, self.center, -1.0, self.id, self.depth)
        if self.id == 0:
            self.wake_at(self.last_round)

    def receive(self, inbox: list[Received]) -> None:
        for m in inbox:
            if m.kind == "place" and self.center < m.center:
                self.note(self.center, m.center, self.depth + self.length(m.sender) + m.depth, m.sender, m.depth)
            elif m.kind == "link" and self.gathering:
                self.note(m.low, m.high, m.span, m.sender, -1.0)
            elif m.kind == "done":
                self.children -= 1
            elif m.kind == "use":
                self.falling.append((m.near, m.far, m.distance))
            elif m.kind == "enter":
                self.enter(m.distance + self.length(m.sender), m.sender)
        if self.gathering and self.id == 0 and (self.children == 0 or self.round >= self.last_round):
            self.solve()
        elif self.gathering and self.id != 0 and self.round < self.last_round:
            self.pass_up()
        self.pass_down()

    def note(self, low: int, high: int, span: float, neighbor: int, depth: float) -> None:
        if (low, high) not in self.links or span < self.links[low, high][0]:
            self.links[low, high] = span, neighbor, depth
            heapq.heappush(self.rising, (span, low, high))

    def pass_up(self) -> None:
        while self.rising:
            span, low, high = heapq.heappop(self.rising)
            if span == self.links[low, high][0] and self.is_wanted(low, high):
                self.send(self.up, "link", low=low, high=high, span=span)
                return self.wake_at(self.round + 1)
        if self.children == 0:
            self.gathering = False
            self.send(self.up, "done")
        return None

    def is_wanted(self, low: int, high: int) -> bool:
        one, other = self.find(low), self.find(high)
        if one == other and low != high and min(self.passed.get(low, 0), self.passed.get(high, 0)) >= _ENOUGH_LINKS:
            return False
        self.group[one] = other
        self.passed[low], self.passed[high] = self.passed.get(low, 0) + 1, self.passed.get(high, 0) + 1
        return True

    def find(self, cell: int) -> int:
        while (above := self.group.get(cell, cell)) != cell:
            self.group[cell] = self.group.get(above, above)
            cell = above
        return cell

    def solve(self) -> None:
        self.gathering = False
        around: dict[int, list[tuple[int, float]]] = {}
        heap, reached = [(0.0, -1, -1)][:0], {-1: 0.0}
        for (low, high), (span, _, _) in self.links.items():
            if low == high:
                heap.append((0.0, low, low))
            around.setdefault(low, []).append((high, span))
            around.setdefault(high, []).append((low, span))
        while heap:
            distance, far, near = heapq.heappop(heap)
            if far not in reached:
                reached[far] = distance * _MARGIN
                if near != far:
                    self.falling.append((near, far, reached[near]))
                for beyond, span in around[far]:
                    heapq.heappush(heap, (reached[far] + span, beyond, far))

    def pass_down(self) -> None:
        """One a round. Nothing comes down faster, so only the root's have to wait."""
        if self.falling:
            near, far, distance = self.falling.pop(0)
            _, neighbor, depth = self.links[min(near, far), max(near, far)]
            if depth < 0:
                self.send(neighbor, "use", near=near, far=far, distance=distance)
            elif self.center == far:
                self.enter(distance + depth + self.length(neighbor), neighbor)
            else:
                self.send(neighbor, "enter", distance=distance + self.depth)
            if self.falling:
                self.wake_at(self.round + 1)

    def enter(self, distance: float, parent: int) -> None:
        self.distance, self.parent = distance * _MARGIN, parent

    def output(self) -> dict[str, float]:
        return {"distance": self.distance, "parent": self.parent}
