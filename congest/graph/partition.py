"""Which rank owns which vertex."""

from abc import ABC, abstractmethod

import numpy as np

from congest.errors import InputError
from congest.formats.source import Edges
from congest.kernels import randomness
from congest.kernels.arrays import Array
from congest.ranks.group import Ranks


class Partition(ABC):
    """A map from vertex ids to ranks that every rank can evaluate."""

    #: The ids that this rank owns, in order.
    ids: Array

    @abstractmethod
    def owner(self, ids: Array) -> Array:
        """The rank of each vertex."""

    def index(self, own_ids: Array) -> Array:
        """The local index of each of this rank's vertices."""
        return np.searchsorted(self.ids, own_ids)


class Blocks(Partition):
    """Rank r owns the ids from bounds[r] up to bounds[r + 1]."""

    def __init__(self, bounds: Array, rank: int) -> None:
        self._bounds = bounds
        self._first = int(bounds[rank])
        self.ids = np.arange(bounds[rank], bounds[rank + 1])

    def owner(self, ids: Array) -> Array:
        return np.searchsorted(self._bounds[1:-1], ids, side="right")

    def index(self, own_ids: Array) -> Array:
        return own_ids - self._first if self._first else own_ids


class Hashed(Partition):
    """Ids are dealt out by a hash, whatever the graph's shape."""

    def __init__(self, n: int, ranks: Ranks) -> None:
        self._size = ranks.size
        pieces = (np.arange(start, min(start + (1 << 20), n)) for start in range(0, n, 1 << 20))
        self.ids = np.concatenate([piece[self.owner(piece) == ranks.rank] for piece in pieces])

    def owner(self, ids: Array) -> Array:
        return (randomness.words(1, ids.astype(np.int64)) % np.uint64(self._size)).astype(np.int64)


class Listed(Partition):
    """Every rank holds the owner of every vertex."""

    def __init__(self, owners: Array, rank: int) -> None:
        self._owners = owners
        self.ids = np.flatnonzero(owners == rank)

    def owner(self, ids: Array) -> Array:
        return self._owners[ids].astype(np.int64)


def partition_of(kind: str, ranks: Ranks, n: int, chunks: list[Edges]) -> Partition:
    """Split the vertices of a graph whose edges are spread over the ranks in any way."""
    if ranks.size == 1:
        return Blocks(np.array([0, n]), 0)
    if kind == "hash":
        return Hashed(n, ranks)
    return _by_metis(ranks, n, chunks) if kind == "metis" else _by_edges(ranks, n, chunks)


def _by_edges(ranks: Ranks, n: int, chunks: list[Edges]) -> Blocks:
    # The degrees are summed over bins of ids, since no rank may hold a figure for every vertex.
    shift = max(0, (n // (1024 * ranks.size)).bit_length() - 1)
    edges_at = np.minimum(np.arange((n >> shift) + 2) << shift, n)
    load = np.diff(edges_at) * (ranks.rank == 0)
    for chunk in chunks:
        load += np.bincount(chunk.u >> shift, minlength=len(load))
        load += np.bincount(chunk.v >> shift, minlength=len(load))
    (used,) = load.nonzero()
    bins, loads = ranks.route(used * ranks.size // len(load), used, load[used])
    summed = np.bincount(bins, loads, minlength=len(load))
    mine = np.arange(len(load)) * ranks.size // len(load) == ranks.rank
    running = np.cumsum(ranks.gather(summed[mine].astype(np.float64), everywhere=True))
    cuts = np.searchsorted(running, running[-1] * np.arange(1, ranks.size) / ranks.size) + 1
    return Blocks(np.concatenate([[0], edges_at[cuts], [n]]), ranks.rank)


def _by_metis(ranks: Ranks, n: int, chunks: list[Edges]) -> Partition:
    try:
        import pymetis
    except ImportError:
        raise InputError("--partition metis needs pymetis. Run `pip install pymetis`.") from None
    from scipy import sparse

    # METIS prints complaints on standard output when a part would be empty.
    if n < 8 * ranks.size:
        return _by_edges(ranks, n, chunks)
    none = [np.empty(0, np.int32)]
    u = ranks.gather(np.concatenate(none + [chunk.u for chunk in chunks]).astype(np.int32))
    v = ranks.gather(np.concatenate(none + [chunk.v for chunk in chunks]).astype(np.int32))
    owners = np.empty(0, np.int32)
    if ranks.rank == 0:
        matrix = sparse.csr_array((np.ones((u != v).sum(), bool), (u[u != v], v[u != v])), shape=(n, n))
        matrix = (matrix + matrix.T).tocsr()
        adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
        owners = np.asarray(pymetis.part_graph(ranks.size, adjacency).vertex_part, np.int32)
    return Listed(ranks.gather(owners, everywhere=True), ranks.rank)
