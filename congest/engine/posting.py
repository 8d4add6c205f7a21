"""Kernels for the sending half of a round: check the messages, count them, address them."""

import numpy as np
from numba import uint32, uint64

from congest.kernels.arrays import Array, run_starts
from congest.kernels.compiler import compiled, prefetch

#: A message's last word is (sender's id << 32 | the index of the row along which it travels).
ROW_MASK = 0xFFFFFFFF
FINE, NO_SUCH_SENDER, REPEATED = -1, -2, -3


@compiled("UniTuple(int64, 2)(int64[:, ::1], int64[:, ::1])")
def check_fields(words: Array, spec: Array) -> tuple[int, int]:
    """The first (message, field) out of range, or FINE. Also turns -0.0 into 0.0, so that they compare equal."""
    for i in range(len(words)):
        for field in range(len(spec)):
            if words[i, field] <= spec[field, 0] or words[i, field] > spec[field, 1]:
                if words[i, field] != spec[field, 0]:
                    return i, field
                if spec[field, 2]:
                    words[i, field] = 0
    return FINE, 0


@compiled("UniTuple(int64, 4)(int64[:, ::1], int64[::1], int64[::1], int64[::1], int64[::1])")
def sign(words: Array, senders: Array, indptr: Array, ids: Array, marks: Array) -> tuple[int, int, int, int]:
    """Sign broadcasts. Returns the distinct senders, the messages, the most on one edge and its sender.

    The third is REPEATED if some vertex is listed in two places. `marks` has a clear bit for each vertex, and stays so.
    """
    size, last = len(indptr) - 1, words.shape[1] - 1
    for vertex in senders:
        if uint64(vertex) >= uint64(size):
            return 0, 0, NO_SUCH_SENDER, vertex
    # The ids of a block follow from the first, which saves a cache miss for each sender.
    first_id = ids[0] if size and ids[size - 1] - ids[0] == size - 1 else -1
    speakers = messages = repeated = most = run = 0
    loudest, before = size, -1
    for i in range(len(senders)):
        prefetch(indptr, senders[min(i + 24, len(senders) - 1)])
        vertex = senders[i]
        words[i, last] = (ids[vertex] if first_id < 0 else first_id + vertex) << 32 | vertex
        degree = indptr[uint64(vertex + 1)] - indptr[uint64(vertex)]
        run, before = run + 1 if vertex == before else 1, vertex
        speakers, messages = speakers + ((degree > 0) & (run == 1)), messages + degree
        if degree and (run > most or (run == most and vertex < loudest)):
            most, loudest = run, vertex
        repeated |= (marks[uint64(vertex >> 6)] & 1 << (vertex & 63)) * (run == 1)
        marks[uint64(vertex >> 6)] |= 1 << (vertex & 63)
    for vertex in senders:
        marks[uint64(vertex >> 6)] = 0
    return speakers, messages, REPEATED if repeated else most, loudest


def heaviest(ordered: Array, sizes: Array | None = None) -> tuple[int, int, int]:
    """Of sorted indices: how many are distinct, the greatest count or sum of sizes of one, and the first such."""
    starts = run_starts(ordered)
    loads = np.diff(starts, append=len(ordered)) if sizes is None else np.add.reduceat(sizes, starts)
    return (len(starts), int(loads.max()), int(ordered[starts[loads.argmax()]])) if len(starts) else (0, 0, 0)


@compiled("Tuple((int64[:, ::1], int64[::1]))(int64[:, ::1], int64[::1], int32[:, ::1], uint8[::1], int64)")
def copies_for_mirrors(words: Array, indptr: Array, places: Array, mirrored: Array, ranks: int) -> tuple[Array, Array]:
    """One copy of each broadcast for every rank that has a ghost of its sender, grouped by rank."""
    last, counts = words.shape[1] - 1, np.zeros(ranks, np.int64)
    crossing, count = np.empty(len(words) + 1, np.uint32), 0
    for i in range(len(words)):
        vertex = uint64(words[i, last] & ROW_MASK)
        crossing[uint64(count)] = i
        count += mirrored[vertex >> uint64(3)] >> (vertex & uint64(7)) & uint64(1) != 0
    for j in range(count):
        vertex = uint64(words[crossing[j], last] & ROW_MASK)
        for mirror in range(indptr[vertex], indptr[vertex + uint64(1)]):
            counts[uint32(places[uint64(mirror), 0])] += 1
    cursor, copies = np.cumsum(counts) - counts, np.empty((counts.sum(), last + 1), np.int64)
    for j in range(count):
        message = crossing[j]
        vertex = uint64(words[message, last] & ROW_MASK)
        for mirror in range(indptr[vertex], indptr[vertex + uint64(1)]):
            rank = uint32(places[uint64(mirror), 0])
            at = uint64(cursor[rank])
            cursor[rank] += 1
            for field in range(last):
                copies[at, field] = words[message, field]
            copies[at, last] = words[message, last] & ~ROW_MASK | places[uint64(mirror), 1]
    return copies, counts


@compiled("int64(int64[:, ::1], int32[::1])")
def keep_ghosts(words: Array, local_index: Array) -> int:
    """Readdress other ranks' broadcasts to this rank's ghosts, in place. Returns how many have one."""
    last, count = words.shape[1] - 1, 0
    for i in range(len(words)):
        sender = words[i, last] >> 32
        ghost = local_index[uint64(sender)]
        if ghost >= 0:
            for field in range(last if count < i else 0):
                words[count, field] = words[i, field]
            words[count, last] = sender << 32 | ghost
            count += 1
    return count
