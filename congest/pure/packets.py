"""Packets queue on the edges, first come first served."""

from collections.abc import Callable

import numpy as np

from congest.engine.batch import append, sign
from congest.engine.mail import Inbox
from congest.engine.message import Field, Message
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.engine.round import check_fields
from congest.engine.tally import count_sender
from congest.errors import InputError, ModelError
from congest.kernels.arrays import Array, Int64s, Words, for_kernel
from congest.kernels.buffers import Buffer, reserve
from congest.kernels.instructions import inlined, short_loops
from congest.kernels.records import Int32Span, Int64Span
from congest.kernels.typed import kernel, part, words_of
from congest.pure.source import Source

Columns = dict[str, Array]


class Queues(Source):
    """Each slot's queue is a ring of rows, which are numbered from 1. A row is the next one's number and a packet."""

    rows: Buffer
    rows_used: int
    #: The unused rows are linked too, and this is the first of them, or 0.
    free: int
    #: Each slot has its last row here, or 0.
    last: Int32Span
    #: Each own vertex has so many packets, and those that have any are listed.
    held: Int32Span
    busy: Int32Span
    busy_count: int
    #: An edge carries so many packets in a step.
    room: int

    def __init__(self, net: Network, fields: dict[str, Field]) -> None:
        parts = [dict[str, Field]()]
        for name, field in fields.items():
            if parts[-1] and Message(**parts[-1], **{name: field}).bits(net.n) > (net.bandwidth or np.inf):
                parts.append({})
            parts[-1][name] = field
        messages = [Message(**part) for part in parts]
        super().__init__(net, messages)
        self.room = min(2**30, *map(net.capacity, messages))
        self.rows = Buffer()
        size = net.graph.size
        self.point(
            last=np.zeros(net.graph.indptr[-1], np.int32),
            held=np.zeros(size, np.int32),
            busy=np.empty(size + 1, np.int32),
        )

    def are_waiting(self) -> bool:
        """Tell whether any rank has packets left."""
        return self.net.graph.ranks.total(self.busy_count) > 0

    def holders(self) -> Array:
        """Give the own vertices at which some wait."""
        return np.sort(self.array("busy")[: self.busy_count])


@kernel
def _row(queues: Queues, number: int) -> Int64Span:
    inlined()
    return part(queues.rows.words, (number - 1) * queues.inbox.width, number * queues.inbox.width)


@kernel
def enqueue(queues: Queues, vertex: int, slot: int, packet: Int64Span) -> Int64Span:
    """Queue a copy of a packet on a vertex's slot. The fields that are returned may still be changed."""
    inlined()
    number = queues.free
    if number:
        queues.free = _row(queues, number)[0]
    else:
        number = queues.rows_used = queues.rows_used + 1
        reserve(queues.rows, number * queues.inbox.width)
    row = _row(queues, number)
    before = _row(queues, queues.last[slot] or number)
    row[0] = before[0]
    before[0] = queues.last[slot] = number
    queues.busy[queues.busy_count] = vertex
    queues.busy_count += queues.held[vertex] == 0
    queues.held[vertex] += 1
    for field in range(len(row) - 1):
        row[1 + field] = packet[field]
    return part(row, 1, len(row))


@kernel
def _enqueue_all(queues: Queues, vertices: Int64s, slots: Int64s, packets: Words) -> None:
    for i in range(len(slots)):
        enqueue(queues, vertices[i], slots[i], words_of(packets[i]))


@kernel
def _send_from(queues: Queues, vertex: int, slot: int) -> None:
    """Send a slot's first packets in their next part. With the last part they leave the queue."""
    inlined()
    batch, field = queues.outbox, queues.field
    number = last = queues.last[slot]
    for _ in range(queues.room):
        number = _row(queues, number)[0]
        row = _row(queues, number)
        message = append(batch)
        for word in range(batch.width - 1):
            message[word] = row[1 + field + word]
        sign(message, queues.graph, vertex, slot - queues.graph.indptr[vertex])
        is_last = number == last
        if field + batch.width == len(row):
            _row(queues, last)[0] = row[0]
            row[0] = queues.free
            queues.free = number
            queues.last[slot] = 0 if is_last else last
            queues.held[vertex] -= 1
            number = last
        if is_last:
            return


