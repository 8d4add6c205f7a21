"""Echo: a wave goes out from the root and returns, so the root learns that all have been reached, and how many."""

import congest


class Echo(congest.Node):
    root: congest.Vertex = None  # --root LABEL; by default the first vertex
    message = {"wave": congest.Message(), "echo": congest.Message(size=congest.UInt(32))}
    vertex_outputs = ("parent",)

    def start(self):
        self.parent, self.size, self.done = None, 1, None
        self.waiting = self.degree
        if self.id == (self.root or 0):
            self.parent = self.id
            self.broadcast("wave")
            self.finish_if_all_answered()

    def receive(self, inbox):
        if self.parent is None:
            self.parent = inbox[0].sender
            for neighbor in self.neighbors:
                if neighbor != self.parent:
                    self.send(neighbor, "wave")
        self.waiting -= len(inbox)
        self.size += sum(m.size for m in inbox if m.kind == "echo")
        self.finish_if_all_answered()

    def finish_if_all_answered(self):
        if self.waiting == 0:
            if self.parent != self.id:
                self.send(self.parent, "echo", size=self.size)
            self.done = self.round
            self.halt()

    def output(self):
        return {"parent": self.parent, "size": self.size, "done": self.done}
