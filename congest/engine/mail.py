"""Mail is what arrives at the end of a round, and its receivers can read it in several ways."""

from functools import cache, cached_property

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import Batch
from congest.engine.delivery import copying
from congest.engine.delivery.receivers import Key, Term
from congest.engine.links import Links
from congest.engine.message import Bool, Int, Layout
from congest.errors import ModelError
from congest.graph import rows
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, run_starts

_NO_LIMIT = np.empty(0)
_MANY_LINKS = 1 << 16


@cache
def _key(
    is_float: tuple[bool, ...], is_descending: bool = False, field: int | None = None, less: int | None = None
) -> Key:
    """Make the key of all fields in turn. With a `field` that the edge's length is added to, that comes first."""
    terms = [Term(column, kind, column == field) for column, kind in enumerate(is_float)]
    return Key(terms if field is None else [Term(field, True, True, less), *terms], is_descending)


class Inbox:
    """An inbox holds messages as parallel arrays: `vertex`, `sender`, `edge`, `length` and one for each field.

    A receiver's messages stand together, sorted by sender. Receivers come in no particular order.
    """

    def __init__(self, graph: Graph, layout: Layout, matrix: Array) -> None:
        self._graph = graph
        self._layout = layout
        self._matrix = matrix
        #: The own vertex that received each message.
        self.vertex: Array = matrix[-1]

    def __len__(self) -> int:
        return len(self.vertex)

    def __getattr__(self, name: str) -> Array:
        column = None if name.startswith("_") else self._layout.column.get(name)
        if column is None:
            raise AttributeError(f"the message has no field {name!r}.")
        values: Array = self._matrix[column]
        if self._layout.is_bool[column]:
            return values.astype(bool)
        return values.view(np.float64) if self._layout.is_float[column] else values

    @property
    def sender(self) -> Array:
        """Give the id of each message's sender."""
        sender: Array = self._matrix[-2]
        return sender

    @cached_property
    def edge(self) -> Array:
        """Give the receiver's slot for the edge on which each message came. In the clique, -1 if there is none."""
        return self._graph.edges_to(self.vertex, self.sender)

    @cached_property
    def length(self) -> Array:
        """Give the length of that edge, which is infinite if there is none."""
        lengths = np.full(len(self), np.inf)
        lengths[self.edge >= 0] = self._graph.lengths[self.edge[self.edge >= 0]]
        return lengths


