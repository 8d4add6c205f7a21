"""One rank's part of a graph."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from congest.errors import InputError, ModelError
from congest.formats.labels import Consecutive, Labels, Names
from congest.graph import rows
from congest.graph.placement import Placement, on_one_rank
from congest.graph.rows import Routes, Rows
from congest.kernels import randomness
from congest.kernels.arrays import Array, for_kernel, ranges
from congest.ranks.group import Ranks

if TYPE_CHECKING:
    import networkx
    from scipy import sparse


@dataclass(frozen=True)
class Origin:
    """This says where a graph came from, and what came with it besides its edges."""

    labels: Labels
    name: str = ""
    #: How it was read, for `congest info`.
    reading: str = ""
    #: Gives every vertex's (x, y), on rank 0.
    positions: Callable[[], Array] | None = None
    load_seconds: float = 0.0
    #: Tells two loads apart, and is the same on all ranks.
    token: str = ""
    parallel_edges: int = 0
    #: Whether `--largest-component` left some vertices out.
    is_part: bool = False
    differing_arcs: str = ""
    #: The notices of loading it, which every result on it repeats.
    notices: tuple[str, ...] = ()
    #: The `--encoding`, which also holds for the tables of a protocol's inputs.
    encoding: str | None = None


class Graph:
    """This is an undirected simple graph, of which this rank holds its own vertices and their edges.

    There are three index spaces. An *id* names a vertex on every rank. A *vertex* is an index from 0
    to `size` into this rank's own vertices. An *edge* is a slot in this rank's rows: vertex v has the
    slots `indptr[v]` to `indptr[v + 1]`, sorted by the neighbour's id, so each edge of the graph has a
    slot at both of its ends. Make one with `congest.load`.
    """

    def __init__(self, placement: Placement, rows: Rows, m: int, weighted: bool, origin: Origin) -> None:
        self.n = placement.n
        self.m = m
        self.size = len(rows.indptr) - 1
        self.weighted = weighted
        #: The id of each own vertex, ascending.
        self.ids = placement.ids[: self.size]
        self.indptr = rows.indptr
        # These four are for the engine. They are not public.
        self.ranks = placement.ranks
        self.placement = placement
        self.rows = rows
        self.origin = origin
        self._fingerprint = ""

    def __repr__(self) -> str:
        kind = "weighted" if self.weighted else "unweighted"
        return f"<Graph {self.origin.name}: {self.n:,} vertices, {self.m:,} edges, {kind}>"

    def with_edges(self) -> "Graph":
        """Return this graph, unless it is an `Outline`. Not public."""
        return self

    @cached_property
    def degree(self) -> Array:
        """Return the number of edges of each own vertex."""
        return np.diff(self.indptr)

    @cached_property
    def tail(self) -> Array:
        """Return the own vertex that holds each edge slot."""
        return np.repeat(np.arange(self.size, dtype=np.int32), self.degree)

    @property
    def lengths(self) -> Array:
        """Return the weight of each edge slot, which is 1 on an unweighted graph."""
        return self.rows.weight if self.weighted else np.broadcast_to(1.0, len(self.rows.neighbor))

    def neighbor_ids(self, edges: Array | slice = slice(None)) -> Array:
        """Return the id at the far end of some edge slots, or of all."""
        far = self.rows.neighbor[edges]
        return far.astype(np.int64) if self.placement.is_identity else self.placement.ids[far]

    def edges_of(self, vertices: Array) -> Array:
        """Return the edge slots of some own vertices, one vertex after another."""
        return ranges(self.indptr[vertices], self.degree[vertices])

    def edges_to(self, vertices: Array, neighbor_ids: Array) -> Array:
        """Return the slot of the edge from each own vertex to an id, or -1 if they are not neighbours."""
        vertices = for_kernel(vertices, np.int64)
        far = self.placement.local(np.asarray(neighbor_ids, np.int64))
        if len(vertices) != len(far) or (len(far) and not 0 <= vertices.min() <= vertices.max() < self.size):
            raise ModelError("edges_to takes indices of this rank's vertices, and one id for each.")
        return rows.find_edges(self.indptr, self.rows.neighbor, self.placement.ids, vertices, far)

    def lightest_edges(self, group: Array, cost: Array | None = None) -> Array:
        """Return a mask with each vertex's cheapest edge in each group; ties go to the smaller neighbour.

        Both arrays have an entry for each edge slot. An edge whose group is negative is passed over.
        """
        chosen = np.zeros(len(self.rows.neighbor), bool)
        costs = np.empty(0) if cost is None else self.per_edge(cost, np.float64)
        rows.mark_lightest(self.indptr, self.per_edge(group, np.int64), costs, chosen)
        return chosen

    def find(self, labels: Sequence[Hashable] | Array) -> Array:
        """Return the id of each label, or -1. Collective."""
        return self.origin.labels.find(labels)

    def labels_of(self, ids: Array) -> Array:
        """Return the label of each id. Collective."""
        return self.origin.labels.of(ids)

    @property
    def parallel_edges(self) -> int:
        """Return how many edges of the input were dropped for a parallel one, where no `merge` was chosen."""
        return self.origin.parallel_edges

    @property
    def differing_arcs(self) -> str:
        """Give an example in words, if the input declared arcs that differ by direction. Otherwise it is empty."""
        return self.origin.differing_arcs

    def to_scipy(self) -> "sparse.csr_array":
        """Return the whole graph as a symmetric sparse matrix, indexed by id, on every rank. Collective."""
        from scipy import sparse

        u, v, weight = (
            self.ranks.gather(x, True) for x in (self.ids[self.tail], self.neighbor_ids(), np.array(self.lengths))
        )
        return sparse.csr_array((weight, (u.astype(np.int32), v.astype(np.int32))), shape=(self.n, self.n))

    def to_networkx(self) -> "networkx.Graph":
        """Return the whole graph on the input's labels, with any `weight` and `pos`, on every rank. Collective."""
        import networkx

        graph = networkx.Graph()
        labels = self.labels_of(np.arange(self.n))
        edges = self.to_scipy().tocoo()
        drawn = self.ranks.rank == 0 and self.origin.positions
        places = self.ranks.gather(drawn().astype(float) if drawn else np.empty((0, 2)), True)
        graph.add_nodes_from(labels.tolist())
        networkx.set_node_attributes(
            graph, dict(zip(labels.tolist(), map(tuple, places.tolist()), strict=False)), "pos"
        )
        columns = [labels[edges.row], labels[edges.col], edges.data][: 2 + self.weighted]
        rows = zip(*(column[edges.row < edges.col].tolist() for column in columns), strict=True)
        (graph.add_weighted_edges_from if self.weighted else graph.add_edges_from)(rows)
        return graph

    def fingerprint(self) -> str:
        """Return a hash of the labels, edges and weights that does not depend on the partition. Collective."""
        self._fingerprint = self._fingerprint or self._hashed()
        return self._fingerprint

    def _hashed(self) -> str:
        def digest(label: Hashable) -> int:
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
        return f"{self.n}-{self.m}-{self.ranks.checksum(total):016x}"

    def per_edge(self, values: Array, dtype: type) -> Array:
        """Return an array over the edge slots, as a kernel takes it."""
        if np.shape(values) != self.rows.neighbor.shape:
            raise ModelError(f"expected an array with an entry for each of the {len(self.rows.neighbor)} edge slots.")
        return for_kernel(values, dtype)

    @cached_property
    def routes(self) -> Routes:
        """Return the rows along which a message from an own vertex, or from a ghost, reaches own vertices."""
        return Routes(self.rows, Rows(*rows.ghost_rows(*self.rows, len(self.placement.ghosts))))

    def reshaped(self, m: int, rows: Rows, weighted: bool) -> "Graph":
        """Return a graph on the same vertices and ghosts, with some of the edges or other weights."""
        return Graph(self.placement, rows, m, weighted, self.origin)


class Outline(Graph):
    """This is what a pickled result keeps of a graph on several ranks: its size, labels and any fingerprint."""

    #: Loads the graph again, where its source is known.
    reload: Callable[[], Graph] | None = None

    def __init__(self, graph: Graph, labels: Array) -> None:
        placement = on_one_rank(Ranks(), graph.n)
        edgeless = Rows(np.zeros(graph.n + 1, np.int64), np.empty(0, np.int32), np.empty(0))
        super().__init__(
            placement, edgeless, graph.m, graph.weighted, Origin(Names(labels.tolist()), graph.origin.name)
        )
        self._fingerprint = graph._fingerprint  # noqa: SLF001

    @cached_property
    def tail(self) -> Array:
        raise InputError("this result was pickled on several ranks, and holds none of its graph's edges.")

    def with_edges(self) -> Graph:
        if self.reload is None:
            return self
        graph = self.reload()
        if (graph.n, graph.m) != (self.n, self.m):
            raise InputError(f"{self.origin.name} has changed since this result was made.")
        return graph
