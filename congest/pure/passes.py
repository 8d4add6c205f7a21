"""A pass is a convergecast or a broadcast of a row of numbers, on a tree whose vertices know depth and height."""

import functools
from typing import NamedTuple

import numpy as np

from congest.engine.adjacency import port_of
from congest.engine.batch import EVERY_PORT, addressee, append, message_at, sender_of, sign
from congest.engine.message import Field, Float64, Message, UInt
from congest.engine.network import Network
from congest.engine.round import check_fields
from congest.engine.tally import count_sender
from congest.kernels.arrays import Array, Int32s, Int64s
from congest.kernels.instructions import bits, inlined, real, short_loops
from congest.kernels.records import ByteSpan, Int32Span, Int64Span
from congest.kernels.typed import kernel
from congest.pure.source import Source

#: How a vertex combines what it hears with what it has. In a broadcast, the former replaces the latter.
_ADD, _MAXIMUM, _MINIMUM, _REPLACE = range(4)
_RULES: dict[np.ufunc | None, int] = {np.add: _ADD, np.maximum: _MAXIMUM, np.minimum: _MINIMUM, None: _REPLACE}


class Levels(NamedTuple):
    """These are a tree's edges at some own ends, by the depth of the lower end, and where each depth begins."""

    tails: Int32s
    ports: Int32s
    #: These are the local indices at their far ends.
    heads: Int32s
    bounds: Int64s


@functools.cache
def _message(field: Field, width: int) -> Message:
    return Message(column=UInt((width - 1).bit_length()), value=field) if width > 1 else Message(value=field)


class Pass(Source):
    """The columns of the rows follow one another up or down the tree, `at_once` in a round."""

    is_broadcast: int
    #: The pass began after so many rounds.
    start: int
    #: These are as in `Tree`, and in the `Levels` from which the pass is sent.
    height: int
    parent: Int64Span
    leads_to_child: ByteSpan
    tails: Int32Span
    ports: Int32Span
    bounds: Int64Span
    #: Each own vertex has a row of `width` words.
    values: Int64Span
    width: int
    at_once: int
    is_float: int
    rule: int

    def __init__(self, net: Network, rows: Array, field: Field) -> None:
        message = _message(field, rows.shape[1])
        conditions = net.clock.conditions
        super().__init__(net, [message], may_unicast=not conditions.is_broadcast or conditions.is_faulty)
        self.is_broadcast = conditions.is_broadcast
        self.is_float = isinstance(field, Float64)
        self.rows = rows.astype(np.float64 if self.is_float else np.int64, "C", "same_kind", copy=False)
        self.point(values=self.rows.view(np.int64))
        self.width = rows.shape[1]
        self.at_once = min(self.width, net.capacity(message))
        self._value = _message(field, 1).layout(net.n)

    def go(self, levels: Levels, combine: np.ufunc | None) -> None:
        """Combine the rows on their way up, or without `combine` send the root's down. Collective."""
        senders = np.arange(len(self.rows)).repeat(self.width)
        check_fields(self.net, self._value, self.rows.view(np.int64).reshape(-1, 1), senders)
        self.point(tails=levels.tails, ports=levels.ports, bounds=levels.bounds)
        self.height = len(levels.bounds) - 2
        self.rule = _RULES[combine]
        self.start = self.now
        if self.height:
            self.run(self.height + (self.width - 1) // self.at_once, _receive, _send)


@kernel
def _combined(own: int, heard: int, rule: int, is_float: int) -> int:
    """Combine two words as NumPy would, so that a NaN wins."""
    inlined()
    if rule == _REPLACE:
        return heard
    if rule == _ADD:
        return bits(real(own) + real(heard)) if is_float else own + heard
    if not is_float:
        return max(own, heard) if rule == _MAXIMUM else min(own, heard)
    is_better = real(heard) > real(own) if rule == _MAXIMUM else real(heard) < real(own)
    return heard if is_better or real(heard) != real(heard) else own


@kernel
def _is_meant(state: Pass, vertex: int, sender: int) -> bool:
    """Tell whether a message that went to all neighbours was for this one."""
    inlined()
    if state.rule == _REPLACE:
        return sender == state.parent[vertex]
    return state.leads_to_child[state.graph.indptr[vertex] + port_of(state.graph, vertex, sender)] != 0


@kernel
def _send_level(state: Pass, depth: int, columns: int) -> None:
    """Send some columns, from the given one on, along the edges whose lower ends have a depth."""
    inlined()
    batch = state.outbox
    first = batch.count
    end = state.bounds[depth + 1]
    for edge in range(state.bounds[depth], end):
        vertex = state.tails[edge]
        if not state.is_broadcast or batch.count == first:
            for column in range(columns, min(columns + state.at_once, state.width)):
                message = append(batch)
                # A lone column needs no number, and its value takes that place.
                message[0] = column
                message[batch.width - 2] = state.values[vertex * state.width + column]
                sign(message, state.graph, vertex, EVERY_PORT if state.is_broadcast else state.ports[edge])
        if edge + 1 == end or state.tails[edge + 1] != vertex:
            count_sender(state.graph, batch, state.tally, vertex, first, batch.count)
            first = batch.count


@kernel
def _send(state: Pass) -> None:
    """Send what is due. Each group of columns is one round behind the one before it."""
    short_loops()
    now = state.now - state.start
    for lag in range(max(0, now + 1 - state.height), min(now, (state.width - 1) // state.at_once) + 1):
        hops = now - lag
        _send_level(state, hops + 1 if state.rule == _REPLACE else state.height - hops, lag * state.at_once)


@kernel
def _receive(state: Pass) -> None:
    short_loops()
    for i in range(state.inbox.count):
        message = message_at(state.inbox, i)
        vertex = addressee(message)
        if not state.is_broadcast or _is_meant(state, vertex, sender_of(message)):
            at = vertex * state.width + (message[0] if state.width > 1 else 0)
            state.values[at] = _combined(state.values[at], message[len(message) - 2], state.rule, state.is_float)
