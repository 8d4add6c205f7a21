"""Baswana and Sen's spanner. Unlike the paper, its last phase is one more in which no cluster is sampled."""

import math

from algorithms.spanners.keeping import KEEP, keep_edges
from congest import Array, Bool, Message, Network, Node, Received, VertexId


def schedule(k: int) -> int:
    """Return the rounds of all phases: i + 1 for the coins of phase i but the first and last, and two for the edges."""
    return 2 * k + sum(phase + 1 for phase in range(1, k - 1))


class BaswanaSen(Node, compiled=True, scheduled=True):
    """This gives stretch at most 2k - 1, always, and O(k n^(1 + 1/k)) edges in expectation, in O(k^2) rounds."""

    k: int = 1
    message = {"child": Message(), "coin": Message(sampled=Bool()), "covered": Message(), **KEEP}
    message["status"] = Message(center=VertexId(), sampled=Bool())

    async def run(self) -> None:
        self.center = self.parent = self.id
        self.kept: set[int] = set()
        undecided: set[int] = set()
        chance = self.n ** (-1 / self.k)
        for phase in range(self.k):
            is_sampled = self.rng.random() < chance and phase < self.k - 1
            if 0 < phase < self.k - 1:
                is_sampled = await self.centers_coin(is_sampled, until=self.round + phase + 1)
            if phase == 0:
                self.broadcast("status", center=self.center, sampled=is_sampled)
            for neighbor in undecided:
                self.send(neighbor, "status", center=self.center, sampled=is_sampled)
            others = [m for m in await self.next_round(expect="status") if m.center != self.center]
            linked = {} if is_sampled else self.link(others)
            if phase == self.k - 1:
                break
            undecided.clear()
            for m in others:
                # A vertex that has found no cluster to join has linked to all.
                if self.center < 0 or m.center in linked:
                    self.send(m.sender, "covered")
                else:
                    undecided.add(m.sender)
            covered = await self.next_round(expect="covered")
            if self.center < 0:
                break
            undecided.difference_update(m.sender for m in covered)
        await self.sleep_until(schedule(self.k) - 1)
        await keep_edges(self, self.kept)

    async def centers_coin(self, coin: bool, until: int) -> bool:
        """Children report to their parents, and then each center's coin goes down its tree."""
        if self.parent != self.id:
            self.send(self.parent, "child")
        children = {m.sender for m in await self.next_round(expect="child")}
        if self.parent != self.id:
            coin = (await self.next_mail(expect="coin"))[0].sampled
        for child in children:
            self.send(child, "coin", sampled=coin)
        await self.sleep_until(until)
        return coin

    def link(self, others: list[Received]) -> dict[int, tuple[float, int]]:
        """Join the nearest sampled cluster, if any. One edge to it, and one to each nearer cluster, covers the rest."""
        sampled = [(self.length(m.sender), m.sender, m.center) for m in others if m.sampled]
        nearest, self.parent, self.center = min(sampled, default=(math.inf, -1, -1))
        links = {self.center: (nearest, self.parent)} if sampled else {}
        for m in others:
            if (length := self.length(m.sender)) < nearest and (m.center not in links or length < links[m.center][0]):
                links[m.center] = length, m.sender
        self.kept.update(neighbor for _, neighbor in links.values())
        return links

    def output_edges(self) -> set[int]:
        return self.kept


def baswana_sen(net: Network, k: int) -> Array:
    """Return a mask of the spanner's edges."""
    kept: Array = net.run(BaswanaSen, k=k, rounds=schedule(k)).edges
    return kept
