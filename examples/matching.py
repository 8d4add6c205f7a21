"""A maximal matching, after Israeli and Itai: by a coin, each vertex proposes to a free neighbour or listens."""

import congest


class Matching(congest.Node):
    message = {"propose": congest.Message(), "accept": congest.Message(), "taken": congest.Message()}

    async def run(self):
        self.mate, self.free = None, set(self.neighbors)
        while self.free and self.mate is None:
            is_proposing = self.rng.random() < 0.5
            if is_proposing:
                self.send(self.rng.choice(sorted(self.free)), "propose")
            if (suitors := await self.hear("propose")) and not is_proposing:
                self.mate = self.rng.choice(suitors)
                self.send(self.mate, "accept")
            elif self.free and (accepted := await self.hear("accept")):
                self.mate = accepted[0]
        for neighbor in self.free - {self.mate}:
            self.send(neighbor, "taken")

    async def hear(self, kind):
        """Wait a round, and return the neighbours that send one kind of message."""
        inbox = await self.next_round()
        self.free -= {m.sender for m in inbox if m.kind == "taken"}
        return [m.sender for m in inbox if m.kind == kind]

    def output_edges(self):
        return [self.mate]
