"""All-pairs BFS in O(n) rounds: each round, a vertex passes on the nearest source that it has not yet announced."""

import heapq

import congest


class AllPairs(congest.Node, until_quiet=True):
    message = congest.Message(source=congest.VertexId(), hops=congest.VertexId())

    async def run(self):
        self.distance = {self.id: 0}
        queue = [(0, self.id)]
        while True:
            while queue and queue[0][0] > self.distance[queue[0][1]]:
                heapq.heappop(queue)
            until = None
            if queue:
                hops, source = heapq.heappop(queue)
                self.broadcast(source=source, hops=hops)
                until = self.round + 1
            for m in await self.next_mail(until):
                if m.hops + 1 < self.distance.get(m.source, self.n):
                    self.distance[m.source] = m.hops + 1
                    heapq.heappush(queue, (m.hops + 1, m.source))

    def output(self):
        hops = self.distance.values()
        return {"eccentricity": max(hops), "total": sum(hops), "reached": len(self.distance)}
