"""A breadth-first tree, in which every vertex also counts its children."""

import congest


class BfsTree(congest.Node):
    root: congest.Vertex | None = None  # --root LABEL; by default the first vertex
    message = congest.Message(parent=congest.VertexId())
    vertex_outputs = ("parent",)

    def start(self):
        self.parent, self.depth, self.children = None, None, 0
        if self.id == (self.root or 0):
            self.join(self.id)

    def receive(self, inbox):
        self.children += sum(m.parent == self.id for m in inbox)
        if self.parent is None:
            self.join(inbox[0].sender)

    def join(self, parent):
        self.parent, self.depth = parent, self.round
        self.broadcast(parent=parent)

    def output(self):
        return {"parent": self.parent, "depth": self.depth, "children": self.children}
