"""Randomised (Delta + 1)-colouring: try a free colour, and keep it if no neighbour tried the same."""

import congest


class Coloring(congest.Node):
    message = {"try": congest.Message(color=congest.VertexId()), "keep": congest.Message(color=congest.VertexId())}

    def start(self):
        self.palette = set(range(self.degree + 1))
        self.attempt()

    def attempt(self):
        self.color = self.rng.choice(sorted(self.palette))
        self.broadcast("try", color=self.color)
        self.wake_at(self.round + 1)

    def receive(self, inbox):
        self.palette -= {m.color for m in inbox if m.kind == "keep"}
        if any(m.color == self.color for m in inbox):
            self.attempt()
        else:
            self.broadcast("keep", color=self.color)
            self.halt()

    def output(self):
        return {"color": self.color}
