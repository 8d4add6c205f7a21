"""A rank numbers its ghosts, and finds them by id.

A *lookup* has four words for every 64 ids: a bit for each that is a ghost, the local index of the first of those, and
the same for the own vertices. So it is an eighth of a table over all ids, and mostly stays in the cache.
"""

import numpy as np

from congest.formats.source import CHUNK_EDGES
from congest.kernels.arrays import Array, Int32s, Int64s, for_kernel, offsets_of
from congest.kernels.buffers import large
from congest.kernels.instructions import bit_count, inlined, lowest_bit, short_loops
from congest.kernels.keys import KeyIndex
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, words_of

#: A lookup is worth its memory if there are at most so many ids to each thing that it is to find.
IDS_TO_A_GHOST = 32
_GHOSTS, _FIRST_GHOST, _OWN, _FIRST_OWN, _WORDS = range(5)


def lookup_of(n: int, own: Array, others: Array) -> Array:
    """Make the lookup for some ids. The `others` may repeat, and are the ghosts unless they are own."""
    lookup = np.zeros((n // 64 + 1, _WORDS), np.int64)
    _mark(lookup.reshape(-1), _OWN, for_kernel(own, np.int32))
    _mark(lookup.reshape(-1), _GHOSTS, for_kernel(others, np.int32))
    lookup[:, _GHOSTS] &= ~lookup[:, _OWN]
    counts = np.bitwise_count(lookup.view(np.uint64))
    lookup[:, _FIRST_OWN] = offsets_of(counts[:, _OWN])[:-1]
    lookup[:, _FIRST_GHOST] = offsets_of(counts[:, _GHOSTS])[:-1] + len(own)
    return lookup.reshape(-1)


def number_ghosts(n: int, own: Array, heads: Array) -> Array:
    """Turn the ids at the far ends of a rank's arcs into local indices, in place. Returns the id of each of those."""
    if n <= IDS_TO_A_GHOST * len(heads):
        return np.append(own, _renumber(lookup_of(n, own, heads), heads))
    seen = KeyIndex()
    seen.enter(own)
    pieces = np.split(heads, range(CHUNK_EDGES, len(heads), CHUNK_EDGES))
    for piece in pieces:
        piece[:] = seen.enter(piece)
    order = np.append(np.arange(len(own)), len(own) + np.argsort(seen.keys[len(own) :]))
    local = np.empty(len(order), np.int32)
    local[order] = np.arange(len(order))
    for piece in pieces:
        piece[:] = local[piece]
    return seen.keys[order]


@kernel
def _mark(lookup: Int64s, column: int, ids: Int32s) -> None:
    words = words_of(lookup)
    for vertex in ids:
        words[_WORDS * (vertex >> 6) + column] |= 1 << (vertex & 63)


@kernel
def _find(lookup: Int64Span, column: int, vertex: int) -> int:
    inlined()
    at = _WORDS * (vertex >> 6) + column
    is_there = lookup[at] >> (vertex & 63) & 1
    return lookup[at + 1] + bit_count(lookup[at] & ~(-1 << (vertex & 63))) | is_there - 1


@kernel
def ghost_of(lookup: Int64Span, vertex: int) -> int:
    """Give the local index of an id if that is a ghost, and else -1."""
    inlined()
    return _find(lookup, _GHOSTS, vertex)


@kernel
def _local_of(lookup: Int64Span, vertex: int) -> int:
    inlined()
    return _find(lookup, _GHOSTS, vertex) & _find(lookup, _OWN, vertex)


@kernel
def ghosts_among(lookup: Int64Span, word: int, ids: int) -> tuple[int, int]:
    """Turn one word of a bitmap of ids into a first local index, and a bitmap of the ghosts from there on."""
    inlined()
    ghosts = lookup[_WORDS * word + _GHOSTS]
    rest = ids & ghosts
    found = 0
    while rest:
        found |= 1 << bit_count(ghosts & ~rest & rest - 1)
        rest &= rest - 1
    return lookup[_WORDS * word + _FIRST_GHOST], found


@kernel
def _renumber(lookup: Int64s, heads: Int32s) -> Int64s:
    """Replace some ids by their local indices, and list the ghosts."""
    short_loops()
    words = words_of(lookup)
    for arc in range(len(heads)):
        heads[arc] = _local_of(words, heads[arc])
    last = len(words) - _WORDS
    ghosts = large(
        np.empty(words[last + _FIRST_GHOST] + bit_count(words[last + _GHOSTS]) - words[_FIRST_GHOST], np.int64)
    )
    count = 0
    for word in range(len(words) // _WORDS):
        rest = words[_WORDS * word + _GHOSTS]
        while rest:
            ghosts[count] = 64 * word + lowest_bit(rest)
            count += 1
            rest &= rest - 1
    return ghosts


@kernel
def looked_up(lookup: Int64s, ids: Int64s) -> Int64s:
    """Give the local index of each of any numbers, or -1."""
    short_loops()
    words = words_of(lookup)
    local = large(np.empty(len(ids), np.int64))
    for i in range(len(ids)):
        local[i] = _local_of(words, ids[i]) if 0 <= ids[i] >> 6 < len(words) // _WORDS else -1
    return local
