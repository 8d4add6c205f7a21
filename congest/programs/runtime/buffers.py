"""Buffers that grow. A buffer is two words of the context: its address, and then its room in words."""

import mmap

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.machine_words import inlined, madvise, realloc, require, words

_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)


@compiled("int64(int64, int64, int64)")
def resized(c: int, address: int, size: int) -> int:
    """`realloc`, which notes when memory has run out."""
    address = realloc(address, size)
    words(c)[at.STOP] |= at.OUT_OF_MEMORY * (address == 0)
    # As NumPy does. This memory is read at random, and small pages would miss the TLB each time.
    if _HUGE_PAGES and address and size >= 1 << 22:
        madvise(address & -4096, size + (address & 4095), _HUGE_PAGES)
    return int(address)


@compiled("int64(int64, int64, int64)")
def grow(c: int, buffer: int, needed: int) -> int:
    m = words(c)
    room = max(needed, 2 * m[buffer + 1], 256)
    address = resized(c, m[buffer], 8 * room)
    if address:
        m[buffer], m[buffer + 1] = address, room
    return address


@compiled("int64(int64, int64, int64)")
def reserve(c: int, buffer: int, needed: int) -> int:
    """The address of a buffer with room for so many words. Only a program's own call may fail like this."""
    inlined()
    m = words(c)
    if needed > m[buffer + 1]:
        require(grow(c, buffer, needed) != 0)
    return int(m[buffer])
