"""A rooted forest offers convergecast and broadcast."""

import numpy as np

from congest.engine.message import Field, Message
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.graph.rows import tails_of
from congest.kernels.arrays import Array, distinct, offsets_of, ranges
from congest.primitives.nearest import Trees


class Forest:
    """In these trees, parents know their children. Telling them takes one round."""

    def __init__(self, net: Network, trees: Trees) -> None:
        self.net = net
        upward = trees.parent_edges(net)
        #: For each own vertex, the slot that leads to its parent, or -1.
        self.parent_edge = np.full(net.graph.size, -1)
        (slots,) = upward.nonzero()
        self.parent_edge[tails_of(net.graph.indptr, slots)] = slots
        with primitive(net, "Forest"):
            downward = net.signal(upward)
        #: A mask of the forest's edges, at both of their ends.
        self.edges = upward | downward
        self._downward = np.flatnonzero(downward)
        self._children = np.bincount(tails_of(net.graph.indptr, self._downward), minlength=net.graph.size)
        self._first_child = offsets_of(self._children)

    def child_edges(self, vertices: Array) -> Array:
        """Give the slots that lead from some vertices to their children."""
        return self._downward[ranges(self._first_child[vertices], self._children[vertices])]

    def convergecast(self, values: Array, field: Field, combine: np.ufunc = np.add) -> Array:
        """Combine the values of each vertex's subtree. It takes as many rounds as the depth."""
        net = self.net
        message = Message(value=field)
        values = values.copy()
        waiting = self._children.copy()
        ready = np.flatnonzero(waiting == 0)
        with primitive(net, "Forest"):
            for _ in net.rounds():
                ready = ready[self.parent_edge[ready] >= 0]
                reports = net.send(self.parent_edge[ready], message, value=values[ready]).each()
                combine.at(values, reports.vertex, reports.value)
                np.subtract.at(waiting, reports.vertex, 1)
                ready = distinct(reports.vertex[waiting[reports.vertex] == 0])
        return values

    def broadcast(self, values: Array, field: Field, depth: int | None = None) -> Array:
        """Give each vertex the value of its root. A `depth` that all vertices know saves a global op."""
        net = self.net
        message = Message(value=field)
        values = values.copy()
        informed = np.flatnonzero(self.parent_edge < 0)
        with primitive(net, "Forest"):
            for _ in net.rounds(depth):
                slots = self.child_edges(informed)
                news = net.send(slots, message, value=values[informed].repeat(self._children[informed])).least()
                informed = news.vertex
                values[informed] = news.value
        return values
