"""Luby's maximal independent set: in odd rounds the undecided compare draws, and in even ones the winners say so."""

import congest


class Luby(congest.Node):
    message = congest.Message(draw=congest.UInt(32))

    def start(self):
        self.member = None
        self.compete()

    def compete(self):
        self.draw = self.rng.getrandbits(32)
        self.broadcast(draw=self.draw)
        self.wake_at(self.round + 1)

    def receive(self, inbox):
        if self.member is not None:
            return
        if self.round % 2 == 0:
            if inbox:
                self.member = False
            else:
                self.compete()
        elif all((self.draw, self.id) < (m.draw, m.sender) for m in inbox):
            self.member = True
            self.broadcast(draw=0)
        else:
            self.wake_at(self.round + 1)

    def output(self):
        return {"member": self.member}
