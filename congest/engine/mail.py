"""What arrives at the end of a round, and the ways in which its receivers can read it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from congest.arrays import Array, run_starts
from congest.engine import delivery, ranked
from congest.engine.message import Layout
from congest.engine.posting import ROW_MASK
from congest.errors import ModelError
from congest.graph.graph import Graph

if TYPE_CHECKING:
    from congest.engine.network import Network

_EVERYONE = np.empty(0, bool)
_NO_LIMIT = np.empty(0)
# Pushing along an edge costs about this many times what pulling along one does.
_PUSH_COST = 3


class Scratch:
    """Arrays over the own vertices that the kernels reuse, so that a round costs nothing in n."""

    def __init__(self, graph: Graph) -> None:
        self.touched = np.empty(graph.size + 1, np.int64)
        self.offers = np.empty((graph.size, 2))
        self.marks = np.zeros(graph.size // 64 + 1, np.int64)
        self._size = graph.size

    @cached_property
    def best(self) -> Array:
        return np.full(self._size, -1, np.int32)

    @cached_property
    def ranked(self) -> Array:
        return np.full(self._size, ranked.NOTHING)

    @cached_property
    def everyone(self) -> Array:
        return np.ones(self._size, bool)


class Inbox:
    """Messages as parallel arrays: `vertex`, `sender`, `edge`, `length` and one for each field.

    A receiver's messages stand together, sorted by sender. Receivers come in no particular order.
    """

    def __init__(self, graph: Graph, layout: Layout, matrix: Array) -> None:
        self._graph, self._layout, self._matrix = graph, layout, matrix
        #: The own vertex that received each message.
        self.vertex: Array = matrix[-1]

    def __len__(self) -> int:
        return len(self.vertex)

    def __getattr__(self, name: str) -> Array:
        column = None if name.startswith("_") else self._layout.column.get(name)
        if column is None:
            raise AttributeError(f"the message has no field {name!r}.")
        values: Array = self._matrix[column]
        return values.view(np.float64) if self._layout.is_float[column] else values

    @property
    def sender(self) -> Array:
        """The id of each message's sender."""
        sender: Array = self._matrix[-2]
        return sender

    @cached_property
    def edge(self) -> Array:
        """The receiver's slot for the edge on which each message came."""
        return self._graph.edges_to(self.vertex, self.sender)

    @cached_property
    def length(self) -> Array:
        """The length of that edge."""
        return self._graph.lengths[self.edge]


