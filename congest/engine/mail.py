"""What arrives at the end of a round, and the ways in which its receivers can read it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from congest.engine import delivery, ranked
from congest.engine.message import Layout
from congest.engine.posting import ROW_MASK
from congest.errors import ModelError
from congest.graph.graph import Graph
from congest.graph.rows import Routes, Rows
from congest.kernels.arrays import Array, run_starts

_EVERYONE = np.empty(0, bool)
_NO_LIMIT = np.empty(0)
_NO_GHOSTS = Rows(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))
# Pushing along an edge costs about this many times what pulling along one does.
_PUSH_COST = 3


class Scratch:
    """Arrays over the own vertices that the kernels reuse, so that a round costs nothing in n."""

    def __init__(self, size: int) -> None:
        self.touched, self.offers = np.empty(size + 1, np.int64), np.empty((size, 2))
        self.marks, self._size = np.zeros(size // 64 + 1, np.int64), size

    @cached_property
    def best(self) -> Array:
        return np.full(self._size, -1, np.int32)

    @cached_property
    def ranked(self) -> Array:
        return np.full(self._size, ranked.NOTHING)

    @cached_property
    def everyone(self) -> Array:
        return np.ones(self._size, bool)


class Landed(NamedTuple):
    """A round's messages, a row each, and the routes along which they travel."""

    words: Array
    routes: Routes
    #: For broadcasts: how many messages they make in all, and whether no vertex sent two.
    messages: int = 0
    pullable: bool = False


def unicasts(graph: Graph, words: Array, receivers: Array, from_anywhere: bool) -> Landed:
    """Messages for one own vertex each, whose last word is the sender's id << 32. In the clique they need no edge."""
    lengths = np.empty(0)
    if graph.weighted or from_anywhere:
        lengths = _lengths_of(graph, graph.edges_to(receivers, words[:, -1] >> 32))
    # Each message travels along a row of its own, which holds its receiver alone.
    own_rows = np.arange(len(words) + 1)
    words[:, -1] |= own_rows[:-1]
    return Landed(words, Routes(Rows(own_rows, receivers.astype(np.int32), lengths), _NO_GHOSTS))


def _lengths_of(graph: Graph, slots: Array) -> Array:
    """The slot -1, which stands for no edge, is infinitely long."""
    lengths = np.full(len(slots), np.inf)
    lengths[slots >= 0] = graph.lengths[slots[slots >= 0]]
    return lengths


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
        """The receiver's slot for the edge on which each message came. In the clique, -1 if there is none."""
        return self._graph.edges_to(self.vertex, self.sender)

    @cached_property
    def length(self) -> Array:
        """The length of that edge."""
        return _lengths_of(self._graph, self.edge)


