"""Elkin and Neiman's spanner, for unweighted graphs. With probability 1 - 1/c its stretch is 2k - 1."""

import math

import congest


class ElkinNeiman(congest.Node):
    k: int = 3
    c: float = 10
    message = congest.Message(source=congest.VertexId(), value=congest.Float64())

    async def run(self):
        # Each vertex draws a head start, which loses 1 at each hop. A vertex passes on only the best that it has heard.
        best = self.rng.expovariate(math.log(self.c * self.n) / self.k)
        self.broadcast(source=self.id, value=best - 1)
        heard = {self.id: (best, -1)}
        for _ in range(self.k):
            leader = -1
            for m in await self.next_round():
                if m.source not in heard or m.value > heard[m.source][0]:
                    heard[m.source] = m.value, m.sender
                if m.value > best:
                    best = m.value
                    leader = m.source
            if leader >= 0 and self.round < self.k:
                self.broadcast(source=leader, value=best - 1)
        # It keeps an edge towards each source whose value is within 1 of the best.
        self.kept = {via for value, via in heard.values() if via >= 0 and value >= best - 1}

    def output_edges(self):
        return self.kept
