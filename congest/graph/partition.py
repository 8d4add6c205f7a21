"""A partition says which rank owns which vertex."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np

from congest.errors import InputError
from congest.formats.source import Edges, Places
from congest.kernels import randomness
from congest.kernels.arrays import Array, Int64s, for_kernel, offsets_of, positions_in
from congest.kernels.buffers import large
from congest.kernels.typed import kernel, part, words_of
from congest.ranks.group import Ranks

#: Rank 0 finds the owners of so many vertices at a time.
_PIECE = 1 << 16


class Partition(ABC):
    """This is a map from vertex ids to ranks that every rank can evaluate."""

    #: The ids that this rank owns, in order.
    ids: Array

    @abstractmethod
    def owner(self, ids: Array) -> Array:
        """Return the rank of each vertex."""

    def index(self, own_ids: Array) -> Array:
        """Return the local index of each of this rank's vertices."""
        return positions_in(self.ids, own_ids)

    def claim(self, ranks: Ranks, n: int) -> Self:
        """Find the own ids among n. Each rank deals out a range. Collective."""
        ids = np.arange(*ranks.portion(n))
        (self.ids,) = ranks.route(self.owner(ids), ids)
        return self


class Ranges(Partition):
    """Rank r owns the ids from splitters[r - 1] up to splitters[r], which may have gaps."""

    def __init__(self, splitters: Array, ids: Array) -> None:
        self._splitters = splitters
        self.ids = ids

    def owner(self, ids: Array) -> Array:
        return _ranges_of(self._splitters, ids)


class Blocks(Ranges):
    """Rank r owns the ids from bounds[r] up to bounds[r + 1]."""

    def __init__(self, bounds: Array, rank: int) -> None:
        super().__init__(bounds[1:-1], np.arange(bounds[rank], bounds[rank + 1]))
        self._first = int(bounds[rank])

    def index(self, own_ids: Array) -> Array:
        return own_ids - self._first if self._first else own_ids


class Hashed(Partition):
    """Ids are dealt out by a hash, whatever the graph's shape."""

    def __init__(self, size: int) -> None:
        self._size = size

    def owner(self, ids: Array) -> Array:
        return (randomness.words(1, ids.astype(np.int64)) % np.uint64(self._size)).astype(np.int64)


class Listed(Partition):
    """Every rank holds the owner of every vertex."""

    def __init__(self, owners: Array, rank: int) -> None:
        self._owners = owners
        self.ids = np.flatnonzero(owners == rank)

    def owner(self, ids: Array) -> Array:
        return self._owners[ids].astype(np.int64)


