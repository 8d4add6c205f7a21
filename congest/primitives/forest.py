"""A rooted forest offers convergecast and broadcast."""

from functools import cached_property

import numpy as np

from congest.engine.message import Field, Message
from congest.engine.network import BIT, Network
from congest.engine.reliability import primitive
from congest.kernels.arrays import Array, ranges, run_starts
from congest.primitives.nearest import Trees


class Forest:
    """In these trees, parents know their children. Telling them takes one round."""

    def __init__(self, net: Network, trees: Trees) -> None:
        self.net = net
        self._trees = trees
        self._has_parent = (trees.parent >= 0) & (trees.parent != net.graph.ids)
        with primitive(net, "Forest"):
            #: The children's messages, of which those to one parent stand together.
            self._told = net.send_to(self._has_parent, trees.parent[self._has_parent], BIT).each()
        self._children = np.bincount(self._told.vertex, minlength=net.graph.size)

    @cached_property
    def edges(self) -> Array:
        """This is a mask of the forest's edges, at both of their ends."""
        edges = self._trees.parent_edges(self.net)
        edges[self._told.edge] = True
        return edges

    @cached_property
    def _first_child(self) -> Array:
        first = np.zeros(self.net.graph.size, np.int64)
        starts = run_starts(self._told.vertex)
        first[self._told.vertex[starts]] = starts
        return first

    def child_edges(self, vertices: Array) -> Array:
        """Give the slots that lead from some vertices to their children."""
        return self._told.edge[ranges(self._first_child[vertices], self._children[vertices])]

    def convergecast(self, values: Array, field: Field, combine: np.ufunc = np.add) -> Array:
        """Combine the values of each vertex's subtree. It takes as many rounds as the depth."""
        net = self.net
        message = Message(value=field)
        values = values.copy()
        # A root waits for one more, and so never sends.
        waiting = (self._children + ~self._has_parent).astype(np.int32)
        ready = np.flatnonzero(waiting == 0)
        with primitive(net, "Forest"):
            for _ in net.rounds():
                reports = net.send_to(ready, self._trees.parent[ready], message, value=values[ready]).each()
                combine.at(values, reports.vertex, reports.value)
                np.subtract.at(waiting, reports.vertex, np.int32(1))
                heard = reports.vertex[run_starts(reports.vertex)]
                ready = heard[waiting[heard] == 0]
        return values

    def broadcast(self, values: Array, field: Field, depth: int | None = None) -> Array:
        """Give each vertex the value of its root. A `depth` that all vertices know saves a global op."""
        net = self.net
        message = Message(value=field)
        values = values.copy()
        informed = np.flatnonzero(~self._has_parent)
        with primitive(net, "Forest"):
            for _ in net.rounds(depth):
                counts = self._children[informed]
                children = self._told.sender[ranges(self._first_child[informed], counts)]
                senders = informed.repeat(counts)
                news = net.send_to(senders, children, message, value=values[senders]).least()
                informed = news.vertex
                values[informed] = news.value
        return values
