"""A buffer holds words that a kernel can make more of. A few kernels copy, clear, mark, sort and search words."""

import mmap
import sys
from typing import NoReturn

import numpy as np

from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.kernels.instructions import free, free_block, inlined, madvise, move, rare, realloc
from congest.kernels.records import Int32Span, Int64Span, Record
from congest.kernels.typed import address_of, int32s_at, kernel, words_at

_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)
CACHE_LINE = 64
_MANY_WORDS = 1 << 20
_REMAPPED_WORDS = 1 << 22


class Buffer(Record):
    words: Int64Span
    #: The address of the words if a kernel has allocated them, and 0 while they are Python's.
    allocated: int
    #: Whether memory has run out, for a caller that learns of a failure but not of its cause.
    is_out_of_memory: int

    def hold(self, array: Array) -> None:
        """Take an array's words in place of the present ones."""
        self._free()
        self.point(words=array)

    def trim(self) -> None:
        """Give back the words if they are many. What they hold is lost."""
        if self.length_of("words") > _MANY_WORDS:
            self.hold(np.empty(0, np.int64))

    def drop_outgrown(self) -> None:
        """Let go of Python's array, if a kernel has moved the words out of it."""
        if self.allocated:
            self._arrays.pop("words", None)

    def _free(self) -> None:
        if self.allocated:
            free_block(self.allocated)
            self.allocated = 0

    def __reduce__(self) -> NoReturn:
        raise TypeError("a buffer cannot be copied, since both would free its words.")

    def __del__(self) -> None:
        if not sys.is_finalizing():
            self._free()


@kernel
def _ask_for_huge_pages(address: int, size: int) -> None:
    """Ask for huge pages, as NumPy does. Each small page costs a fault at first, and then misses the TLB."""
    if _HUGE_PAGES and size >= 1 << 22:
        madvise(address & -4096, size + (address & 4095), _HUGE_PAGES)


@compiled()
def large(array: Array) -> Array:
    """Give huge pages to a kernel's `np.empty` that may have an item for each edge. Numba itself takes small pages."""
    _ask_for_huge_pages(array.ctypes.data, array.size * array.itemsize)
    return array


@kernel
def resized(address: int, size: int) -> int:
    """Call `realloc`, which gives 0 if memory has run out."""
    address = realloc(address, size)
    if address:
        _ask_for_huge_pages(address, size)
    return address


@kernel
def _grow(buffer: Buffer, needed: int) -> None:
    rare()
    old = buffer.words
    room = max(needed, 2 * len(buffer.words), 256)
    # `realloc` remaps a large block. A smaller one it would copy, to pages that have not yet been made huge.
    kept = buffer.allocated if len(old) >= _REMAPPED_WORDS else 0
    address = resized(kept, 8 * room + CACHE_LINE)
    if address == 0:
        buffer.is_out_of_memory = True
        raise MemoryError
    if kept:
        old = words_at(address + address_of(old) - kept, len(old))
    # No message of two, four or eight words then lies in two lines of the cache.
    words = words_at(address + (-address & CACHE_LINE - 1), room)
    if address_of(words) != address_of(old):
        move(address_of(words), address_of(old), 8 * len(old))
    if not kept:
        free(buffer.allocated)
    buffer.words = words
    buffer.allocated = address


@kernel
def reserve(buffer: Buffer, needed: int) -> Int64Span:
    """Make sure that a buffer has at least so many words, and give them."""
    inlined()
    if needed > len(buffer.words):
        _grow(buffer, needed)
    return buffer.words


@kernel
def halves(words: Int64Span) -> Int32Span:
    """View some words as twice as many 32-bit items."""
    inlined()
    return int32s_at(address_of(words), 2 * len(words))


@kernel
def copy_words(target: Int64Span, source: Int64Span) -> None:
    """Copy all words of the source to the start of the target, from the first to the last."""
    inlined()
    for word in range(len(source)):
        target[word] = source[word]


@kernel
def clear_words(words: Int64Span) -> None:
    inlined()
    for word in range(len(words)):
        words[word] = 0


@kernel
def set_bit(bitmap: Int64Span, index: int) -> None:
    inlined()
    bitmap[index >> 6] |= 1 << (index & 63)


@kernel
def set_bits(bitmap: Int64Span, first: int, word: int) -> None:
    """Set the bits that a word has, with its lowest at an index."""
    inlined()
    shift = first & 63
    bitmap[first >> 6] |= word << shift
    rest = word >> 1 >> 63 - shift & (1 << shift) - 1
    if rest:
        bitmap[(first >> 6) + 1] |= rest


@kernel
def sort_words(keys: Int64Span) -> None:
    """Sort by Shell's method, which for the usual handful is an insertion sort."""
    inlined()
    gap = len(keys)
    while gap > 1:
        gap = 1 if gap < 12 else gap * 5 // 11
        for i in range(gap, len(keys)):
            key = keys[i]
            j = i
            while j >= gap and keys[j - gap] > key:
                keys[j] = keys[j - gap]
                j -= gap
            keys[j] = key


@kernel
def position_in(ordered: Int32Span, item: int) -> int:
    """Find where an item stands among ascending ones, or -1."""
    inlined()
    count = len(ordered)
    place = 0
    while count > 1:
        half = count >> 1
        place += half * (ordered[place + half] <= item)
        count -= half
    return place if count and ordered[place] == item else -1
