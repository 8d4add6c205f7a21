"""The unweighted EST spanner on each bucket of lengths, side by side, since buckets share no edge.

It departs from Xu's Algorithm 4 in contracting nothing. That costs a factor of log U in size, for lengths in a range
of U, and saves the tree. A vertex uses one shift in all buckets, which leaves each bucket's expected size as it is.
"""

from typing import NamedTuple

from algorithms.spanners.buckets import bucket_of
from algorithms.spanners.keeping import KEEP, keep_edges
from congest import Float64, Message, Node, VertexId


class Claim(NamedTuple):
    time: float
    center: int
    hops: int
    parent: int


class EstBuckets(Node, compiled=True, scheduled=True):
    """Shifts are clipped to `largest`. It takes int(largest) + 2 rounds."""

    beta: float = 1.0
    largest: float = 0.0
    message = {"claim": Message(time=Float64(), center=VertexId(), hops=VertexId()), **KEEP}

    async def run(self) -> None:
        start, end = self.largest - min(self.rng.expovariate(self.beta), self.largest), int(self.largest) + 1
        # The best claim in each bucket in which this vertex has yet to join, and an edge to each (bucket, center).
        best = {self.bucket(neighbor): Claim(start, self.id, 0, self.id) for neighbor in self.neighbors}
        links: dict[tuple[int, int], int] = {}
        self.radius = 0
        while self.round < end:
            for m in await self.next_mail(until=int(start) if best else end, expect="claim"):
                links.setdefault((bucket := self.bucket(m.sender), m.center), m.sender)
                if bucket in best:
                    best[bucket] = min(best[bucket], Claim(m.time + 1, m.center, m.hops + 1, m.sender))
            for bucket in [bucket for bucket, claim in best.items() if int(claim.time) <= self.round]:
                claim = best.pop(bucket)
                links[bucket, claim.center], self.radius = claim.parent, max(self.radius, claim.hops)
                for neighbor in self.neighbors:
                    if self.bucket(neighbor) == bucket:
                        self.send(neighbor, "claim", time=claim.time, center=claim.center, hops=claim.hops)
        self.kept = {neighbor for neighbor in links.values() if neighbor != self.id}
        await keep_edges(self, self.kept)

    def bucket(self, neighbor: int) -> int:
        return bucket_of(self.length(neighbor))

    def output(self) -> dict[str, int]:
        return {"radius": self.radius}

    def output_edges(self) -> list[int]:
        return sorted(self.kept)
