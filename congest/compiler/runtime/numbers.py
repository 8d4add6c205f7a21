"""Most sets of integers hold only neighbours, and while one does it is a word with a bit for each port.

Any other integer turns it into a table of `heap`, as it is from the start at a vertex of more than 64 edges.
A member's *place* is its port, or the number of its entry.
"""

import numpy as np

from congest.compiler.layout import Heap
from congest.compiler.runtime.collector import entry_at, table_at
from congest.compiler.runtime.heap import drop, enter, find, new
from congest.compiler.runtime.ports import neighbor_at, port_to
from congest.kernels.instructions import bit_count, inlined, lowest_bit, rare, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.typed import kernel

_MOST_PORTS = 64
# The words of an entry.
_WIDTH = 2


@kernel
def new_numbers(heap: Heap, is_shared: int, is_call_local: int) -> int:
    """Make an empty set. Ports mean nothing in a set that other vertices read."""
    inlined()
    box = new(heap, _WIDTH, 0, 1, is_call_local)
    table_at(box).is_by_port = not is_shared and heap.degree <= _MOST_PORTS
    return box


@kernel
def next_place(box: int, place: int) -> int:
    """Find the first place from this one on that holds a member, or -1."""
    inlined()
    header = table_at(box)
    if header.is_by_port:
        rest = header.ports >> place if place < _MOST_PORTS else 0
        return place + lowest_bit(rest) if rest else -1
    place = max(place, header.front)
    while place < header.used and not entry_at(box, place)[0]:
        place += 1
    return place if place < header.used else -1


@kernel
def number_at(heap: Heap, box: int, place: int) -> int:
    inlined()
    return neighbor_at(heap.ports, place) if table_at(box).is_by_port else entry_at(box, place)[1]


@kernel
def port_bit(heap: Heap, number: int) -> int:
    """Give the bit of a neighbour's port, or 0 if the number is no neighbour. The vertex has at most 64 edges."""
    inlined()
    port = port_to(heap.ports, number)
    return 1 << port if port >= 0 else 0


@kernel
def _is_in_table(heap: Heap, box: int, number: int) -> bool:
    rare()
    heap.probe[0] = number
    return find(heap, box, _WIDTH, 1) != 0


@kernel
def has_number(heap: Heap, box: int, number: int) -> int:
    inlined()
    header = table_at(box)
    if header.is_by_port:
        return int(header.ports & port_bit(heap, number) != 0)
    return int(_is_in_table(heap, box, number))


@kernel
def _make_table(heap: Heap, box: int) -> None:
    short_loops()
    header = table_at(box)
    ports = header.ports
    header.is_by_port = header.ports = header.length = 0
    while ports:
        heap.probe[0] = neighbor_at(heap.ports, lowest_bit(ports))
        enter(heap, box)
        ports &= ports - 1


@kernel
def _add_to_table(heap: Heap, box: int, number: int) -> None:
    rare()
    if table_at(box).is_by_port:
        _make_table(heap, box)
    heap.probe[0] = number
    enter(heap, box)


@kernel
def add_number(heap: Heap, box: int, number: int) -> None:
    inlined()
    header = table_at(box)
    bit = port_bit(heap, number) if header.is_by_port else 0
    if bit:
        is_new = header.ports & bit == 0
        header.ports |= bit
        header.length += is_new
        header.version += is_new
    else:
        _add_to_table(heap, box, number)


@kernel
def _discard_from_table(heap: Heap, box: int, number: int) -> bool:
    rare()
    heap.probe[0] = number
    entry = find(heap, box, _WIDTH, 1)
    if entry:
        drop(box, entry)
    return entry != 0


@kernel
def discard_number(heap: Heap, box: int, number: int) -> int:
    """Take a number out of a set, and give 1 if it was there."""
    inlined()
    header = table_at(box)
    if not header.is_by_port:
        return int(_discard_from_table(heap, box, number))
    bit = header.ports & port_bit(heap, number)
    header.ports ^= bit
    header.length -= bit != 0
    header.version += bit != 0
    return int(bit != 0)


@kernel
def all_ports(heap: Heap) -> int:
    inlined()
    return (1 << heap.degree) - 1 if heap.degree < _MOST_PORTS else -1


@kernel
def set_ports(box: int, ports: int) -> None:
    """Replace the members of a set that is by port."""
    inlined()
    header = table_at(box)
    header.version += header.ports != ports
    header.ports = ports
    header.length = bit_count(ports)


@kernel
def fingerprint_numbers(heap: Heap, box: int, seed: int) -> int:
    """Hash a set's numbers in a way that does not depend on their order."""
    short_loops()
    total = 0
    place = next_place(box, 0)
    while place >= 0:
        total += int(np.int64(random_word(seed, number_at(heap, box, place))))
        place = next_place(box, place + 1)
    return total
