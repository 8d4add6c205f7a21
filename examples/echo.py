"""Echo: a wave goes out from the root and returns, so the root learns that all have been reached, and how many."""

import congest


class Echo(congest.Node):
    root: congest.Vertex | None = None  # --root LABEL; by default the first vertex
    message = {"wave": congest.Message(), "echo": congest.Message(size=congest.UInt(32))}
    vertex_outputs = ("parent",)

    async def run(self):
        is_root = self.id == (self.root or 0)
        heard = [] if is_root else await self.next_mail()
        parent = self.id if is_root else heard[0].sender
        for neighbor in self.neighbors:
            if neighbor != parent:
                self.send(neighbor, "wave")
        while len(heard) < self.degree:
            heard += await self.next_mail()
        size = 1 + sum(m.size for m in heard if m.kind == "echo")
        if not is_root:
            self.send(parent, "echo", size=size)
        return {"parent": parent, "size": size, "done": self.round}
