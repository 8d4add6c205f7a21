"""Hops from vertex 0, by flooding, written with the callbacks `start` and `receive`."""

import congest


class Flood(congest.Node):
    message = congest.Message(hops=congest.UInt(16))

    def start(self):
        self.hops = 0 if self.id == 0 else None
        if self.id == 0:
            self.broadcast(hops=1)

    def receive(self, inbox):
        if self.hops is None:
            self.hops = min(m.hops for m in inbox)
            self.broadcast(hops=self.hops + 1)

    def output(self):
        return {"hops": self.hops}
