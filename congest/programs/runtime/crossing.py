"""A compiled round's messages between ranks: a broadcast is copied once for each rank with a ghost of its sender."""

from typing import NamedTuple

import numpy as np

from congest.graph.graph import Graph
from congest.graph.placement import Mirrors
from congest.kernels.arrays import Array, Int32s, Int64s
from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.machine_words import words
from congest.programs.runtime.vertex import LOW
from congest.ranks.group import Tally


class Border(NamedTuple):
    """How to reach the other ranks."""

    #: For each ghost, (its rank << 32 | its index there).
    homes: Int64s
    mirrors: Mirrors
    #: Where broadcasts go to all ranks, the local index of every id; else empty.
    local_index: Int32s
    rank: int
    ranks: int


class Exchange:
    """Calling it swaps a round's messages and its tally with the other ranks. Collective, as is making it."""

    def __init__(self, graph: Graph, c: int) -> None:
        place, ranks = graph.placement, graph.ranks
        homes = place.fetch(np.arange(graph.size) | ranks.rank << 32, place.ghosts)
        if isinstance(place.mirrors, Mirrors):
            self._border = Border(homes, place.mirrors, np.empty(0, np.int32), ranks.rank, ranks.size)
        else:
            nobody = Mirrors(np.empty(0, np.int64), np.empty((0, 2), np.int32), np.empty(0, np.uint8))
            self._border = Border(homes, nobody, place.mirrors, ranks.rank, ranks.size)
        self._c, self._ranks, self._counts = c, ranks, np.zeros(ranks.size, np.int64)

    def __call__(self, tally: Tally) -> Tally:
        arrived, tally = self._ranks.exchange(_export(self._c, self._border, self._counts), self._counts, tally)
        if len(arrived):
            _admit(self._c, self._border.local_index, arrived)
        return tally


@compiled("int64[:, ::1](int64, Border, int64[::1])")
def _export(c: int, border: Border, counts: Array) -> Array:
    """Copies of the messages that leave, grouped by rank and addressed as there. Fills in `counts`."""
    m, (indptr, places, mirrored), to_all = words(c), border.mirrors, len(border.local_index) > 0
    outbox, width, size = words(m[at.OUTBOX]), m[at.MESSAGE_WORDS], m[at.SIZE]
    cursor, copies = np.zeros(border.ranks, np.int64), np.empty((0, width), np.int64)
    # The first sweep counts, and the second copies.
    for copying in range(2):
        for row in range(m[at.SENT]):
            u, target = outbox[row * width] & LOW, (outbox[row * width + 1] >> 32) - 1
            start = end = 0
            if target >= 0:
                end = target >= size
            elif to_all:
                end = border.ranks - 1
            elif mirrored[u >> 3] >> (u & 7) & 1:
                start, end = indptr[u], indptr[u + 1]
            for i in range(start, end):
                rank, ghost, receiver = i + (i >= border.rank), 0, -1
                if target >= 0:
                    rank, receiver = border.homes[target - size] >> 32, border.homes[target - size] & LOW
                elif not to_all:
                    rank, ghost = places[i, 0], places[i, 1]
                if copying:
                    copy = cursor[rank]
                    for word in range(2, width):
                        copies[copy, word] = outbox[row * width + word]
                    copies[copy, 0] = outbox[row * width] & ~LOW | ghost
                    copies[copy, 1] = (receiver + 1) << 32 | outbox[row * width + 1] & LOW
                cursor[rank] += 1
        if not copying:
            total = 0
            for rank in range(border.ranks):
                counts[rank], cursor[rank], total = cursor[rank], total, total + cursor[rank]
            copies = np.empty((total, width), np.int64)
    return copies


@compiled("void(int64, int32[::1], int64[:, ::1])")
def _admit(c: int, local_index: Array, arrived: Array) -> None:
    """Add the other ranks' messages to the outbox."""
    m, width = words(c), arrived.shape[1]
    needed = (m[at.SENT] + len(arrived)) * width
    if needed > m[at.OUTBOX_ROOM] and grow(c, at.OUTBOX, needed) == 0:
        return
    for i in range(len(arrived)):
        pointed, row = arrived[i, 1] >> 32 > 0, words(m[at.OUTBOX] + 8 * m[at.SENT] * width)
        ghost = 0 if pointed or len(local_index) == 0 else local_index[arrived[i, 0] >> 32]
        if ghost >= 0:
            for word in range(width):
                row[word] = arrived[i, word]
            row[0], m[at.SENT], m[at.POINTED] = row[0] | ghost, m[at.SENT] + 1, m[at.POINTED] + pointed
