"""Distances from one source: exact, or certified to be within 1 + eps."""

import math

import numpy as np

from algorithms.hopsets.est import Shortcuts
from algorithms.hopsets.protocol import with_shortcuts
from congest import Array, Float64, Message, Network, Node, PerVertex, Received

OFFER = Message(distance=Float64())
STRETCHED_OFFER = Message(distance=Float64(), walk=Float64())


class BellmanFord(Node, compiled=True):
    """A vertex tells its neighbours of each shorter distance that it learns."""

    source: int = 0
    message = OFFER

    def start(self) -> None:
        self.distance = math.inf
        if self.id == self.source:
            self.improve(0.0)

    def receive(self, inbox: list[Received]) -> None:
        self.improve(min(m.distance + self.length(m.sender) for m in inbox))

    def improve(self, distance: float) -> None:
        if distance < self.distance:
            self.distance = distance
            self.broadcast(distance=distance)

    def output(self) -> dict[str, float]:
        return {"distance": self.distance}


class Resume(Node, compiled=True):
    """Bellman-Ford from any distances that have routes, which keeps the parents."""

    distance: PerVertex[float]
    parent: PerVertex[int]
    #: A vertex that learns something after this round keeps it to itself.
    last_round: int = 2**61
    message = OFFER

    def start(self) -> None:
        self.cut_short = False
        if self.distance < math.inf:
            self.broadcast(distance=self.distance)

    def receive(self, inbox: list[Received]) -> None:
        m = min(inbox, key=lambda m: m.distance + self.length(m.sender))
        if (distance := m.distance + self.length(m.sender)) < self.distance:
            self.distance, self.parent, self.cut_short = distance, m.sender, self.round >= self.last_round
            if not self.cut_short:
                self.broadcast(distance=distance)

    def output(self) -> dict[str, float]:
        return {"distance": self.distance, "parent": self.parent, "cut_short": self.cut_short}


def stretch(eps: float) -> float:
    """A hair less than 1 + eps, so that rounding cannot carry an answer past it."""
    return 1 + eps * (1 - 1e-6)


def bellman_ford(net: Network, source: int, target: int | None = None, hops: int | None = None) -> Array:
    """Exact distances, or those of the shortest paths of at most `hops` hops."""
    if target is not None:
        return with_parents(net, source, target, hops)[0]
    distance: Array = net.run(BellmanFord, source=source, rounds=hops and min(hops, net.n)).distance
    return distance


def with_parents(net: Network, source: int, target: int | None = None, hops: int | None = None) -> tuple[Array, Array]:
    """The same, and each vertex's parent. The source is its own, and one that was not reached has -1.

    With a `target`, it stops when no pending offer is below the target's distance: a global op each round.
    """
    at_source, rounds = net.graph.ids == source, hops and min(hops, net.n)
    distance, parent = np.where(at_source, 0, np.inf), np.where(at_source, source, -1)
    if target is None:
        found = net.run(Resume, distance=distance, parent=parent, rounds=rounds)
        return found.distance, found.parent
    frontier, watched = np.flatnonzero(at_source), np.flatnonzero(net.graph.ids == target)
    for _ in net.rounds(rounds):
        if _is_final(net, (watched, distance[watched]), (frontier, distance[frontier])):
            break
        offers = net.broadcast(frontier, OFFER, distance=distance[frontier]).shortest("distance", below=distance)
        frontier = offers.vertex
        distance[frontier], parent[frontier] = offers.distance, offers.sender
    return distance, parent


def _is_final(net: Network, answer: tuple[Array, Array], pending: tuple[Array, Array]) -> bool:
    """Whether the answer is at most every pending value. Each is own vertices and their values. One global op."""
    rows = np.full((net.graph.size if net.pure else 1, 2), np.inf)
    for column, (vertices, values) in enumerate((answer, pending)):
        rows[vertices if net.pure else 0, column] = values if net.pure else values.min(initial=np.inf)
    best, lowest = net.min(rows)
    return bool(best <= lowest)


class CertifiedSearch:
    """Bellman-Ford on the graph plus a hopset, which stops when its answer is provably good enough.

    If d(v) <= d(u) + (1 + eps) w on every edge of the input, every d is within 1 + eps of the truth.
    Each edge checks that for itself, and learning that all agree is one global op a round. The input's
    edges are stretched by 1 + eps throughout, which gets there sooner. The answer is the unstretched
    length of the walk that was found.
    """

    def __init__(self, net: Network, shortcuts: Shortcuts, eps: float) -> None:
        graph = net.graph
        stretched = graph.lengths * stretch(eps)
        self._net = union = with_shortcuts(net, shortcuts, stretched)
        slots = union.graph.edges_to(graph.tail, graph.neighbor_ids())
        limit = np.full(len(union.graph.tail), np.inf)
        limit[slots] = stretched
        self._input = union.subgraph(limit < np.inf, limit)
        # Where a shortcut and an edge share a slot, the walk takes the shorter.
        self._real = union.graph.lengths.copy()
        self._real[slots] = np.minimum(self._real[slots], graph.lengths)

    def distances(self, source: int, target: int | None = None) -> Array:
        """For each own vertex, a distance within 1 + eps; with a `target`, for that vertex alone."""
        net = self._net
        distance = np.where(net.graph.ids == source, 0, np.inf)
        walk, frontier, watched = (
            distance.copy(),
            np.flatnonzero(distance == 0),
            np.flatnonzero(net.graph.ids == target),
        )
        for _ in net.rounds():
            mail = net.broadcast(frontier, STRETCHED_OFFER, distance=distance[frontier], walk=walk[frontier])
            broken = mail.within(self._input).shortest("distance", below=distance)
            offers = mail.shortest("distance", below=distance)
            frontier = offers.vertex
            distance[frontier], walk[frontier] = offers.distance, offers.walk + self._real[offers.edge]
            # The first broken edge on a shortest path offers at most 1 + eps times that path's length.
            if _is_final(net, (watched, distance[watched]), (broken.vertex, broken.distance)):
                break
        return walk
