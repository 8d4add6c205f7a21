"""Connected components for --model clique, in O(log n) rounds whatever the diameter.

In each phase the vertices tell their neighbours their label, tell vertex 0 of one edge that leaves their class, and
hear from it what the classes have merged to.
"""

import congest


class CliqueComponents(congest.Node):
    message = {kind: congest.Message(label=congest.VertexId()) for kind in ("mine", "seen", "merged")}
    vertex_outputs = ("component",)

    def start(self):
        self.label = self.id
        self.leader = list(range(self.n)) if self.id == 0 else []
        self.announce()

    def announce(self):
        self.broadcast("mine", label=self.label)
        self.wake_at(self.round + 1)

    def receive(self, inbox):
        if self.round % 3 == 1:
            self.seen = next((m.label for m in inbox if m.label != self.label), self.label)
            if self.id == 0:
                self.wake_at(self.round + 1)
            elif self.seen != self.label:
                self.send(0, "seen", label=self.seen)
        elif self.round % 3 == 2:
            if inbox or self.seen != self.label:
                self.merge([(0, self.seen)] + [(m.sender, m.label) for m in inbox])
        else:
            self.label = inbox[0].label if inbox else 0
            self.announce()

    def merge(self, pairs):
        for u, v in pairs:
            u, v = self.find(u), self.find(v)
            self.leader[max(u, v)] = min(u, v)
        for v in range(1, self.n):
            self.send(v, "merged", label=self.find(v))
        self.wake_at(self.round + 1)

    def find(self, v):
        while self.leader[v] != v:
            self.leader[v] = self.leader[self.leader[v]]
            v = self.leader[v]
        return v

    def output(self):
        return {"component": self.label}
