"""A BFS tree for --model broadcast. A vertex cannot tell its parent alone, so it tells everyone who its parent is."""

import congest


class BroadcastTree(congest.Node):
    message = congest.Message(parent=congest.VertexId())
    vertex_outputs = ("parent",)

    def start(self):
        self.parent, self.children = None, 0
        if self.id == 0:
            self.join(0)

    def receive(self, inbox):
        self.children += sum(m.parent == self.id for m in inbox)
        if self.parent is None:
            self.join(inbox[0].sender)

    def join(self, parent):
        self.parent = parent
        self.broadcast(parent=parent)

    def output(self):
        return {"parent": self.parent, "children": self.children}
