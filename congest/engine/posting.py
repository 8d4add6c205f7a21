"""Kernels for the sending half of a round: check the messages, count them, address them."""

import numpy as np

from congest.arrays import Array
from congest.compiler import compiled, prefetch

#: A message's last word is (sender's id << 32 | the index of the row along which it travels).
ROW_MASK = 0xFFFFFFFF
FINE, NO_SUCH_SENDER = -1, -2


@compiled("UniTuple(int64, 2)(int64[:, ::1], int64[:, ::1])")
def check_fields(words: Array, spec: Array) -> tuple[int, int]:
    """The first (message, field) out of range, or FINE. Also turns -0.0 into 0.0, so that they compare equal."""
    for field in range(len(spec)):
        low, high, is_float = spec[field, 0], spec[field, 1], spec[field, 2]
        for i in range(len(words)):
            value = words[i, field]
            if value < low or value > high:
                return i, field
            if is_float and value == low:
                words[i, field] = 0
    return FINE, 0


@compiled("UniTuple(int64, 4)(int64[:, ::1], int64[::1], int64[::1], int64[::1], int32[::1])")
def sign(words: Array, senders: Array, indptr: Array, ids: Array, scratch: Array) -> tuple[int, int, int, int]:
    """Sign broadcasts. Returns the distinct senders, the messages, the most on one edge and its sender.

    `scratch` holds -1 throughout, before and after.
    """
    ascending, previous = True, -1
    for vertex in senders:
        if vertex < 0 or vertex >= len(indptr) - 1:
            return 0, 0, NO_SUCH_SENDER, vertex
        ascending &= vertex > previous
        previous = vertex
    last = words.shape[1] - 1
    # The ids of a block follow from the first, which saves a cache miss for each sender.
    size = len(indptr) - 1
    first_id = ids[0] if size and ids[size - 1] - ids[0] == size - 1 else -1
    speakers = messages = most = loudest = 0
    for i in range(len(senders)):
        vertex = senders[i]
        if i + 16 < len(senders):
            prefetch(indptr, senders[i + 16])
        words[i, last] = (ids[vertex] if first_id < 0 else first_id + vertex) << 32 | vertex
        degree = indptr[vertex + 1] - indptr[vertex]
        if degree:
            messages += degree
            times = 1
            if not ascending:
                scratch[vertex] += 1
                times += scratch[vertex]
            speakers += times == 1
            if times > most or (times == most and vertex < loudest):
                most, loudest = times, vertex
    if not ascending:
        for vertex in senders:
            scratch[vertex] = -1
    return speakers, messages, most, loudest


@compiled("Tuple((int64[:, ::1], int64[::1]))(int64[:, ::1], int64[::1], int32[:, ::1], int64)")
def copies_for_mirrors(words: Array, indptr: Array, places: Array, ranks: int) -> tuple[Array, Array]:
    """One copy of each broadcast for every rank that has a ghost of its sender, grouped by rank."""
    last = words.shape[1] - 1
    counts = np.zeros(ranks, np.int64)
    if len(places) == 0:
        return np.empty((0, last + 1), np.int64), counts
    for i in range(len(words)):
        vertex = words[i, last] & ROW_MASK
        for mirror in range(indptr[vertex], indptr[vertex + 1]):
            counts[places[mirror, 0]] += 1
    cursor = np.cumsum(counts) - counts
    copies = np.empty((counts.sum(), last + 1), np.int64)
    for i in range(len(words) if len(copies) else 0):
        vertex = words[i, last] & ROW_MASK
        for mirror in range(indptr[vertex], indptr[vertex + 1]):
            at = cursor[places[mirror, 0]]
            cursor[places[mirror, 0]] = at + 1
            for field in range(last):
                copies[at, field] = words[i, field]
            copies[at, last] = words[i, last] - vertex + places[mirror, 1]
    return copies, counts
