"""Random graphs whose edges depend on each other, or whose number is not known beforehand."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from congest.formats.labels import Consecutive
from congest.formats.source import Edges, Places, Source, pair_codes
from congest.graph.families import ImpossibleError, pair
from congest.kernels import randomness
from congest.kernels.arrays import Array, Int32s, positions_in, ranges
from congest.kernels.randomness import random_word, stream_key
from congest.kernels.typed import kernel
from congest.ranks.group import Ranks

#: Refuses so many vertices and edges, perhaps on a given number of hosts.
Check = Callable[..., None]


def _source(n: int, *chunks: tuple[Array, ...]) -> Source:
    return Source(n, [Edges(u.astype(np.int32), v.astype(np.int32)) for u, v in chunks], Consecutive(n), "generated")


def gnp(key: int, ranks: Ranks, check: Check, n: int, p: float) -> Source:
    """The pairs lie in blocks, which the ranks share out. Within a block, the gaps between edges are geometric."""
    if p > 1:
        raise ImpossibleError("P is a probability")
    pairs = n * (n - 1) // 2
    check(n, pairs * p)
    if pairs * p < 1e-30:
        return _source(n)
    size = min(pairs, math.ceil(2**16 / p))

    def block(first: int) -> tuple[Array, Array]:
        # Twice the expected count is more than any block has.
        draws = randomness.uniform(stream_key(key, first), np.arange(int(2 * size * p) + 200))
        gaps = np.floor(np.log(draws) / (math.log1p(-p) if p < 1 else -math.inf)) + 1
        return pair(n, first - 1 + np.cumsum(gaps[np.cumsum(gaps) <= min(size, pairs - first)].astype(np.int64)))

    return _source(n, *map(block, range(0, pairs, size)[ranks.rank :: ranks.size]))


def regular(key: int, ranks: Ranks, check: Check, n: int, degree: int) -> Source:
    """Draw a regular graph, on rank 0. A dense one is the complement of a sparse one."""
    check(n, n * degree // 2, 1)
    if degree >= n or n * degree % 2:
        raise ImpossibleError("D must be below N, and one of them even")
    if ranks.rank > 0:
        return _source(n)
    sparse = min(degree, n - 1 - degree)
    draw = _paired if n <= 30 and sparse <= 5 else _switched
    u, v = next(filter(None, (draw(stream_key(key, attempt), n, sparse) for attempt in itertools.count())))
    if sparse < degree:
        absent = np.tri(n, dtype=bool)
        absent[u, v] = absent[v, u] = True
        u, v = np.nonzero(~absent)
    return _source(n, (u, v))


def _paired(key: int, n: int, degree: int) -> tuple[Array, Array] | None:
    """Draw a random pairing of the edges' ends, and keep it if it is simple. Each regular graph is then as likely.

    That takes about exp(degree^2 / 4) attempts.
    """
    u, v = np.argsort(randomness.uniform(key, np.arange(n * degree))).reshape(-1, 2).T // max(degree, 1)
    return (u, v) if (u != v).all() and len(np.unique(pair_codes(u, v))) == len(u) else None


def _switched(key: int, n: int, degree: int) -> tuple[Array, Array] | None:
    """Draw such a pairing, in which each loop and repeat then trades an end with a random edge. It is not uniform."""
    ends = randomness.permuted(key, np.arange(n * degree), n * degree) // max(degree, 1)
    for turn in range(500):
        codes = pair_codes(ends[::2], ends[1::2])
        present = np.sort(codes)
        # Only the few repeated edges need their order, to tell which came first.
        bad = positions_in(present[1:][present[1:] == present[:-1]], codes) >= 0
        _, first = np.unique(codes[bad], return_index=True)
        bad[np.flatnonzero(bad)[first]] = False
        bad |= ends[::2] == ends[1::2]
        if not bad.any():
            return ends[::2], ends[1::2]
        mine = 2 * np.flatnonzero(bad)
        other = (randomness.uniform(stream_key(key, turn), mine) * len(ends)).astype(np.int64)
        alone = np.bincount(other // 2, minlength=len(bad))[other // 2] + bad[other // 2] == 1
        for a, b in ((mine + 1, other), (mine, other ^ 1)):
            alone &= (ends[a] != ends[b]) & (positions_in(present, pair_codes(ends[a], ends[b])) < 0)
        ends[mine[alone]], ends[other[alone]] = ends[other[alone]], ends[mine[alone]]
    return None


def barabasi(key: int, ranks: Ranks, check: Check, n: int, links: int) -> Source:
    """Draw on rank 0. After a star on M + 1 vertices, each links to M different earlier ones, drawn by degree."""
    check(n, max(0, links * (n - links)), 1)
    if not 1 <= links < n:
        raise ImpossibleError("M must be from 1 to N - 1")
    return _source(n) if ranks.rank else _source(n, tuple(_attached(key, n, links).reshape(-1, 2).T))


@kernel
def _attached(key: int, n: int, links: int) -> Int32s:
    ends, chooser = np.zeros(2 * links * (n - links), np.int32), np.zeros(n, np.int32)
    for leaf in range(links):
        ends[2 * leaf] = leaf + 1
    count, draws = 2 * links, 0
    for vertex in range(links + 1, n):
        before = count
        while count < before + 2 * links:
            far, draws = ends[np.int64(random_word(key, draws) >> np.uint64(1)) % before], draws + 1
            if chooser[far] != vertex:
                chooser[far], ends[count], ends[count + 1], count = vertex, vertex, far, count + 2
    return ends


def rgg(key: int, ranks: Ranks, check: Check, n: int, degree: float = 10) -> Source:
    """Draw uniform points in the unit square. Each rank joins those of one strip and its margin."""
    from scipy.optimize import brentq
    from scipy.spatial import KDTree

    check(n, n * min(degree, n) / 2)

    def surplus(radius: float) -> float:
        # The chance that two points of the square lie within the radius, its border included.
        return (n - 1) * (math.pi * radius**2 - 8 * radius**3 / 3 + radius**4 / 2) - degree

    radius = brentq(surplus, 0, 1) if surplus(1) > 0 else 1.5
    ids = _strip(key, ranks, n, 1.001 * radius)
    high = (ranks.rank + 1) / ranks.size
    places = _points(key, ids)
    # For uniform points, halving each cell is as good as finding its median.
    tree = KDTree(places, leafsize=16, compact_nodes=False, balanced_tree=False)
    one, other = tree.query_pairs(radius, output_type="ndarray").T
    is_in_strip = places[:, 0] < high
    ids = ids.astype(np.int32)
    edges = Edges(ids[one], ids[other]).take(is_in_strip[one] | is_in_strip[other])
    return Source(n, [edges], Consecutive(n), "generated", Places(n, partial(_points, key)))


def _strip(key: int, ranks: Ranks, n: int, margin: float) -> Array:
    """Return the points in this rank's strip and the margin to its right. Each rank deals out a range of the ids."""
    ids = np.arange(*ranks.portion(n))
    x = randomness.uniform(key, 2 * ids)
    borders = np.arange(1, ranks.size) / ranks.size
    home = np.searchsorted(borders, x, side="right")
    copies = home - np.searchsorted(borders + margin, x, side="right") + 1
    steps_left = ranges(np.zeros_like(copies), copies)
    return ranks.route(np.repeat(home, copies) - steps_left, np.repeat(ids, copies))[0]


def _points(key: int, ids: Array) -> Array:
    return np.column_stack([randomness.uniform(key, 2 * ids.astype(np.int64) + axis) for axis in (0, 1)])
