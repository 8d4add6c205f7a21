"""From edges on any rank to each rank's own rows, ghosts and mirrors."""

from dataclasses import dataclass

import numpy as np

from congest.formats.labels import Consecutive
from congest.formats.source import CHUNK_EDGES, Edges
from congest.graph import rows
from congest.graph.graph import Graph, Origin
from congest.graph.partition import Partition
from congest.graph.placement import Mirrors, Placement
from congest.kernels.arrays import Array, distinct, offsets_of
from congest.ranks.group import Ranks
from congest.ranks.memory import release_if_large

_NO_WEIGHTS = np.empty(0)
_NO_TAGS = np.empty(0, np.int64)


@dataclass
class Built:
    """This is a graph, the tag of each of its edge slots, and what was dropped on the way."""

    graph: Graph
    tag: Array
    loops: int
    repeats: int


def build(
    ranks: Ranks, n: int, chunks: list[Edges], partition: Partition, weighted: bool, tagged: bool = False
) -> Built:
    """Shuffle edges to their ends' owners. Empties `chunks` as it goes, to give the memory back."""
    arcs, loops = _shuffle(ranks, chunks, partition, weighted, tagged)
    size = len(partition.ids)
    buckets = -(-size >> rows.BUCKET_BITS)
    counts = np.zeros(buckets, np.int64)
    for row, *_ in arcs:
        counts += np.bincount(row >> rows.BUCKET_BITS, minlength=buckets)
    bounds = offsets_of(counts)
    total = int(bounds[-1])
    release_if_large(total)
    low_rows, head = np.empty(total, np.uint16), np.empty(total, np.int32)
    weight, tag = np.empty(total * weighted), np.empty(total * tagged, np.int64)
    cursor = bounds.copy()
    while arcs:
        rows.deal_arcs(*arcs.pop(), cursor, low_rows, rows.Arcs(head, weight, tag))
    indptr = np.zeros(size + 1, np.int64)
    kept = rows.sort_buckets(bounds, low_rows, head, weight, tag, indptr)
    del low_rows
    release_if_large(total)
    for column in (head, weight, tag):
        column.resize(min(kept, len(column)), refcheck=False)

    local_ids = _number_ghosts(n, head, partition) if ranks.size > 1 else partition.ids
    partition.ids = local_ids[:size]
    m = ranks.total(kept) // 2
    placement = Placement(ranks, partition, n, local_ids, mirrors_of(ranks, partition, n, local_ids))
    release_if_large(total)
    graph = Graph(placement, rows.Rows(indptr, head, weight), m, weighted, Origin(Consecutive(n)))
    return Built(graph, tag, ranks.total(loops), ranks.total(total) // 2 - m)


def _shuffle(
    ranks: Ranks, chunks: list[Edges], partition: Partition, weighted: bool, tagged: bool
) -> tuple[list[tuple[Array, rows.Arcs]], int]:
    """Return this rank's arcs with their local tails, and the loops that it dropped."""
    pieces = [piece for chunk in chunks for piece in chunk.pieces()]
    chunks.clear()
    nothing = Edges(_NO_TAGS, _NO_TAGS, _NO_WEIGHTS, _NO_TAGS)
    arcs = []
    loops = 0
    for _ in range(int(ranks.stack(len(pieces)).max())):
        piece = pieces.pop() if pieces else nothing
        if (proper := piece.u != piece.v).sum() < len(proper):
            loops += int((~proper).sum())
            piece = piece.take(proper)
        # In this order, sorted edges with u < v give rows that are sorted already.
        tail = np.concatenate([piece.v, piece.u], dtype=np.int32)
        columns = [tail, np.concatenate([piece.u, piece.v], dtype=np.int32)]
        if weighted:
            columns.append(np.tile(piece.lengths, 2))
        if tagged:
            columns.append(np.tile(np.asarray(piece.tag, np.int64), 2))
        if ranks.size > 1:
            columns = ranks.route(partition.owner(tail), *columns)
        row = partition.index(columns[0]).astype(np.int32, copy=False)
        arcs.append(
            (row, rows.Arcs(columns[1], columns[2] if weighted else _NO_WEIGHTS, columns[-1] if tagged else _NO_TAGS))
        )
    return arcs, loops


def _number_ghosts(n: int, head: Array, partition: Partition) -> Array:
    """Turn head ids into local indices, in place. Returns the id of every local vertex."""
    own = partition.ids
    pieces = [head[start : start + CHUNK_EDGES] for start in range(0, len(head), CHUNK_EDGES)]
    # A table over all ids is the fast way, and is used when it is no larger than this rank's edges.
    if n <= len(head):
        table = np.zeros(n, np.int32)
        for piece in pieces:
            table[piece] = 1
        table[own] = 0
        local_ids = np.concatenate([own, np.flatnonzero(table)])
        table[local_ids] = np.arange(len(local_ids), dtype=np.int32)
        for piece in pieces:
            piece[:] = table[piece]
        return local_ids
    local_ids = np.concatenate([own, np.setdiff1d(distinct(head), own, assume_unique=True)])
    order = np.argsort(local_ids, kind="stable")
    ordered = local_ids[order]
    for piece in pieces:
        piece[:] = order[np.searchsorted(ordered, piece)]
    return local_ids


def mirrors_of(ranks: Ranks, partition: Partition, n: int, local_ids: Array) -> Mirrors | Array:
    """Find where other ranks have ghosts of the own vertices, as `Placement` holds that. Collective."""
    size = len(partition.ids)
    if ranks.size == 1:
        return Mirrors(np.zeros(1, np.int64), np.empty((0, 2), np.int32), np.empty(0, np.uint8))
    if 2 * ranks.total(len(local_ids) - size) > n * (ranks.size - 1):
        local_index = np.full(n, -1, np.int32)
        local_index[local_ids] = np.arange(len(local_ids), dtype=np.int32)
        return local_index
    found = []
    starts = range(size, size + int(ranks.stack(len(local_ids) - size).max()) + 1, CHUNK_EDGES)
    for start in starts:
        ghosts = local_ids[start : start + CHUNK_EDGES]
        places = np.empty((len(ghosts), 2), np.int32)
        places[:, 0] = ranks.rank
        places[:, 1] = np.arange(start, start + len(ghosts))
        ids, places = ranks.route(partition.owner(ghosts), ghosts, places)
        found.append((partition.index(ids).astype(np.int32), places))
    vertex, places = (np.concatenate(column) for column in zip(*found, strict=True))
    del found
    counts = np.bincount(vertex, minlength=size)
    return Mirrors(
        offsets_of(counts), places[np.argsort(vertex, kind="stable")], np.packbits(counts > 0, bitorder="little")
    )
