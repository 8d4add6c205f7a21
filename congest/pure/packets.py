"""Packets that queue on the edges, first come first served."""

from collections.abc import Callable

import numpy as np

from congest.engine.mail import Inbox
from congest.engine.message import Field, Float64, Message
from congest.engine.network import Network
from congest.engine.reliance import primitive
from congest.kernels.arrays import Array
from congest.kernels.keys import grown
from congest.kernels.queues import Queues

Columns = dict[str, Array]


class Packets:
    """Records with some fields, which are pipelined within the bandwidth. `deliver` takes them where they belong.

    A step moves them one hop. Where one is larger than the bandwidth, its fields go in several rounds.
    """

    def __init__(self, net: Network, fields: dict[str, Field]) -> None:
        self._net, parts = net, [dict[str, Field]()]
        for name, field in fields.items():
            if parts[-1] and Message(**parts[-1], **{name: field}).bits(net.n) > (net.bandwidth or np.inf):
                parts.append({})
            parts[-1][name] = field
        self._parts = [Message(**part) for part in parts]
        #: The rounds of a step, and how many packets an edge carries in one.
        self.rounds, self.room = len(parts), min(2**30, *map(net.capacity, self._parts))
        self._queues, self._waiting, self._pushed = Queues(net.graph.indptr[-1]), 0, 0
        # The queues hold rows of these columns. From position `_waiting` on, `_free` names the unused rows.
        self._columns = {name: np.empty(0, float if isinstance(x, Float64) else np.int64) for name, x in fields.items()}
        self._free: Array = np.empty(0, np.int64)

    def deliver(
        self, vertices: Array, packets: Columns, route: Callable[[Array, Columns], Array]
    ) -> tuple[Array, Columns]:
        """A phase that moves packets from some own vertices until all have arrived. Returns where, and which.

        `route(vertices, packets)` gives each packet's next edge slot, or -1 where it stays. It may change their fields.
        """
        arrived: list[tuple[Array, ...]] = []
        for _ in self._net.rounds():
            slots = route(vertices, packets)
            stays, goes = np.flatnonzero(slots < 0), np.flatnonzero(slots >= 0)
            arrived.append((vertices[stays], *(packets[name][stays] for name in self._columns)))
            self.push(slots[goes], {name: column[goes] for name, column in packets.items()})
            inbox, packets = self._move()
            vertices = inbox.vertex
        vertices, *columns = map(np.concatenate, zip(*arrived, strict=True))
        return vertices, dict(zip(self._columns, columns, strict=True))

    def push(self, slots: Array, packets: Columns) -> None:
        """Queue one on each of some slots. Those on one slot keep their order."""
        if (count := len(slots)) == 0:
            return
        if self._waiting + count > len(self._free):
            size = len(grown(self._free, self._waiting + count))
            self._columns = {name: np.resize(column, size) for name, column in self._columns.items()}
            self._free = np.append(self._free, np.arange(len(self._free), size))
        rows = self._free[self._waiting : self._waiting + count]
        for name, column in self._columns.items():
            column[rows] = packets[name]
        self._queues.push(slots, rows, np.arange(self._pushed, self._pushed + count, dtype=np.float64))
        self._waiting, self._pushed = self._waiting + count, self._pushed + count

    def are_waiting(self) -> bool:
        """On any rank."""
        return self._net.graph.ranks.total(self._waiting) > 0

    def holders(self) -> Array:
        """The own vertices at which some wait."""
        return self._net.graph.tail[self._queues.busy()]

    def step(self) -> tuple[Array, Columns]:
        """The packets that arrive, in the order of an inbox, and the receiver's slot for each."""
        inbox, arrived = self._move()
        return inbox.edge, arrived

    def _move(self) -> tuple[Inbox, Columns]:
        (slots, rows), arrived = self._queues.pop(self.room), Columns()
        self._waiting -= len(rows)
        self._free[self._waiting : self._waiting + len(rows)] = rows
        with primitive(self._net, "Packets"):
            for part in self._parts:
                inbox = self._net.send(slots, part, **{name: self._columns[name][rows] for name in part.fields}).each()
                arrived |= {name: getattr(inbox, name) for name in part.fields}
        return inbox, arrived
