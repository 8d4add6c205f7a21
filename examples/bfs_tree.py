"""A breadth-first tree, in which every vertex also counts its children.

A vertex tells everyone who its parent is, so this also runs under --model broadcast.
"""

import congest


class BfsTree(congest.Node, until_quiet=True):
    root: congest.Vertex | None = None  # --root LABEL; by default the first vertex
    message = congest.Message(parent=congest.VertexId())
    vertex_outputs = ("parent",)

    async def run(self):
        self.parent, self.depth, self.children = None, None, 0
        if self.id == (self.root or 0):
            self.parent = self.id
        else:
            self.parent = (await self.next_mail())[0].sender
        self.depth = self.round
        self.broadcast(parent=self.parent)
        while True:
            self.children += sum(m.parent == self.id for m in await self.next_mail())

    def output(self):
        return {"parent": self.parent, "depth": self.depth, "children": self.children}
