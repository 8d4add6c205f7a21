"""The heap's memory, which is handed out from chunks and collected by copying, also in the middle of a call.

A kernel notes each address that it holds in a place of the context. Those containers keep their headers where they
are, so that the kernel need not know of the collection. Only their data moves.
"""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import reserve, resized
from congest.programs.runtime.machine_words import free, inlined, require, short_loops, words

_SMALLEST_CHUNK, _LARGEST_CHUNK = 1 << 20, 1 << 24
#: A chunk begins with the address of the one before it, and that of its own end.
_EARLIER, _END, _CHUNK_HEADER = range(3)


@compiled("int64(int64, int64)")
def allocate(c: int, count: int) -> int:
    """So many words."""
    inlined()
    m = words(c)
    if m[at.HEAP] + 8 * count > m[at.HEAP_END]:
        size = max(_SMALLEST_CHUNK, min(m[at.HEAP_LIMIT] // 2, _LARGEST_CHUNK), 8 * (count + _CHUNK_HEADER))
        chunk = resized(c, 0, size)
        require(chunk != 0)
        words(chunk)[_EARLIER], words(chunk)[_END] = m[at.CHUNK], chunk + size
        m[at.CHUNK] = chunk
        m[at.HEAP], m[at.HEAP_END] = chunk + 8 * _CHUNK_HEADER, chunk + size
    m[at.HEAP] += 8 * count
    m[at.HEAP_BYTES] += 8 * count
    return int(m[at.HEAP] - 8 * count)


@compiled("void(int64, int64, int64)")
def copy(target: int, source: int, count: int) -> None:
    inlined()
    i = 0
    while i < count:
        words(target)[i] = words(source)[i]
        i += 1


@compiled("int64(int64, int64, int64)")
def _move_data(c: int, box: int, waiting: int) -> int:
    """Returns how many containers then wait to have their items moved."""
    short_loops()
    header = words(box)
    if header[at.MASK] < 0:
        size = used = header[at.CAPACITY] * (header[at.WIDTH] + 1)
    else:
        header[at.CAPACITY] = min(header[at.CAPACITY], 2 * header[at.LENGTH])
        size, used = header[at.CAPACITY] * header[at.WIDTH], header[at.LENGTH] * header[at.WIDTH]
    data = allocate(c, size)
    copy(data, header[at.DATA], used)
    header[at.DATA] = data
    if header[at.MASK] << 1 == 0:
        return waiting
    words(reserve(c, at.ORDER, waiting + 1))[waiting] = box
    return waiting + 1


@compiled("int64(int64, int64, int64)")
def _move(c: int, place: int, waiting: int) -> int:
    """Move the container that a word points to, once. Returns the same."""
    short_loops()
    address = words(place)[0]
    old = words(address)
    if address == 0 or old[at.MOVED] == at.PINNED:
        return waiting
    if old[at.MOVED] == 0:
        count = at.VERSION + 1 if old[at.MASK] < 0 else at.USED
        box = allocate(c, count)
        copy(box, address, count)
        old[at.MOVED] = box
        waiting = _move_data(c, box, waiting)
    words(place)[0] = old[at.MOVED]
    return waiting


@compiled("void(int64, int64)")
def _move_items(c: int, waiting: int) -> None:
    short_loops()
    while waiting:
        waiting -= 1
        header = words(words(words(c)[at.ORDER])[waiting])
        is_table = header[at.MASK] < 0
        for item in range(header[at.USED if is_table else at.LENGTH]):
            start = header[at.DATA] + 8 * item * header[at.WIDTH]
            for word in range(header[at.WIDTH] if not is_table or words(start)[0] else 0):
                if header[at.MASK] >> word & 1:
                    waiting = _move(c, start + 8 * word, waiting)


@compiled("void(int64, int64)")
def _release(c: int, chunk: int) -> None:
    """Free the old chunks, but for those with a header that stays."""
    short_loops()
    m = words(c)
    held = words(m[at.HELD])
    while chunk:
        earlier, is_needed = words(chunk)[_EARLIER], False
        for i in range(1, held[0] + 1):
            is_needed |= chunk < m[held[i]] < words(chunk)[_END]
        if is_needed:
            words(chunk)[_EARLIER] = m[at.CHUNK]
            m[at.CHUNK] = chunk
        else:
            free(chunk)
        chunk = earlier


@compiled("void(int64)")
def _collect(c: int) -> None:
    """HELD has a count and then so many places. ROOTS has a count, and then each array's address and stride."""
    short_loops()
    m = words(c)
    held, roots = words(m[at.HELD]), words(m[at.ROOTS])
    old, waiting = m[at.CHUNK], 0
    m[at.CHUNK] = m[at.HEAP] = m[at.HEAP_END] = m[at.HEAP_BYTES] = 0
    for i in range(1, held[0] + 1):
        box = m[held[i]]
        if box and words(box)[at.MOVED] == 0:
            words(box)[at.MOVED] = box
            waiting = _move_data(c, box, waiting)
    _move_items(c, waiting)
    rows = m[at.SIZE] if roots[0] else 0
    for v in range(rows):
        for i in range(roots[0]):
            _move_items(c, _move(c, roots[2 * i + 1] + v * roots[2 * i + 2], 0))
    for i in range(1, held[0] + 1):
        box = m[held[i]]
        if box and words(box)[at.MOVED] == box:
            words(box)[at.MOVED] = 0
    _release(c, old)
    if m[at.HEAP_LIMIT] >= 0:
        m[at.HEAP_LIMIT] = 2 * m[at.HEAP_BYTES] + 32 * rows + _SMALLEST_CHUNK // 2


@compiled("void(int64)")
def collect_if_due(c: int) -> None:
    inlined()
    if words(c)[at.HEAP_BYTES] > words(c)[at.HEAP_LIMIT]:
        _collect(c)
