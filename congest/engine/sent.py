"""Some stages need a round's messages edge by edge. No other run pays for listing them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from congest.engine.batch import Batch
from congest.engine.message import Int, Kind, Layout
from congest.graph.graph import Graph
from congest.kernels.arrays import Array


class Sent(NamedTuple):
    """These are some messages between ids. Those on one edge are in the order of sending."""

    layout: Layout
    #: The fields of each distinct message.
    words: Array
    #: For each message on an edge: its row of `words`, and the ids of its two ends.
    row: Array
    sender: Array
    receiver: Array
    #: Under faults, further columns for the log.
    fate: Mapping[str, Array] | None = None
    #: So many of the last messages detect the end of a phase, beside the protocol's own.
    beside: int = 0

    def fields(self) -> Array:
        """Give a row of fields for each message on an edge."""
        return self.words.take(self.row, axis=0)


def one_by_one(layout: Layout, words: Array, sender: Array, receiver: Array) -> Sent:
    """List messages that each have a row of their own."""
    return Sent(layout, words, np.arange(len(words)), sender, receiver)


def along(graph: Graph, layout: Layout, words: Array, slots: Array) -> Sent:
    """List a message on each of some edge slots."""
    return one_by_one(layout, words, graph.ids[graph.tail[slots]], graph.neighbor_ids(slots))


def together(first: Sent, second: Sent) -> Sent:
    """Join two lists of one round into one, with the kinds of both."""
    kinds = [part.layout.kinds or [Kind(None, part.layout, part.layout.bits)] for part in (first, second)]
    width = 1 + max(len(kind.layout.fields) for group in kinds for kind in group)
    words = np.zeros((len(first.words) + len(second.words), width), np.int64)
    for part, rows in ((first, words[: len(first.words)]), (second, words[len(first.words) :])):
        start = 0 if part.layout.kinds else 1
        rows[:, start : start + part.words.shape[1]] = part.words
    words[len(first.words) :, 0] += len(kinds[0])
    layout = Layout({f"word{i}": Int(64) for i in range(width)}, 1, [*kinds[0], *kinds[1]])
    sender, receiver = np.append(first.sender, second.sender), np.append(first.receiver, second.receiver)
    row = np.append(first.row, second.row + len(first.words))
    return Sent(layout, words, row, sender, receiver, beside=second.beside)


def listed(graph: Graph, batch: Batch, by_edge: bool = True) -> Sent:
    """List the messages of a batch that has been counted, and not yet exchanged.

    Unless it is `by_edge`, a batch of only broadcasts has each listed once, with the receiver -1.
    """
    fields, sender, is_unicast, address = batch.unpacked()
    if not (by_edge or batch.may_unicast):
        return one_by_one(batch.layout, fields.copy(), sender, np.full(len(sender), -1))
    copies = np.ones(len(sender), np.int64)
    copies[~is_unicast] = graph.degree[address[~is_unicast]]
    row = np.arange(len(sender)).repeat(copies)
    receiver = np.empty(len(row), np.int64)
    is_copy = ~is_unicast[row]
    receiver[is_copy] = graph.neighbor_ids(graph.edges_of(address[~is_unicast]))
    receiver[~is_copy] = address[is_unicast] if batch.by_id else graph.placement.ids[address[is_unicast]]
    sent: Sent = batch.describe(Sent(batch.layout, fields.copy(), row, sender[row], receiver))
    return sent
