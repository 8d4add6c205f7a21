"""Randomised (Delta + 1)-colouring: try a free colour, and keep it if no neighbour tried the same."""

import congest


class Coloring(congest.Node):
    message = {"try": congest.Message(color=congest.VertexId()), "keep": congest.Message(color=congest.VertexId())}

    async def run(self):
        palette = set(range(self.degree + 1))
        while True:
            color = self.rng.choice(sorted(palette))
            self.broadcast("try", color=color)
            inbox = await self.next_round()
            if all(m.color != color for m in inbox):
                self.broadcast("keep", color=color)
                return {"color": color}
            palette -= {m.color for m in inbox if m.kind == "keep"}
