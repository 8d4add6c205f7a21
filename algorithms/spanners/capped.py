"""The spanner from capped geometric shifts (Forster, Grösbacher and de Vos). It departs from the paper in nothing."""

import math

from algorithms.spanners.keeping import KEEP, keep_edges
from congest import Message, Node, UInt, VertexId


class Capped(Node, compiled=True, scheduled=True):
    """This gives stretch at most 2k - 1, always, and O(n^(1 + 1/k)) edges in expectation, in k + 1 rounds.

    It is unweighted.
    """

    k: int = 1

    @staticmethod
    def message(k: int) -> dict[str, Message]:
        place = Message(level=UInt(k.bit_length()), center=VertexId())
        return {"claim": Message(center=VertexId()), "place": place, **KEEP}

    async def run(self) -> None:
        # The shift is geometric, and goes on with probability n^(-1/k). A vertex joins the first claim to reach it.
        last = self.k - 1
        start = last - int(min(-math.log(self.rng.random()) * self.k / math.log(max(self.n, 2)), last))
        center = min((m.center for m in await self.next_mail(until=start, expect="claim")), default=self.id)
        level, center = self.round, min(center, self.id) if self.round == start else center
        if level < last:
            self.broadcast("claim", center=center)
        await self.sleep_until(last)

        # It keeps one edge to each cluster that is ahead of it, at a neighbour of the lowest level.
        self.broadcast("place", level=level, center=center)
        links: dict[int, tuple[int, int]] = {}
        for m in await self.next_round(expect="place"):
            if (m.level, m.center) < (level, center) and m.level < links.get(m.center, (self.k, 0))[0]:
                links[m.center] = m.level, m.sender
        self.kept = {neighbor for _, neighbor in links.values()}
        await keep_edges(self, self.kept)

    def output_edges(self) -> set[int]:
        return self.kept
