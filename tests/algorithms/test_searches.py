"""`explore` and `k_nearest` are kernels, for speed. These vertex programs say what they do, message for message."""

import heapq
import math

import numpy as np
import pytest

import congest


class Explore(congest.Node, until_quiet=True):
    """A vertex keeps its distance to each source, and passes on its news, the nearest first."""

    is_source: congest.PerVertex[bool]
    limit: congest.PerVertex[float] = math.inf
    room: int = 1
    message = congest.Message(source=congest.VertexId(), distance=congest.Float64())

    async def run(self):
        self.distance, inbox = {self.id: 0.0} if self.is_source else {}, []
        queue, unsent = [(0.0, self.id)] * self.is_source, set(self.distance)
        while True:
            improved = {}
            for m in inbox:
                if (offer := m.distance + self.length(m.sender)) < min(
                    self.limit, self.distance.get(m.source, math.inf)
                ):
                    self.distance[m.source] = improved[m.source] = offer
            # A source that is queued already keeps its place.
            for source, distance in improved.items():
                if source not in unsent:
                    unsent.add(source)
                    heapq.heappush(queue, (distance, source))
            for _ in range(min(self.room, len(queue))):
                _, source = heapq.heappop(queue)
                unsent.remove(source)
                self.broadcast(source=source, distance=self.distance[source])
            inbox = await self.next_mail(until=self.round + 1 if queue else None)

    def output(self):
        return {"found": sorted(self.distance.items())}


class KNearest(congest.Node, until_quiet=True):
    """A vertex keeps its k nearest sources, and passes on those of them that it has not yet, the nearest first."""

    is_source: congest.PerVertex[bool]
    k: int = 1
    room: int = 1
    message = Explore.message

    async def run(self):
        self.nearest, sent = [(0.0, self.id)] * self.is_source, set()
        while True:
            unsent = [pair for pair in self.nearest if pair not in sent]
            for distance, source in unsent[: self.room]:
                sent.add((distance, source))
                self.broadcast(source=source, distance=distance)
            known = {source: distance for distance, source in self.nearest}
            for m in await self.next_mail(until=self.round + 1 if len(unsent) > self.room else None):
                known[m.source] = min(known.get(m.source, math.inf), m.distance + self.length(m.sender))
            self.nearest = sorted((distance, source) for source, distance in known.items())[: self.k]

    def output(self):
        return {"found": [(source, distance) for distance, source in self.nearest]}


@congest.protocol
def search(net, how: str = "", every: int = 9, k: int = 0, limit: float = 1e9):
    sources, room = net.graph.ids % every == 0, net.capacity(Explore.message)
    if how == "program":
        given = {"k": k} if k else {"limit": limit}
        rows = net.run(KNearest if k else Explore, is_source=sources, room=room, **given).found
    elif k:
        near, far = (array.tolist() for array in congest.k_nearest(net, sources, k))
        rows = [[pair for pair in zip(*row, strict=True) if pair[0] >= 0] for row in zip(near, far, strict=True)]
    else:
        found, rows = congest.explore(net, sources, np.full(net.graph.size, limit)), [[] for _ in sources]
        for vertex, *pair in sorted(
            zip(*(x.tolist() for x in (found.vertex, found.source, found.distance)), strict=True)
        ):
            rows[vertex].append(tuple(pair))
    return {"found": np.array([str(row) for row in rows], object)}


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"every": 2, "limit": 12.0}, {"k": 1}, {"k": 4, "every": 3}], ids=str)
@pytest.mark.parametrize(("graph", "bandwidth"), [("grid:7x9", 192), ("gnm:60,150", 80)])
def test_a_kernel_does_what_its_program_does(graph, bandwidth, options):
    graph = congest.load(graph, weights="uniform:1,9")
    kernel, program = (search(graph, how=how, bandwidth=bandwidth, log=True, **options) for how in ("", "program"))
    assert (kernel.found.tolist(), kernel.counts) == (program.found.tolist(), program.counts)
    assert kernel.log["fields"].tolist() == program.log["fields"].tolist()
