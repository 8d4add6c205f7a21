"""Buffers that grow. A buffer is two words of the context: its address, and then its room in words."""

from congest.kernels.compiler import compiled
from congest.programs.layout import OUT_OF_MEMORY, STOP
from congest.programs.runtime.machine_words import realloc, require, words


@compiled("int64(int64, int64, int64)")
def grow(c: int, buffer: int, needed: int) -> int:
    m = words(c)
    room = max(needed, 2 * m[buffer + 1], 256)
    address: int = realloc(m[buffer], 8 * room)
    if address == 0:
        m[STOP] = OUT_OF_MEMORY
    else:
        m[buffer], m[buffer + 1] = address, room
    return address


@compiled("int64(int64, int64, int64)")
def reserve(c: int, buffer: int, needed: int) -> int:
    """The address of a buffer with room for so many words. Only a program's own call may fail like this."""
    m = words(c)
    if needed > m[buffer + 1]:
        require(grow(c, buffer, needed) != 0)
    return int(m[buffer])
