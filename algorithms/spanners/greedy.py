"""The greedy spanner (Althöfer and others): the sequential baseline, which one vertex computes from the whole graph."""

import heapq
import math

from algorithms.connectivity.election import Election
from congest import Bool, Float64, Message, UInt, VertexId

#: A length and the two ends.
Edge = tuple[float, int, int]
#: A sum of lengths may exceed its true value by this factor, which must not keep an edge.
_ROUNDING = 1 + 1e-12


class Greedy(Election, compiled=True):
    """This gives stretch at most 2k - 1 and at most n + n^(1 + 1/k) edges, always, in O(m + diameter) rounds.

    Each component elects a root, and sends it every edge up a BFS tree, pipelined. The root answers each with one bit.
    The answers come back in the order in which the edges went, so they need no address.
    """

    k: int = 1
    has_lengths: bool = True

    @staticmethod
    def message(has_lengths: bool) -> dict[str, Message]:  # type: ignore[override]
        edge = Message(weight=Float64() if has_lengths else UInt(1), u=VertexId(), v=VertexId())
        up = {"child": Message(), "edge": edge, "end": Message()}
        return {**Election.message, **up, "answer": Message(is_kept=Bool()), "ours": Message(is_kept=Bool())}

    async def run(self) -> None:
        await super().run()
        # The election's verdict spreads from the root, so its round tells which neighbours lie as deep, or deeper.
        level = {m.sender for m in await self.next_round()}
        deeper = {m.sender for m in await self.next_round()}
        if self.root != self.id:
            # A random parent spreads the load over the root's edges.
            self.parent = self.rng.choice([far for far in self.neighbors if far not in level and far not in deeper])
            self.send(self.parent, "child")
        await self.next_round()
        children = len(await self.next_round())

        # For each edge that comes through here: the child that sent it, or for an own edge its far end.
        self.ways: list[int] = []
        self.gathered: list[Edge] = []
        for far in self.neighbors:
            # An edge belongs to its upper end, and within a level to either end by the parity of their ids.
            if far in deeper or (far in level and (far > self.id) == ((far + self.id) % 2 == 0)):
                self.pass_up(far, self.length(far) if self.has_lengths else 1, min(far, self.id), max(far, self.id))
        self.own = len(self.ways)
        while children:
            for m in await self.next_mail():
                if m.kind == "edge":
                    self.pass_up(m.sender, m.weight, m.u, m.v)
                children -= m.kind == "end"

        self.kept: list[int] = []
        self.answered = 0
        if self.root == self.id:
            for is_kept in greedy(self.gathered, 2 * self.k - 1):
                self.pass_down(is_kept)
        else:
            self.enqueue(self.parent, "end")
        untold = self.degree - self.own
        while untold or self.answered < len(self.ways):
            for m in await self.next_mail():
                if m.kind == "answer":
                    self.pass_down(m.is_kept)
                else:
                    untold -= 1
                    if m.is_kept:
                        self.kept.append(m.sender)

    def pass_up(self, way: int, length: float, u: int, v: int) -> None:
        self.ways.append(way)
        if self.root == self.id:
            self.gathered.append((float(length), u, v))
        else:
            self.enqueue(self.parent, "edge", weight=length, u=u, v=v)

    def pass_down(self, is_kept: bool) -> None:
        """Send the next answer back the way that its edge came. That for an own edge goes to the far end."""
        way = self.ways[self.answered]
        if self.answered >= self.own:
            self.enqueue(way, "answer", is_kept=is_kept)
        else:
            self.enqueue(way, "ours", is_kept=is_kept)
            if is_kept:
                self.kept.append(way)
        self.answered += 1

    def output_edges(self) -> list[int]:
        return self.kept


def greedy(edges: list[Edge], stretch: int) -> list[bool]:
    """Say for each edge whether it is kept: from the shortest up, if those kept so far stretch it too much."""
    is_kept = [False] * len(edges)
    spanner: dict[int, list[tuple[int, float]]] = {}
    for length, u, v, place in sorted([(length, u, v, place) for place, (length, u, v) in enumerate(edges)]):
        at_u = spanner.setdefault(u, [])
        at_v = spanner.setdefault(v, [])
        # Two searches to half the limit see far fewer vertices than one to all of it.
        limit = stretch * length * _ROUNDING
        from_u = _search(spanner, u, limit / 2)
        from_v = _search(spanner, v, limit / 2)
        if not any(from_u[vertex] + from_v[vertex] <= limit for vertex in from_v if vertex in from_u):
            is_kept[place] = True
            at_u.append((v, length))
            at_v.append((u, length))
    return is_kept


def _search(spanner: dict[int, list[tuple[int, float]]], source: int, radius: float) -> dict[int, float]:
    """Return the distances within a radius, and to the vertices one edge beyond it, by Dijkstra's algorithm."""
    distance = {source: 0.0}
    queue = [(0.0, source)]
    while queue:
        reached, vertex = heapq.heappop(queue)
        if reached > distance[vertex]:
            continue
        for far, length in spanner[vertex]:
            if reached + length < distance.get(far, math.inf):
                distance[far] = reached + length
                if reached + length <= radius:
                    heapq.heappush(queue, (reached + length, far))
    return distance
