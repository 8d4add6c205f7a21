"""A detector finds the end of a phase while it goes on.

Now and then a convergecast climbs the tree, a level a round. A vertex tells its parent that all is quiet if its
children have, and if since the convergecast began it has had neither an alarm nor anything to send. So it uses only
edges that the protocol leaves free. If one reaches the root, the network was quiet when it began, and the root
broadcasts that.
"""

import math
from typing import NamedTuple

import numpy as np

from congest.engine import round
from congest.engine.adjacency import Adjacency, port_of
from congest.engine.batch import (
    EVERY_PORT,
    Batch,
    Traffic,
    addressee,
    append,
    clear,
    is_unicast,
    message_at,
    readdress,
    receivers_of,
    sender_of,
    sign,
)
from congest.engine.compaction import to_sparse
from congest.engine.conditions import NEVER
from congest.engine.loop import Loop
from congest.engine.message import Bool, Message
from congest.engine.network import Network
from congest.engine.sent import Sent, listed
from congest.engine.tally import count_broadcasts, count_repeated
from congest.kernels.arrays import Array, Int64s, for_kernel
from congest.kernels.buffers import Buffer, reserve
from congest.kernels.cache import address_of_kernel
from congest.kernels.instructions import assume, inlined, short_loops
from congest.kernels.records import ByteSpan, Int32Span, Int64Span, Record
from congest.kernels.typed import fetch_soon, kernel, part
from congest.pure.tree import Tree

_REPORT, _NONE = Message(ended=Bool()), np.empty(0, np.int64)
_WIDTH = len(_REPORT.fields) + 1


class _Levels(Record):
    """The own vertices have *places* in the order of depth, so that a level is a range. The root comes first."""

    graph: Adjacency
    batch: Batch
    is_broadcast: int
    #: For each own vertex, and for each edge slot.
    place: Int32Span
    parent: Int64Span
    leads_to_child: ByteSpan
    #: For each place: who is there, the port to its parent and the local index of that, when it was last busy, how many
    #: children it has, how many of them have just reported, and whether it knows of the end.
    vertex: Int32Span
    port_up: Int32Span
    above: Int32Span
    last_busy: Int64Span
    children: Int32Span
    reports: Int32Span
    knows: ByteSpan
    #: For each edge down the tree, by depth: its upper end, the port there, and its lower end.
    upper: Int32Span
    port_down: Int32Span
    lower: Int32Span
    #: Where each level's places begin, and its edges from above.
    up: Int64Span
    down: Int64Span
    height: int
    #: The real clock, when each convergecast that is under way began, and when the root learned of the end or NEVER.
    now: int
    begun: Int64Span
    ended: int
    #: The `Traffic` of each of the `rounds` that have run in a kernel.
    traffic: Buffer
    rounds: int


@kernel
def _is_quiet(levels: _Levels, place: int, since: int) -> bool:
    """Say whether a convergecast that began then goes on from a place. The reports are used up.

    A vertex that sent in the round before may have woken another, so it counts as busy too.
    """
    inlined()
    reports = levels.reports[place]
    levels.reports[place] = 0
    return levels.last_busy[place] < since - 1 and reports == levels.children[place] and not levels.knows[place]


@kernel
def _say(levels: _Levels, vertex: int, port: int, has_ended: int) -> None:
    inlined()
    message = append(levels.batch)
    message[0] = has_ended
    sign(message, levels.graph, vertex, EVERY_PORT if levels.is_broadcast else port)


@kernel
def _count(levels: _Levels, vertex: int, first: int, receivers: Int32Span) -> None:
    """Count a vertex's messages from `first` on. The tree has their receivers, so the graph need not be asked."""
    inlined()
    batch = levels.batch
    if levels.is_broadcast:
        count_broadcasts(levels.graph, batch, first)
        return
    count_repeated(batch, vertex, first)
    for i in range(len(receivers)):
        readdress(message_at(batch, first + i), receivers[i])


@kernel
def _note_busy(levels: _Levels, vertices: Int64s, when: int) -> None:
    short_loops()
    for i in range(len(vertices)):
        fetch_soon(levels.place, vertices[min(i + 16, len(vertices) - 1)])
        levels.last_busy[levels.place[vertices[i]]] = when


@kernel
def _is_root_quiet(levels: _Levels, roots: int, since: int) -> bool:
    return roots > 0 and _is_quiet(levels, 0, since)


