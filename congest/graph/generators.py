"""Generated graphs. Each rank makes its own share of the edges, from counter-based randomness."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from congest.errors import InputError
from congest.formats.labels import Consecutive
from congest.formats.source import CHUNK_EDGES, MAX_LENGTH, Edges, Source, check_size
from congest.graph.graph import Graph
from congest.kernels import randomness
from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.kernels.randomness import random_word, stream_key
from congest.ranks.group import Ranks

_FORMS = {
    "grid": ("grid:300x300", r"(\d+)x(\d+)"),
    "path": ("path:N", r"(\d+)"),
    "cycle": ("cycle:N", r"(\d+)"),
    "star": ("star:N", r"(\d+)"),
    "complete": ("complete:N", r"(\d+)"),
    "gnm": ("gnm:N,M", r"(\d+),(\d+)"),
    "rmat": ("rmat:SCALE", r"(\d{1,3})"),
    "rgg": ("rgg:N[,DEGREE]", r"(\d+)(?:,(\d+(?:\.\d*)?))?"),
}
GENERATORS = ", ".join(form for form, _ in _FORMS.values())


@dataclass
class _Family:
    """A graph whose i-th edge is a function of i."""

    n: int
    m: int
    ends: Callable[[Array], tuple[Array, Array]]
    positions: Callable[[], Array] | None = None


def is_generator(spec: str) -> bool:
    """Whether a GRAPH argument names a generator, well formed or not."""
    return ":" in spec and spec.split(":")[0] in _FORMS


def generate(spec: str, seed: int, ranks: Ranks) -> Source:
    """This rank's share of a generated graph."""
    kind, arguments = spec.split(":", 1)
    match = re.fullmatch(_FORMS[kind][1], arguments, re.ASCII) if len(arguments) < 100 else None
    if match is None:
        raise InputError(f"{spec} is not a valid generator. Write it as {_FORMS[kind][0]}, with whole numbers.")
    key = stream_key(seed, kind)
    if kind == "rgg":
        return _geometric(spec, int(match[1]), float(match[2] or 10), key, ranks)
    family = _family(kind, key, *map(int, match.groups()))
    _check(spec, family.n, family.m, ranks)
    first, last = (family.m * rank // ranks.size for rank in (ranks.rank, ranks.rank + 1))
    chunks = []
    for start in range(first, last, CHUNK_EDGES):
        u, v = family.ends(np.arange(start, min(start + CHUNK_EDGES, last)))
        chunks.append(Edges(u.astype(np.int32), v.astype(np.int32)))
    return Source(family.n, chunks, Consecutive(family.n), "generated", family.positions)


def _check(spec: str, n: int, m: int, ranks: Ranks) -> None:
    if n < 1:
        raise InputError(f"{spec} has no vertices.")
    check_size(spec, n, m, ranks.hosts)


def _family(kind: str, key: int, n: int, second: int = 0) -> _Family:
    pairs = n * (n - 1) // 2

    def pair(index: Array) -> tuple[Array, Array]:
        # Every pair is a vertex and a step of at most half the way round a circle.
        step, u = np.divmod(index, n)
        return u, (u + step + 1) % n

    match kind:
        case "grid":
            return _grid(n, second)
        case "path":
            return _grid(1, n)
        case "cycle":
            return _Family(n, min(n, pairs), pair, partial(_circle, n))
        case "star":
            return _Family(n, n - 1, lambda index: (np.zeros_like(index), index + 1))
        case "complete":
            return _Family(n, pairs, pair)
        case "gnm":
            if second > pairs:
                raise InputError(f"gnm:{n},{second} is impossible: {n:,} vertices have {pairs:,} pairs.")
            return _Family(n, second, lambda index: pair(randomness.permuted(key, index, pairs)))

    def scrambled(index: Array) -> tuple[Array, Array]:
        u, v = _rmat_ends(key, index, n)
        return randomness.permuted(~key, u, 1 << n), randomness.permuted(~key, v, 1 << n)

    return _Family(1 << n, 16 << n, scrambled)


def _grid(rows: int, columns: int) -> _Family:
    n, across = rows * columns, rows * (columns - 1)

    def ends(index: Array) -> tuple[Array, Array]:
        u = np.where(index < across, index + index // max(columns - 1, 1), index - across)
        return u, u + np.where(index < across, 1, columns)

    return _Family(n, across + n - columns, ends, partial(_lattice, n, columns))


def _lattice(n: int, columns: int) -> Array:
    row, column = np.divmod(np.arange(n), columns)
    return np.column_stack([column, -row]).astype(np.float64)


def _circle(n: int) -> Array:
    angle = np.arange(n) * 2 * math.pi / n
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _points(key: int, ids: Array | range) -> Array:
    return np.column_stack([randomness.uniform(key, 2 * np.asarray(ids, np.int64) + axis) for axis in (0, 1)])


@compiled("UniTuple(int64[::1], 2)(int64, int64[::1], int64)")
def _rmat_ends(key: int, index: Array, scale: int) -> tuple[Array, Array]:
    """Descend the quadrants with Graph500's probabilities: 0.57, 0.19, 0.19 and 0.05."""
    u, v = np.zeros_like(index), np.zeros_like(index)
    for level in range(scale):
        for i in range(len(index)):
            draw = np.int64(random_word(key, index[i] * 32 + level) >> np.uint64(11)) * 2.0**-53
            u[i] = 2 * u[i] + (draw >= 0.76)
            v[i] = 2 * v[i] + ((draw >= 0.57) ^ (draw >= 0.76) ^ (draw >= 0.95))
    return u, v


def _geometric(spec: str, n: int, degree: float, key: int, ranks: Ranks) -> Source:
    """Uniform points in the unit square. Each rank joins those of one strip and its margin."""
    from scipy.optimize import brentq
    from scipy.spatial import KDTree

    _check(spec, n, int(n * min(degree, n) / 2), ranks)

    def surplus(radius: float) -> Any:
        # The chance that two points of the square lie within the radius, its border included.
        return (n - 1) * (math.pi * radius**2 - 8 * radius**3 / 3 + radius**4 / 2) - degree

    radius = brentq(surplus, 0, 1) if surplus(1) > 0 else 1.5
    low, high = ranks.rank / ranks.size, (ranks.rank + 1) / ranks.size
    nearby = []
    for start in range(0, n, CHUNK_EDGES):
        ids = np.arange(start, min(start + CHUNK_EDGES, n))
        x = randomness.uniform(key, 2 * ids)
        nearby.append(ids[(x >= low) & (x < high + 1.001 * radius)])
    ids = np.concatenate(nearby)
    places = _points(key, ids)
    pairs = KDTree(places).query_pairs(radius, output_type="ndarray")
    u, v = ids[pairs[places[pairs, 0].min(axis=1) < high]].T
    edges = Edges(u.astype(np.int32), v.astype(np.int32))
    return Source(n, [edges], Consecutive(n), "generated", partial(_points, key, range(n)))


def weight_law(spec: str) -> Callable[[Array], Array]:
    """Parse `--weights` into a function of uniform numbers."""
    try:
        kind, bounds = spec.split(":")
        low, high = map(float, bounds.split(","))
    except ValueError:
        kind = ""
    if kind == "uniform" and 0 <= low <= high <= MAX_LENGTH:
        return lambda draw: low + draw * (high - low)
    if kind == "loguniform" and 0 < low <= high <= MAX_LENGTH:
        return lambda draw: np.clip(np.exp(math.log(low) * (1 - draw) + math.log(high) * draw), low, high)
    raise InputError(
        f"--weights {spec} is not valid. Write uniform:LO,HI with 0 <= LO <= HI, or loguniform:LO,HI with 0 < LO <= HI."
    )


def with_weights(graph: Graph, law: Callable[[Array], Array], seed: int) -> Graph:
    """The graph with a random length on each edge, the same at both of its ends."""
    weight = np.empty(graph.indptr[-1])
    for start in range(0, len(weight), CHUNK_EDGES):
        part = slice(start, start + CHUNK_EDGES)
        u, v = graph.ids[graph.tail[part]], graph.neighbor_ids(part)
        weight[part] = law(randomness.uniform(stream_key(seed, "weights"), np.minimum(u, v) << 31 | np.maximum(u, v)))
    return graph.reshaped(graph.m, graph.rows._replace(weight=weight), True)
