"""The spanner from EST clustering, with lengths (Xu's thesis, Algorithms 4 and 5), with no global tree.

The rate is the thesis's, beta = ln n / 2k. Lemma 3.2.4 counts n e^beta vertices over all levels, each beside e^(2 beta)
clusters. Here a vertex links only to the clusters that are ahead of it, which are e^beta, so the size is n^(1 + 1/k).
Shifts are clipped to 2k, which makes the stretch certain. Only e^beta vertices come within 1 of that.
"""

from typing import Any

import numpy as np

from algorithms.spanners.buckets import ZEROS, bucket_of
from algorithms.spanners.est import detour, rate
from algorithms.spanners.keeping import KEEP, keep_edges
from congest import Array, Call, Float64, Known, Message, Network, Node, VertexId
from congest.subprotocols import cluster_tree, on_clusters

_PLACE = Message(center=VertexId(), parent=VertexId(), hops=VertexId())


class Unweighted(Node):
    """This is Algorithm 3. One end of each edge keeps it."""

    k: int
    message = Message(time=Float64(), center=VertexId(), hops=VertexId())

    async def run(self) -> dict[str, int]:
        start = 2.0 * self.k - min(self.rng.expovariate(rate(self.n, self.k)), 2.0 * self.k)
        inbox = await self.next_mail(until=int(start))
        claims = [(m.time + 1, m.center, m.hops + 1, m.sender) for m in inbox]
        time, center, hops, parent = min([*claims, (start, self.id, 0, self.id)])
        self.broadcast(time=time, center=center, hops=hops)
        # Whoever is ahead has spoken by the next round.
        ahead = [m for m in [*inbox, *await self.next_round()] if (m.time, m.center) < (time, center)]
        self.kept = await self.connect(center, parent, {m.center: m.sender for m in ahead if m.center != center})
        if parent != self.id:
            self.kept.append(parent)
        return {"center": center, "parent": parent, "hops": hops}

    async def connect(self, center: int, parent: int, links: dict[int, int]) -> list[int]:
        return list(links.values())

    def output_edges(self) -> list[int]:
        return self.kept


class EachEdgeOnce(Node):
    async def run(self) -> None:
        return

    def output_edges(self) -> list[int]:
        return [neighbor for neighbor in self.neighbors if neighbor > self.id]


class UnweightedByPairs(Unweighted):
    """This has one edge for each pair of adjacent clusters, as the thesis does."""

    async def connect(self, center: int, parent: int, links: dict[int, int]) -> list[int]:
        await self.sleep_until(2 * self.k + 2)
        tree = await cluster_tree(self, center, along=[parent])
        return (await on_clusters(self, tree, self.call(EachEdgeOnce), Message()))["edges"]  # type: ignore[no-any-return]


class Contracted(Node):
    """This is step 4 of Algorithm 4: it runs the spanner on the `due` edges, with the `forest` contracted."""

    spanner: Any
    k: int
    center: int
    forest: list[int]
    due: list[int]

    async def run(self) -> tuple[int, int, list[int], list[int]]:
        if self.degree == 0:
            return self.center, 0, [], []
        tree = await cluster_tree(self, self.center, along=self.forest)
        row = await on_clusters(self, tree, self.call(self.spanner, among=self.due, k=self.k), _PLACE)
        return row["center"], row["hops"], row["edges"], [w for w in row["edges"] if tree.across[w] == row["parent"]]


class WellSeparated(Node):
    """This is Algorithm 4, on the edges of some buckets. It gives those that it keeps, and its greatest depth."""

    spanner: Any
    k: int
    buckets: range

    async def run(self) -> tuple[list[int], int]:
        if self.degree == 0:
            return [], 0
        row = await self.call(self.spanner, among=self.edges_in(self.buckets[0]), k=self.k)
        center = row["center"]
        radius = row["hops"]
        kept = row["edges"]
        joined = [w for w in kept if w == row["parent"]]
        forest: list[int] = []
        for bucket in self.buckets[1:]:
            # Step 6: both ends learn of the clusters' edges.
            for neighbor in joined:
                self.send(neighbor)
            forest += joined + [m.sender for m in await self.next_round()]
            due = self.edges_in(bucket)
            center, hops, edges, joined = await self.call(
                Contracted, among=forest + due, spanner=self.spanner, k=self.k, center=center, forest=forest, due=due
            )
            kept += edges
            radius = max(radius, hops)
        return kept, radius

    def edges_in(self, bucket: int) -> list[int]:
        return [neighbor for neighbor in self.neighbors if bucket_of(self.length(neighbor)) == bucket]


def period_of(k: int) -> int:
    """The buckets of a group lie a factor of 8k or more apart."""
    return (8 * k - 1).bit_length()


class WeightedSpanner(Node, compiled=True):
    """This is Algorithm 5. Edges of length zero need detours of length zero, so they are a group of their own."""

    k: int = 3
    min_positive_length: Known[float]
    max_length: Known[float]
    message = KEEP
    SPANNER: Any = Unweighted

    async def run(self) -> None:
        buckets = range(bucket_of(self.min_positive_length), bucket_of(self.max_length) + 1)
        period = period_of(self.k)
        groups = [buckets[first::period] for first in range(min(period, len(buckets)))] + [range(ZEROS, ZEROS + 1)]
        found = await self.together(*[self.spanner_of(group) for group in groups])
        self.radius = max(radius for _, radius in found)
        self.kept = {neighbor for edges, _ in found for neighbor in edges}
        await keep_edges(self, self.kept)

    def spanner_of(self, group: range) -> Call:
        among = [neighbor for neighbor in self.neighbors if bucket_of(self.length(neighbor)) in group]
        return self.call(WellSeparated, among=among, spanner=self.SPANNER, k=self.k, buckets=group)

    def output(self) -> dict[str, int]:
        return {"radius": self.radius}

    def output_edges(self) -> set[int]:
        return self.kept


class WeightedByPairs(WeightedSpanner, compiled=True):
    SPANNER = UnweightedByPairs


def weighted_spanner(net: Network, k: int, connect: str, reductions: Any) -> tuple[Array, float]:
    """Return the spanner as a mask of edge slots, and a certain stretch, which the `reductions` find."""
    found = net.run(WeightedByPairs if connect == "pair" else WeightedSpanner, k=k)
    lengths = net.graph.lengths
    radius, longest = int(reductions.max(found.radius)), float(reductions.max(lengths))
    shortest = float(reductions.min(np.where(lengths > 0, lengths, np.inf), longest)) or longest
    # This is how far apart two contracted vertices can be, over the greatest length of the next bucket.
    diameter = 0.0
    for _ in range(bucket_of(shortest), bucket_of(longest) + 1 - period_of(k), period_of(k)):
        diameter = (2 * radius + (2 * radius + 1) * diameter) / 2 ** period_of(k)
    # A path of h edges between clusters passes through h + 1 of them.
    hops = detour(radius, connect)
    return found.edges, min(2, longest / shortest if longest else 1) * (hops + (hops + 1) * diameter)
