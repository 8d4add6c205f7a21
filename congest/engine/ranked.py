"""The fast way to find each listener's best message.

In most rounds, 32 bits of the first field tell the messages apart: two with the same such *grade* are
equal in every field. A message is then the one integer (grade, sender), and combining is a minimum,
with no branch to mispredict. `grade` checks that this holds, and other rounds go to `delivery`.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import uint32, uint64

from congest.engine.posting import ROW_MASK
from congest.graph.rows import Routes, Rows
from congest.kernels.arrays import Array, Bools, Int64s, Words
from congest.kernels.compiler import compiled, prefetch

#: What the `best` scratch array holds between calls.
NOTHING = 2**63 - 1
_SILENT = 2**32 - 1
_BATCH = 2048


class Graded(NamedTuple):
    """The messages, what `grade` made of them, who listens, and two scratch arrays."""

    words: Words
    grades: Annotated[Array, "uint32[::1]"]
    table: Int64s
    listening: Bools
    best: Int64s
    touched: Int64s


@compiled()
def _ordered(bits: int, float_mask: int, flip: int) -> int:
    """An integer that sorts as the field does."""
    return bits ^ (bits >> 63 & float_mask) ^ flip


@compiled()
def _slot(grade: int | np.int64, mask: int) -> int:
    return int(grade * 0x2545F4914F6CDD1D >> 33) & mask


@compiled("Tuple((uint32[::1], int64[::1]))(int64[:, ::1], int64[:, ::1], boolean)")
def grade(words: Array, spec: Array, greatest: bool) -> tuple[Array, Array]:
    """Each message's grade, and a hash table from a grade to one message that has it; empty if there is none."""
    grades, fields = np.empty(len(words), np.uint32), len(spec)
    float_mask, flip = NOTHING if spec[0, 2] else 0, -1 if greatest else 0
    low, high = NOTHING, -NOTHING - 1
    for i in range(len(words)):
        value = _ordered(words[i, 0], float_mask, flip)
        low, high = min(low, value), max(high, value)
    shift = uint64(0)
    while uint64(high - low) >> shift >= uint64(_SILENT):
        shift += uint64(1)
    mask = 63
    while mask < min(4 * len(words), 1 << 13):
        mask = 2 * mask + 1
    while True:
        table, used = np.full(mask + 1, -1, np.int64), 0
        for i in range(len(words)):
            mine = np.int64(uint64(_ordered(words[i, 0], float_mask, flip) - low) >> shift)
            grades[i], at = mine, _slot(mine, mask)
            while table[uint64(at)] != -1 and table[uint64(at)] >> 31 != mine:
                at = (at + 1) & mask
            if table[uint64(at)] == -1:
                table[uint64(at)], used = mine << 31 | i, used + 1
                if 3 * used > mask:
                    break
            twin, differs = uint64(table[uint64(at)] & 0x7FFFFFFF), 0
            for field in range(fields):
                differs |= words[i, field] ^ words[twin, field]
            if differs:
                return grades, table[:0]
        if 3 * used <= mask:
            return grades, table
        mask = 8 * mask + 7


@compiled("int64(Graded, int64, int64, int64, Rows)")
def _offer(graded: Graded, first: int, first_row: int, count: int, along: Rows) -> int:
    """Push the messages from the `first` on, which travel along some rows. Counts the touched receivers."""
    (words, grades, _, listening, best, touched), (indptr, neighbor, _) = graded, along
    words, grades = words[first:], grades[first:]
    last, top = words.shape[1] - 1, uint32(len(listening) - 1)
    targets, keys = np.empty(_BATCH + 1, np.uint32), np.empty(_BATCH + 1, np.int64)
    i, edge, end, key = -1, uint64(0), uint64(0), 0
    while i < len(words):
        # First collect a batch of edges to listeners, so that their entries load side by side.
        waiting = uint64(0)
        while waiting < _BATCH:
            if edge == end:
                i += 1
                if i == len(words):
                    break
                if i + 16 < len(words):
                    prefetch(indptr, (words[i + 16, last] & ROW_MASK) - first_row)
                    soon = indptr[uint64((words[i + 8, last] & ROW_MASK) - first_row)]
                    prefetch(neighbor, soon)
                    prefetch(neighbor, soon + 3)
                row = uint64((words[i, last] & ROW_MASK) - first_row)
                edge, end = uint64(indptr[row]), uint64(indptr[row + uint64(1)])
                key = np.int64(grades[i]) << 31 | words[i, last] >> 32
            stop = min(end, edge + uint64(_BATCH) - waiting)
            while edge < stop:
                vertex = uint32(neighbor[edge])
                targets[waiting], keys[waiting] = vertex, key
                waiting += uint64(listening[min(vertex, top)] & (vertex <= top))
                edge += uint64(1)
        for j in range(np.int64(waiting)):
            prefetch(best, targets[min(j + 24, _BATCH)])
            vertex = targets[j]
            touched[uint64(count)] = vertex
            count += best[vertex] == NOTHING
            best[vertex] = min(best[vertex], keys[j])
    return count


