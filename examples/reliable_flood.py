"""Hops from vertex 0, by a flood that survives loss and delay: a vertex repeats its offer until it is acknowledged."""

import congest


class ReliableFlood(congest.Node, until_quiet=True):
    #: A crashed neighbour never answers, so a vertex has to give up some time.
    tries: int = 100
    message = {"offer": congest.Message(hops=congest.VertexId()), "ack": congest.Message(hops=congest.VertexId())}

    async def run(self):
        self.hops, self.unanswered, self.left, self.again = None, [], 0, 0
        if self.id == 0:
            self.improve(0)
        while True:
            if self.unanswered and self.left and self.round >= self.again:
                self.offer()
            self.answer(await self.next_mail(until=self.again if self.again > self.round else None))

    def answer(self, inbox):
        offers = [m for m in inbox if m.kind == "offer"]
        if offers and (self.hops is None or min(m.hops for m in offers) + 1 < self.hops):
            self.improve(min(m.hops for m in offers) + 1)
        # A neighbour is answered once a round, however many of its offers come at once.
        for sender, hops in {m.sender: m.hops for m in offers}.items():
            self.send(sender, "ack", hops=hops)
        answered = {m.sender for m in inbox if m.kind == "offer" and m.hops <= self.hops + 1}
        answered |= {m.sender for m in inbox if m.kind == "ack" and m.hops == self.hops}
        self.unanswered = [v for v in self.unanswered if v not in answered]

    def improve(self, hops):
        self.hops, self.unanswered, self.left, self.again = hops, list(self.neighbors), self.tries, self.round

    def offer(self):
        for v in self.unanswered:
            self.send(v, "offer", hops=self.hops)
        self.left, self.again = self.left - 1, self.round + 2

    def output(self):
        return {"hops": self.hops}
