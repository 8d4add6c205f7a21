"""Cole and Vishkin's colouring with three colours, of a path or a cycle whose ids run in order along it."""

import congest


def smaller_color(own, parent):
    """The lowest bit in which two colours differ: its place, and then the own value there."""
    place = ((own ^ parent) & -(own ^ parent)).bit_length() - 1
    return 2 * place + (own >> place & 1)


class ColeVishkin(congest.Node):
    message = congest.Message(color=congest.VertexId())

    async def run(self):
        parent, color, colors = (self.id + 1) % self.n, self.id, self.n
        # Each step takes the colours from c to 2 ceil(log2 c), so after log* n steps there are six.
        while colors > 6:
            around = await self.exchange(color)
            color, colors = smaller_color(color, around.get(parent, color ^ 1)), 2 * (colors - 1).bit_length()
        for spare in (5, 4, 3):
            around = await self.exchange(color)
            if color == spare:
                color = min({0, 1, 2} - set(around.values()))
        return {"color": color}

    async def exchange(self, color):
        self.broadcast(color=color)
        return {m.sender: m.color for m in await self.next_round()}
