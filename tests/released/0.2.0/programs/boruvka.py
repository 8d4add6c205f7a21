"""Boruvka's minimum spanning forest. In each phase every fragment joins another by its lightest outgoing edge.

A phase has three windows of n + 1 rounds, which is enough for any fragment: find that edge, cross it, agree on a name.
"""

import congest

EDGE = congest.Message(weight=congest.Float64(), low=congest.VertexId(), high=congest.VertexId())


class Boruvka(congest.Node):
    message = {
        "hello": congest.Message(fragment=congest.VertexId()),
        "lightest": EDGE,
        "connect": congest.Message(),
        "rename": congest.Message(fragment=congest.VertexId()),
    }

    def start(self):
        self.fragment, self.tree, self.window = self.id, set(), self.n + 1
        self.begin_phase()

    def begin_phase(self):
        self.best = None
        self.broadcast("hello", fragment=self.fragment)
        self.set_alarm()

    def set_alarm(self):
        self.wake_at(self.round + self.window)

    def tell_tree(self, kind, **fields):
        for neighbor in self.tree:
            self.send(neighbor, kind, **fields)

    def edge_to(self, neighbor):
        return self.length(neighbor), min(self.id, neighbor), max(self.id, neighbor)

    def receive(self, inbox):
        edges = [self.edge_to(m.sender) for m in inbox if m.kind == "hello" and m.fragment != self.fragment]
        edges += [(m.weight, m.low, m.high) for m in inbox if m.kind == "lightest"]
        if edges and (self.best is None or min(edges) < self.best):
            self.best = weight, low, high = min(edges)
            self.tell_tree("lightest", weight=weight, low=low, high=high)
        self.tree.update(m.sender for m in inbox if m.kind == "connect")
        name = min((m.fragment for m in inbox if m.kind == "rename"), default=self.fragment)
        if name < self.fragment:
            self.fragment = name
            self.tell_tree("rename", fragment=name)
        if self.round % self.window == 0:
            self.next_window(self.round // self.window % 3)

    def next_window(self, window):
        if window == 0:
            self.begin_phase()
        elif self.best is None:
            self.halt()
        else:
            self.set_alarm()
            if window == 2:
                self.tell_tree("rename", fragment=self.fragment)
            elif self.id in self.best[1:]:
                other = sum(self.best[1:]) - self.id
                self.tree.add(other)
                self.send(other, "connect")

    def output_edges(self):
        return self.tree
