"""These kernels lay out an exchange, in which each rank has a *slot* for each other.

A slot is a header and then a payload of any length, unless that is *heavy* and follows apart. So most exchanges take
one swap of slots, and a rank that fails can answer any of them without knowing what it was for.
"""

import numpy as np

from congest.kernels.arrays import Array, Bytes, Int64s
from congest.kernels.buffers import Buffer, copy_words, large, reserve
from congest.kernels.instructions import inlined, move, short_loops
from congest.kernels.records import Int64Span
from congest.kernels.typed import address_of, bytes_of, kernel, part

#: A header has its rank's state, the payload's bytes, three tallies to be summed and one whose maximum counts, and
#: digests of the exchange's purpose and of the type of its rows.
STATE, LENGTH, SUMS, PEAK, PURPOSE, ROW_TYPE, HEADER_WORDS = 0, 1, 2, 5, 6, 7, 8
#: The states of a rank, of which the worst counts. All are OUT_OF_STEP if their purposes differ.
WELL, HEAVY, OUT_OF_STEP, FAILED, LEFT = range(5)
#: A rank that sends this many bytes to another is HEAVY, and waits to hear that all have found room.
HEAVY_BYTES = 1 << 16
MOST_WORDS = HEADER_WORDS + HEAVY_BYTES // 8
#: As the start of a slot that comes in: that rank had nothing for this one.
ABSENT = -1


class Slots(Buffer):
    """These are one rank's slots that go out, or those that have come in.

    The former begin with a bare header, which is the slot for all ranks that get no payload.
    """

    #: For each rank: the word at which its slot starts, the words of that, and the bytes of its payload.
    starts: Int64Span
    sizes: Int64Span
    lengths: Int64Span
    #: Of those that go out: the own rank, and the bytes that all payloads for others have had.
    rank: int
    bytes_sent: int
    #: Of those that have come in: whether the first has the sums of all ranks.
    is_summed: int

    def __init__(self, rank: int, size: int) -> None:
        super().__init__()
        self.rank = rank
        self.start_of, self.size_of, self.length_for = np.zeros((3, size), np.int64)
        self.point(starts=self.start_of, sizes=self.size_of, lengths=self.length_for)
        self._view = np.zeros(HEADER_WORDS, np.int64)
        self.hold(self._view)

    def view(self) -> Array:
        """Give the words, until they next grow."""
        if len(self._view) != self.block[1]:
            self._view = self.array("words")
        return self._view

    def widened(self, words: int) -> Array:
        """Give the words, once there are at least so many."""
        if words > len(view := self.view()):
            self.hold(wider := np.empty(2 * words, np.int64))
            wider[: len(view)] = view
        return self.view()

    def say_only(self, state: int) -> None:
        """Give all ranks a bare header. It calls no kernel, since it serves a rank that has failed."""
        self.view()[:PURPOSE] = 0
        self.view()[STATE] = state
        self.start_of[:] = 0
        self.size_of[:] = HEADER_WORDS


@kernel
def lay_out(slots: Slots, address: int, is_same: bool) -> None:
    """Fill the slots with payloads of their `lengths`, which lie one after another at an address, or are the same.

    The bare header has the tallies and the digests for all.
    """
    short_loops()
    header = slots.words
    header[STATE], header[LENGTH] = WELL, 0
    for peer in range(len(slots.lengths)):
        if slots.lengths[peer] >= HEAVY_BYTES:
            header[STATE] = HEAVY
    start = end = HEADER_WORDS
    for peer in range(len(slots.lengths)):
        length = slots.lengths[peer]
        riding = length if length < HEAVY_BYTES else 0
        slots.sizes[peer] = HEADER_WORDS + (riding + 7) // 8
        if length and not (is_same and start < end):
            start, end = end, end + slots.sizes[peer]
            slot = part(reserve(slots, end), start, end)
            copy_words(slot, part(slots.words, 0, HEADER_WORDS))
            slot[LENGTH] = length
            move(address_of(slot) + 8 * HEADER_WORDS, address, riding)
        slots.starts[peer] = start if length else 0
        slots.bytes_sent += length * (peer != slots.rank)
        address += 0 if is_same else length


@kernel
def fill_slots(slots: Slots, data: Bytes, is_same: bool) -> None:
    lay_out(slots, address_of(bytes_of(data)), is_same)


@kernel
def read_headers(slots: Slots, purpose: int) -> tuple[int, int, int, int, int, int]:
    """Note the `lengths`. Give the worst state, the bytes in all, the sums of three tallies and the fourth's peak."""
    short_loops()
    state = total = first = second = third = peak = 0
    for peer in range(len(slots.starts)):
        slots.lengths[peer] = 0
        start = slots.starts[peer]
        if start == ABSENT:
            continue
        slot = part(slots.words, start, start + HEADER_WORDS)
        state = max(state, slot[STATE], WELL if slot[PURPOSE] == purpose else OUT_OF_STEP)
        peak = max(peak, slot[PEAK])
        slots.lengths[peer] = slot[LENGTH]
        total += slot[LENGTH]
        if start == 0 or not slots.is_summed:
            first, second, third = first + slot[SUMS], second + slot[SUMS + 1], third + slot[SUMS + 2]
    return state, total, first, second, third, peak


@kernel
def payload_of(slots: Slots, peer: int) -> Int64Span:
    """Give the whole words of a payload that has come in its slot."""
    inlined()
    start = slots.starts[peer] + HEADER_WORDS
    return part(slots.words, start, start + slots.lengths[peer] // 8)


@kernel
def empty_slots(slots: Slots, data: Bytes, row_type: int) -> bool:
    """Copy out the payloads, leaving gaps for the heavy ones. Returns whether all have rows of a type."""
    short_loops()
    address = address_of(bytes_of(data))
    are_alike = True
    for peer in range(len(slots.lengths)):
        length = slots.lengths[peer]
        if length:
            are_alike &= slots.words[slots.starts[peer] + ROW_TYPE] == row_type
            move(
                address,
                address_of(slots.words) + 8 * (slots.starts[peer] + HEADER_WORDS),
                length * (length < HEAVY_BYTES),
            )
        address += length
    return are_alike


@kernel
def group_by_rank(destination: Int64s, size: int) -> tuple[Int64s, Int64s]:
    """Give a stable order of rows by destination, and how many go to each rank."""
    counts = np.zeros(size, np.int64)
    for peer in destination:
        counts[peer] += 1
    cursor = np.cumsum(counts) - counts
    order = large(np.empty(len(destination), np.int64))
    for i in range(len(destination)):
        order[cursor[destination[i]]] = i
        cursor[destination[i]] += 1
    return order, counts
