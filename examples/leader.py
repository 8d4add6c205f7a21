"""Leader election: each component floods its largest id."""

import congest


class Leader(congest.Node, until_quiet=True):
    message = congest.Message(candidate=congest.VertexId())
    vertex_outputs = ("leader",)
    candidate: congest.Vertex

    async def run(self):
        self.leader = self.id
        self.broadcast(candidate=self.id)
        while True:
            best = max(m.candidate for m in await self.next_mail())
            if best > self.leader:
                self.leader = best
                self.broadcast(candidate=best)

    def output(self):
        return {"leader": self.leader}
