"""These kernels build and search adjacency rows."""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from congest.kernels.arrays import Bools, Floats, Int32s, Int64s, UInt16s
from congest.kernels.buffers import large
from congest.kernels.compiler import prefetch
from congest.kernels.instructions import short_loops
from congest.kernels.typed import kernel

#: Arcs are first dealt into buckets of 2^BUCKET_BITS rows, so that sorting them stays in the cache.
BUCKET_BITS = 12
#: Work over all edge slots goes this many at a time, where that keeps its temporary arrays in the cache.
BLOCK_SLOTS = 1 << 17
_SLOTS_AHEAD = 96


class Rows(NamedTuple):
    """These are adjacency rows. A neighbour is a local index, and `weight` is empty where every length is 1."""

    indptr: Int64s
    neighbor: Int32s
    weight: Floats


class Routes(NamedTuple):
    """This holds the rows of the own vertices, and for each ghost its edges to them."""

    own: Rows
    ghosts: Rows


class Arcs(NamedTuple):
    """These are edges from one end. Empty arrays stand for no weights and no tags."""

    head: Int32s
    weight: Floats
    tag: Int64s


@kernel
def deal_arcs(row: Int32s, arcs: Arcs, cursor: Int64s, all_rows: UInt16s, dealt: Arcs) -> None:
    """Append each arc to its bucket."""
    (head, weight, tag), (all_heads, all_weights, all_tags) = arcs, dealt
    for i in range(len(row)):
        at = cursor[row[i] >> BUCKET_BITS]
        cursor[row[i] >> BUCKET_BITS] = at + 1
        all_rows[at], all_heads[at] = row[i] & ((1 << BUCKET_BITS) - 1), head[i]
        if len(all_weights):
            all_weights[at] = weight[i]
        if len(all_tags):
            all_tags[at] = tag[i]


@kernel
def _sort_short(keys: Int64s, start: int, end: int) -> None:
    for i in range(start + 1, end):
        key, j = keys[i], i
        while j > start and keys[j - 1] > key:
            keys[j] = keys[j - 1]
            j -= 1
        keys[j] = key


@kernel
def sort_buckets(bounds: Int64s, rows: UInt16s, heads: Int32s, weights: Floats, tags: Int64s, indptr: Int64s) -> int:
    """Sort each bucket by (row, head), merge repeats and close the gaps, in place. Returns the arcs left."""
    kept = 0
    for bucket in range(len(bounds) - 1):
        first, last = bounds[bucket], bounds[bucket + 1]
        first_row = bucket << BUCKET_BITS
        count = min(1 << BUCKET_BITS, len(indptr) - 1 - first_row)
        ends = np.zeros(count + 1, np.int64)
        for at in range(first, last):
            ends[rows[at] + 1] += 1
        ends = np.cumsum(ends)
        keys = np.empty(last - first, np.int64)
        for at in range(first, last):
            keys[ends[rows[at]]] = np.int64(heads[at]) << 32 | (at - first)
            ends[rows[at]] += 1
        old_weights, old_tags = weights[first:last].copy(), tags[first:last].copy()
        start = 0
        for row in range(count):
            descents = 0
            for i in range(start + 1, ends[row]):
                descents += keys[i] < keys[i - 1]
            if ends[row] - start <= 48:
                _sort_short(keys, start, ends[row])
            elif descents:
                keys[start : ends[row]].sort()
            for i in range(start, ends[row]):
                head, origin = keys[i] >> 32, keys[i] & 0xFFFFFFFF
                if i == start or head != heads[kept - 1]:
                    heads[kept] = head
                    kept += 1
                elif len(weights) and old_weights[origin] != weights[kept - 1]:
                    if old_weights[origin] > weights[kept - 1]:
                        continue
                elif len(tags) == 0 or old_tags[origin] >= tags[kept - 1]:
                    continue
                if len(weights):
                    weights[kept - 1] = old_weights[origin] + 0.0
                if len(tags):
                    tags[kept - 1] = old_tags[origin]
            start = ends[row]
            indptr[first_row + row + 1] = kept
    return kept