class Mail:
    """One round's messages, as they have landed. Reading is local, so it is free and can be repeated.

    Where a method takes `listening`, a mask over the own vertices, the others ignore their messages.
    Those were sent, and are counted, all the same.
    """

    def __init__(
        self, net: "Network", layout: Layout, words: Array, routes: tuple[Array, ...], messages: int, pullable: bool
    ) -> None:
        self._net, self._graph, self._layout = net, net.graph, layout
        self._words, self._routes, self._messages, self._pullable = words, routes, messages, pullable

    def each(self, listening: Array | None = None) -> Inbox:
        """Every message."""
        words, scratch = self._words, self._net._scratch
        if (words[1:, -1] < words[:-1, -1]).any():
            words = words.take(np.argsort(words[:, -1], kind="stable"), axis=0)
        matrix, lengths = delivery.push_each(
            words, self._layout.spec, self._graph.size, self._mask(listening),
            scratch.best, scratch.touched, *self._routes,
        )  # fmt: skip
        inbox = Inbox(self._graph, self._layout, matrix)
        inbox.length = lengths
        return inbox

    def least(self, listening: Array | None = None) -> Inbox:
        """Each receiver's least message, field by field. Ties go to the smaller sender."""
        return self._best(listening, False)

    def greatest(self, listening: Array | None = None) -> Inbox:
        """Each receiver's greatest message, field by field. Ties go to the smaller sender."""
        return self._best(listening, True)

    def shortest(
        self, field: str, listening: Array | None = None, *, head_start: str | None = None, below: Array | None = None
    ) -> Inbox:
        """Each receiver adds the edge's length to a float field, and keeps the message where that is least.

        With `head_start`, another float field is subtracted before the comparison. Ties go as in
        `least`. With `below`, a receiver keeps only what is less than its own entry of that array.
        """
        graph, scratch = self._graph, self._net._scratch
        matrix = delivery.push_shortest(
            self._words, self._layout.spec, graph.size, self._mask(listening),
            self._float_column(field), -1 if head_start is None else self._float_column(head_start),
            _NO_LIMIT if below is None else self._per_vertex(below, "d"),
            scratch.best, scratch.touched, scratch.offers, *self._routes,
        )  # fmt: skip
        return Inbox(graph, self._layout, matrix)

    def total(self, listening: Array | None = None) -> Inbox:
        """Each receiver's sum of every field, added in the order of the senders. `sender` is the first."""
        every = self.each(listening)
        starts = run_starts(every.vertex)
        summed = Inbox(self._graph, self._layout, every._matrix.take(starts, axis=1))
        for name in self._layout.column:
            getattr(summed, name)[:] = np.add.reduceat(getattr(every, name), starts)
        return summed

    def by_edge(self, field: str, missing: float = -1) -> Array:
        """For each edge slot, a field of the message that came on it, or `missing`."""
        graph, kind = self._graph, np.float64 if self._layout.is_float[self._layout.column[field]] else np.int64
        if self._pullable:
            return delivery.along_edges(self._said(field, np.array(missing, kind)), graph._neighbor).view(kind)
        heard, inbox = np.full(graph.indptr[-1], missing, kind), self.each()
        if len(run_starts(inbox.edge)) < len(inbox):
            raise ModelError("by_edge needs at most one message on an edge. Use each().")
        heard[inbox.edge] = getattr(inbox, field)
        return heard

    def within(self, view: "Network") -> "Mail":
        """Those of a round's broadcasts that came along the edges of a subgraph of this network."""
        if view._parent() is not self._net or self._routes is not self._graph._routes:
            raise ModelError("within() takes a subgraph of the network on which the broadcast was made.")
        return Mail(view, self._layout, self._words, view.graph._routes, self._messages, self._pullable)

    def _remember(self, field: str, memory: Array) -> None:
        """Note a field of this round's broadcasts in an array over the own vertices and ghosts."""
        values = self._words[:, self._layout.column[field]].view(memory.dtype)
        memory[self._words[:, -1] & ROW_MASK] = values

    def _said(self, field: str, missing: Array) -> Array:
        """The bits of a field of each local vertex's one broadcast."""
        return delivery.by_sender(
            self._words, self._layout.column[field], len(self._graph._local_ids), missing.view(np.int64).item()
        )

    def _best(self, listening: Array | None, greatest: bool) -> Inbox:
        graph, scratch, mask = self._graph, self._net._scratch, self._mask(listening)
        words, spec, routes = self._words, self._layout.spec, self._routes
        grades, table = (
            ranked.grade(words, spec, greatest) if len(words) and len(spec) and graph.size else (words, words[:0])
        )
        if len(table) == 0:
            matrix = delivery.push_best(words, spec, graph.size, mask, greatest, scratch.best, scratch.touched, *routes)
            return Inbox(graph, self._layout, matrix)
        mask = mask if len(mask) else scratch.everyone
        graded = words, grades, table, mask, scratch.ranked, scratch.touched, routes[0], routes[1]
        # Weighing a pull takes a scan of the vertices, which only a heavy frontier can pay for.
        heavy = self._pullable and self._messages > graph.n // 2
        if heavy and ranked.listeners_edges(graph.indptr, mask) < _PUSH_COST * self._messages / graph._ranks.size:
            return Inbox(graph, self._layout, ranked.pull(*graded, graph._local_ids))
        return Inbox(graph, self._layout, ranked.push(*graded, *routes[3:5]))

    def _mask(self, listening: Array | None) -> Array:
        return _EVERYONE if listening is None else self._per_vertex(listening, "?")

    def _per_vertex(self, values: Array, code: str) -> Array:
        if values.dtype.char != code or values.shape != (self._graph.size,):
            raise ModelError(f"expected a {np.dtype(code)} array with an entry for each of this rank's vertices.")
        return values if values.flags.carray else values.copy()

    def _float_column(self, field: str) -> int:
        column = self._layout.column.get(field)
        if column is None or not self._layout.is_float[column]:
            raise ModelError(f"the message has no Float64 field {field!r}.")
        return column
