"""Finding a vertex's inbox among the round's messages. That is done only if the program looks at it.

After a push, the vertex has a chain of links. In a pull, SPOKE has two words for every 64 local vertices: a bit for
each that sent, and how many before them did. So a sender's rank among the senders is found within the cache, and SAID
gives the first message of each rank. Mostly the messages lie in that order anyway, one a sender, and PULLING is 1.
"""

import numpy as np

from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import reserve
from congest.programs.runtime.machine_words import bit_count, fetch_soon, inlined, int32s, short_loops, words
from congest.programs.runtime.vertex import LOW, has_spoken


@compiled("int64(int64, int64)")
def rank_of(spoke: int, u: int) -> int:
    inlined()
    return int(words(spoke)[u >> 5 | 1] + bit_count(words(spoke)[u >> 6 << 1] & ~(-1 << (u & 63))))


@compiled("void(int64, int64)")
def fetch_ahead(c: int, v: int) -> None:
    """In a pull, start loading the messages that a vertex will soon read."""
    short_loops()
    m = words(c)
    indptr, heads = words(m[at.INDPTR]), int32s(m[at.NEIGHBOR])
    spoke, mail, size = m[at.SPOKE], m[at.MAIL], 8 * m[at.MESSAGE_WORDS]
    for edge in range(indptr[v], indptr[v + 1]):
        fetch_soon(mail + has_spoken(spoke, heads[edge]) * (rank_of(spoke, heads[edge]) * size + 12))


@compiled("int64(int64, int64)")
def _pulled(c: int, v: int) -> int:
    short_loops()
    m, count = words(c), 0
    indptr, heads, spoke, ranks = words(m[at.INDPTR]), int32s(m[at.NEIGHBOR]), m[at.SPOKE], int32s(m[at.TOUCHED])
    for edge in range(indptr[v] + m[at.HEAD], indptr[v + 1]):
        ranks[count], count = rank_of(spoke, heads[edge]), count + has_spoken(spoke, heads[edge])
    order, mail, width = words(reserve(c, at.ORDER, count * m[at.PULLING])), words(m[at.MAIL]), m[at.MESSAGE_WORDS]
    if m[at.PULLING] == 1:
        for i in range(count):
            order[i] = ranks[i]
        return count
    heard, count = count, 0
    for i in range(heard):
        row = first = np.int64(int32s(m[at.SAID])[ranks[i]])
        while row < m[at.MAILED] and mail[row * width] == mail[first * width]:
            order[count], count, row = row, count + 1, row + 1
    return count


@compiled("int64(int64)")
def _pushed(c: int) -> int:
    short_loops()
    m, count = words(c), 0
    mail, width, link = words(m[at.MAIL]), m[at.MESSAGE_WORDS], m[at.HEAD]
    while link >= 0:
        entry, order = words(m[at.LINKS])[link], words(reserve(c, at.ORDER, count + 1))
        order[count] = mail[(entry & LOW) * width] & ~LOW | entry & LOW
        count, link = count + 1, entry >> 32
    # A Shell sort, which for the usual handful is an insertion sort.
    order, gap = words(m[at.ORDER]), count
    while gap > 1:
        gap = 1 if gap < 12 else gap * 5 // 11
        for i in range(gap, count):
            key, j = order[i], i
            while j >= gap and order[j - gap] > key:
                order[j], j = order[j - gap], j - gap
            order[j] = key
    return count


@compiled("int64(int64, int64)")
def inbox(c: int, v: int) -> int:
    """A list of (sender, any kind, fields), by sender and then as they were sent."""
    short_loops()
    m = words(c)
    if not m[at.GATHERED]:
        # These two list the rows in ORDER.
        count = _pulled(c, v) if m[at.PULLING] else _pushed(c)
        named, fields, order, mail = m[at.NAMED_KINDS], m[at.MESSAGE_WORDS] - 2, words(m[at.ORDER]), m[at.MAIL]
        width = 1 + named + fields
        letters = reserve(c, at.LETTERS, count * width + 1)
        for i in range(count):
            message, letter = words(mail + 8 * (order[i] & LOW) * (fields + 2)), words(letters + 8 * i * width)
            # A kind's name is the text with the next number.
            letter[named], letter[0] = (message[1] & LOW) + 1, message[0] >> 32
            for field in range(fields):
                letter[1 + named + field] = message[2 + field]
        header = words(c + 8 * at.INBOX)
        header[at.LENGTH], header[at.DATA], header[at.CAPACITY], header[at.WIDTH] = count, letters, count, width
        m[at.GATHERED] = 1
    return c + 8 * at.INBOX
