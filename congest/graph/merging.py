"""What an input says by listing a pair of vertices more than once: repeated edges, and arcs in two directions."""

import numpy as np

from congest.formats.source import Edges, Source, check_lengths, imbalance, pair_codes
from congest.kernels.arrays import Array, run_starts
from congest.ranks.group import Ranks

_MERGES: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum, "sum": np.add}
#: A matrix that was computed is often symmetric only up to this share.
_ROUNDING = 1e-12


def is_mirrored(ranks: Ranks, chunks: list[Edges]) -> bool:
    """Tell whether every edge is listed as often from one end as from the other, with the same weights. Collective."""
    return ranks.checksum(imbalance(chunks)) == 0


def merged(ranks: Ranks, name: str, source: Source, how: str) -> tuple[list[Edges], int]:
    """Return the edges with each pair once, and how many repeats went. Loops stay. Collective."""
    arcs, weight = _arcs(ranks, source.chunks)
    pairs, there, back = _by_direction(arcs, weight, how)
    is_symmetric = ranks.total(int(_differ(there, back).sum())) == 0
    if is_symmetric or source.lists_both_ends:
        # The two directions are one edge, seen from its two ends.
        total = np.fmax(there, back)
        _, *counts = _by_direction(arcs, np.ones(len(arcs)), "sum")
        listed = int(np.fmax(*counts).sum())
    else:
        _, total = _reduced(arcs >> 1, weight, how)
        listed = len(arcs)
    edges = Edges(*np.divmod(pairs, 1 << 31), total)
    check_lengths(edges, lambda _: f"{name}, after adding up repeated edges")
    loops = [chunk.take(chunk.u == chunk.v) for chunk in source.chunks]
    return [edges, *loops], ranks.total(listed - len(pairs))


def differing_arcs(ranks: Ranks, source: Source, how: str) -> str:
    """Describe the first pair of a directed source whose two directions differ once repeats merge. Collective."""
    chunks = source.chunks + source.ways_back
    if is_mirrored(ranks, chunks):
        return ""
    arcs, weight = _arcs(ranks, chunks)
    pairs, there, back = _by_direction(arcs, weight, how)
    differing = np.flatnonzero(_differ(there, back))
    mine = (int(pairs[differing[0]]), float(there[differing[0]]), float(back[differing[0]])) if len(differing) else None
    first = min(filter(None, ranks.share(mine)), default=None)
    if first is None:
        return ""
    pair, length, opposite = first
    u, v = source.labels.of(np.array(divmod(pair, 1 << 31)))
    if np.isnan(length):
        return f"an arc leads from {v} to {u}, and none back"
    if np.isnan(opposite):
        return f"an arc leads from {u} to {v}, and none back"
    return f"the arc from {u} to {v} has the length {length:.13g}, and the arc back {opposite:.13g}"


def _arcs(ranks: Ranks, chunks: list[Edges]) -> list[Array]:
    """Send all arcs of a pair to one rank, and drop loops. Returns each as its pair and direction, and its weight."""
    chunks = [Edges(np.empty(0, np.int64), np.empty(0, np.int64)), *chunks]
    u, v = (np.concatenate([getattr(chunk, end) for chunk in chunks]) for end in "uv")
    weight = np.concatenate([chunk.lengths for chunk in chunks])
    low = np.minimum(u, v)
    arcs = pair_codes(u, v) << 1 | (u > v)
    return list(ranks.route(low[u != v] % ranks.size, arcs[u != v], weight[u != v]))


def _by_direction(arcs: Array, weight: Array, how: str) -> tuple[Array, Array, Array]:
    """Return the pairs in order, and the merged weight from the lower end and from the higher: NaN where no arc is."""
    arcs, weight = _reduced(arcs, weight, how)
    pairs, place = np.unique(arcs >> 1, return_inverse=True)
    table = np.full((2, len(pairs)), np.nan)
    table[arcs & 1, place] = weight
    return pairs, table[0], table[1]


def _reduced(keys: Array, weight: Array, how: str) -> tuple[Array, Array]:
    # Sorted by weight too, so that a sum does not depend on the order of the lines.
    order = np.lexsort((weight, keys))
    starts = run_starts(keys := keys[order])
    return keys[starts], _MERGES[how].reduceat(weight[order], starts)


def _differ(there: Array, back: Array) -> Array:
    return ~np.isclose(there, back, rtol=_ROUNDING, atol=0)
