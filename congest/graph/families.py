"""Graphs whose i-th edge is a function of i. Each takes a random key, and then the generator's numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from congest.formats.source import MAX_LENGTH, Places
from congest.kernels import randomness
from congest.kernels.arrays import Array, Int64s
from congest.kernels.randomness import random_word
from congest.kernels.typed import kernel

Ends = Callable[[Array], tuple[Array, ...]]


class ImpossibleError(Exception):
    """There is no graph with such numbers."""


@dataclass
class Family:
    """This is a generated graph, whose `ends` gives the two ends of some edges, and perhaps their lengths."""

    n: int
    m: int
    ends: Ends
    positions: Places | None = None


def pair(n: int, index: Array) -> tuple[Array, Array]:
    """Every pair is a vertex and a step of at most half the way round a circle."""
    step, u = np.divmod(index, n)
    return u, (u + step + 1) % n


def _joined(n: int, *parts: tuple[int, Ends]) -> Family:
    """Join the edges of some parts in turn, each given with its count."""

    def ends(index: Array) -> tuple[Array, ...]:
        found = []
        first = 0
        for count, part in parts:
            found += [part(index[(index >= first) & (index < first + count)] - first)] if count else []
            first += count
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    return Family(n, sum(count for count, _ in parts), ends)


def grid(_: int, rows: int, columns: int) -> Family:
    n, across = rows * columns, rows * (columns - 1)

    def ends(index: Array) -> tuple[Array, Array]:
        u = np.where(index < across, index + index // max(columns - 1, 1), index - across)
        return u, u + np.where(index < across, 1, columns)

    return Family(n, across + n - columns, ends, Places(n, partial(_lattice, columns)))


def torus(key: int, rows: int, columns: int) -> Family:
    flat = grid(key, rows, columns)
    family = _joined(
        flat.n,
        (flat.m, flat.ends),
        (rows * (columns > 2), lambda row: (row * columns, row * columns + columns - 1)),
        (columns * (rows > 2), lambda column: (column, column + flat.n - columns)),
    )
    family.positions = flat.positions
    return family


def path(key: int, n: int) -> Family:
    return grid(key, 1, n)


def cycle(_: int, n: int) -> Family:
    return Family(n, min(n, n * (n - 1) // 2), partial(pair, n), Places(n, partial(_circle, n, 0)))


def star(_: int, n: int) -> Family:
    return Family(n, n - 1, lambda index: (np.zeros_like(index), index + 1))


def wheel(key: int, n: int, spoke: float = 1) -> Family:
    if spoke > MAX_LENGTH:
        raise ImpossibleError(f"a length is at most {MAX_LENGTH}")
    spokes = star(key, n)
    rim = cycle(key, max(n - 1, 0))
    family = _joined(
        n,
        (spokes.m, lambda index: (*spokes.ends(index), np.full(len(index), float(spoke)))),
        (rim.m, lambda index: (*(end + 1 for end in rim.ends(index)), np.ones(len(index)))),
    )
    family.positions = Places(n, partial(_circle, max(n - 1, 1), 1))
    return family


def complete(_: int, n: int) -> Family:
    return Family(n, n * (n - 1) // 2, partial(pair, n))


def binary_tree(_: int, n: int) -> Family:
    return Family(n, n - 1, lambda index: (index // 2, index + 1))


def hypercube(_: int, dimensions: int) -> Family:
    def ends(index: Array) -> tuple[Array, Array]:
        rest, axis = np.divmod(index, dimensions)
        u = rest >> axis << axis + 1 | rest & (1 << axis) - 1
        return u, u | 1 << axis

    return Family(1 << dimensions, (dimensions << dimensions) // 2, ends)


def barbell(key: int, clique: int, between: int) -> Family:
    if clique < 1:
        raise ImpossibleError("a clique needs a vertex")
    bell = complete(key, clique)
    return _joined(
        2 * clique + between,
        (bell.m, bell.ends),
        (between + 1, lambda index: (index + clique - 1, index + clique)),
        (bell.m, lambda index: tuple(end + clique + between for end in bell.ends(index))),
    )


def lower_bound(key: int, paths: int, length: int) -> Family:
    """Make the graph of Das Sarma and others: a binary tree, whose i-th leaf joins the i-th vertex of every path."""
    if min(paths, length) < 1:
        raise ImpossibleError("it needs a path, with a vertex")
    top = 2 * length - 1
    flat = grid(key, paths, length)

    def spokes(index: Array) -> tuple[Array, Array]:
        # From the left, the leaves of the deepest level come first.
        deepest = (1 << top.bit_length() - 1) - 1
        return length - 1 + (index + deepest - length + 1) % length, top + index

    return _joined(
        top + flat.n,
        (top - 1, binary_tree(key, top).ends),
        (paths * (length - 1), lambda index: tuple(end + top for end in flat.ends(index))),
        (flat.n, spokes),
    )


def tree(key: int, n: int) -> Family:
    """Draw a uniform labelled tree by Aldous's rule: i hangs from min(i - 1, a uniform vertex); then relabel."""

    def ends(index: Array) -> tuple[Array, Array]:
        parent = np.minimum(index, (randomness.uniform(key, index) * n).astype(np.int64))
        return randomness.permuted(~key, parent, n), randomness.permuted(~key, index + 1, n)

    return Family(n, n - 1, ends)


def gnm(key: int, n: int, m: int) -> Family:
    if m > (pairs := n * (n - 1) // 2):
        raise ImpossibleError(f"{n:,} vertices have {pairs:,} pairs")
    return Family(n, m, lambda index: pair(n, randomness.permuted(key, index, pairs)))


def rmat(key: int, scale: int) -> Family:
    def ends(index: Array) -> tuple[Array, ...]:
        return tuple(randomness.permuted(~key, end, 1 << scale) for end in _rmat_ends(key, index, scale))

    return Family(1 << scale, 16 << scale, ends)


@kernel
def _rmat_ends(key: int, index: Int64s, scale: int) -> tuple[Int64s, Int64s]:
    """Descend the quadrants with Graph500's probabilities: 0.57, 0.19, 0.19 and 0.05."""
    u, v = np.zeros_like(index), np.zeros_like(index)
    for level in range(scale):
        for i in range(len(index)):
            draw = np.int64(random_word(key, index[i] * 32 + level) >> np.uint64(11)) * 2.0**-53
            u[i] = 2 * u[i] + (draw >= 0.76)
            v[i] = 2 * v[i] + ((draw >= 0.57) ^ (draw >= 0.76) ^ (draw >= 0.95))
    return u, v


def _lattice(columns: int, ids: Array) -> Array:
    row, column = np.divmod(ids, columns)
    return np.column_stack([column, -row]).astype(np.float64)


def _circle(count: int, hubs: int, ids: Array) -> Array:
    angle = (ids - hubs) * 2 * math.pi / count
    return np.column_stack([np.cos(angle) * (ids >= hubs), np.sin(angle) * (ids >= hubs)])