@compiled("int64[:, ::1](int64[:, ::1], int64[::1], int64[::1], int64[::1])")
def _collect(words: Array, table: Array, receivers: Array, best: Array) -> Array:
    last, mask = words.shape[1] - 1, len(table) - 1
    inbox = np.empty((last + 2, len(receivers)), np.int64)
    for i in range(len(receivers)):
        vertex = uint64(receivers[i])
        key = best[vertex]
        best[vertex], at = NOTHING, _slot(key >> 31, mask)
        while table[uint64(at)] >> 31 != key >> 31:
            at = (at + 1) & mask
        message = uint64(table[uint64(at)] & 0x7FFFFFFF)
        for field in range(last):
            inbox[field, i] = words[message, field]
        inbox[last, i], inbox[last + 1, i] = key & 0x7FFFFFFF, vertex
    return inbox


@compiled("int64[:, ::1](Graded, Routes)")
def push(graded: Graded, routes: Routes) -> Array:
    """The inbox, as in `delivery`, in time proportional to the senders' edges."""
    words, grades, table, listening, best, touched = graded
    # The own vertices' messages come first, then the ghosts'.
    split, own, high = len(routes.own.indptr) - 1, 0, len(words)
    while own < high:
        middle = (own + high) // 2
        own, high = (middle + 1, high) if words[middle, -1] & ROW_MASK < split else (own, middle)
    count = _offer(Graded(words[:own], grades, table, listening, best, touched), 0, 0, 0, routes.own)
    count = _offer(graded, own, split, count, routes.ghosts)
    if 32 * count > len(best):
        # So many receivers are worth sorting, by a scan, for what follows to walk through memory in order.
        count = 0
        for vertex in range(len(best)):
            touched[uint64(count)] = vertex
            count += best[vertex] != NOTHING
    return _collect(words, table, touched[:count], best)


@compiled("int64(int64[::1], boolean[::1])")
def listeners_edges(indptr: Array, listening: Array) -> int:
    """What a pull would have to read."""
    total = 0
    for vertex in range(len(listening)):
        total += (indptr[vertex + 1] - indptr[vertex]) * listening[vertex]
    return total


@compiled("int64[:, ::1](Graded, Rows, int64[::1])")
def pull(graded: Graded, rows: Rows, local_ids: Array) -> Array:
    """The same for one broadcast a sender, in time proportional to the listeners' edges."""
    (words, grades, table, listening, best, touched), (indptr, neighbor, _) = graded, rows
    said, last = np.full(len(local_ids), _SILENT, np.uint32), words.shape[1] - 1
    for i in range(len(words)):
        said[uint64(words[i, last] & ROW_MASK)] = grades[i]
    listeners = count = 0
    for vertex in range(len(listening)):
        touched[uint64(listeners)] = vertex
        listeners += listening[vertex]
    for at in range(listeners):
        soon = indptr[touched[min(at + 8, listeners - 1)]]
        prefetch(neighbor, soon)
        prefetch(neighbor, soon + 16)
        prefetch(indptr, touched[min(at + 16, listeners - 1)])
        vertex = touched[at]
        start, least = indptr[vertex], NOTHING
        # Rows are sorted by id, so a place in the row stands for the sender, and the first grade 0 wins.
        for edge in range(start, indptr[vertex + 1]):
            least = min(least, np.int64(said[uint32(neighbor[uint64(edge)])]) << 31 | (edge - start))
            if least >> 31 == 0:
                break
        if least >> 31 != _SILENT:
            best[vertex] = least >> 31 << 31 | neighbor[start + (least & 0x7FFFFFFF)]
            touched[count], count = vertex, count + 1
    inbox = _collect(words, table, touched[:count], best)
    if len(local_ids) > len(listening) or local_ids[-1] >= len(local_ids):
        for i in range(count):
            inbox[last, i] = local_ids[uint64(inbox[last, i])]
    return inbox