class AlongCurve(Partition):
    """Each rank owns a stretch of a Hilbert curve through the positions. A sample, the same on all, sets the cuts."""

    def __init__(self, places: Places, size: int) -> None:
        self._places = places
        sample = _one_of_each_stretch(places.n, min(places.n, 4096 * size, 1 << 19))
        points = places.of(sample)
        self._corner = points.min(axis=0)
        self._side = float(np.ptp(points, axis=0).max()) or 1.0
        self._cuts = np.sort(self._keys(sample))[np.arange(1, size) * len(sample) // size]

    def _keys(self, ids: Array) -> Array:
        return _hilbert((self._places.of(ids) - self._corner) / self._side) << 31 | ids  # type: ignore[no-any-return]

    def owner(self, ids: Array) -> Array:
        return _ranges_of(self._cuts, self._keys(ids.astype(np.int64)))


def _one_of_each_stretch(size: int, count: int) -> Array:
    """Cut range(size) into `count` equal stretches, and draw a number from each. Every rank draws the same."""
    return (np.arange(count) * size + np.random.default_rng(0).integers(size, size=count)) // count


def _ranges_of(cuts: Array, keys: Array) -> Array:
    """Count the cuts that are at most each key. NumPy's search would mispredict a branch at every step."""
    return _count_cuts(for_kernel(cuts, np.int64), for_kernel(keys, np.int64).reshape(-1)).reshape(np.shape(keys))


@kernel
def _count_cuts(cuts: Int64s, keys: Int64s) -> Int64s:
    found = large(np.zeros(len(keys), np.int64))
    ordered, counts = words_of(cuts), words_of(found)
    # Each pass halves the range of all keys in a block, whose steps so do not wait for each other.
    for first in range(0, len(keys), 1024):
        block = part(words_of(keys), first, min(first + 1024, len(keys)))
        left = len(cuts) + 1
        while left > 1:
            half = left >> 1
            for i in range(len(block)):
                counts[first + i] += half * (ordered[counts[first + i] + half - 1] <= block[i])
            left -= half
    return found


@kernel
def _hilbert(points: Annotated[Array, "float64[:, :]"]) -> Int64s:
    """Find the places on a curve through 2^16 by 2^16 cells of the unit square."""
    keys = np.zeros(len(points), np.int64)
    for i in range(len(points)):
        x, y = int(min(max(points[i, 0], 0.0), 1.0) * 65535), int(min(max(points[i, 1], 0.0), 1.0) * 65535)
        for bit in range(15, -1, -1):
            right, up = x >> bit & 1, y >> bit & 1
            keys[i] = keys[i] << 2 | 3 * right ^ up
            # In the two lower quadrants the curve is mirrored in a diagonal.
            swap, flip = (x ^ y) & (up - 1), -right & (up - 1)
            x, y = x ^ swap ^ flip, y ^ swap ^ flip
    return keys


def partition_of(
    kind: str, ranks: Ranks, n: int, chunks: list[Edges], positions: Callable[[], Array] | None = None
) -> Partition:
    """Split the vertices of a graph whose edges are spread over the ranks in any way."""
    has_positions = any(ranks.share(positions is not None))
    if kind == "position" and not has_positions:
        raise InputError("--partition position needs coordinates, and the graph has none. Give them with --positions.")
    if ranks.size == 1:
        return Blocks(np.array([0, n]), 0)
    if kind in ("hash", "metis"):
        return Hashed(ranks.size).claim(ranks, n) if kind == "hash" else _by_metis(ranks, n, chunks)
    blocks = _by_edges(ranks, n, chunks)
    if kind == "block" or not has_positions:
        return blocks
    places = positions if isinstance(positions, Places) else None
    if not places and positions and ranks.rank == 0:
        places = Places(n, positions().__getitem__)
    curve = AlongCurve(places, ranks.size) if places else None
    if kind == "auto" and not _cuts_far_less(ranks, curve, blocks, chunks):
        return blocks
    if curve and isinstance(positions, Places):
        return curve.claim(ranks, n)
    owners = np.empty(n if curve else 0, np.int32)
    if curve:
        for start in range(0, n, _PIECE):
            owners[start : start + _PIECE] = curve.owner(np.arange(start, min(start + _PIECE, n)))
    return Listed(ranks.gather(owners, everywhere=True), ranks.rank)


def _sample(ranks: Ranks, chunks: list[Edges]) -> Array:
    """Return this rank's share of about 50,000 edges, as pairs."""
    step = ranks.total(sum(len(chunk.u) for chunk in chunks)) // 50_000 + 1
    drawn = [chunk.take(_one_of_each_stretch(len(chunk.u), len(chunk.u) // step)) for chunk in chunks]
    return np.concatenate([np.empty((0, 2), np.int64), *(np.column_stack([edges.u, edges.v]) for edges in drawn)])


def expected_ghosts(ranks: Ranks, n: int, chunks: list[Edges], partition: Partition) -> float:
    """Estimate the ghosts of all ranks together, as if the edges between ranks ended at random. Collective."""
    if ranks.size == 1:
        return 0
    u, v = _sample(ranks, chunks).T
    m = ranks.total(sum(len(chunk.u) for chunk in chunks))
    cut = m * ranks.total((partition.owner(u) != partition.owner(v)).sum()) / max(1, ranks.total(len(u)))
    most = n * (ranks.size - 1)
    return -most * math.expm1(-2 * cut / most)


def _cuts_far_less(ranks: Ranks, curve: Partition | None, blocks: Partition, chunks: list[Edges]) -> bool:
    """Tell by a sample whether the curve cuts far fewer edges. Ranges of ids are quicker, so they win a near tie."""
    sample = _sample(ranks, chunks)
    # Coordinates from a file are on rank 0 alone.
    u, v = (ranks.gather(sample) if ranks.total(curve is None) else sample).T
    ours, theirs = (ranks.total((way.owner(u) != way.owner(v)).sum()) for way in (curve or blocks, blocks))
    return theirs > max(2 * ours, ranks.total(len(u)) / 100)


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
    first = -(-len(load) * ranks.rank // ranks.size)
    running = np.cumsum(np.bincount(bins - first, loads))
    before = offsets_of(ranks.stack(int(loads.sum())))
    # Each rank finds the cuts that fall among its bins.
    goals = before[-1] * np.arange(1, ranks.size) / ranks.size
    goals = goals[(goals > before[ranks.rank]) & (goals <= before[ranks.rank + 1])] - before[ranks.rank]
    cuts = ranks.gather(first + np.searchsorted(running, goals) + 1, everywhere=True)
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
