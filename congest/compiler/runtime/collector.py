"""The heap's memory is handed out from chunks and collected by copying, also in the middle of a call.

Translated code notes each address that it holds in the context. Those containers keep their headers where they are, so
that the code need not know of the collection. Only their data moves.
"""

from congest.compiler.layout import IS_CALL_LOCAL, IS_TABLE, PINNED, Heap, ListHeader, TableHeader
from congest.kernels.buffers import CACHE_LINE, reserve, resized
from congest.kernels.instructions import attempt, free, inlined, rare, require, short_loops
from congest.kernels.records import Int64Span, Record
from congest.kernels.typed import address_of, kernel, record_at, words_at


class Chunk(Record):
    """Every chunk begins with this header."""

    earlier: int
    end: int


chunk_at, list_at, table_at = record_at(Chunk), record_at(ListHeader), record_at(TableHeader)
LIST_WORDS, TABLE_WORDS, _CHUNK_WORDS = ListHeader.word_count, TableHeader.word_count, Chunk.word_count
_SMALLEST_CHUNK, _LARGEST_CHUNK = 1 << 20, 1 << 24
_HUGE = 1 << 30


@kernel
def _add_chunk(heap: Heap, count: int) -> None:
    rare()
    needed = 8 * (count + _CHUNK_WORDS) + CACHE_LINE
    size = max(_SMALLEST_CHUNK, min(heap.limit // 2, _LARGEST_CHUNK), needed)
    address = heap.spare
    if address and chunk_at(address).end - address >= needed:
        size = chunk_at(address).end - address
        heap.spare = chunk_at(address).earlier
    else:
        address = resized(0, size)
    heap.is_out_of_memory |= address == 0
    require(address != 0)
    chunk_at(address).earlier = heap.chunk
    chunk_at(address).end = address + size
    heap.chunk = address
    # In a heap of sets, each header then lies in one line of the cache.
    heap.free = address + 8 * _CHUNK_WORDS + CACHE_LINE - 1 & -CACHE_LINE
    heap.free_end = address + size


@kernel
def allocate(heap: Heap, count: int) -> int:
    """Allocate so many words, and give their address."""
    inlined()
    if heap.free + 8 * count > heap.free_end:
        _add_chunk(heap, count)
    heap.free += 8 * count
    heap.size += 8 * count
    return heap.free - 8 * count


@kernel
def allocate_in_scratch(heap: Heap, count: int) -> int:
    """Allocate words for a container that cannot outlast this call."""
    inlined()
    if heap.scratch_used + count > len(heap.scratch):
        return allocate(heap, count)
    heap.scratch_used += count
    return address_of(heap.scratch) + 8 * (heap.scratch_used - count)


@kernel
def allocate_for(heap: Heap, box: int, count: int) -> int:
    """Allocate words for a container's entries."""
    inlined()
    return allocate_in_scratch(heap, count) if list_at(box).mask & IS_CALL_LOCAL else allocate(heap, count)


@kernel
def begin_call(heap: Heap, degree: int) -> None:
    """Forget the containers that the last call held, which are of no more use."""
    inlined()
    if heap.scratch_used:
        for i in range(len(heap.held_in_call)):
            heap.held_in_call[i] = 0
    heap.scratch_used = 0
    heap.degree = degree


@kernel
def copy(target: int, source: int, count: int) -> None:
    """Copy so many words of entries, from one address to another."""
    inlined()
    for i in range(count):
        words_at(target, count)[i] = words_at(source, count)[i]


@kernel
def is_table(box: int) -> bool:
    inlined()
    return list_at(box).mask < 0


@kernel
def entry_at(box: int, index: int) -> Int64Span:
    inlined()
    header = list_at(box)
    return words_at(header.data + 8 * index * header.width, header.width)


@kernel
def _move_data(heap: Heap, box: int, waiting: int) -> int:
    """Move a container's data. Returns how many containers then wait to have their items moved."""
    short_loops()
    header = list_at(box)
    if is_table(box):
        used = header.capacity * (header.width + 1)
        data = allocate(heap, used)
    else:
        header.capacity = min(header.capacity, 2 * header.length)
        header.front = min(header.front, header.length)
        used = header.length * header.width
        data = allocate(heap, (header.front + header.capacity) * header.width) + 8 * header.front * header.width
    copy(data, header.data, used)
    header.data = data
    if header.mask & ~(IS_TABLE | IS_CALL_LOCAL) == 0:
        return waiting
    reserve(heap.waiting, waiting + 1)[waiting] = box
    return waiting + 1


@kernel
def _copied_header(heap: Heap, box: int) -> int:
    inlined()
    address = allocate(heap, TABLE_WORDS if is_table(box) else LIST_WORDS)
    new, old = table_at(address), table_at(box)
    new.length = old.length
    new.data = old.data
    new.capacity = old.capacity
    new.width = old.width
    new.mask = old.mask
    new.moved = 0
    new.front = old.front
    if is_table(box):
        new.used = old.used
        new.key_width = old.key_width
        new.version = old.version
        new.is_by_port = old.is_by_port
        new.ports = old.ports
    return address


@kernel
def _move(heap: Heap, words: Int64Span, index: int, waiting: int) -> int:
    """Move the container that a word points to, once. Returns how many then wait."""
    short_loops()
    box = words[index]
    if box == 0 or list_at(box).moved == PINNED:
        return waiting
    if list_at(box).moved == 0:
        list_at(box).moved = _copied_header(heap, box)
        waiting = _move_data(heap, list_at(box).moved, waiting)
    words[index] = list_at(box).moved
    return waiting


@kernel
def _move_items(heap: Heap, waiting: int) -> None:
    short_loops()
    while waiting:
        waiting -= 1
        box = heap.waiting.words[waiting]
        for index in range(table_at(box).used if is_table(box) else list_at(box).length):
            entry = entry_at(box, index)
            if not is_table(box) or entry[0]:
                for word in range(len(entry)):
                    if list_at(box).mask >> word & 1:
                        waiting = _move(heap, entry, word, waiting)


@kernel
def move_from(heap: Heap, address: int) -> None:
    """Move all that the word at an address can reach."""
    inlined()
    _move_items(heap, _move(heap, words_at(address, 1), 0, 0))


@kernel
def _held_count(heap: Heap) -> int:
    inlined()
    return len(heap.held) + len(heap.held_in_call) + heap.top


@kernel
def _held(heap: Heap, index: int) -> int:
    """Give one of the containers that translated code holds, or 0."""
    inlined()
    if index < len(heap.held):
        return heap.constants[heap.held[index]]
    index -= len(heap.held)
    return heap.held_in_call[index] if index < len(heap.held_in_call) else heap.stack[index - len(heap.held_in_call)]


@kernel
def _release(heap: Heap, chunk: int) -> None:
    """Give up the old chunks, but for those with a header that stays."""
    short_loops()
    while chunk:
        earlier = chunk_at(chunk).earlier
        is_needed = False
        for i in range(_held_count(heap)):
            is_needed |= chunk < _held(heap, i) < chunk_at(chunk).end
        if is_needed:
            chunk_at(chunk).earlier = heap.chunk
            heap.chunk = chunk
        elif chunk_at(chunk).end - chunk <= _LARGEST_CHUNK:
            chunk_at(chunk).earlier = heap.spare
            heap.spare = chunk
        else:
            free(chunk)
        chunk = earlier


@kernel
def _rows(heap: Heap) -> int:
    inlined()
    return heap.vertices if len(heap.roots) else 0


@kernel
def postpone(heap: Heap) -> None:
    """Collect next once there may be as much garbage as there is in all: more in a small heap, and less in a huge."""
    inlined()
    if heap.limit >= 0:
        garbage = max(min(heap.size, _HUGE), heap.size // 2) + min(3 * heap.size, _LARGEST_CHUNK)
        heap.limit = heap.size + garbage + 32 * _rows(heap) + _SMALLEST_CHUNK // 2


@kernel
def collect(heap: Heap) -> None:
    short_loops()
    old = heap.chunk
    waiting = 0
    heap.chunk = heap.free = heap.free_end = heap.size = 0
    for i in range(_held_count(heap)):
        box = _held(heap, i)
        if box and list_at(box).moved == 0:
            list_at(box).moved = box
            waiting = _move_data(heap, box, waiting)
    _move_items(heap, waiting)
    for vertex in range(_rows(heap)):
        for i in range(len(heap.roots)):
            move_from(heap, heap.roots[i] + vertex * heap.strides[i])
    require(heap.move_more == 0 or not attempt(heap.move_more, heap.more))
    for i in range(_held_count(heap)):
        box = _held(heap, i)
        if box and list_at(box).moved == box:
            list_at(box).moved = 0
    _release(heap, old)
    postpone(heap)


@kernel
def _call_collector(heap: Heap) -> None:
    rare()
    require(not attempt(heap.collect, heap))


@kernel
def collect_if_due(heap: Heap) -> None:
    inlined()
    if heap.size > heap.limit:
        _call_collector(heap)