@kernel
def ghost_rows(indptr: Int64s, neighbor: Int32s, weight: Floats, ghosts: int) -> tuple[Int64s, Int32s, Floats]:
    """Give each ghost's edges to this rank's own vertices."""
    size = len(indptr) - 1
    bounds = np.zeros(ghosts + 2, np.int64)
    if ghosts:
        for head in neighbor:
            if head >= size:
                bounds[head - size + 2] += 1
        for i in range(2, len(bounds)):
            bounds[i] += bounds[i - 1]
    own = large(np.empty(bounds[-1], np.int32))
    lengths = large(np.empty(bounds[-1] if len(weight) else 0))
    for vertex in range(size if ghosts else 0):
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            if neighbor[edge] >= size:
                at = bounds[neighbor[edge] - size + 1]
                bounds[neighbor[edge] - size + 1] = at + 1
                own[at] = vertex
                if len(weight):
                    lengths[at] = weight[edge]
    return bounds[:-1], own, lengths


@kernel
def find_edges(indptr: Int64s, neighbor: Int32s, local_ids: Int64s, vertices: Int64s, heads: Int64s) -> Int64s:
    """Find the slot of the edge from each own vertex to a local vertex, or -1."""
    edges = large(np.empty(len(vertices), np.int64))
    for i in range(len(vertices)):
        if i + 16 < len(vertices):
            prefetch(indptr, vertices[i + 16])
            prefetch(neighbor, indptr[vertices[i + 8]])
            prefetch(neighbor, indptr[vertices[i + 8]] + 16)
        low, high = indptr[vertices[i]], indptr[vertices[i] + 1]
        while high - low > 48 and heads[i] >= 0:
            middle = (low + high) >> 1
            if local_ids[neighbor[middle]] <= local_ids[heads[i]]:
                low = middle
            else:
                high = middle
        while low < high and neighbor[low] != heads[i]:
            low += 1
        edges[i] = low if low < high else -1
    return edges


@kernel
def mark_lightest(indptr: Int64s, group: Int64s, cost: Floats, chosen: Bools) -> None:
    """Mark each vertex's first cheapest edge in each group. A negative group is none."""
    widest = 0
    for vertex in range(len(indptr) - 1):
        widest = max(widest, indptr[vertex + 1] - indptr[vertex])
    # A slot of the table that holds an earlier vertex's edge counts as empty.
    table = np.full(8 * widest + 64, -1, np.int64)
    for vertex in range(len(indptr) - 1):
        first, last = indptr[vertex], indptr[vertex + 1]
        mask = 63
        while mask < 4 * (last - first):
            mask = 2 * mask + 1
        for edge in range(first, last):
            if group[edge] < 0:
                continue
            at = (group[edge] * 0x2545F491 >> 12) & mask
            while table[at] >= first and group[table[at]] != group[edge]:
                at = (at + 1) & mask
            if table[at] >= first:
                if len(cost) == 0 or cost[edge] >= cost[table[at]]:
                    continue
                chosen[table[at]] = False
            table[at] = edge
            chosen[edge] = True


@kernel
def kept_rows(rows: Rows, keep: Bools, kept: int) -> tuple[Int64s, Int32s]:
    """Give the bounds and the neighbours of the slots in a mask, of which there are `kept`."""
    indptr, neighbor, _ = rows
    bounds, heads, count = np.zeros(len(indptr), np.int64), large(np.empty(kept + 1, np.int32)), np.uint64(0)
    for vertex in range(len(indptr) - 1):
        for edge in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
            heads[count] = neighbor[edge]
            count += np.uint64(keep[edge])
        bounds[vertex + 1] = count
    return bounds, heads[:kept]


