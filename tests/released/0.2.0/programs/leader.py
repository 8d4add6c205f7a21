"""Leader election: each component floods its largest id."""

import congest


class Leader(congest.Node):
    message = congest.Message(candidate=congest.VertexId())
    vertex_outputs = ("leader",)

    def start(self):
        self.leader = self.id
        self.broadcast(candidate=self.id)

    def receive(self, inbox):
        best = max(m.candidate for m in inbox)
        if best > self.leader:
            self.leader = best
            self.broadcast(candidate=best)

    def output(self):
        return {"leader": self.leader}
