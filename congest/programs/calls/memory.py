"""These kernels hand out blocks that never move, and make frames, mailboxes and heaps of them."""

import numpy as np

from congest.engine.conditions import NEVER
from congest.kernels.buffers import resized
from congest.kernels.instructions import fill, free_block, inlined, move, rare, require, short_loops
from congest.kernels.randomness import random_word
from congest.kernels.records import Int64Span, memory
from congest.kernels.skew_heaps import HeapNode, merge_heaps
from congest.kernels.typed import address_of_record, kernel, record_at, words_at
from congest.programs.calls.layout import FRAME_WORDS, LANE_WORDS, TOKEN, Clocks, Frame, cluster_at, frame_at

#: Blocks of up to so many words come in steps of four. Larger ones come in powers of two.
_SMALL = 128
SIZES = 96
_LEAST_CHUNK, _LARGEST_CHUNK = 1 << 18, 1 << 25
_LEAST_MAILBOX = 16


class Node(HeapNode):
    """This is an alarm, or a queued message whose words follow it."""

    #: Of a message, as in `Item`.
    count: int
    bits: int
    size: int
    fixed: int


node_at = record_at(Node)
NODE_WORDS = Node.word_count


def release_all(clocks: Clocks) -> None:
    while chunk := clocks.chunk:
        clocks.chunk = memory(chunk, 1)[0]
        free_block(chunk)


@kernel
def _add_chunk(clocks: Clocks, words: int) -> None:
    rare()
    size = max(8 * words + 8, min(2 * (clocks.free_end - clocks.chunk), _LARGEST_CHUNK), _LEAST_CHUNK)
    chunk = resized(0, size)
    clocks.is_out_of_memory |= chunk == 0
    require(chunk != 0)
    words_at(chunk, 1)[0] = clocks.chunk
    clocks.chunk = chunk
    clocks.free = chunk + 8
    clocks.free_end = chunk + size


@kernel
def _words_of_size(size: int) -> int:
    inlined()
    return 4 * size if 4 * size <= _SMALL else _SMALL << size - _SMALL // 4


@kernel
def allocate(clocks: Clocks, count: int) -> int:
    """Give the address of so many words. The word before them has their size, and links them once they are free."""
    short_loops()
    size = (min(count, _SMALL - 1) + 4) // 4
    while _words_of_size(size) <= count:
        size += 1
    block = clocks.free_blocks[size]
    if block:
        clocks.free_blocks[size] = words_at(block, 1)[0]
    else:
        if clocks.free + 8 * _words_of_size(size) > clocks.free_end:
            _add_chunk(clocks, _words_of_size(size))
        block = clocks.free
        clocks.free += 8 * _words_of_size(size)
    words_at(block, 1)[0] = size
    return block + 8


@kernel
def zeros(clocks: Clocks, count: int) -> int:
    inlined()
    address = allocate(clocks, count)
    fill(address, 0, 8 * count)
    return address


@kernel
def release(clocks: Clocks, address: int) -> None:
    """Give back a block, unless the address is 0."""
    inlined()
    if address:
        header = words_at(address - 8, 1)
        size = header[0]
        header[0] = clocks.free_blocks[size]
        clocks.free_blocks[size] = address - 8


@kernel
def key_from(key: int, number: int) -> int:
    inlined()
    return int(np.int64(random_word(key, number))) & ~TOKEN


@kernel
def new_frame(clocks: Clocks, key: int, program: int, degree: int, row_words: int) -> Frame:
    """Make a frame, whose lanes are yet to be set."""
    inlined()
    words = FRAME_WORDS + LANE_WORDS * degree
    frame = frame_at(zeros(clocks, words + row_words))
    frame.key = key
    frame.program = program
    frame.degree = degree
    frame.row = address_of_record(frame) + 8 * words
    frame.limit = frame.alarm = NEVER
    frame.stepped = -1
    return frame


@kernel
def with_letter(clocks: Clocks, mailbox: int, sender: int, head: int, count: int) -> tuple[int, Int64Span]:
    """Add a message of so many words to a mailbox, or to 0. Gives the mailbox, which may have moved, and those words.

    A mailbox is the number of its words. Each message then has (its sender's id << 32 | its port), and its head.
    """
    inlined()
    used = words_at(mailbox, 1)[0] if mailbox else 1
    end = used + 2 + count
    if mailbox == 0 or end >= _words_of_size(words_at(mailbox - 8, 1)[0]):
        larger = allocate(clocks, max(_LEAST_MAILBOX - 1, 3 * end // 2))
        if mailbox:
            move(larger, mailbox, 8 * used)
            release(clocks, mailbox)
        mailbox = larger
    words = words_at(mailbox, end)
    words[0] = end
    words[used] = sender
    words[used + 1] = head
    return mailbox, words_at(mailbox + 8 * (used + 2), count)


@kernel
def merged(a: int, b: int) -> int:
    """Merge two heaps, whose nodes are known by their addresses, and give the root."""
    inlined()
    return merge_heaps(a, b, 0, 1)


@kernel
def without_root(clocks: Clocks, root: int) -> int:
    inlined()
    rest = merged(node_at(root).left, node_at(root).right)
    release(clocks, root)
    return rest


@kernel
def _release_heap(clocks: Clocks, root: int) -> None:
    short_loops()
    while root:
        root = without_root(clocks, root)


@kernel
def empty(clocks: Clocks, frame: Frame) -> None:
    """Give back the mail, the alarms and the queues of a frame that is done."""
    short_loops()
    release(clocks, frame.even_mail)
    release(clocks, frame.odd_mail)
    _release_heap(clocks, frame.alarms)
    for index in range(frame.degree if frame.queued else 0):
        _release_heap(clocks, words_at(frame.queues, frame.degree)[index])
    release(clocks, frame.queues)
    frame.even_mail = frame.odd_mail = frame.alarms = frame.queues = frame.queued = 0


@kernel
def release_frames(clocks: Clocks, address: int) -> None:
    """Give back a frame and its later siblings, each of which is done or has never started."""
    short_loops()
    while address:
        frame = frame_at(address)
        if frame.cluster:
            cluster = cluster_at(frame.cluster)
            if cluster.previous:
                cluster_at(cluster.previous).following = cluster.following
            else:
                clocks.clusters = cluster.following
            if cluster.following:
                cluster_at(cluster.following).previous = cluster.previous
            release(clocks, frame_at(cluster.top).callees)
            release(clocks, cluster.top)
            release(clocks, frame.cluster)
        address = frame.sibling
        release(clocks, address_of_record(frame))
