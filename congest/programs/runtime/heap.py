"""The nodes' lists, sets and dicts, on a heap that is collected by copying between two calls.

A container is a header and its data; `layout` names the header's words. A set or a dict keeps entries in the order
in which they came, each (1 if live, key, value), and after them an open-addressing index of 32-bit entry numbers.
"""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import reserve, resized
from congest.programs.runtime.machine_words import free, inlined, int32s, require, short_loops, words

_CHUNK_BYTES = 1 << 20
_MIXER = 0x2545F4914F6CDD1D


@compiled("int64(int64, int64)")
def _allocate(c: int, count: int) -> int:
    """So many words. Each chunk begins with the address of the one before."""
    inlined()
    m = words(c)
    if m[at.HEAP] + 8 * count > m[at.HEAP_END]:
        size = max(_CHUNK_BYTES, m[at.HEAP_LIMIT] // 2, 8 * count + 8)
        chunk = resized(c, 0, size)
        require(chunk != 0)
        words(chunk)[0], m[at.CHUNK], m[at.HEAP], m[at.HEAP_END] = m[at.CHUNK], chunk, chunk + 8, chunk + size
    m[at.HEAP], m[at.HEAP_BYTES] = m[at.HEAP] + 8 * count, m[at.HEAP_BYTES] + 8 * count
    return int(m[at.HEAP] - 8 * count)


@compiled("void(int64, int64, int64)")
def _copy(target: int, source: int, count: int) -> None:
    inlined()
    i = 0
    while i < count:
        words(target)[i], i = words(source)[i], i + 1


@compiled("int64(int64, int64, int64, int64)")
def new(c: int, width: int, mask: int, key_width: int) -> int:
    """An empty list, or with a key's width from 0 on an empty set or dict."""
    inlined()
    count = at.USED if key_width < 0 else at.VERSION + 1
    box = _allocate(c, count)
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
        data = _allocate(c, (2 * length + 2) * width)
        _copy(data, header[at.DATA], length * width)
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
        _copy(place, place + 8 * width, (header[at.LENGTH] - index) * width)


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
        old, count, capacity = header[at.DATA], header[at.USED], 2
        while 2 * capacity <= 3 * header[at.LENGTH]:
            capacity *= 2
        data = _allocate(c, capacity * (width + 1))
        header[at.DATA], header[at.CAPACITY], header[at.USED] = data, capacity, 0
        for word in range(capacity * width, capacity * (width + 1)):
            words(data)[word] = -1
        for kept in range(old, old + 8 * count * width, 8 * width):
            if words(kept)[0]:
                _copy(data + 8 * header[at.USED] * width, kept, width)
                int32s(_probe(box, kept + 8))[0], header[at.USED] = header[at.USED], header[at.USED] + 1
    int32s(_probe(box, c + 8 * at.PROBE))[0], entry = header[at.USED], header[at.DATA] + 8 * header[at.USED] * width
    words(entry)[0] = 1
    _copy(entry + 8, c + 8 * at.PROBE, header[at.KEY_WIDTH])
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


@compiled("int64(int64, int64, int64)")
def _move(c: int, place: int, waiting: int) -> int:
    """Copy the container that a word points to, once. Returns how many copies wait to have their items moved."""
    short_loops()
    old = words(words(place)[0])
    if words(place)[0] == 0 or old[at.MOVED] == at.PINNED:
        return waiting
    if old[at.MOVED] == 0:
        table, width = old[at.MASK] < 0, old[at.WIDTH]
        count, capacity = (
            (at.VERSION + 1, old[at.CAPACITY]) if table else (at.USED, min(old[at.CAPACITY], 2 * old[at.LENGTH]))
        )
        box = _allocate(c, count + capacity * (width + table))
        _copy(box, words(place)[0], count)
        _copy(box + 8 * count, old[at.DATA], capacity * (width + 1) if table else old[at.LENGTH] * width)
        words(box)[at.DATA], words(box)[at.CAPACITY], old[at.MOVED] = box + 8 * count, capacity, box
        if old[at.MASK] << 1:
            words(reserve(c, at.ORDER, waiting + 1))[waiting], waiting = box, waiting + 1
    words(place)[0] = old[at.MOVED]
    return waiting


@compiled("void(int64)")
def release(chunk: int) -> None:
    while chunk:
        earlier = words(chunk)[0]
        free(chunk)
        chunk = earlier


@compiled("void(int64, int64)")
def collect(c: int, roots: int) -> None:
    """Keep what the nodes' state reaches. `roots` lists the words of a row that are addresses, and ends with -1."""
    short_loops()
    m, waiting = words(c), 0
    old, m[at.CHUNK], m[at.HEAP], m[at.HEAP_END], m[at.HEAP_BYTES] = m[at.CHUNK], 0, 0, 0, 0
    rows = m[at.SIZE] if words(roots)[0] >= 0 else 0
    for v in range(rows):
        root = 0
        while words(roots)[root] >= 0:
            waiting, root = _move(c, m[at.STATE] + v * m[at.STATE_BYTES] + 8 * words(roots)[root], waiting), root + 1
        while waiting:
            header, waiting = words(words(m[at.ORDER])[waiting - 1]), waiting - 1
            table = header[at.MASK] < 0
            for item in range(header[at.USED if table else at.LENGTH]):
                start = header[at.DATA] + 8 * item * header[at.WIDTH]
                for word in range(header[at.WIDTH] if not table or words(start)[0] else 0):
                    if header[at.MASK] >> word & 1:
                        waiting = _move(c, start + 8 * word, waiting)
    release(old)
    m[at.HEAP_LIMIT] = 2 * m[at.HEAP_BYTES] + 32 * rows + _CHUNK_BYTES // 2
