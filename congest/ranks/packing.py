"""Kernels that lay out an exchange: a slot of fixed size for every pair of ranks.

A slot is [state, payload bytes, four tallies, purpose, type of row, payload if it fits]. Small rounds thus take one
all-to-all, and a rank that fails can answer any exchange without knowing what it was for.
"""

import numpy as np

from congest.kernels.arrays import Bytes, Int64s, Words
from congest.kernels.buffers import large
from congest.kernels.typed import kernel

PURPOSE, ROW_TYPE, HEADER_WORDS = 6, 7, 8
#: The states of a rank, of which the worst counts. One that is LEAVING takes all ranks out of a compiled loop. All are
#: OUT_OF_STEP if their purposes differ.
WELL, HEAVY, LEAVING, OUT_OF_STEP, FAILED, LEFT = range(6)
#: A rank that sends this many bytes to another is HEAVY, and waits to hear that all have found room.
HEAVY_BYTES = 1 << 16


@kernel
def fill_slots(
    slots: Words, data: Bytes, lengths: Int64s, same: bool, first: int, second: int, third: int, peak: int
) -> bool:
    """Write the headers and the payloads that fit, which are consecutive or all the same. True if one does not."""
    room = (slots.shape[1] - HEADER_WORDS) * 8
    at, overflow, state = 0, False, HEAVY if lengths.max() >= HEAVY_BYTES else WELL
    for peer in range(len(slots)):
        slot = slots[peer]
        slot[0], slot[1], slot[2], slot[3], slot[4], slot[5] = state, lengths[peer], first, second, third, peak
        if lengths[peer] <= room:
            payload = slot[HEADER_WORDS:].view(np.uint8)
            for i in range(lengths[peer]):
                payload[i] = data[at + i]
        else:
            overflow = True
        at += 0 if same else lengths[peer]
    return overflow


@kernel
def read_headers(slots: Words) -> tuple[int, int, int, int, int, int]:
    """The worst state, the bytes in all, the sums of three tallies and the maximum of the fourth."""
    state = total = first = second = third = peak = 0
    for slot in slots:
        state = max(state, slot[0], WELL if slot[PURPOSE] == slots[0, PURPOSE] else OUT_OF_STEP)
        peak = max(peak, slot[5])
        total, first, second, third = total + slot[1], first + slot[2], second + slot[3], third + slot[4]
    return state, total, first, second, third, peak


@kernel
def empty_slots(slots: Words, data: Bytes) -> bool:
    """Copy out the payloads that fitted, leaving gaps for the rest. True if there is a gap."""
    room = (slots.shape[1] - HEADER_WORDS) * 8
    at, overflow = 0, False
    for peer in range(len(slots)):
        length = slots[peer, 1]
        if length <= room:
            payload = slots[peer][HEADER_WORDS:].view(np.uint8)
            for i in range(length):
                data[at + i] = payload[i]
        else:
            overflow = True
        at += length
    return overflow


@kernel
def has_other_rows(slots: Words, row_type: int) -> bool:
    """Whether a rank has sent rows of another type."""
    return bool(((slots[:, 1] > 0) & (slots[:, ROW_TYPE] != row_type)).any())


@kernel
def group_by_rank(destination: Int64s, size: int) -> tuple[Int64s, Int64s]:
    """A stable order of rows by destination, and how many go to each rank."""
    counts = np.zeros(size, np.int64)
    for peer in destination:
        counts[peer] += 1
    cursor = np.cumsum(counts) - counts
    order = large(np.empty(len(destination), np.int64))
    for i in range(len(destination)):
        order[cursor[destination[i]]] = i
        cursor[destination[i]] += 1
    return order, counts
