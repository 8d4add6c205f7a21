"""Detecting the end of a phase while it goes on.

Now and then a *sweep* climbs the tree, a level a round. A vertex tells its parent that all is quiet if its children
have, and if since the sweep began it has had neither an alarm nor anything to send. So a sweep uses only edges that
the protocol leaves free. If one reaches the root, the network was quiet when it began, and the root sends that down.
"""

import math
from typing import NamedTuple

import numpy as np

from congest.engine import round
from congest.engine.batch import Batch, Traffic
from congest.engine.message import Bool, Message
from congest.engine.network import Network
from congest.engine.sent import Sent
from congest.kernels.arrays import Array, distinct
from congest.pure.tree import Tree

_REPORT, _NONE = Message(ended=Bool()), np.empty(0, np.int64)


class Round(NamedTuple):
    """What the sweeps have sent in one round. The messages are listed only if there is a log."""

    senders: Array
    traffic: Traffic
    sent: Sent | None


class Sweeps:
    """Those of one phase. Their messages go through a network of their own, whose rounds are then added to the real."""

    def __init__(self, real: Network, tree: Tree) -> None:
        self._real, self._tree, graph = real, tree, real.graph
        self._net = Network(graph, real.seed, "unlimited")
        self._sent: Sent | None = None
        if real.clock.watchers.messages:
            self._net.clock.watchers.messages = lambda _, __, ___, sent: setattr(self, "_sent", sent)
        # The arrays below are in the order of depth, so that a level is a slice. The root comes first.
        self._order = np.append(np.flatnonzero(graph.ids == tree.root), graph.tail[tree.up.slots])
        self._roots, self._place = len(self._order) - len(tree.up.slots), np.empty(graph.size, np.int32)
        self._place[self._order] = np.arange(graph.size)
        self._port_up = np.append(np.zeros(self._roots, np.int64), tree.up.slots) - graph.indptr[self._order]
        #: When each own vertex was last busy, how many children have just reported, and whether it knows of the end.
        self._last_busy, self._reports = np.full(graph.size, -1), np.zeros(graph.size, np.int64)
        self._children, self._knows = tree.children[self._order], np.zeros(graph.size, bool)
        #: When each sweep that is under way began, when the next does, and when the root learned of the end.
        self._phase_began, self._begun = real.now, list[int]()
        self.next_begins = real.now + 2
        self._ended: int | None = None

    @property
    def are_under_way(self) -> bool:
        return bool(self._begun)

    @property
    def have_ended(self) -> bool:
        """Whether every vertex knows that the phase is over."""
        return self._ended is not None and self._real.now >= self._ended + self._tree.height

    def begin(self, busy: Array) -> None:
        """With three to a climb, the wait for the next is short beside the climb itself, or else beside the phase."""
        now, height = self._real.now, self._tree.height
        self._last_busy[self._place[busy]] = now
        self._begun.append(now)
        so_far = now - self._phase_began
        self.next_begins = now + max(2, height // 3, min(so_far // 8, math.isqrt(so_far * height)))
        # A flood from the root has ended by then.
        if now < (likely := self._phase_began + height + 2) < self.next_begins:
            self.next_begins = likely

    def reach_root(self) -> bool:
        """Whether one has just done so, with all quiet."""
        if not self._begun or self._begun[0] + self._tree.height > self._real.now:
            return False
        return (
            self._real.graph.ranks.total(np.count_nonzero(self._are_quiet(slice(self._roots), self._begun.pop(0)))) > 0
        )

    def end(self) -> None:
        if self._ended is None:
            self._ended, self._knows[: self._roots] = self._real.now, True

    def _are_quiet(self, places: slice, since: int) -> Array:
        are_quiet: Array = (self._last_busy[places] < since) & (self._reports[places] == self._children[places])
        self._reports[places] = 0
        return are_quiet & ~self._knows[places]

    def _rising(self, began: int) -> Array:
        """The places from which a sweep goes on in the coming round."""
        depth = began + self._tree.height - self._real.now
        first, end = (self._tree.up.bounds[depth : depth + 2] + self._roots).tolist()
        return np.arange(first, end)[self._are_quiet(slice(first, end), began)]

    def _by_broadcast(self, senders: Array) -> tuple[Array, Array]:
        """One round. Returns who has heard a child's report, and who the end from its parent."""
        inbox = self._net.broadcast(senders, _REPORT, ended=self._knows[self._place[senders]]).each()
        is_end = inbox.ended & (inbox.sender == self._tree.parent[inbox.vertex])
        return inbox.vertex[self._tree.leads_to_child[inbox.edge] & ~inbox.ended], inbox.vertex[is_end]

    def _by_unicast(self, senders: Array, ports: Array, reports: int) -> tuple[Array, Array]:
        """Likewise, where so many of the messages, from the first on, are reports. No inbox needs sorting."""
        batch = Batch(_REPORT.layout(self._net.n), may_unicast=True)
        round.fill(
            self._net, batch, batch.layout.pack(len(ports), {"ended": np.arange(len(ports)) >= reports}), senders, ports
        )
        round.run(self._net, batch)
        fields, _, _, receiver = batch.unpacked()
        is_own, is_end = receiver < self._net.graph.size, fields[:, 0] != 0
        return receiver[is_own & ~is_end], receiver[is_own & is_end]

    def step(self, sending: Array) -> Round:
        """Their part of the coming round, in which some own vertices send for the protocol."""
        net, now, before = self._net, self._real.now, self._net.clock.delivered
        self._last_busy[self._place[sending]], self._sent = now, None
        rising = np.concatenate([_NONE, *map(self._rising, self._begun)])
        falling = _NONE if self._ended is None else self._tree.down.level(now - self._ended + 1)
        knowing = net.graph.tail[falling]
        senders = np.append(self._order[rising], knowing)
        if self._real.clock.conditions.is_broadcast:
            reported, told = self._by_broadcast(senders := distinct(senders))
        else:
            ports = np.append(self._port_up[rising], falling - net.graph.indptr[knowing])
            reported, told = self._by_unicast(senders, ports, len(rising))
        np.add.at(self._reports, self._place[reported], 1)
        self._knows[self._place[told]] = True
        traffic = Traffic(*net.clock.trace.pop()[1:5]) if net.clock.delivered > before else Traffic(0, 0, 0, 0)
        return Round(senders, traffic, self._sent)
