"""A graph's edges are dealt into layers, which lie side by side as one graph.

That has a *copy* of a vertex for each layer in which the vertex has an edge. A copy's id is its layer times n, plus
its vertex's id. Each stays on its vertex's rank, so no edge has to move.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64

from congest.formats.labels import Consecutive
from congest.graph.graph import Graph, Origin
from congest.graph.partition import Layered
from congest.graph.placement import placed
from congest.graph.rows import Rows, tails_of
from congest.kernels.arrays import Array, Bools, Floats, Int32Rows, Int32s, Int64s, for_kernel, offsets_of
from congest.kernels.buffers import large
from congest.kernels.compiler import prefetch
from congest.kernels.typed import kernel


class Stack(NamedTuple):
    graph: Graph
    #: For each own copy, (its layer * the base's own vertices + its vertex's index).
    places: Array
    #: For each slot, the port that it has in the base.
    ports: Array


def are_in_order(slots: Array, layer: Array) -> bool:
    """Tell whether some slots rise by slot and then by layer, and so hold no edge twice in a layer."""
    (again,) = (slots[1:] <= slots[:-1]).nonzero()
    return bool(((slots[again] == slots[again + 1]) & (layer[again] < layer[again + 1])).all())


def stack(base: Graph, slots: Array, layer: Array, layers: int, lengths: Array | None) -> Stack:
    """Stack slots that `are_in_order`. Without `lengths`, they keep their own. Collective."""
    ranks = base.ranks
    ghosts = base.placement.ghosts
    given = np.empty(0) if lengths is None else for_kernel(lengths, np.float64)
    places, rows, ports, number = _deal(base.rows, slots, layer, layers, given)
    number = number.reshape(layers, base.size)
    in_layer = np.diff(np.searchsorted(places, np.arange(layers + 1) * base.size))
    ghost_places = _renumber(rows.neighbor, rows.indptr[offsets_of(in_layer)], number, len(ghosts), len(places))

    n, layer_starts = layers * base.n, base.n * np.arange(layers)[:, np.newaxis]
    partition = Layered(base.placement.partition, base.n, (layer_starts + base.ids).take(places))
    ids = np.append(partition.ids, (layer_starts + ghosts).take(ghost_places))
    weighted = base.weighted or lengths is not None
    placement = placed(ranks, partition, n, ids)
    return Stack(Graph(placement, rows, ranks.total(len(slots)) // 2, weighted, Origin(Consecutive(n))), places, ports)


def unstack(base: Graph, stacked: Stack, marked: Array) -> Array:
    """Turn a mask of the stacked slots into one of the base's. It holds both ends of each edge. Collective."""
    mask = _in_base(base.indptr, stacked.places, stacked.graph.indptr, stacked.ports, marked)
    if base.ranks.size == 1:
        _mark_both_ends(base.rows, mask)
    else:
        (slots,) = mask.nonzero()
        near, far = base.ids[tails_of(base.indptr, slots)], base.neighbor_ids(slots)
        partition = base.placement.partition
        far, near = base.ranks.route(partition.owner(far), far, near)
        mask[base.edges_to(partition.index(far), near)] = True
    return mask


@kernel
def _deal(
    rows: Rows, slots: Int64s, layer: Int32s, layers: int, lengths: Floats
) -> tuple[Int64s, Rows, Int32s, Int32s]:
    """Give the places, rows that still name the base's local indices, the ports, and each place's copy or -1."""
    (indptr, neighbor, weight), size = rows, len(rows.indptr) - 1
    # A place's entry is first its degree.
    number = np.zeros(layers * size, np.int32)
    vertex = 0
    for i in range(len(slots)):
        while indptr[vertex + 1] <= slots[i]:
            vertex += 1
        number[uint64(layer[i] * size + vertex)] += 1
    places = large(np.empty(np.count_nonzero(number) + 1, np.int64))
    cursors = np.zeros(len(places) + 1, np.int64)
    count = 0
    for place in range(len(number)):
        degree = number[place]
        number[place] = count if degree else -1
        places[count] = place
        count += degree > 0
        cursors[count + 1] = cursors[count] + degree if degree else cursors[count + 1]
    heads, ports = large(np.empty(len(slots), np.int32)), large(np.empty(len(slots), np.int32))
    weights = large(np.empty(len(slots) if len(lengths) or len(weight) else 0))
    vertex = 0
    for i in range(len(slots)):
        while indptr[vertex + 1] <= slots[i]:
            vertex += 1
        row = uint64(number[uint64(layer[i] * size + vertex)] + 1)
        at = uint64(cursors[row])
        cursors[row] += 1
        heads[at], ports[at] = neighbor[uint64(slots[i])], slots[i] - indptr[vertex]
        if len(weights):
            weights[at] = lengths[i] if len(lengths) else weight[uint64(slots[i])]
    return places[:count], Rows(cursors[: count + 1], heads, weights), ports, number


@kernel
def _renumber(heads: Int32s, bounds: Int64s, number: Int32Rows, ghosts: int, copies: int) -> Int64s:
    """Make each layer's heads name copies. Returns for each ghost of a copy (its layer * ghosts + the base's ghost)."""
    layers, size = number.shape
    ghost_places, count = large(np.empty(layers * ghosts + 1, np.int64)), 0
    # Layer by layer, the numbers that are looked up stay in the cache.
    local = np.empty(size + ghosts, np.int32)
    for layer in range(layers):
        own = heads[bounds[layer] : bounds[layer + 1]]
        local[size:] = 0
        for at in range(len(own) if ghosts else 0):
            local[uint32(own[at])] = 1
        for ghost in range(ghosts):
            is_met = local[size + ghost]
            local[size + ghost], ghost_places[count] = copies + count, layer * ghosts + ghost
            count += is_met
        for vertex in range(size):
            local[vertex] = number[layer, vertex]
        for at in range(len(own)):
            own[at] = local[uint32(own[at])]
    return ghost_places[:count]


@kernel
def _in_base(indptr: Int64s, places: Int64s, bounds: Int64s, ports: Int32s, marked: Bools) -> Bools:
    mask, size, first = np.zeros(indptr[-1], np.bool_), len(indptr) - 1, 0
    for i in range(len(places)):
        while places[i] >= first + size:
            first += size
        start = indptr[places[i] - first]
        for slot in range(uint64(bounds[i]), uint64(bounds[i + 1])):
            mask[uint64(start + ports[slot])] |= marked[slot]
    return mask


@kernel
def _mark_both_ends(rows: Rows, mask: Bools) -> None:
    """This takes a whole graph. A vertex's smaller neighbours come to it in the order of its slots."""
    indptr, neighbor, _ = rows
    cursor, last = indptr[:-1].copy(), len(neighbor) - 1
    for vertex in range(len(cursor)):
        for edge in range(cursor[vertex], indptr[vertex + 1]):
            prefetch(cursor, neighbor[min(edge + 64, last)])
            prefetch(mask, cursor[neighbor[min(edge + 32, last)]])
            back = cursor[neighbor[edge]]
            cursor[neighbor[edge]] = back + 1
            mask[edge] = mask[back] = mask[edge] | mask[back]
