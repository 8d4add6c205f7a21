"""A maximal matching, after Israeli and Itai: by a coin, each vertex proposes to a free neighbour or listens."""

import congest


class Matching(congest.Node):
    message = {"propose": congest.Message(), "accept": congest.Message(), "taken": congest.Message()}

    def start(self):
        self.mate, self.proposing = None, False
        self.free = set(self.neighbors)
        self.wake_at(1)

    def receive(self, inbox):
        for m in inbox:
            if m.kind == "taken":
                self.free.discard(m.sender)
            elif m.kind == "accept":
                self.mate = m.sender
        suitors = [m.sender for m in inbox if m.kind == "propose"]
        if suitors and not self.proposing:
            self.mate = self.rng.choice(suitors)
            self.send(self.mate, "accept")
        if self.mate is not None or not self.free:
            for neighbor in self.free - {self.mate}:
                self.send(neighbor, "taken")
            self.halt()
            return
        if self.round % 2 == 1:
            self.proposing = self.rng.random() < 0.5
            if self.proposing:
                self.send(self.rng.choice(sorted(self.free)), "propose")
        self.wake_at(self.round + 1)

    def output_edges(self):
        return [self.mate]
