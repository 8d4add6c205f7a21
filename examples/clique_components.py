"""Connected components for --model clique, in O(log n) rounds whatever the diameter.

In each phase the vertices tell their neighbours their label, tell vertex 0 of one edge that leaves their class, and
hear from it what the classes have merged to.
"""

import congest


class CliqueComponents(congest.Node):
    message = {kind: congest.Message(label=congest.VertexId()) for kind in ("mine", "seen", "merged")}
    vertex_outputs = ("component",)

    async def run(self):
        label = self.id
        self.leader = list(range(self.n)) if self.id == 0 else []
        while True:
            self.broadcast("mine", label=label)
            seen = next((m.label for m in await self.next_round() if m.label != label), label)
            if seen != label and self.id != 0:
                self.send(0, "seen", label=seen)
            pairs = [(m.sender, m.label) for m in await self.next_round()]
            if self.id == 0:
                if not pairs and seen == label:
                    return {"component": label}
                self.merge([(0, seen), *pairs])
            merged = await self.next_round()
            if self.id != 0:
                if not merged:
                    return {"component": label}
                label = merged[0].label

    def merge(self, pairs):
        for u, v in pairs:
            u, v = self.find(u), self.find(v)
            self.leader[max(u, v)] = min(u, v)
        for v in range(1, self.n):
            self.send(v, "merged", label=self.find(v))

    def find(self, v):
        while self.leader[v] != v:
            self.leader[v] = self.leader[self.leader[v]]
            v = self.leader[v]
        return v