@kernel
def tails_of(indptr: Int64s, ascending: Int64s) -> Int64s:
    """Find the vertex that holds each of some sorted slots, without an array over all slots."""
    tails, vertex = np.empty(len(ascending), np.int64), 0
    for i in range(len(ascending)):
        # Across a long gap, the steps double as long as they fall short.
        step = 8
        while step >= 8:
            is_short = vertex + step < len(indptr) and indptr[vertex + step] <= ascending[i]
            vertex, step = (vertex + step, 2 * step) if is_short else (vertex, step // 2)
        while indptr[vertex + 1] <= ascending[i]:
            vertex += 1
        tails[i] = vertex
    return tails


@kernel
def upper_edges(
    indptr: Int64s, neighbor: Int32s, local_ids: Int64s, is_identity: bool, marked: Bools
) -> tuple[Int64s, Int64s, Int64s]:
    """List the marked slots that lead to a larger id, with the ids at their two ends."""
    room, count = np.count_nonzero(marked) + 1, 0
    slots, u, v = large(np.empty(room, np.int64)), large(np.empty(room, np.int64)), large(np.empty(room, np.int64))
    # Own vertices and ghosts are each in the order of their ids, so local indices tell which neighbours are smaller.
    size = larger_ghost = len(indptr) - 1
    for vertex in range(size):
        while larger_ghost < len(local_ids) and local_ids[larger_ghost] < local_ids[vertex]:
            larger_ghost += 1
        first, lower = count, 0
        for edge in range(uint64(indptr[vertex]), uint64(indptr[vertex + 1])):
            lower += (neighbor[edge] < vertex) | (size <= neighbor[edge]) & (neighbor[edge] < larger_ghost)
        for edge in range(indptr[vertex] + lower, indptr[vertex + 1]):
            slots[count] = edge
            count += marked[edge]
        u[first:count] = local_ids[vertex]
    for i in range(count):
        v[i] = neighbor[slots[i]] if is_identity else local_ids[neighbor[slots[i]]]
    return slots[:count], u[:count], v[:count]


@kernel
def rising_edges(rows: Rows, label: Int64s) -> Int64s:
    """List the slots that lead to a larger label. Labels are ids, with one for each local vertex."""
    (indptr, neighbor, _), narrow = rows, label.astype(np.int32)
    slots, count = large(np.empty(len(neighbor) + 1, np.int64)), 0
    for vertex in range(len(indptr) - 1):
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            slots[count] = edge
            count += narrow[vertex] < narrow[np.uint32(neighbor[edge])]
    return slots[:count]


@kernel
def along_edges(said: Int64s, neighbor: Int32s) -> Int64s:
    """Give what was said at the far end of each edge slot."""
    heard = large(np.empty(len(neighbor), np.int64))
    for edge in range(len(neighbor)):
        heard[edge] = said[uint32(neighbor[edge])]
    return heard


@kernel
def other_labels(said: Int32s, own: Int32s, bounds: Int64s, neighbor: Int32s) -> Int64s:
    """Give the label at the far end of each slot of some consecutive vertices, or -1 where that is their `own`."""
    heard = np.empty(bounds[-1] - bounds[0], np.int64)
    for vertex in range(len(own)):
        for edge in range(uint64(bounds[vertex]), uint64(bounds[vertex + 1])):
            label = said[uint32(neighbor[edge])]
            heard[edge - uint64(bounds[0])] = -1 if label == own[vertex] else label
    return heard


@kernel
def said_the_same(said: Int32s, indptr: Int64s, neighbor: Int32s) -> Bools:
    """Make a mask of the edge slots whose two ends said the same, and not -1."""
    short_loops()
    same = large(np.empty(len(neighbor), np.bool_))
    for vertex in range(len(indptr) - 1):
        own = said[vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            prefetch(said, neighbor[uint64(min(edge + _SLOTS_AHEAD, len(neighbor) - 1))])
            same[uint64(edge)] = (said[uint32(neighbor[uint64(edge)])] == own) & (own != -1)
    return same
