"""One rank's part of a graph."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from congest import randomness
from congest.arrays import Array, for_kernel, positions_in, ranges
from congest.errors import ModelError
from congest.graph import rows
from congest.graph.labels import Consecutive, Labels
from congest.graph.partition import Partition
from congest.ranks.group import Ranks


class Mirrors(NamedTuple):
    """For each own vertex, the (rank, local index) of every ghost of it."""

    indptr: Array
    places: Array
    #: A bit for each own vertex that has any. It fits in the cache, where `indptr` does not.
    mirrored: Array


class Graph:
    """An undirected simple graph, of which this rank holds its own vertices and their edges.

    There are three index spaces. An *id* names a vertex on every rank. A *vertex* is an index from 0
    to `size` into this rank's own vertices. An *edge* is a slot in this rank's rows: vertex v has the
    slots `indptr[v]` to `indptr[v + 1]`, sorted by the neighbour's id, so each edge of the graph has a
    slot at both of its ends. Make one with `congest.load`.
    """

    def __init__(
        self, ranks: Ranks, partition: Partition, n: int, m: int, local_ids: Array,
        indptr: Array, neighbor: Array, weight: Array | None, mirrors: Mirrors | Array,
    ) -> None:  # fmt: skip
        self.n, self.m, self.size = n, m, len(indptr) - 1
        self.weighted = weight is not None
        #: The id of each own vertex, ascending.
        self.ids = local_ids[: self.size]
        self.indptr = indptr
        # Where most vertices have a ghost on most ranks, broadcasts go to all, and `mirrors` is instead
        # the local index of every id, or -1.
        self._ranks, self._partition, self._mirrors = ranks, partition, mirrors
        # Local indices run on from the own vertices through the ghosts, which are sorted by id too.
        self._local_ids, self._neighbor = local_ids, neighbor
        self._weight = np.empty(0) if weight is None else weight
        self._labels: Labels = Consecutive(n)
        self._positions: Callable[[], Array] | None = None
        self._name = self._reading = ""
        self._load_seconds = 0.0

    def __repr__(self) -> str:
        return f"<Graph {self._name}: {self.n:,} vertices, {self.m:,} edges, {'' if self.weighted else 'un'}weighted>"

    @cached_property
    def degree(self) -> Array:
        """The number of edges of each own vertex."""
        return np.diff(self.indptr)

    @cached_property
    def tail(self) -> Array:
        """For each edge slot, the own vertex that holds it."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degree)

    @property
    def lengths(self) -> Array:
        """For each edge slot, its weight: 1 on an unweighted graph."""
        return self._weight if self.weighted else np.broadcast_to(1.0, len(self._neighbor))

    def neighbor_ids(self, edges: Array | slice = slice(None)) -> Array:
        """The id at the far end of some edge slots, or of all."""
        far = self._neighbor[edges]
        return far.astype(np.int64) if self._ranks.size == 1 else self._local_ids[far]

    def edges_of(self, vertices: Array) -> Array:
        """The edge slots of some own vertices, one vertex after another."""
        return ranges(self.indptr[vertices], self.degree[vertices])

    def edges_to(self, vertices: Array, neighbor_ids: Array) -> Array:
        """The slot of the edge from each own vertex to an id, or -1 if they are not neighbours."""
        vertices, far = for_kernel(vertices, np.int64), self._local(np.asarray(neighbor_ids, np.int64))
        if len(vertices) != len(far) or (len(far) and not 0 <= vertices.min() <= vertices.max() < self.size):
            raise ModelError("edges_to takes indices of this rank's vertices, and one id for each.")
        return rows.find_edges(self.indptr, self._neighbor, self._local_ids, vertices, far)

    def lightest_edges(self, group: Array, cost: Array | None = None) -> Array:
        """A mask with each vertex's cheapest edge in each group; ties go to the smaller neighbour.

        Both arrays have an entry for each edge slot. An edge whose group is negative is passed over.
        """
        chosen = np.zeros(len(self._neighbor), bool)
        costs = np.empty(0) if cost is None else self._per_edge(cost, np.float64)
        rows.mark_lightest(self.indptr, self._per_edge(group, np.int64), costs, chosen)
        return chosen

    def find(self, labels: Sequence[Any] | Array) -> Array:
        """The id of each label, or -1. Collective."""
        return self._labels.find(labels)

    def labels_of(self, ids: Array) -> Array:
        """The label of each id. Collective."""
        return self._labels.of(ids)

    def fingerprint(self) -> str:
        """A hash of the labels, edges and weights that does not depend on the partition. Collective."""
        import hashlib

        def digest(label: Any) -> int:
            return int.from_bytes(hashlib.blake2b(str(label).encode(), digest_size=7).digest())

        labels = self.labels_of(self.ids)
        if labels.dtype == object:
            # The same graph has the same print whether its integer labels were read as numbers or text.
            numbers = Consecutive(2**63 - 1 + 2**62, -(2**62)).find(labels)
            labels = np.array(
                [digest(x) if k == -1 else int(x) for x, k in zip(labels, numbers, strict=True)], np.int64
            )
        pairs = self.ids[self.tail] << 31 | self.neighbor_ids()
        total = 0
        for places, values in ((~self.ids, labels), (pairs, np.ascontiguousarray(self.lengths).view(np.int64))):
            total += int(randomness.words(2, randomness.words(1, places).view(np.int64) ^ values).sum())
        return f"{self.n}-{self.m}-{sum(self._ranks.share(total)) % 2**64:016x}"

    def _per_edge(self, values: Array, dtype: type) -> Array:
        if np.shape(values) != self._neighbor.shape:
            raise ModelError(f"expected an array with an entry for each of the {len(self._neighbor)} edge slots.")
        return for_kernel(values, dtype)

    def _local(self, ids: Array) -> Array:
        """The local index of each id, or -1 if it is neither owned nor a ghost."""
        if self._ranks.size == 1:
            return np.where(ids < self.n, ids, -1)
        if not isinstance(self._mirrors, Mirrors):
            return np.where((ids >= 0) & (ids < self.n), self._mirrors.take(ids, mode="clip"), np.int64(-1))
        local = positions_in(self.ids, ids)
        (foreign,) = (local < 0).nonzero()
        ghost = positions_in(self._local_ids[self.size :], ids[foreign])
        local[foreign] = np.where(ghost < 0, -1, ghost + self.size)
        return local

    def _fetch(self, values: Array, ids: Array) -> Array:
        """The entries of a per-vertex array for ids on any rank. Collective."""
        return self._ranks.ask(self._partition.owner(ids), ids, lambda own: values[self._partition.index(own)])

    @cached_property
    def _routes(self) -> tuple[Array, ...]:
        """The rows along which a message from an own vertex, or from a ghost, reaches own vertices."""
        own = self.indptr, self._neighbor, self._weight
        return *own, *rows.ghost_rows(*own, len(self._local_ids) - self.size)

    def _reshaped(self, m: int, indptr: Array, neighbor: Array, weight: Array | None) -> "Graph":
        """A graph on the same vertices and ghosts, with some of the edges or other weights."""
        other = Graph(self._ranks, self._partition, self.n, m, self._local_ids, indptr, neighbor, weight, self._mirrors)
        other._labels, other._positions = self._labels, self._positions
        other._name, other._reading = self._name, self._reading
        return other
