"""All-pairs BFS in O(n) rounds: each round, a vertex passes on the nearest source that it has not yet announced."""

import heapq

import congest


class AllPairs(congest.Node):
    message = congest.Message(source=congest.VertexId(), hops=congest.VertexId())

    def start(self):
        self.distance = {self.id: 0}
        self.queue = [(0, self.id)]
        self.announce()

    def receive(self, inbox):
        for m in inbox:
            if m.hops + 1 < self.distance.get(m.source, self.n):
                self.distance[m.source] = m.hops + 1
                heapq.heappush(self.queue, (m.hops + 1, m.source))
        self.announce()

    def announce(self):
        while self.queue:
            hops, source = heapq.heappop(self.queue)
            if hops == self.distance[source]:
                self.broadcast(source=source, hops=hops)
                self.wake_at(self.round + 1)
                break

    def output(self):
        hops = self.distance.values()
        return {"eccentricity": max(hops), "total": sum(hops), "reached": len(self.distance)}
