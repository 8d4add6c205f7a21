"""These kernels keep the nodes' lists, sets, dicts and objects on the heap of `collector`.

A set or a dict, a *table*, keeps its entries in the order in which they came. Each is (1 if it is live, the key, any
value). After the entries comes an open-addressing index of 32-bit entry numbers. An entry whose key is gone is (0, how
many entries just before it are known to be gone too).
"""

import numpy as np

from congest.compiler.layout import IS_CALL_LOCAL, IS_TABLE, Heap
from congest.compiler.runtime.collector import (
    LIST_WORDS,
    TABLE_WORDS,
    allocate,
    allocate_for,
    allocate_in_scratch,
    collect_if_due,
    copy,
    entry_at,
    list_at,
    table_at,
)
from congest.kernels.instructions import assume, fill, inlined, move, rare, require, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.records import Int32Span, Int64Span
from congest.kernels.typed import address_of, int32s_at, kernel, part, words_at

_MIXER = 0x2545F4914F6CDD1D
_FREE = -1
_MOST_ENTRIES = 2**31 - 1
_MOST_AHEAD, _PLENTY = 32, 4096
# The keys of a table that has so many times the room seldom collide, and each collision is a mispredicted branch.
_SPARSE = 4


@kernel
def new(heap: Heap, width: int, mask: int, key_width: int, is_call_local: int) -> int:
    """Make an empty list, or with a key's width from 0 on an empty table."""
    inlined()
    collect_if_due(heap)
    words = LIST_WORDS if key_width < 0 else TABLE_WORDS
    box = allocate_in_scratch(heap, words) if is_call_local else allocate(heap, words)
    header = table_at(box)
    header.length = header.data = header.capacity = header.front = header.moved = 0
    header.width = width
    header.mask = mask | (IS_CALL_LOCAL if is_call_local else 0) | (0 if key_width < 0 else IS_TABLE)
    if key_width >= 0:
        header.used = header.version = header.is_by_port = header.ports = 0
        header.key_width = key_width
    return box


@kernel
def new_list(heap: Heap, width: int, mask: int, is_call_local: int) -> int:
    """Make an empty list. While scratch space is plentiful, room is cheaper than growing."""
    inlined()
    box = new(heap, width, mask, -1, is_call_local)
    if is_call_local and heap.scratch_used < _PLENTY:
        list_at(box).data = allocate_in_scratch(heap, _MOST_AHEAD * width)
        list_at(box).capacity = _MOST_AHEAD
    return box


@kernel
def new_object(heap: Heap, width: int, mask: int, is_call_local: int) -> int:
    """Make a list of one entry, which is all zeros."""
    inlined()
    box = new(heap, width, mask, -1, is_call_local)
    header = list_at(box)
    header.data = allocate_for(heap, box, width)
    header.length = header.capacity = 1
    for word in range(width):
        entry_at(box, 0)[word] = 0
    return box


@kernel
def _room_for(heap: Heap, box: int, needed: int, for_each_edge: int) -> int:
    """Choose a capacity. In scratch space room is cheaper than growing again."""
    inlined()
    is_cheap = list_at(box).mask & IS_CALL_LOCAL != 0 and heap.scratch_used < _PLENTY
    return max(needed, for_each_edge * min(heap.degree, _MOST_AHEAD)) if is_cheap else needed


@kernel
def _lengthen(heap: Heap, box: int) -> None:
    """Move a full list to new data."""
    rare()
    collect_if_due(heap)
    header = list_at(box)
    capacity = _room_for(heap, box, 2 * header.length + 2, 1)
    require(capacity <= _MOST_ENTRIES)
    data = allocate_for(heap, box, capacity * header.width)
    copy(data, header.data, header.length * header.width)
    header.data = data
    header.capacity = capacity
    header.front = 0


@kernel
def append(heap: Heap, box: int, width: int) -> int:
    """Add a last item to a list, and give its address. The width of that is a constant."""
    inlined()
    header = list_at(box)
    length = header.length
    if length == header.capacity:
        _lengthen(heap, box)
    header.length = length + 1
    return header.data + 8 * length * width


@kernel
def _lengthen_front(heap: Heap, box: int) -> None:
    """Move a list to new data, with as much room before its items as they take."""
    rare()
    collect_if_due(heap)
    header = list_at(box)
    front = header.length + 2
    capacity = min(header.capacity, 2 * header.length)
    require(front + capacity <= _MOST_ENTRIES)
    data = allocate_for(heap, box, (front + capacity) * header.width) + 8 * front * header.width
    copy(data, header.data, header.length * header.width)
    header.data = data
    header.front = front
    header.capacity = capacity


@kernel
def prepend(heap: Heap, box: int, width: int) -> int:
    """Add a first item to a list, and give its address."""
    short_loops()
    header = list_at(box)
    if header.front <= 0:
        _lengthen_front(heap, box)
    header.front -= 1
    header.capacity += 1
    header.length += 1
    header.data -= 8 * width
    return header.data


@kernel
def remove(box: int, index: int) -> None:
    """Take an item out of a list. The items on its shorter side close the gap, so a list serves as a queue."""
    short_loops()
    header = list_at(box)
    header.length -= 1
    if 2 * index <= header.length:
        if index:
            move(header.data + 8 * header.width, header.data, 8 * index * header.width)
        header.data += 8 * header.width
        header.capacity -= 1
        header.front += 1
    else:
        place = address_of(entry_at(box, index))
        copy(place, place + 8 * header.width, (header.length - index) * header.width)


