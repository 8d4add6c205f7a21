"""The nodes' lists, sets and dicts, on a heap that `collector` keeps.

A container is a header and its data; `layout` names the header's words. A set or a dict keeps entries in the order
in which they came, each (1 if live, key, value), and after them an open-addressing index of 32-bit entry numbers.
"""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.collector import allocate, collect_if_due, copy
from congest.programs.runtime.machine_words import inlined, int32s, short_loops, words

_MIXER = 0x2545F4914F6CDD1D


@compiled("int64(int64, int64, int64, int64)")
def new(c: int, width: int, mask: int, key_width: int) -> int:
    """An empty list, or with a key's width from 0 on an empty set or dict."""
    inlined()
    collect_if_due(c)
    count = at.USED if key_width < 0 else at.VERSION + 1
    box = allocate(c, count)
    header = words(box)
    header[at.LENGTH] = header[at.DATA] = header[at.CAPACITY] = header[at.MOVED] = 0
    # The mask's sign tells a table from a list.
    header[at.WIDTH], header[at.MASK] = width, mask if key_width < 0 else mask | -(2**63)
    if key_width >= 0:
        header[at.USED], header[at.KEY_WIDTH], header[at.VERSION] = 0, key_width, 0
    return box


@compiled("int64(int64, int64)")
def append(c: int, box: int) -> int:
    """The address of a new last item."""
    inlined()
    header = words(box)
    length, width = header[at.LENGTH], header[at.WIDTH]
    if length == header[at.CAPACITY]:
        collect_if_due(c)
        data = allocate(c, (2 * length + 2) * width)
        copy(data, header[at.DATA], length * width)
        header[at.DATA], header[at.CAPACITY] = data, 2 * length + 2
    header[at.LENGTH] = length + 1
    return int(header[at.DATA] + 8 * length * width)


@compiled("void(int64, int64)")
def remove(box: int, index: int) -> None:
    """Take an item out of a list. The first goes in constant time, so a list serves as a queue."""
    short_loops()
    header = words(box)
    width, header[at.LENGTH] = header[at.WIDTH], header[at.LENGTH] - 1
    if index == 0:
        header[at.DATA], header[at.CAPACITY] = header[at.DATA] + 8 * width, header[at.CAPACITY] - 1
    else:
        place = header[at.DATA] + 8 * index * width
        copy(place, place + 8 * width, (header[at.LENGTH] - index) * width)


@compiled("int64(int64, int64)")
def _probe(box: int, key: int) -> int:
    """The place in the index that holds a key, or the free one where it would go."""
    short_loops()
    header, code = words(box), 0
    for word in range(header[at.KEY_WIDTH]):
        code = (code ^ code >> 29) * _MIXER + words(key)[word]
    index, mask = int32s(header[at.DATA] + 8 * header[at.CAPACITY] * header[at.WIDTH]), 2 * header[at.CAPACITY] - 1
    # Keys are mostly ids, which do not collide if they are their own place. Any others part ways at the second probe.
    place, step = code & mask, (code ^ code >> 32) * _MIXER >> 32 | 1
    while index[place] >= 0:
        entry = words(header[at.DATA] + 8 * index[place] * header[at.WIDTH])
        same = entry[0] != 0
        for word in range(header[at.KEY_WIDTH]):
            same &= entry[1 + word] == words(key)[word]
        if same:
            break
        place = (place + step) & mask
    return int(header[at.DATA] + 8 * header[at.CAPACITY] * header[at.WIDTH] + 4 * place)


@compiled("int64(int64, int64)")
def find(c: int, box: int) -> int:
    """The address of the entry whose key is in PROBE, or 0."""
    inlined()
    header = words(box)
    number = int32s(_probe(box, c + 8 * at.PROBE))[0] if header[at.LENGTH] else -1
    return int(header[at.DATA] + 8 * number * header[at.WIDTH] if number >= 0 else 0)


@compiled("int64(int64, int64)")
def enter(c: int, box: int) -> int:
    """The same, after making the entry if there is none."""
    short_loops()
    entry, header = find(c, box), words(box)
    if entry:
        return entry
    width = header[at.WIDTH]
    if header[at.USED] == header[at.CAPACITY]:
        collect_if_due(c)
        old, count, capacity = header[at.DATA], header[at.USED], 2
        while 2 * capacity <= 3 * header[at.LENGTH]:
            capacity *= 2
        data = allocate(c, capacity * (width + 1))
        header[at.DATA], header[at.CAPACITY], header[at.USED] = data, capacity, 0
        for word in range(capacity * width, capacity * (width + 1)):
            words(data)[word] = -1
        for kept in range(old, old + 8 * count * width, 8 * width):
            if words(kept)[0]:
                copy(data + 8 * header[at.USED] * width, kept, width)
                int32s(_probe(box, kept + 8))[0], header[at.USED] = header[at.USED], header[at.USED] + 1
    int32s(_probe(box, c + 8 * at.PROBE))[0], entry = header[at.USED], header[at.DATA] + 8 * header[at.USED] * width
    words(entry)[0] = 1
    copy(entry + 8, c + 8 * at.PROBE, header[at.KEY_WIDTH])
    header[at.USED], header[at.LENGTH], header[at.VERSION] = (
        header[at.USED] + 1,
        header[at.LENGTH] + 1,
        header[at.VERSION] + 1,
    )
    return int(entry)


@compiled("void(int64, int64)")
def drop(box: int, entry: int) -> None:
    header = words(box)
    words(entry)[0], header[at.LENGTH], header[at.VERSION] = 0, header[at.LENGTH] - 1, header[at.VERSION] + 1