class Mail:
    """This holds one round's messages, as they have landed. Reading is local, so it is free and can be repeated.

    Where a method takes `listening`, a mask over the own vertices, the others ignore their messages.
    Those were sent, and are counted, all the same.
    """

    def __init__(self, net: Links, batch: Batch) -> None:
        self._buffers = net.buffers
        self._scratch = net.setting.scratch
        self._graph = net.graph
        self._batch = batch
        self._layout = batch.layout

    def each(self, listening: Array | None = None) -> Inbox:
        """Give every message."""
        return Inbox(self._graph, self._layout, self._every(listening))

    def least(self, listening: Array | None = None) -> Inbox:
        """Give each receiver's least message, field by field. Ties go to the smaller sender."""
        return self._best(listening, False)

    def greatest(self, listening: Array | None = None) -> Inbox:
        """Give each receiver's greatest message, field by field. Ties go to the smaller sender."""
        return self._best(listening, True)

    def shortest(
        self, field: str, listening: Array | None = None, *, head_start: str | None = None, below: Array | None = None
    ) -> Inbox:
        """Each receiver adds the edge's length to a float field, and keeps the message where that is least.

        With `head_start`, another float field is subtracted before the comparison. Ties go as in
        `least`. With `below`, a receiver keeps only what is less than its own entry of that array.
        """
        column = self._float_column(field)
        less = None if head_start is None else self._float_column(head_start)
        key = _key(self._layout.is_float, False, column, less)
        delivery = self._scratch.delivery
        limits = _NO_LIMIT if below is None else self._per_vertex(below, "d")
        delivery.add_offers()
        matrix = copying.shortest_messages(*self.contents(), delivery, self._mask(listening), key, limits)
        return Inbox(self._graph, self._layout, matrix)

    def total(self, listening: Array | None = None) -> Inbox:
        """Give each receiver's sum of every field, added in the order of the senders. `sender` is the first."""
        matrix = self._every(listening)
        counted = {name: Int(64) if field == Bool() else field for name, field in self._layout.fields.items()}
        layout = Layout(counted, self._graph.n) if any(self._layout.is_bool) else self._layout
        every = Inbox(self._graph, layout, matrix)
        starts = run_starts(matrix[-1])
        summed = Inbox(self._graph, layout, matrix.take(starts, axis=1))
        for name in self._layout.column:
            getattr(summed, name)[:] = np.add.reduceat(getattr(every, name), starts)
        return summed

    def by_edge(self, field: str, missing: float = -1) -> Array:
        """Give, for each edge slot, a field of the message that came on it, or `missing`."""
        graph = self._graph
        kind = np.float64 if self._layout.is_float[self._layout.column[field]] else np.int64
        if self._are_broadcasts and self._batch.max_edge_bits <= self._layout.bits:
            said = self.by_sender(field, np.full(len(graph.placement.ids), missing, kind))
            return rows.along_edges(said.view(np.int64), graph.rows.neighbor).view(kind)
        heard = np.full(graph.indptr[-1], missing, kind)
        inbox = self.each()
        (on_edges,) = (inbox.edge >= 0).nonzero()
        if len(run_starts(inbox.edge[on_edges])) < len(on_edges):
            raise ModelError("by_edge needs at most one message on an edge. Use each().")
        heard[inbox.edge[on_edges]] = getattr(inbox, field)[on_edges]
        return heard

    def within(self, view: Links) -> "Mail":
        """Keep those of a round's messages that came along the edges of a subgraph of this network."""
        if not (isinstance(view, Links) and view.is_view_of(self._graph)):
            raise ModelError("within() takes a subgraph of the network on which the round was run.")
        batch = self._batch
        if not self._are_broadcasts:
            fields, sender, _, receiver = batch.unpacked()
            (kept,) = (receiver < self._graph.size).nonzero()
            kept = kept[view.graph.edges_to(receiver[kept], sender[kept]) >= 0]
            batch = Batch(self._layout, may_unicast=True).fill_with_unicasts(fields[kept], sender[kept], receiver[kept])
        return Mail(view, batch)

    def by_sender(self, field: str, said: Array) -> Array:
        """Note a field of each broadcast in an array over the own vertices and the ghosts, and return that."""
        placement = self._graph.placement
        column = self._layout.column[field]
        if said.shape != placement.ids.shape or said.itemsize != 8:
            raise ModelError("by_sender takes a 64-bit array with an entry for each own vertex and each ghost.")
        if self._are_broadcasts:
            copying.by_sender(self._batch, column, said.view(np.int64))
        else:
            fields, sender, _, _ = self._batch.unpacked()
            local = placement.local(sender)
            said.view(np.int64)[local[local >= 0]] = fields[local >= 0, column]
        return said

    def contents(self) -> tuple[Adjacency, Batch]:
        """Give what a kernel needs to read the messages in place. It is not public."""
        if self._graph.ranks.size > 1 and self._batch.unicasts < self._batch.count:
            self._buffers.adjacency.add_ghosts(self._graph)
        return self._buffers.adjacency, self._batch

    @property
    def _are_broadcasts(self) -> bool:
        return self._batch.unicasts == 0 and not self._batch.may_unicast

    def _every(self, listening: Array | None) -> Array:
        matrix, count = copying.every_message(*self.contents(), self._scratch.delivery, self._mask(listening))
        if count > _MANY_LINKS:
            self._scratch.delivery.links.trim()
            self._scratch.delivery.unsorted.trim()
        return matrix[:, :count]

    def _best(self, listening: Array | None, greatest: bool) -> Inbox:
        key = _key(self._layout.is_float, greatest)
        matrix = copying.least_messages(*self.contents(), self._scratch.delivery, self._mask(listening), key)
        return Inbox(self._graph, self._layout, matrix)

    def _mask(self, listening: Array | None) -> Array:
        return self._scratch.everyone if listening is None else self._per_vertex(listening, "?")

    def _per_vertex(self, values: Array, code: str) -> Array:
        if values.dtype.char != code or values.shape != (self._graph.size,):
            raise ModelError(f"expected a {np.dtype(code)} array with an entry for each of this rank's vertices.")
        return values if values.flags.carray else values.copy()

    def _float_column(self, field: str) -> int:
        column = self._layout.column.get(field)
        if column is None or not self._layout.is_float[column]:
            raise ModelError(f"the message has no Float64 field {field!r}.")
        return column