@kernel
def _index_of(box: int) -> Int32Span:
    inlined()
    return int32s_at(address_of(entry_at(box, table_at(box).capacity)), 2 * table_at(box).capacity)


@kernel
def _search(box: int, key: Int64Span, width: int, stops_at_gone: bool) -> int:
    """Find the place in a table's index that holds a key, or else the first free one, or one whose key is gone."""
    inlined()
    index = _index_of(box)
    code = 0
    for word in range(width):
        code = (code ^ code >> 29) * _MIXER + key[word]
    # Keys are mostly ids, which do not collide if they are their own place. Any others part ways at the second probe.
    place = code & (len(index) - 1)
    while index[place] != _FREE:
        entry = entry_at(box, index[place])
        is_same = entry[0] != 0
        for word in range(width):
            is_same &= entry[1 + word] == key[word]
        if is_same or (stops_at_gone and entry[0] == 0):
            break
        # Without the 1 that is added, the keys 0 and -1 would walk through a whole run of ids.
        place = (place + (((code ^ code >> 32) + 1) * _MIXER >> 32 | 1)) & (len(index) - 1)
    return place


@kernel
def _place_of(box: int, key: Int64Span) -> int:
    short_loops()
    if table_at(box).key_width == 1:
        return _search(box, key, 1, False)
    return _search(box, key, table_at(box).key_width, False)


@kernel
def find(heap: Heap, box: int, width: int, key_width: int) -> int:
    """Find the address of the entry whose key is the heap's probe, or 0. The table's two widths are constants."""
    inlined()
    if table_at(box).length == 0:
        return 0
    assume(table_at(box).width == width)
    place = _search(box, heap.probe, key_width, False) if key_width < 3 else _place_of(box, heap.probe)
    number = _index_of(box)[place]
    return 0 if number == _FREE else address_of(entry_at(box, number))


@kernel
def _add_entry(box: int, place: int) -> Int64Span:
    """Add a live entry, for which there is room. Its key and its value are not set."""
    inlined()
    header = table_at(box)
    _index_of(box)[place] = header.used
    entry = entry_at(box, header.used)
    header.used += 1
    entry[0] = 1
    return entry


@kernel
def make_room(heap: Heap, box: int, needed: int) -> None:
    """Move a table's live entries to new data, which has room for so many."""
    short_loops()
    collect_if_due(heap)
    header = table_at(box)
    capacity = 2
    old = header.data
    count = header.used
    width = header.width
    while capacity < needed:
        capacity *= 2
    require(capacity <= _MOST_ENTRIES)
    header.data = allocate_for(heap, box, capacity * (width + 1))
    header.capacity = capacity
    header.used = header.front = 0
    fill(address_of(_index_of(box)), _FREE, 8 * capacity)
    for number in range(count):
        kept = words_at(old + 8 * number * width, width)
        if kept[0]:
            key = part(kept, 1, width)
            copy(address_of(_add_entry(box, _place_of(box, key))), address_of(kept), width)


@kernel
def _enter(heap: Heap, box: int, key_width: int) -> int:
    inlined()
    header = table_at(box)
    place = _search(box, heap.probe, key_width, False) if header.capacity else 0
    if header.capacity and _index_of(box)[place] != _FREE:
        return address_of(entry_at(box, _index_of(box)[place]))
    if header.used == header.capacity:
        make_room(heap, box, _room_for(heap, box, 3 * header.length // 2 + 1, _SPARSE))
        place = _place_of(box, heap.probe)
    elif header.used > header.length:
        # A key that comes and goes would else make its own search longer each time.
        place = _search(box, heap.probe, key_width, True)
    header.length += 1
    header.version += 1
    entry = address_of(_add_entry(box, place))
    copy(entry + 8, address_of(heap.probe), key_width)
    return entry


@kernel
def enter(heap: Heap, box: int) -> int:
    """Find the entry whose key is the heap's probe, and make it if there is none."""
    short_loops()
    return _enter(heap, box, 1) if table_at(box).key_width == 1 else _enter(heap, box, table_at(box).key_width)


@kernel
def drop(box: int, entry: int) -> None:
    inlined()
    header = table_at(box)
    for word in range(min(2, header.width)):
        words_at(entry, header.width)[word] = 0
    header.length -= 1
    header.version += 1
    while header.front < header.used and not entry_at(box, header.front)[0]:
        header.front += 1


@kernel
def last_entry(box: int) -> int:
    """Give the address of the last live entry of a table that has one."""
    short_loops()
    end = table_at(box).used - 1
    number = end
    # A table whose entries have no second word has one key at most, and that is in its last entry.
    while not entry_at(box, number)[0]:
        number -= 1 + entry_at(box, number)[1]
    if number < end:
        entry_at(box, end)[1] = end - 1 - number
    return address_of(entry_at(box, number))


@kernel
def fingerprint(box: int, seed: int) -> int:
    """Give a hash of a set's keys that does not depend on their order."""
    short_loops()
    total = 0
    for index in range(table_at(box).used):
        entry = entry_at(box, index)
        mixed = seed
        for word in range(1, 1 + table_at(box).key_width):
            mixed = np.int64(random_word(mixed, entry[word]))  # type: ignore[assignment]
        total += mixed * entry[0]
    return total
