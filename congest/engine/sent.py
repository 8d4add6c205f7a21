"""A round's messages one by one, for the log and for pure runs. No other run pays for listing them."""

from typing import NamedTuple

import numpy as np

from congest.engine.message import Layout
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, ranges


class Sent(NamedTuple):
    """What this rank's vertices sent. One sender's messages are in the order of sending."""

    layout: Layout
    #: A row for each distinct message, which begins with its fields.
    words: Array
    #: For each message on an edge: its row, and the ids of its two ends.
    row: Array
    sender: Array
    receiver: Array
    #: Under faults, further columns for the log.
    fate: dict[str, Array] | None = None


def along(graph: Graph, layout: Layout, words: Array, slots: Array, row: Array | None = None) -> Sent:
    """Messages on some edge slots, by default one for each row."""
    row = np.arange(len(slots)) if row is None else row
    return Sent(
        layout, words[:, : len(layout.fields)].copy(), row, graph.ids[graph.tail[slots]], graph.neighbor_ids(slots)
    )


def around(graph: Graph, layout: Layout, words: Array, vertices: Array, slots: Array | None = None) -> Sent:
    """Each row is a broadcast of its vertex, unless it has a slot from 0 on."""
    first, count = graph.indptr[vertices], graph.degree[vertices]
    if slots is not None:
        first, count = np.where(slots < 0, first, slots), np.where(slots < 0, count, 1)
    return along(graph, layout, words, ranges(first, count), np.arange(len(vertices)).repeat(count))
