"""What a reader or generator hands over: edges in any order, on any rank."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from congest.errors import InputError
from congest.formats.labels import Consecutive, Labels
from congest.kernels.arrays import Array
from congest.kernels.randomness import words
from congest.ranks.memory import require_memory

MAX_VERTICES = 2**31 - 1
MAX_EDGES = 2**40
#: The sum of all lengths is then still finite.
MAX_LENGTH = 1e280
#: Edges are made, read and shuffled this many at a time, which bounds the temporary arrays.
CHUNK_EDGES = 1 << 20


@dataclass
class Edges:
    """This holds edges by vertex id. Of repeated edges, the one with the least (weight, tag) is kept."""

    u: Array
    v: Array
    weight: Array | None = None
    tag: Array | None = None

    @property
    def lengths(self) -> Array:
        """Return the weights, or 1 for each edge where there are none."""
        return np.ones(len(self.u)) if self.weight is None else self.weight

    def pieces(self) -> Iterator["Edges"]:
        """Yield the same edges, a chunk at a time."""
        for start in range(0, len(self.u), CHUNK_EDGES):
            yield self.take(slice(start, start + CHUNK_EDGES))

    def take(self, rows: Array | slice) -> "Edges":
        """Return some of the edges."""
        weight, tag = (None if column is None else column[rows] for column in (self.weight, self.tag))
        return Edges(self.u[rows], self.v[rows], weight, tag)


@dataclass(frozen=True)
class Places:
    """These are positions that any rank can look up, for any ids, without holding them all."""

    n: int
    of: Callable[[Array], Array]

    def __call__(self) -> Array:
        return self.of(np.arange(self.n))


@dataclass
class Source:
    """This is a graph before it is partitioned."""

    n: int
    chunks: list[Edges]
    labels: Labels
    #: How it was read, for `congest info`.
    reading: str
    #: Gives every vertex's (x, y). Only rank 0 calls it, unless it is `Places`. It must pickle, as results do.
    positions: Callable[[], Array] | None = None
    #: The format lists each edge from both ends, so that one repeat is no news.
    lists_both_ends: bool = False
    #: The file's own notes, such as the graph that a hopset belongs to.
    notes: str | None = None
    #: It says that its edges have directions, or it is a matrix that is not symmetric.
    directed: bool = False
    #: Loops that only stand for isolated vertices.
    stand_ins: int = 0
    #: Of a directed source that calls some of its edges undirected: those, from their other ends.
    ways_back: list[Edges] = field(default_factory=list)
    #: Only a comment says that it is `directed`, as in SNAP's edge lists.
    directed_by_comment: bool = False
    #: It stands for a graph without repeated edges, as a generator's or a binary file's does.
    is_simple: bool = False
    #: What was lost before a binary file was written, as in a graph's `Origin`.
    parallel_edges: int = 0
    differing_arcs: str = ""


def matrix_source(kind: str, n: int, chunks: list[Edges], first: int = 0) -> Source:
    """Return the graph of all the entries of a matrix. It is directed unless the matrix is symmetric."""
    is_symmetric = imbalance(chunks) == 0
    reading = f"{kind}, vertices {first} to {first + n - 1}"
    return Source(n, chunks, Consecutive(n, first), reading, lists_both_ends=is_symmetric, directed=not is_symmetric)


def positions_of_some(
    positions: Callable[[], Array] | None, n: int, old_ids: Callable[[Array], Array]
) -> Callable[[], Array] | None:
    """Return the positions of a graph of n vertices, each of which was one of another graph."""
    if isinstance(positions, Places):
        return Places(n, partial(_looked_up, positions, old_ids))
    return positions and partial(_picked, positions, n, old_ids)


def _looked_up(places: Places, old_ids: Callable[[Array], Array], ids: Array) -> Array:
    return places.of(old_ids(ids))


def _picked(positions: Callable[[], Array], n: int, old_ids: Callable[[Array], Array]) -> Array:
    return positions()[old_ids(np.arange(n))]


def pair_codes(u: Array, v: Array) -> Array:
    """Return one integer for each pair of ids, which is the same from both ends."""
    codes: Array = np.minimum(u, v).astype(np.int64) << 31 | np.maximum(u, v)
    return codes


def hash_of_edges(u: Array, v: Array, weight: Array) -> int:
    """Return a sum of hashes, which depends neither on the order of the edges nor on that of their ends."""
    return int(words(1, words(0, pair_codes(u, v)).view(np.int64) ^ weight.astype(np.float64).view(np.int64)).sum())


def first_true(mask: Array) -> int | None:
    """Return the place of a mask's first true entry, or None."""
    return int(mask.argmax()) if mask.any() else None


def is_one_end(u: Array, v: Array) -> Array:
    """Mark one direction of each edge. Choosing by `u < v` would leave most edges with the first ranks."""
    chosen: Array = (u < v) == ((u ^ v) & 1).astype(bool)
    return chosen


def check_size(name: str, n: int, m: int, hosts: float = 1, ghosts: float = 0) -> None:
    """Refuse, before anything is allocated, a graph that is over the limits or the memory.

    The bytes for a vertex, an edge and a ghost are those measured for loading a graph and running `cluster`.
    """
    if min(n, m) < 0:
        raise InputError(f"{name} declares a negative size.")
    if n > MAX_VERTICES:
        raise InputError(f"{name} asks for {n:,} vertices. The limit is {MAX_VERTICES:,}.")
    if m > MAX_EDGES:
        raise InputError(f"{name} asks for {m:,} edges. The limit is {MAX_EDGES:,}.")
    what = f"{name}, with {n:,} vertices and {m:,} edges,"
    require_memory((80 * n + 24 * m + 70 * ghosts) / hosts, what, "Use more hosts, or a smaller graph.")


def check_lengths(edges: Edges, where: Callable[[int], str]) -> None:
    """Refuse a weight that is no length. Loops are dropped, so theirs do not matter."""
    if edges.weight is None:
        return
    is_length = (edges.weight >= 0) & (edges.weight <= MAX_LENGTH)
    if (bad := first_true(~is_length & (edges.u != edges.v))) is not None:
        value = edges.weight[bad]
        fault = "is negative" if value < 0 else f"is over {MAX_LENGTH}" if value < np.inf else "is not a finite number"
        raise InputError(f"{where(bad)}: the length {value:g} {fault}. Pass --unweighted to ignore lengths.")


def ends_balance(chunks: list[Edges]) -> bool:
    """Tell whether the tails add up to the same as the heads, as they do if every edge is listed both ways."""
    return sum(int((chunk.u.astype(np.int64) - chunk.v).sum()) for chunk in chunks) == 0


def imbalance(chunks: list[Edges]) -> int:
    """Return a hash whose sum over the ranks is 0, modulo 2^64, if each edge is listed both ways with one weight."""
    total = 0
    for piece in (piece for chunk in chunks for piece in chunk.pieces()):
        code = pair_codes(piece.u, piece.v)
        if piece.weight is not None:
            code = words(0, code).view(np.int64) ^ (piece.weight + 0.0).view(np.int64)
        total += int((words(1, code).view(np.int64) * np.sign(piece.v.astype(np.int64) - piece.u)).sum())
    return total % 2**64
