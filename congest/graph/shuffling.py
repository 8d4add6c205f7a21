"""The same graph with its ids in a random order, for `--shuffle-ids`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from congest.formats.labels import Labels, Names
from congest.formats.source import Edges, Source, is_one_end, positions_of_some
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.kernels.randomness import permuted, stream_key


@dataclass
class _Shuffled(Labels):
    before: Labels
    key: int
    n: int

    def old(self, ids: Array) -> Array:
        return permuted(self.key, ids.astype(np.int64), self.n, inverse=True)

    def of(self, ids: Array) -> Array:
        return self.before.of(self.old(ids))

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        ids = self.before.find(labels)
        return np.where(ids < 0, -1, permuted(self.key, np.maximum(ids, 0), self.n))


def shuffled(graph: Graph, source: Source, seed: int) -> Source:
    """Each label keeps its edges, lengths and position."""
    order = _Shuffled(source.labels, stream_key(seed, "ids"), graph.n)
    new = permuted(order.key, graph.placement.ids, graph.n).astype(np.int32)
    edges = Edges(new[graph.tail], new[graph.rows.neighbor], graph.rows.weight if graph.weighted else None)
    labels = source.labels.some(order.old(np.arange(graph.n))) if isinstance(source.labels, Names) else order
    positions = positions_of_some(source.positions, graph.n, order.old)
    return replace(source, chunks=[edges.take(is_one_end(edges.u, edges.v))], labels=labels, positions=positions)
