"""Where a graph's vertices are: this rank's own, its ghosts, and the other ranks' ghosts of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from congest.graph.partition import Blocks, Partition
from congest.kernels.arrays import Array, Bytes, Int32Rows, Int64s, positions_in
from congest.ranks.group import Ranks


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
    #: Where most vertices have a ghost on most ranks, broadcasts go to all, and this is instead the local index
    #: of every id, or -1.
    mirrors: Mirrors | Array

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
        if not isinstance(self.mirrors, Mirrors):
            return np.where((ids >= 0) & (ids < self.n), self.mirrors.take(ids, mode="clip"), np.int64(-1))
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
    return Placement(ranks, whole, n, whole.ids, whole.ids)
