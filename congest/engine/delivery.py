"""Kernels for the receiving half of a round.

Each push takes the round's messages, a row each, and the routes along which they travel: rows of own
vertices, then rows of ghosts. It returns a matrix with a column for every message delivered: its
fields, then its sender's id, then its receiver. The `best` scratch array holds -1 between calls.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import uint32, uint64

from congest.engine.posting import ROW_MASK
from congest.graph.rows import Routes, Rows
from congest.kernels.arrays import Array, Bools, Floats, Int32s, Int64s, Words
from congest.kernels.compiler import compiled, prefetch


class Reading(NamedTuple):
    """The messages, their layout's `spec`, who listens (empty for everyone), and two scratch arrays."""

    words: Words
    spec: Words
    listening: Bools
    best: Int32s
    touched: Int64s


class Race(NamedTuple):
    """The columns of a distance and of any head start, each receiver's limit if any, and scratch for its best offer."""

    column: int
    head_start: int
    below: Floats
    offers: Annotated[Array, "float64[:, ::1]"]


@compiled("boolean(int64[:, ::1], int64[:, ::1], int64, int64, boolean)")
def _precedes(words: Array, spec: Array, a: int, b: int, greatest: bool) -> bool:
    """Whether message a beats message b: by the fields in turn, then by the smaller sender."""
    last = len(spec)
    for field in range(last):
        x, y = words[uint32(a), field], words[uint32(b), field]
        if x != y:
            # Two negative floats compare in the reverse order of their bits.
            return bool((x < y) ^ ((x & y) < 0 and spec[field, 2] != 0) ^ greatest)
    return bool(words[uint32(a), last] < words[uint32(b), last])


@compiled("void(int64[::1], int32[::1], int64)")
def _put_in_order(touched: Array, best: Array, size: int) -> None:
    """Sort many receivers, by a scan, so that what follows walks through memory in order."""
    if 32 * len(touched) > size:
        count = 0
        for vertex in range(size):
            touched[count] = vertex
            count += best[vertex] >= 0
            if count == len(touched):
                break


@compiled("int64[:, ::1](int64[:, ::1], int64[::1], int32[::1])")
def _collect(words: Array, touched: Array, best: Array) -> Array:
    last = words.shape[1] - 1
    inbox = np.empty((last + 2, len(touched)), np.int64)
    for i in range(len(touched)):
        vertex = uint64(touched[i])
        message = uint32(best[vertex])
        best[vertex] = -1
        for field in range(last):
            inbox[field, i] = words[message, field]
        inbox[last, i], inbox[last + 1, i] = words[message, last] >> 32, vertex
    return inbox


@compiled("int64[:, ::1](Reading, boolean, Routes)")
def push_best(reading: Reading, greatest: bool, routes: Routes) -> Array:
    """Each listener's best message, by comparing whole messages. `ranked` is faster where it applies."""
    words, spec, listening, best, touched = reading
    (indptr, neighbor, _), (ghost_indptr, ghost_neighbor, _), size = routes.own, routes.ghosts, len(best)
    split, last, count = len(indptr) - 1, len(spec), 0
    everyone = len(listening) == 0
    for i in range(len(words)):
        row = words[i, last] & ROW_MASK
        own = row < split
        start = indptr[row] if own else ghost_indptr[row - split]
        end = indptr[row + 1] if own else ghost_indptr[row - split + 1]
        for edge in range(start, end):
            vertex = uint32(neighbor[uint64(edge)] if own else ghost_neighbor[uint64(edge)])
            if vertex < size and (everyone or listening[vertex]):
                rival = best[vertex]
                if rival < 0:
                    best[vertex] = i
                    touched[uint64(count)] = vertex
                    count += 1
                elif _precedes(words, spec, i, rival, greatest):
                    best[vertex] = i
    _put_in_order(touched[:count], best, size)
    return _collect(words, touched[:count], best)


@compiled("int64(Reading, Race, int64, int64, Rows)")
def _relax(reading: Reading, race: Race, count: int, first_row: int, along: Rows) -> int:
    """Offer the messages that travel along some rows. Returns the new count of touched receivers."""
    (words, spec, listening, best, touched), (column, head_start, below, offers) = reading, race
    (indptr, neighbor, weight), floats = along, words.view(np.float64)
    last, rows, size = len(spec), uint64(len(indptr) - 1), len(best)
    for i in range(len(words)):
        if i + 16 < len(words):
            prefetch(indptr, (words[i + 16, last] & ROW_MASK) - first_row)
            soon = indptr[min(uint64((words[i + 8, last] & ROW_MASK) - first_row), rows)]
            prefetch(neighbor, soon)
            prefetch(weight, soon)
        row = uint64((words[i, last] & ROW_MASK) - first_row)
        if row >= rows:
            continue
        sent, shift = floats[i, column], floats[i, head_start] if head_start >= 0 else 0.0
        for edge in range(indptr[row], indptr[row + uint64(1)]):
            vertex, distance = uint32(neighbor[uint64(edge)]), sent + (weight[uint64(edge)] if len(weight) else 1.0)
            key = distance - shift
            if vertex >= size or (len(below) and not key < below[vertex]) or (len(listening) and not listening[vertex]):
                continue
            rival = best[vertex]
            wins = rival < 0 or key < offers[vertex, 0]
            if not wins and key == offers[vertex, 0]:
                # Compare the fields as the receiver sees them, with the lengths added, and then the senders.
                for field in range(last + 1):
                    if field == column:
                        wins, differs = distance < offers[vertex, 1], distance != offers[vertex, 1]
                    elif field < last and spec[field, 2]:
                        wins, differs = floats[i, field] < floats[rival, field], words[i, field] != words[rival, field]
                    else:
                        wins, differs = words[i, field] < words[rival, field], words[i, field] != words[rival, field]
                    if differs:
                        break
            if wins:
                touched[count] = vertex
                count += rival < 0
                best[vertex], offers[vertex, 0], offers[vertex, 1] = i, key, distance
    return count