@kernel
def _report(levels: _Levels, first: int, end: int, since: int) -> None:
    """The quiet vertices of a level tell their parents."""
    short_loops()
    batch = levels.batch
    assume(batch.width == _WIDTH)
    for place in range(first, end):
        if _is_quiet(levels, place, since):
            _say(levels, levels.vertex[place], levels.port_up[place], 0)
            _count(levels, levels.vertex[place], batch.count - 1, part(levels.above, place, place + 1))


@kernel
def _announce(levels: _Levels, first: int, end: int) -> None:
    """The end goes down some of the tree's edges."""
    short_loops()
    batch = levels.batch
    begun = levels.batch.count
    for edge in range(first, end):
        vertex = levels.upper[edge]
        if not levels.is_broadcast or batch.count == begun:
            _say(levels, vertex, levels.port_down[edge], 1)
        if edge + 1 == end or levels.upper[edge + 1] != vertex:
            _count(levels, vertex, begun, part(levels.lower, edge + 1 - (batch.count - begun), edge + 1))
            begun = batch.count


@kernel
def _listen(levels: _Levels) -> None:
    """Each vertex takes its children's reports, and the end from its parent. The batch is then empty."""
    short_loops()
    graph, batch = levels.graph, levels.batch
    assume(batch.width == _WIDTH)
    for index in range(batch.count):
        fetch_soon(levels.place, addressee(message_at(batch, min(index + 16, batch.count - 1))))
        message = message_at(batch, index)
        receivers = receivers_of(graph, message)
        sender = sender_of(message)
        is_meant = is_unicast(message)
        for i in range(len(receivers)):
            vertex = receivers[i]
            if vertex >= graph.size:
                continue
            if message[0]:
                levels.knows[levels.place[vertex]] |= is_meant or sender == levels.parent[vertex]
            elif is_meant or levels.leads_to_child[graph.indptr[vertex] + port_of(graph, vertex, sender)]:
                levels.reports[levels.place[vertex]] += 1
    clear(batch)


@kernel
def _send(levels: _Levels) -> None:
    """Fill the batch for the coming round."""
    short_loops()
    for i in range(len(levels.begun)):
        depth = levels.begun[i] + levels.height - levels.now
        _report(levels, levels.up[depth], levels.up[depth + 1], levels.begun[i])
    if levels.ended < NEVER:
        depth = levels.now - levels.ended + 1
        _announce(levels, levels.down[depth], levels.down[depth + 1])


@kernel
def _run_rounds(levels: _Levels, count: int) -> None:
    """On one rank, take so many rounds in which no convergecast begins or reaches the root."""
    short_loops()
    batch = levels.batch
    for _ in range(count):
        _send(levels)
        first = 4 * levels.rounds
        traffic = reserve(levels.traffic, first + 4)
        traffic[first], traffic[first + 1] = batch.senders, batch.messages
        traffic[first + 2], traffic[first + 3] = batch.bits, batch.max_edge_bits
        _listen(levels)
        levels.rounds += 1
        levels.now += 1


@kernel
def _run_beside(levels: _Levels, loop: Loop) -> None:
    """Take one round in a compiled program's loop. On one rank, a vertex's index is its id."""
    short_loops()
    to_sparse(loop.graph, loop.outbox)
    for index in range(loop.outbox.count):
        levels.last_busy[levels.place[sender_of(message_at(loop.outbox, index))]] = levels.now
    _run_rounds(levels, 1)


class Round(NamedTuple):
    """This is what a detector has sent in one round. Senders and messages are listed only if somebody watches."""

    senders: Array
    traffic: Traffic
    sent: Sent | None


