"""A placement has a rank's own vertices, its ghosts, and the other ranks' ghosts of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from congest.formats.source import CHUNK_EDGES
from congest.graph.ghosts import IDS_TO_A_GHOST, looked_up, lookup_of
from congest.graph.partition import Blocks, Partition
from congest.kernels.arrays import Array, Bytes, Int32Rows, Int64s, for_kernel, offsets_of, positions_in
from congest.ranks.group import Ranks
from congest.ranks.packing import group_by_rank

#: Broadcasts go to all ranks if a vertex has a ghost on one in so many.
_RANKS_TO_A_GHOST = 3


class Mirrors(NamedTuple):
    """This holds the (rank, local index) of every ghost of each own vertex."""

    indptr: Int64s
    places: Int32Rows
    #: A bit for each own vertex that has any. It fits in the cache, where `indptr` does not.
    mirrored: Bytes


@dataclass(frozen=True, eq=False)
class Placement:
    """This says where a graph's vertices are. A graph and all its views share one."""

    ranks: Ranks
    partition: Partition
    n: int
    #: The id of each local index. Those run on from the own vertices through the ghosts, each sorted by id.
    ids: Array
    #: The ghosts of all ranks together. If those are so many that broadcasts go to all ranks, there are no mirrors.
    copies: int = 0
    mirrors: Mirrors | None = None
    #: Where a good share of the ids are ghosts, all ranks have one. See `graph.ghosts`.
    lookup: Array | None = None

    @property
    def ghosts(self) -> Array:
        """Return the ids of the neighbours that other ranks own."""
        return self.ids[len(self.partition.ids) :]

    @property
    def is_identity(self) -> bool:
        """Tell whether every id is its own local index."""
        return len(self.partition.ids) == self.n

    @cached_property
    def homes(self) -> Array:
        """Return (its rank << 32 | its index there) for each ghost. Collective."""
        return self.fetch(np.arange(len(self.partition.ids)) | self.ranks.rank << 32, self.ghosts)

    def local(self, ids: Array) -> Array:
        """Return the local index of each id, or -1 if it is neither owned nor a ghost."""
        if self.ranks.size == 1:
            return np.where(ids < self.n, ids, -1) if self.is_identity else positions_in(self.ids, ids)
        if self.lookup is not None:
            return looked_up(self.lookup, for_kernel(ids, np.int64).reshape(-1)).reshape(ids.shape)
        local = positions_in(self.partition.ids, ids)
        (foreign,) = (local < 0).nonzero()
        ghost = positions_in(self.ghosts, ids[foreign])
        local[foreign] = np.where(ghost < 0, -1, ghost + len(self.partition.ids))
        return local

    def fetch(self, values: Array, ids: Array) -> Array:
        """Return the entries of a per-vertex array for ids on any rank. Collective."""
        return self.ranks.ask(self.partition.owner(ids), ids, lambda own: values[self.partition.index(own)])


def on_one_rank(ranks: Ranks, n: int) -> Placement:
    whole = Blocks(np.array([0, n]), 0)
    return Placement(ranks, whole, n, whole.ids)


def placed(ranks: Ranks, partition: Partition, n: int, ids: Array) -> Placement:
    """Make the placement of a rank's own vertices and ghosts, which have some ids. Collective."""
    size = len(partition.ids)
    if ranks.size == 1:
        return Placement(ranks, partition, n, ids)
    copies = ranks.total(len(ids) - size)
    possible = n * (ranks.size - 1)
    lookup = lookup_of(n, ids[:size], ids[size:]) if IDS_TO_A_GHOST * copies > possible else None
    mirrors = None if _RANKS_TO_A_GHOST * copies > possible else _mirrors(ranks, partition, ids)
    return Placement(ranks, partition, n, ids, copies, mirrors, lookup)


def _mirrors(ranks: Ranks, partition: Partition, ids: Array) -> Mirrors:
    size = len(partition.ids)
    found = []
    for start in range(size, size + ranks.most(len(ids) - size) + 1, CHUNK_EDGES):
        ghosts = ids[start : start + CHUNK_EDGES]
        places = np.empty((len(ghosts), 2), np.int32)
        places[:, 0] = ranks.rank
        places[:, 1] = np.arange(start, start + len(ghosts))
        own, places = ranks.route(partition.owner(ghosts), ghosts, places)
        found.append((partition.index(own), places))
    vertex, places = (np.concatenate(column) for column in zip(*found, strict=True))
    del found
    order, counts = group_by_rank(vertex, size)
    return Mirrors(offsets_of(counts), places.take(order, axis=0), np.packbits(counts > 0, bitorder="little"))
