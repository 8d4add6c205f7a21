# node_flood.py
import congest


class Flood(congest.Node):
    source: congest.Vertex = 0
    message = congest.Message(hops=congest.UInt(16))

    def start(self):
        self.hops = -1
        if self.id == self.source:
            self.reach(0)

    def receive(self, inbox):
        if self.hops < 0:
            self.reach(min(m.hops for m in inbox))

    def reach(self, hops):
        self.hops = hops
        self.broadcast(hops=hops + 1)

    def output(self):
        return {"hops": self.hops}
