"""Edges on any rank become each rank's own rows, ghosts and mirrors."""

from dataclasses import dataclass

import numpy as np

from congest.formats.labels import Consecutive
from congest.formats.source import Edges
from congest.graph import rows
from congest.graph.ghosts import number_ghosts
from congest.graph.graph import Graph, Origin
from congest.graph.partition import Partition
from congest.graph.placement import placed
from congest.kernels.arrays import Array, offsets_of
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

    local_ids = number_ghosts(n, partition.ids, head) if ranks.size > 1 else partition.ids
    partition.ids = local_ids[:size]
    m = ranks.total(kept) // 2
    placement = placed(ranks, partition, n, local_ids)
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
    for _ in range(ranks.most(len(pieces))):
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
