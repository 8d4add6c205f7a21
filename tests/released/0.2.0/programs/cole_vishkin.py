"""Cole and Vishkin's colouring with three colours, of a path or a cycle whose ids run in order along it."""

import congest


def smaller_color(own, parent):
    """The lowest bit in which two colours differ: its place, and then the own value there."""
    place = ((own ^ parent) & -(own ^ parent)).bit_length() - 1
    return 2 * place + (own >> place & 1)


class ColeVishkin(congest.Node):
    message = congest.Message(color=congest.VertexId())

    def start(self):
        successor = (self.id + 1) % self.n
        self.parent = successor if successor in self.neighbors else None
        self.color = self.id
        # Each step takes the colours from c to 2 ceil(log2 c), so after log* n steps there are six.
        self.steps, colors = 0, self.n
        while colors > 6:
            self.steps, colors = self.steps + 1, 2 * (colors - 1).bit_length()
        self.broadcast(color=self.color)

    def receive(self, inbox):
        colors = {m.sender: m.color for m in inbox}
        if self.round <= self.steps:
            self.color = smaller_color(self.color, colors.get(self.parent, self.color ^ 1))
        elif self.color == 6 - (self.round - self.steps):
            self.color = min({0, 1, 2} - set(colors.values()))
        if self.round < self.steps + 3:
            self.broadcast(color=self.color)

    def output(self):
        return {"color": self.color}