@compiled("int64[:, ::1](Reading, Race, Routes)")
def push_shortest(reading: Reading, race: Race, routes: Routes) -> Array:
    """Like `push_best`, when the receiver adds the edge's length to a field and ranks by that first."""
    (words, _, _, best, touched), (column, _, _, offers) = reading, race
    count = _relax(reading, race, 0, 0, routes.own)
    if len(routes.ghosts.neighbor):
        count = _relax(reading, race, count, len(routes.own.indptr) - 1, routes.ghosts)
    _put_in_order(touched[:count], best, len(best))
    inbox = _collect(words, touched[:count], best)
    distances = inbox[column].view(np.float64)
    for i in range(count):
        distances[i] = offers[touched[i], 1]
    return inbox


@compiled("Tuple((int64[:, ::1], float64[::1]))(Reading, Routes)")
def push_each(reading: Reading, routes: Routes) -> tuple[Array, Array]:
    """Every message, grouped by receiver and otherwise in the order given, with the length of its edge."""
    words, spec, listening, best, touched = reading
    (indptr, neighbor, weight), (ghost_indptr, ghost_neighbor, ghost_weight), size = (
        routes.own,
        routes.ghosts,
        len(best),
    )
    split, last, count = len(indptr) - 1, len(spec), 0
    inbox, lengths, cursor = np.empty((0, 0), np.int64), np.empty(0), np.empty(0, np.int64)
    # The first sweep counts each receiver's messages, the second places them.
    for placing in (False, True):
        for i in range(len(words)):
            row = words[i, last] & ROW_MASK
            own = row < split
            start = indptr[row] if own else ghost_indptr[row - split]
            end = indptr[row + 1] if own else ghost_indptr[row - split + 1]
            for edge in range(start, end):
                vertex = uint32(neighbor[edge] if own else ghost_neighbor[edge])
                if vertex >= size or (len(listening) and not listening[vertex]):
                    continue
                if placing:
                    at = cursor[best[vertex]]
                    cursor[best[vertex]] = at + 1
                    for field in range(last):
                        inbox[field, at] = words[i, field]
                    inbox[last, at], inbox[last + 1, at] = words[i, last] >> 32, vertex
                    if len(weight):
                        lengths[at] = weight[edge] if own else ghost_weight[edge]
                else:
                    if best[vertex] < 0:
                        touched[count] = vertex
                        count += 1
                    best[vertex] += 1
        if not placing:
            _put_in_order(touched[:count], best, size)
            cursor, total = np.empty(count, np.int64), 0
            for i in range(count):
                cursor[i] = total
                total += best[touched[i]] + 1
                best[touched[i]] = i
            inbox, lengths = np.empty((last + 2, total), np.int64), np.ones(total)
    for i in range(count):
        best[touched[i]] = -1
    return inbox, lengths


@compiled("void(int64[:, ::1], int64, int64[::1])")
def by_sender(words: Array, column: int, said: Array) -> None:
    """Note one field of the broadcasts in an array over the own vertices and ghosts."""
    for i in range(len(words)):
        said[words[i, -1] & ROW_MASK] = words[i, column]


@compiled("int64[::1](int64[::1], int32[::1])")
def along_edges(said: Array, neighbor: Array) -> Array:
    """What was said at the far end of each edge slot."""
    heard = np.empty(len(neighbor), np.int64)
    for edge in range(len(neighbor)):
        heard[edge] = said[uint32(neighbor[edge])]
    return heard


@compiled("boolean[::1](int64[::1], int64[::1], int32[::1])")
def said_the_same(said: Array, indptr: Array, neighbor: Array) -> Array:
    """A mask of the edge slots whose two ends said the same, and not -1."""
    same = np.empty(len(neighbor), np.bool_)
    for vertex in range(len(indptr) - 1):
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            same[uint64(edge)] = (said[uint32(neighbor[uint64(edge)])] == said[vertex]) & (said[vertex] != -1)
    return same
