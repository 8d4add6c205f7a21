"""A rooted forest, numbered in preorder and cut into small subtrees."""

import numpy as np

from algorithms.arrays import Int64s, Words
from congest import Array, Message, Network, Node, PerVertex, VertexId, compiled, nearest

PLACE = Message(order=VertexId(), piece=VertexId())


class Cut(Node, compiled=True):
    """Sizes climb the tree, and numbers come down. A vertex keeps its smallest children's pieces, as long as they fit.

    A piece is named by its root's number.
    """

    parent: PerVertex[int]
    limit: int = 1
    message = {"size": Message(below=VertexId(), joined=VertexId()), "place": PLACE}

    async def run(self) -> dict[str, int]:
        is_root = self.parent == self.id
        children: list[tuple[int, int, int]] = []
        while len(children) < self.degree - (not is_root):
            for m in await self.next_mail():
                children.append((m.joined + 1, m.sender, m.below + 1))
        children.sort()
        below = joined = kept = 0
        for part, _, size in children:
            below += size
            if joined + part < self.limit:
                joined += part
                kept += 1

        order = piece = 0
        if not is_root:
            self.send(self.parent, "size", below=below, joined=joined)
            (place,) = await self.next_mail()
            order, piece = place.order, place.piece
        first = order + 1
        for i, (_, child, size) in enumerate(children):
            self.send(child, "place", order=first, piece=piece if i < kept else first)
            first += size
        return {"order": order, "last": order + below, "piece": piece}


class Pieces:
    """This says what each own vertex knows of a forest that has been cut, and of its neighbours' places in it."""

    def __init__(self, net: Network, edges: Array, is_root: Array, limit: int) -> None:
        graph = net.graph
        forest = net.subgraph(edges, lengths=1)
        parent = nearest(forest, is_root).parent
        found = forest.run(Cut, parent=parent, limit=limit)
        self.order, self.piece = found.order, found.piece
        mail = net.broadcast(np.arange(graph.size), PLACE, order=self.order, piece=self.piece)
        #: For each edge slot, the number and the piece at its far end.
        self.far_order, self.far_piece = mail.by_edge("order"), mail.by_edge("piece")
        #: For each own vertex, the slot that leads to its parent, or -1.
        self.upward = graph.edges_to(np.arange(graph.size), parent)
        (down,) = (edges & (self.far_order > self.order[graph.tail])).nonzero()
        down = down[np.lexsort((self.far_order[down], graph.tail[down]))]
        starts = np.searchsorted(graph.tail[down], np.arange(graph.size + 1))
        self._vertices = np.column_stack([self.order, found.last, self.upward, starts[:-1], starts[1:]])
        self._children = np.column_stack([self.far_order[down], down])

    def towards(self, vertices: Array, order: Array) -> Array:
        """Return the slot on which each vertex forwards to a number of its tree, or -1 if that is its own."""
        return _towards(vertices.astype(np.int64), order.astype(np.int64), self._vertices, self._children)


@compiled
def _towards(vertices: Int64s, targets: Int64s, known: Words, children: Words) -> Int64s:
    slots = np.empty(len(vertices), np.int64)
    for i in range(len(vertices)):
        order, last, upward, low, high = known[vertices[i]]
        if order < targets[i] <= last:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if children[middle, 0] <= targets[i] else (low, middle)
            slots[i] = children[low, 1]
        else:
            slots[i] = -1 if order == targets[i] else upward
    return slots
