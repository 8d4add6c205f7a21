"""A *parcel* is a message of any number of words, which takes several rows of a batch.

Each row begins with a word that says how many of the others are used. In a parcel's first row, that word also has the
bits for which the parcel was counted, and a label of its sender's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.batch import EVERY_PORT, Batch, append, readdress, sign
from congest.engine.message import Int, Layout
from congest.engine.sent import Sent
from congest.kernels.instructions import inlined
from congest.kernels.records import Int64Span
from congest.kernels.typed import kernel, part

_WORDS = 4
_USED, _IS_FIRST = 7, 8
_LABEL_SHIFT, _BITS_SHIFT = 4, 8
_LABEL = 15
_LAYOUT = Layout({f"word{i}": Int(64) for i in range(1 + _WORDS)}, 1)


class Parcel(NamedTuple):
    """This is a parcel on one edge, between ids."""

    sender: int
    receiver: int
    bits: int
    label: int
    words: list[int]


def new_batch() -> Batch:
    return Batch(_LAYOUT, may_unicast=True).point(kind_bits=_LAYOUT.kind_bits)


@kernel
def send_parcel(graph: Adjacency, batch: Batch, sender: int, port: int, head: int, words: Int64Span) -> None:
    """Add a parcel from an own vertex, to one port or to EVERY_PORT. `head_of` makes its head."""
    inlined()
    for first in range(0, max(len(words), 1), _WORDS):
        row = append(batch)
        used = min(len(words) - first, _WORDS)
        row[0] = used | (head if first == 0 else 0)
        for i in range(_WORDS):
            row[1 + i] = words[first + i] if i < used else 0
        sign(row, graph, sender, port)
        if port != EVERY_PORT:
            readdress(row, graph.neighbor[graph.indptr[sender] + port])
            batch.unicasts += 1


@kernel
def count_parcel(batch: Batch, bits: int, edges: int, load: int) -> None:
    """Count a parcel on some edges, each of which then carries `load` bits in all."""
    inlined()
    batch.messages += edges
    batch.bits += bits * edges
    batch.max_edge_bits = max(batch.max_edge_bits, load)


@kernel
def head_of(bits: int, label: int) -> int:
    """The label has four bits. A parcel that was not counted has 0 bits."""
    inlined()
    return bits << _BITS_SHIFT | label << _LABEL_SHIFT | _IS_FIRST


@kernel
def label_of(head: int) -> int:
    inlined()
    return head >> _LABEL_SHIFT & _LABEL


@kernel
def is_first(row: Int64Span) -> bool:
    inlined()
    return row[0] & _IS_FIRST != 0


@kernel
def words_in(row: Int64Span) -> Int64Span:
    inlined()
    return part(row, 1, 1 + (row[0] & _USED))


def parcel_of(sender: int, receiver: int, head: int, words: list[int]) -> Parcel:
    return Parcel(sender, receiver, head >> _BITS_SHIFT, head >> _LABEL_SHIFT & _LABEL, words)


def parcels_in(sent: Sent) -> Iterator[Parcel]:
    """Put together the rows that `sent.listed` has found."""
    order = np.lexsort([sent.receiver, sent.sender])
    ends = zip(sent.sender[order].tolist(), sent.receiver[order].tolist(), strict=True)
    found: list[Parcel] = []
    for (sender, receiver), (head, *words) in zip(ends, sent.words[sent.row[order]].tolist(), strict=True):
        if head & _IS_FIRST:
            found.append(parcel_of(sender, receiver, head, []))
        found[-1].words.extend(words[: head & _USED])
    return iter(found)
