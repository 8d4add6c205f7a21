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
    # What has these names holds ids, which a replay shows as labels.
    fragment: congest.Vertex
    low: congest.Vertex
    high: congest.Vertex
    tree: set[congest.Vertex]

    async def run(self):
        self.tree, fragment, window = set(), self.id, self.n + 1
        while lightest := await self.find_lightest(fragment, self.round + window):
            await self.cross(lightest, self.round + window)
            fragment = await self.agree_on_name(fragment, self.round + window)

    async def find_lightest(self, fragment, end):
        self.broadcast("hello", fragment=fragment)
        edges = [self.edge_to(m.sender) for m in await self.next_round() if m.fragment != fragment]
        lightest = None
        while self.round < end:
            if edges and (lightest is None or min(edges) < lightest):
                lightest = weight, low, high = min(edges)
                self.tell_tree("lightest", weight=weight, low=low, high=high)
            edges = [(m.weight, m.low, m.high) for m in await self.next_mail(until=end)]
        return lightest

    async def cross(self, edge, end):
        _, low, high = edge
        if self.id in (low, high):
            other = high if self.id == low else low
            self.tree.add(other)
            self.send(other, "connect")
        self.tree.update(m.sender for m in await self.next_round())
        await self.sleep_until(end)

    async def agree_on_name(self, name, end):
        self.tell_tree("rename", fragment=name)
        while self.round < end:
            least = min((m.fragment for m in await self.next_mail(until=end)), default=name)
            if least < name:
                name = least
                self.tell_tree("rename", fragment=name)
        return name

    def tell_tree(self, kind, **fields):
        for neighbor in self.tree:
            self.send(neighbor, kind, **fields)

    def edge_to(self, neighbor):
        return self.length(neighbor), min(self.id, neighbor), max(self.id, neighbor)

    def output_edges(self):
        return self.tree
