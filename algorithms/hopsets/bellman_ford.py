"""Distances from one source: exact, or certified to be within 1 + eps."""

from collections.abc import Callable, Mapping

import numpy as np

from algorithms.hopsets.est import Shortcuts
from algorithms.hopsets.protocol import with_shortcuts
from congest import Array, BellmanFord, Float64, Message, Network, Pace, PerVertex, Received

STRETCHED_OFFER = Message(distance=Float64(), walk=Float64())


class Resumed(BellmanFord, compiled=True):
    """This search goes on from routes that are known, and may be cut short."""

    source: PerVertex[bool] = False
    distance: PerVertex[float]
    parent: PerVertex[int]
    #: A vertex that learns something after this round keeps it to itself.
    last_round: int = 2**61
    cut_short = False

    def own_claim(self) -> tuple[float]:
        return (self.distance,)

    def pass_on(self) -> None:
        self.cut_short = self.round >= self.last_round
        if not self.cut_short:
            super().pass_on()

    def output(self) -> dict[str, float]:
        return {"distance": self.claim[0], "parent": self.parent, "cut_short": self.cut_short}


class BreadthFirst(BellmanFord, compiled=True):
    """Without lengths, a vertex halts when it is reached."""

    is_breadth_first = True

    def offer(self, m: Received) -> tuple[float]:
        return (m.distance + 1,)


def stretch(eps: float) -> float:
    """A hair less than 1 + eps, so that rounding cannot carry an answer past it."""
    return 1 + eps * (1 - 1e-6)


def bellman_ford(
    net: Network, source: int, target: int | None = None, hops: int | None = None, pace: Pace = Pace.NONE
) -> tuple[Array, Array]:
    """Give exact distances, or those of the shortest paths of at most `hops` hops, and each vertex's parent."""
    is_paced = pace != Pace.NONE
    program = BellmanFord if net.graph.weighted or hops is not None or is_paced else BreadthFirst
    # Asking after the target in each round pays only where a global op is free, and would miss held offers.
    until = _target_is_final(net, source, target) if target is not None and net.parallel and not is_paced else None
    rounds = hops and min(hops, net.n)
    found = net.run(program, source=net.graph.ids == source, rounds=rounds, until=until, **vars(pace))
    return found.distance, found.parent


def _target_is_final(net: Network, source: int, target: int) -> Callable[[Mapping[str, Array]], bool]:
    """No offer that is still to be sent is below the target's distance. One global op a round."""
    ids, began = net.graph.ids, net.now
    watched = np.flatnonzero(ids == target)
    answer = np.empty(len(watched))

    def is_final(sending: Mapping[str, Array]) -> bool:
        vertices, offers = sending["vertex"], sending["distance"]
        if net.now == began:
            vertices = np.flatnonzero(ids == source)
            offers, answer[:] = np.zeros(len(vertices)), np.inf
        # A vertex offers each distance that it learns.
        answer[:] = np.minimum(answer, offers[ids[vertices] == target].min(initial=np.inf))
        return _is_final(net, (watched, answer), (vertices, offers))

    return is_final


def _is_final(net: Network, answer: tuple[Array, Array], pending: tuple[Array, Array]) -> bool:
    """Whether the answer is at most every pending value. Each is own vertices and their values. One global op."""
    (watched, known), (senders, offers) = answer, pending
    rows = np.full((len(watched) + len(senders), 2), np.inf)
    rows[: len(watched), 0] = known
    rows[len(watched) :, 1] = offers
    best, lowest = net.min(rows, [np.inf, np.inf], at=np.append(watched, senders))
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
