"""In a heavy round most senders often say the very same, which saves both reading and sending it."""

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.machine_words import inlined, short_loops, words

_SAMPLE = 64


@compiled("int64(int64, int64, int64)")
def same(c: int, a: int, b: int) -> int:
    """Whether the messages at two addresses differ in nothing but the sender."""
    inlined()
    differs = 0
    for word in range(1, words(c)[at.MESSAGE_WORDS]):
        differs |= words(a)[word] ^ words(b)[word]
    return differs == 0


@compiled("int64(int64, int64, int64)")
def most_common(c: int, messages: int, count: int) -> int:
    """Of some messages at an address, the row of one that a good share of a sample has, or -1."""
    short_loops()
    found, most, size, step = -1, _SAMPLE // 8, 8 * words(c)[at.MESSAGE_WORDS], count // _SAMPLE + 1
    for row in range(0, count, step):
        alike = 0
        for other in range(row, count, step):
            alike += same(c, messages + row * size, messages + other * size)
        if alike > most:
            found, most = row, alike
    return found
