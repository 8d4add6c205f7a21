"""Packets that queue on the input's edges, first come first served."""

from collections import defaultdict

import numpy as np

from congest.engine.message import Field, Message
from congest.engine.network import Network
from congest.kernels.arrays import Array

Columns = dict[str, Array]


class Packets:
    """A step moves them one hop. Where one is larger than the bandwidth, its fields go in several rounds."""

    def __init__(self, net: Network, fields: dict[str, Field]) -> None:
        self._net, parts = net, [dict[str, Field]()]
        for name, field in fields.items():
            if parts[-1] and Message(**parts[-1], **{name: field}).bits(net.n) > (net.bandwidth or np.inf):
                parts.append({})
            parts[-1][name] = field
        self._parts = [Message(**part) for part in parts]
        #: The rounds of a step, and how many packets an edge carries in one.
        self.rounds, self.room = len(parts), min(2**30, *map(net.capacity, self._parts))
        # For each slot, the first free place, counted in packets from the first step.
        self._free, self._step = np.zeros(net.graph.indptr[-1], np.int64), 0
        self._leaving: dict[int, list[Columns]] = defaultdict(list)
        self._none = {"slot": np.empty(0, np.int64)} | {name: np.empty(0, np.int64) for name in fields}

    def push(self, slots: Array, packets: Columns) -> None:
        """Queue one on each of some slots. Those on one slot keep their order."""
        if len(slots) == 0:
            return
        order = np.argsort(slots, kind="stable")
        slots = slots[order]
        place = np.maximum(self._free[slots], self._step * self.room) + np.arange(len(slots))
        place -= np.searchsorted(slots, slots)
        np.maximum.at(self._free, slots, place + 1)
        by_step = np.argsort(step := place // self.room, kind="stable")
        for rows in np.split(by_step, np.flatnonzero(np.diff(step[by_step])) + 1):
            batch = {name: column[order[rows]] for name, column in packets.items()}
            self._leaving[int(step[rows[0]])].append(batch | {"slot": slots[rows]})

    def are_waiting(self) -> bool:
        """On any rank."""
        return self._net.graph.ranks.total(len(self._leaving)) > 0

    def holders(self) -> Array:
        """The own vertices at which some wait."""
        return self._net.graph.tail[self._free > self._step * self.room]

    def step(self) -> tuple[Array, Columns]:
        """The packets that arrive, in the order of an inbox, and the receiver's slot for each."""
        batches, self._step, arrived = self._leaving.pop(self._step, [self._none]), self._step + 1, Columns()
        leaving = {name: np.concatenate([batch[name] for batch in batches]) for name in self._none}
        for part in self._parts:
            inbox = self._net.send(leaving["slot"], part, **{name: leaving[name] for name in part.fields}).each()
            arrived |= {name: getattr(inbox, name) for name in part.fields}
        return inbox.edge, arrived