@kernel
def send(queues: Queues) -> None:
    short_loops()
    batch = queues.outbox
    still_busy = 0
    for i in range(queues.busy_count):
        vertex = queues.busy[still_busy] = queues.busy[i]
        first = batch.count
        for slot in range(queues.graph.indptr[vertex], queues.graph.indptr[vertex + 1]):
            if queues.last[slot]:
                _send_from(queues, vertex, slot)
        count_sender(queues.graph, batch, queues.tally, vertex, first, batch.count)
        still_busy += queues.held[vertex] > 0
    queues.busy_count = still_busy


class Packets:
    """Packets are records that are pipelined within the bandwidth. `deliver` takes them where they belong.

    A step moves them one hop. Where one is larger than the bandwidth, its fields go in several rounds.
    """

    def __init__(self, net: Network, fields: dict[str, Field]) -> None:
        self._net = net
        self._queues = Queues(net, fields)
        self._layout = self._queues.inbox.layout
        #: A step takes so many rounds, and an edge carries so many packets in one.
        self.rounds = self._queues.rounds
        self.room = self._queues.room

    def deliver(
        self, vertices: Array, packets: Columns, route: Callable[[Array, Columns], Array]
    ) -> tuple[Array, Columns]:
        """Run a phase that moves packets from some own vertices until all have arrived. Returns where, and which.

        `route(vertices, packets)` gives each packet's next edge slot, or -1 where it stays. It may change their fields.
        """
        arrived: list[tuple[Array, ...]] = []
        for _ in self._net.rounds():
            slots = route(vertices, packets)
            stays, goes = np.flatnonzero(slots < 0), np.flatnonzero(slots >= 0)
            arrived.append((vertices[stays], *(packets[name][stays] for name in self._layout.fields)))
            self.push(slots[goes], {name: column[goes] for name, column in packets.items()})
            inbox, packets = self._opened()
            vertices = inbox.vertex
        vertices, *columns = map(np.concatenate, zip(*arrived, strict=True))
        return vertices, dict(zip(self._layout.fields, columns, strict=True))

    def push(self, slots: Array, packets: Columns) -> None:
        """Queue one on each of some slots. Those on one slot keep their order."""
        graph = self._net.graph
        slots = for_kernel(slots, np.int64)
        if len(slots) == 0:
            return
        if not 0 <= slots.min() <= slots.max() < graph.indptr[-1]:
            raise ModelError(f"push takes indices of this rank's {graph.indptr[-1]} edge slots.")
        vertices = graph.tail[slots].astype(np.int64)
        words = self._layout.pack(len(slots), {name: packets[name] for name in self._layout.fields})
        check_fields(self._net, self._layout, words, vertices)
        _enqueue_all(self._queues, vertices, slots, words)

    def are_waiting(self) -> bool:
        """Tell whether any rank has packets left."""
        return self._queues.are_waiting()

    def holders(self) -> Array:
        """Give the own vertices at which some wait."""
        return self._queues.holders()

    def step(self) -> tuple[Array, Columns]:
        """Give the receiver's slot for each packet that arrives, and those packets, in the order of an inbox."""
        inbox, arrived = self._opened()
        return inbox.edge, arrived

    def _opened(self) -> tuple[Inbox, Columns]:
        net, queues = self._net, self._queues
        if net.clock.conditions.options.delay:
            raise InputError("Packets move in lockstep, so they do not take --delay.")
        with net.graph.ranks.failing_together(), primitive(net, "Packets"):
            for _ in range(self.rounds):
                send(queues)
                queues.run_round()
        fields, sender, _, receiver = queues.inbox.unpacked()
        inbox = Inbox(net.graph, self._layout, np.vstack([fields.T, sender, receiver]))
        return inbox, {name: getattr(inbox, name) for name in self._layout.fields}
