"""Sets of integers. Most hold only neighbours, and while one does it is a word with a bit for each port.

Any other integer turns it into a table of `heap`, as it is from the start at a vertex of more than 64 edges.
A member's *place* is its port, or the number of its entry.
"""

import numpy as np

from congest.kernels.instructions import inlined, lowest_bit, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.typed import kernel
from congest.programs.layout import Heap
from congest.programs.runtime.collector import entry_at, table_at
from congest.programs.runtime.heap import drop, enter, find, new
from congest.programs.runtime.ports import neighbor_at, port_to

_MOST_PORTS = 64
# The words of an entry.
_WIDTH = 2


@kernel
def new_numbers(heap: Heap, vertex: int, is_brief: int) -> int:
    inlined()
    box = new(heap, _WIDTH, 0, 1, is_brief)
    table_at(box).owner = vertex if heap.degree <= _MOST_PORTS else -1
    return box


@kernel
def next_place(box: int, place: int) -> int:
    """The first from this one on that holds a member, or -1."""
    inlined()
    header = table_at(box)
    if header.owner >= 0:
        rest = header.ports >> place if place < _MOST_PORTS else 0
        return place + lowest_bit(rest) if rest else -1
    while place < header.used and not entry_at(box, place)[0]:
        place += 1
    return place if place < header.used else -1


@kernel
def number_at(heap: Heap, box: int, place: int) -> int:
    inlined()
    owner = table_at(box).owner
    return neighbor_at(heap.ports, owner, place) if owner >= 0 else entry_at(box, place)[1]


@kernel
def _bit_of(heap: Heap, box: int, number: int) -> int:
    """Or 0, if it is no neighbour."""
    inlined()
    port = port_to(heap.ports, table_at(box).owner, number)
    return 1 << port if port >= 0 else 0


@kernel
def _is_in_table(heap: Heap, box: int, number: int) -> bool:
    short_loops()
    heap.probe[0] = number
    return find(heap, box, _WIDTH, 1) != 0


@kernel
def has_number(heap: Heap, box: int, number: int) -> int:
    inlined()
    header = table_at(box)
    if header.owner >= 0:
        return int(header.ports != 0 and header.ports & _bit_of(heap, box, number) != 0)
    return int(_is_in_table(heap, box, number))


@kernel
def _make_table(heap: Heap, box: int) -> None:
    short_loops()
    header = table_at(box)
    owner, ports = header.owner, header.ports
    header.owner, header.ports, header.length = -1, 0, 0
    while ports:
        heap.probe[0] = neighbor_at(heap.ports, owner, lowest_bit(ports))
        enter(heap, box)
        ports &= ports - 1


@kernel
def _add_to_table(heap: Heap, box: int, number: int) -> None:
    short_loops()
    if table_at(box).owner >= 0:
        _make_table(heap, box)
    heap.probe[0] = number
    enter(heap, box)


@kernel
def add_number(heap: Heap, box: int, number: int) -> None:
    inlined()
    header = table_at(box)
    bit = _bit_of(heap, box, number) if header.owner >= 0 else 0
    if bit:
        is_new = header.ports & bit == 0
        header.ports |= bit
        header.length += is_new
        header.version += is_new
    else:
        _add_to_table(heap, box, number)


@kernel
def _discard_from_table(heap: Heap, box: int, number: int) -> bool:
    short_loops()
    heap.probe[0] = number
    entry = find(heap, box, _WIDTH, 1)
    if entry:
        drop(box, entry)
    return entry != 0


@kernel
def discard_number(heap: Heap, box: int, number: int) -> int:
    """1 if it was there."""
    inlined()
    header = table_at(box)
    if header.owner < 0:
        return int(_discard_from_table(heap, box, number))
    bit = header.ports & _bit_of(heap, box, number)
    header.ports ^= bit
    header.length -= bit != 0
    header.version += bit != 0
    return int(bit != 0)


@kernel
def fingerprint_numbers(heap: Heap, box: int, seed: int) -> int:
    """As `heap.fingerprint`."""
    short_loops()
    total, place = 0, next_place(box, 0)
    while place >= 0:
        total += int(np.int64(random_word(seed, number_at(heap, box, place))))
        place = next_place(box, place + 1)
    return total