class Mail:
    """One round's messages, as they have landed. Reading is local, so it is free and can be repeated.

    Where a method takes `listening`, a mask over the own vertices, the others ignore their messages.
    Those were sent, and are counted, all the same.
    """

    def __init__(self, graph: Graph, scratch: Scratch, layout: Layout, landed: Landed) -> None:
        self._graph, self._scratch, self._layout, self.landed = graph, scratch, layout, landed
        self._words, self._routes, self._messages, self._pullable = landed

    def each(self, listening: Array | None = None) -> Inbox:
        """Every message."""
        matrix, lengths = self._every(listening)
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
        columns = self._float_column(field), -1 if head_start is None else self._float_column(head_start)
        limits = _NO_LIMIT if below is None else self._per_vertex(below, "d")
        race = delivery.Race(*columns, limits, self._scratch.offers)
        return Inbox(self._graph, self._layout, delivery.push_shortest(self._reading(listening), race, self._routes))

    def total(self, listening: Array | None = None) -> Inbox:
        """Each receiver's sum of every field, added in the order of the senders. `sender` is the first."""
        matrix, _ = self._every(listening)
        every, starts = Inbox(self._graph, self._layout, matrix), run_starts(matrix[-1])
        summed = Inbox(self._graph, self._layout, matrix.take(starts, axis=1))
        for name in self._layout.column:
            getattr(summed, name)[:] = np.add.reduceat(getattr(every, name), starts)
        return summed

    def by_edge(self, field: str, missing: float = -1) -> Array:
        """For each edge slot, a field of the message that came on it, or `missing`."""
        graph, kind = self._graph, np.float64 if self._layout.is_float[self._layout.column[field]] else np.int64
        if self._pullable:
            said = self.by_sender(field, np.full(len(graph.placement.ids), missing, kind))
            return delivery.along_edges(said.view(np.int64), graph.rows.neighbor).view(kind)
        heard, inbox = np.full(graph.indptr[-1], missing, kind), self.each()
        (on_edges,) = (inbox.edge >= 0).nonzero()
        if len(run_starts(inbox.edge[on_edges])) < len(on_edges):
            raise ModelError("by_edge needs at most one message on an edge. Use each().")
        heard[inbox.edge[on_edges]] = getattr(inbox, field)[on_edges]
        return heard

    def within(self, view: Any) -> "Mail":
        """Those of a round's messages that came along the edges of a subgraph of this network."""
        if not (hasattr(view, "is_view_of") and view.is_view_of(self._graph)):
            raise ModelError("within() takes a subgraph of the network on which the round was run.")
        if self._are_broadcasts:
            return Mail(view.graph, self._scratch, self._layout, self.landed._replace(routes=view.graph.routes))
        receivers = self._routes[0].neighbor.astype(np.int64)
        kept = view.graph.edges_to(receivers, self._words[:, -1] >> 32) >= 0
        words = self._words[kept]
        words[:, -1] &= ~ROW_MASK
        return Mail(view.graph, self._scratch, self._layout, unicasts(view.graph, words, receivers[kept], False))

    def by_sender(self, field: str, said: Array) -> Array:
        """Note a field of each broadcast in an array over the own vertices and the ghosts, and return that."""
        placement, column = self._graph.placement, self._layout.column[field]
        if said.shape != placement.ids.shape or said.itemsize != 8:
            raise ModelError("by_sender takes a 64-bit array with an entry for each own vertex and each ghost.")
        if self._are_broadcasts:
            delivery.by_sender(self._words, column, said.view(np.int64))
        else:
            senders = placement.local(self._words[:, -1] >> 32)
            said.view(np.int64)[senders[senders >= 0]] = self._words[senders >= 0, column]
        return said

    @property
    def _are_broadcasts(self) -> bool:
        """Whether a row stands for all of a sender's edges. Under faults, even a broadcast lands as unicasts."""
        return self._routes is self._graph.routes

    def _reading(self, listening: Array | None, words: Array | None = None) -> delivery.Reading:
        words = self._words if words is None else words
        return delivery.Reading(
            words, self._layout.spec, self._mask(listening), self._scratch.best, self._scratch.touched
        )

    def _every(self, listening: Array | None) -> tuple[Array, Array]:
        words = self._words
        if (words[1:, -1] < words[:-1, -1]).any():
            words = words.take(np.argsort(words[:, -1], kind="stable"), axis=0)
        return delivery.push_each(self._reading(listening, words), self._routes)

    def _best(self, listening: Array | None, greatest: bool) -> Inbox:
        graph, scratch, words, spec = self._graph, self._scratch, self._words, self._layout.spec
        gradable = len(words) and len(spec) and graph.size
        grades, table = ranked.grade(words, spec, greatest) if gradable else (words, words[:0])
        if len(table) == 0:
            return Inbox(graph, self._layout, delivery.push_best(self._reading(listening), greatest, self._routes))
        mask = scratch.everyone if listening is None else self._mask(listening)
        graded = ranked.Graded(words, grades, table, mask, scratch.ranked, scratch.touched)
        # Weighing a pull takes a scan of the vertices, which only a heavy frontier can pay for.
        heavy = self._pullable and self._messages > graph.n // 2
        if heavy and ranked.listeners_edges(graph.indptr, mask) < _PUSH_COST * self._messages / graph.ranks.size:
            return Inbox(graph, self._layout, ranked.pull(graded, graph.rows, graph.placement.ids))
        return Inbox(graph, self._layout, ranked.push(graded, self._routes))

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
