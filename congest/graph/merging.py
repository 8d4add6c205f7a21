"""Repeated edges that add up, or of which the longest counts. The shortest needs no step of its own."""

import numpy as np

from congest.formats.source import Edges, check_lengths, imbalance
from congest.kernels.arrays import run_starts
from congest.ranks.group import Ranks


def merged(ranks: Ranks, name: str, chunks: list[Edges], how: str) -> tuple[list[Edges], int]:
    """The edges with each pair once, and how many repeats went. Loops stay. Collective."""
    chunks = [Edges(np.empty(0, np.int64), np.empty(0, np.int64)), *chunks]
    u, v = (np.concatenate([getattr(chunk, end) for chunk in chunks]) for end in "uv")
    weight = np.concatenate([np.ones(len(chunk.u)) if chunk.weight is None else chunk.weight for chunk in chunks])
    loops = Edges(u, v).take(u == v)
    # Where the whole input lists every edge both ways, the two are one edge.
    kept = u < v if sum(ranks.share(imbalance(chunks))) % 2**64 == 0 else u != v
    low, high = np.minimum(u, v)[kept], np.maximum(u, v)[kept]
    pair, weight = ranks.route(low % ranks.size, low << 32 | high, weight[kept])
    # Sorted by weight too, so that a sum does not depend on the order of the lines.
    order = np.lexsort((weight, pair))
    starts = run_starts(pair := pair[order])
    edges = Edges(
        pair[starts] >> 32,
        pair[starts] & 0xFFFFFFFF,
        (np.add if how == "sum" else np.maximum).reduceat(weight[order], starts),
    )
    check_lengths(edges, lambda _: f"{name}, after adding up repeated edges")
    return [edges, loops], ranks.total(len(pair) - len(starts))
