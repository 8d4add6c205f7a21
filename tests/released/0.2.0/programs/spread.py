import congest


class Spread(congest.Node):
    seeded: congest.PerVertex[bool]
    message = {"offer": congest.Message(hops=congest.UInt(16)), "accept": congest.Message()}

    def start(self):
        self.hops, self.parent, self.children = None, None, 0
        if self.seeded:
            self.join(0)

    def receive(self, inbox):
        for m in inbox:
            if m.kind == "accept":
                self.children += 1
            elif self.hops is None:
                self.parent = m.sender
                self.send(m.sender, "accept")
                self.join(m.hops)
        if self.hops is not None and self.round == self.hops + 2:
            self.halt()

    def join(self, hops):
        self.hops = hops
        self.broadcast("offer", hops=hops + 1)
        self.wake_at(hops + 2)

    def output(self):
        return {"hops": self.hops, "children": self.children}


class SpreadForest(Spread):
    def output_edges(self):
        return [self.parent]


@congest.protocol
def from_hubs(net, least: int = 3):
    spread = net.run(Spread, seeded=net.graph.degree >= least)
    return {"hops": spread.hops}
