"""A graph gathered on one rank, for verifiers and pictures. No protocol sees one."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from congest.formats.labels import find_among, labels_in
from congest.graph.graph import Graph
from congest.graph.rows import rising_edges
from congest.kernels.arrays import Array, positions_in

if TYPE_CHECKING:
    from scipy import sparse


def symmetric_matrix(n: int, u: Array, v: Array, weight: Array) -> "sparse.csr_array":
    """Return a SciPy CSR array with both directions of each edge. Zero weights stay as stored entries."""
    from scipy import sparse

    ends = np.concatenate([u, v]).astype(np.int32), np.concatenate([v, u]).astype(np.int32)
    return sparse.csr_array((np.tile(weight, 2).astype(np.float64), ends), shape=(n, n))


@dataclass
class WholeGraph:
    """This holds every edge once, by id, with u < v and sorted. `weight` is 1 throughout on an unweighted graph."""

    n: int
    u: Array
    v: Array
    weight: Array
    weighted: bool
    labels: Array
    positions: Array | None

    def matrix(self, keep: Array | slice = slice(None), weight: Array | None = None) -> "sparse.csr_array":
        """Return the symmetric SciPy matrix of all edges or some, with their weights or others."""
        weights = self.weight if weight is None else weight
        return symmetric_matrix(self.n, self.u[keep], self.v[keep], weights[keep])

    def edge_index(self, u: Array, v: Array) -> Array:
        """Return the position of each pair among the edges, or -1."""
        low, high = np.minimum(u, v).astype(np.int64), np.maximum(u, v)
        return positions_in(self.u << 32 | self.v, low << 32 | high)

    def find(self, labels: object) -> Array:
        """Give the id of each label, or -1. It takes whatever `result.params` holds for a vertex or a list of them."""
        find = functools.partial(find_among, self.labels)
        return find(labels_in(labels, find))

    def name(self, *ids: int | np.integer) -> str:
        """Return a vertex or an edge in the input's own labels, for a message."""
        names = [str(self.labels[i]) if 0 <= i < self.n else f"#{i}" for i in ids]
        return f"vertex {names[0]}" if len(names) == 1 else f"edge ({', '.join(names)})"


def gather_labels(graph: Graph, everywhere: bool) -> Array:
    """Return the label of every id. Collective."""
    return graph.labels_of(np.arange(graph.n if everywhere or graph.ranks.rank == 0 else 0))


def gather_graph(graph: Graph) -> WholeGraph:
    """Return the whole graph on rank 0, and an empty one on the others. Collective."""
    graph, ranks = graph.with_edges(), graph.ranks
    slots = rising_edges(graph.rows, graph.placement.ids)
    tails = graph.ids.repeat(np.diff(np.searchsorted(slots, graph.indptr)))
    u, v, weight = map(ranks.gather, (tails, graph.neighbor_ids(slots), graph.lengths[slots]))
    order = np.argsort(u, kind="stable") if (u[1:] < u[:-1]).any() else slice(None)
    positions = graph.origin.positions() if graph.origin.positions and ranks.rank == 0 else None
    labels = gather_labels(graph, everywhere=False)
    return WholeGraph(graph.n, u[order], v[order], weight[order], graph.weighted, labels, positions)