class Detector:
    """A detector serves one phase. Its messages are a batch of their own, whose tally is added to the real round's."""

    def __init__(self, real: Network, tree: Tree) -> None:
        self._real = real
        self._tree = tree
        graph = real.graph
        rising, falling = tree.up, tree.down
        order = np.append(np.flatnonzero(graph.ids == tree.root), rising.tails).astype(np.int32)
        self._roots = len(order) - len(rising.tails)
        place = np.empty(graph.size, np.int32)
        place[order] = np.arange(graph.size)
        self._knows = np.zeros(graph.size, bool)
        self._levels = levels = _Levels().point(
            place=place,
            parent=tree.parent,
            leads_to_child=tree.leads_to_child,
            vertex=order,
            port_up=np.append(np.zeros(self._roots, np.int32), rising.ports),
            above=np.append(np.zeros(self._roots, np.int32), rising.heads),
            last_busy=np.full(graph.size, -1),
            children=tree.children[order].astype(np.int32),
            reports=np.zeros(graph.size, np.int32),
            knows=self._knows,
            upper=falling.tails,
            port_down=falling.ports,
            lower=falling.heads,
            up=rising.bounds + self._roots,
            down=falling.bounds,
        )
        layout = _REPORT.layout(graph.n)
        levels.graph = real.buffers.adjacency
        levels.is_broadcast = real.clock.conditions.is_broadcast
        levels.batch = Batch(layout, may_unicast=not levels.is_broadcast).point(kind_bits=layout.kind_bits)
        if levels.is_broadcast:
            levels.graph.add_ghosts(graph)
        levels.height = tree.height
        levels.ended = NEVER
        levels.traffic = Buffer()
        self._loop = round.set_up(Loop(), real, levels.batch)
        self._phase_began = real.now
        #: When each convergecast that is under way began, and when the next does.
        self._begun: list[int] = []
        self.next_begins = real.now + 2

    @property
    def is_under_way(self) -> bool:
        return bool(self._begun)

    @property
    def has_ended(self) -> bool:
        """Say whether every vertex knows that the phase is over."""
        return self._real.now >= self._levels.ended + self._tree.height

    def note_busy(self, vertices: Array, when: int) -> None:
        """Note that some own vertices send in the round that begins then."""
        if len(vertices):
            _note_busy(self._levels, for_kernel(vertices, np.int64), when)

    def begin(self, waiting: Array) -> None:
        """Begin a convergecast, while some own vertices are `waiting` for an alarm.

        With three to a climb, the wait for the next is short beside a climb or the phase.
        """
        now = self._real.now
        height = self._tree.height
        # Like the last round's senders, they stop this convergecast and no later one.
        self.note_busy(waiting, now - 1)
        self._begun.append(now)
        so_far = now - self._phase_began
        self.next_begins = now + max(2, height // 3, min(so_far // 8, math.isqrt(so_far * height)))
        # A flood from the root has ended by then.
        if now < (likely := self._phase_began + height + 2) < self.next_begins:
            self.next_begins = likely

    def has_reached_root(self) -> bool:
        """Say whether a convergecast has just reached the root, with all quiet."""
        if not self._begun or self._begun[0] + self._tree.height > self._real.now:
            return False
        return self._real.graph.ranks.total(_is_root_quiet(self._levels, self._roots, self._begun.pop(0))) > 0

    def end(self) -> None:
        if self._levels.ended == NEVER:
            self._levels.ended = self._real.now
            self._knows[: self._roots] = True

    def step(self) -> Round:
        """Take its part of the coming round."""
        real = self._real
        batch = self._levels.batch
        _send(self._synchronized())
        senders = round.senders_of(real.graph, batch) if real.clock.watchers.senders else _NONE
        sent = listed(real.graph, batch) if real.clock.watchers.messages else None
        round.cross(real, self._loop)
        traffic = batch.traffic
        _listen(self._levels)
        round.stop_if_terminated(real.clock)
        return Round(senders, traffic, sent._replace(beside=len(sent.row)) if sent and traffic.messages else None)

    def rounds_in_kernels(self) -> int:
        """Say how many rounds a kernel can take: until a convergecast begins or ends, on one unwatched rank."""
        real = self._real
        watchers = self._real.clock.watchers
        if real.graph.ranks.size > 1 or watchers.senders or watchers.messages:
            return 0
        ends = [began + self._tree.height for began in (*self._begun[:1], self._levels.ended)]
        return min(self.next_begins, *ends) - real.now

    def run_alone(self, count: int) -> Array:
        """Take so many rounds in a kernel while the protocol is silent. Returns the `Traffic` of each."""
        _run_rounds(self._synchronized(), count)
        return self.traffic()

    def join(self, loop: Loop) -> None:
        """Take its rounds in a compiled program's loop."""
        loop.beside = address_of_kernel(_run_beside)
        loop.beside_record = self._synchronized().address

    def traffic(self) -> Array:
        """Give the `Traffic` of each round that a kernel has just taken."""
        return self._levels.traffic.array("words")[: 4 * self._levels.rounds].reshape(-1, 4)

    def _synchronized(self) -> _Levels:
        self._levels.now = self._real.now
        self._levels.rounds = 0
        return self._levels.point(begun=np.array(self._begun, np.int64))
