"""A compiled round's messages between ranks: a broadcast is copied once for each rank with a ghost of its sender."""

import functools

import numpy as np

from congest.graph.graph import Graph
from congest.graph.placement import Mirrors
from congest.kernels.arrays import Array
from congest.kernels.compiler import compiled
from congest.programs import layout as at
from congest.programs.runtime.buffers import grow
from congest.programs.runtime.likeness import most_common, same
from congest.programs.runtime.machine_words import int32s, octets, short_loops, words
from congest.programs.runtime.rounds import deliver
from congest.programs.runtime.vertex import LOW
from congest.ranks.group import Tally
from congest.ranks.packing import HEADER_WORDS, WELL, read_headers

# A round with more messages is not worth a first try at fitting them into the slots.
_MOST_SENT = 8192


class Exchange:
    """Calling it swaps a round's messages and its tally with the other ranks. Collective, as is making it."""

    def __init__(self, graph: Graph, m: Array, pointed: bool) -> None:
        place, ranks = graph.placement, graph.ranks
        self._arrays = {at.HOMES: place.homes} if pointed else {}
        if isinstance(place.mirrors, Mirrors):
            self._arrays |= dict(zip((at.MIRROR_INDPTR, at.MIRRORS, at.MIRRORED), place.mirrors, strict=True))
        else:
            self._arrays[at.LOCAL_INDEX] = place.mirrors
        for where, array in self._arrays.items():
            m[where] = array.ctypes.data
        m[at.RANK], m[at.RANKS] = ranks.rank, ranks.size
        self._m, self._c, self._ranks, self._counts = m, m.ctypes.data, ranks, np.zeros(ranks.size, np.int64)

    def __call__(self, tally: Tally) -> Tally:
        swapped, self._m[at.SWAPPED] = bool(self._m[at.SWAPPED]), 0
        arrived, tally = self._ranks.exchange(_export(self._c, self._counts), self._counts, tally, swapped=swapped)
        if len(arrived):
            _admit(self._c, arrived.ctypes.data, len(arrived))
        return tally

    def spin(self, steps: Array) -> int:
        """As `rounds.spin`, while the rounds are light. It may end halfway through one, which a call then finishes."""
        m = self._m
        if m[at.SWAPPED]:
            return 0
        m[at.STEPS], m[at.BEGAN], m[at.RELAYED] = 0, m[at.NOW], 0
        self._ranks.relay(functools.partial(_relay, self._c, self._counts, steps))
        self._ranks.bytes_sent += int(m[at.RELAYED])
        return int(m[at.STEPS])


@compiled("int64[::1](int64, int64[::1])")
def _export(c: int, counts: Array) -> Array:
    """Copies of the messages that leave, grouped by rank and addressed as there. Fills in `counts`, in words.

    A message that many have sent travels once, with minus their number as its first word. Their first words follow it.
    """
    short_loops()
    m = words(c)
    indptr, places, mirrored = words(m[at.MIRROR_INDPTR]), int32s(m[at.MIRRORS]), octets(m[at.MIRRORED])
    homes, to_all, ranks = words(m[at.HOMES]), m[at.LOCAL_INDEX] != 0, m[at.RANKS]
    outbox, width, size = words(m[at.OUTBOX]), m[at.MESSAGE_WORDS], m[at.SIZE]
    # Between two messages of one sender the order matters, and the brief ones lose theirs.
    heavy = m[at.SENT] > _MOST_SENT and not m[at.POINTED] and not m[at.NAMED_KINDS] and m[at.SENT] == m[at.SENDERS]
    common = most_common(c, m[at.OUTBOX], m[at.SENT]) if heavy else -1
    # For each rank, in words: where the next whole copy goes, and the next brief one.
    cursor, copies = np.zeros(2 * ranks, np.int64), np.empty(0, np.int64)
    # The first sweep counts, and the second copies.
    for copying in range(2):
        for row in range(m[at.SENT]):
            message = words(m[at.OUTBOX] + 8 * row * width)
            u, target, start, end = message[0] & LOW, (message[1] >> 32) - 1, 0, 0
            if target >= 0:
                end = target >= size
            elif to_all:
                end = ranks - 1
            elif mirrored[u >> 3] >> (u & 7) & 1:
                start, end = indptr[u], indptr[u + 1]
            if start == end:
                continue
            brief = common >= 0 and same(c, m[at.OUTBOX] + 8 * row * width, m[at.OUTBOX] + 8 * common * width) != 0
            for i in range(start, end):
                rank, ghost, receiver = i + (i >= m[at.RANK]), 0, -1
                if target >= 0:
                    rank, receiver = homes[target - size] >> 32, homes[target - size] & LOW
                elif not to_all:
                    rank, ghost = places[2 * i], places[2 * i + 1]
                copy = cursor[2 * rank + brief]
                cursor[2 * rank + brief] = copy + (1 if brief else width)
                if copying:
                    copies[copy] = message[0] & ~LOW | ghost
                    if not brief:
                        copies[copy + 1] = (receiver + 1) << 32 | message[1] & LOW
                        for word in range(2, width):
                            copies[copy + word] = message[word]
        if not copying:
            total = 0
            for rank in range(ranks):
                counts[rank] = cursor[2 * rank] + (cursor[2 * rank + 1] + width if cursor[2 * rank + 1] else 0)
                total += counts[rank]
            copies, total = np.empty(total, np.int64), 0
            for rank in range(ranks):
                lead = total + cursor[2 * rank]
                for word in range(width if cursor[2 * rank + 1] else 0):
                    copies[lead + word] = outbox[common * width + word] if word else -cursor[2 * rank + 1]
                cursor[2 * rank], cursor[2 * rank + 1], total = total, lead + width, total + counts[rank]
    return copies


@compiled("void(int64, int64, int64)")
def _admit(c: int, arrived: int, count: int) -> None:
    """Add the other ranks' messages to the outbox, from so many words at an address."""
    short_loops()
    m, width, end = words(c), words(c)[at.MESSAGE_WORDS], arrived + 8 * count
    while arrived < end:
        message, copies = words(arrived), max(1, -words(arrived)[0])
        heads, pointed = words(arrived + 8 * width * (message[0] < 0)), message[1] >> 32 > 0
        arrived += 8 * (width + copies * (message[0] < 0))
        needed = (m[at.SENT] + copies) * width
        if needed > m[at.OUTBOX_ROOM] and grow(c, at.OUTBOX, needed) == 0:
            return
        for i in range(copies):
            ghost = 0 if pointed or m[at.LOCAL_INDEX] == 0 else int32s(m[at.LOCAL_INDEX])[heads[i] >> 32]
            if ghost >= 0:
                row = words(m[at.OUTBOX] + 8 * m[at.SENT] * width)
                for word in range(1, width):
                    row[word] = message[word]
                row[0], m[at.SENT], m[at.POINTED] = heads[i] | ghost, m[at.SENT] + 1, m[at.POINTED] + pointed


@compiled("boolean(int64, int64[::1], int64[:, ::1], int64[:, ::1], int64[:, ::1])")
def _relay(c: int, counts: Array, steps: Array, outgoing: Array, incoming: Array) -> bool:
    """Finish the round whose slots have been swapped, and fill them for the next. False where Python is needed."""
    short_loops()
    m = words(c)
    room = outgoing.shape[1] - HEADER_WORDS
    if m[at.SWAPPED]:
        state, _, senders, messages, bits, heaviest = read_headers(incoming)
        if state != WELL or heaviest > m[at.BANDWIDTH] or heaviest == at.NEVER:
            return False
        for peer in range(len(incoming)):
            if incoming[peer, 1] > 8 * room:
                return False
        for peer in range(len(incoming)):
            _admit(c, np.int64(incoming[peer].ctypes.data) + 8 * HEADER_WORDS, incoming[peer, 1] // 8)  # type: ignore[arg-type]
            m[at.RELAYED] += outgoing[peer, 1]
        step, m[at.STEPS], m[at.SWAPPED] = steps[m[at.STEPS]], m[at.STEPS] + 1, 0
        step[0], step[1], step[2], step[3], step[4] = m[at.NOW] + 1 - m[at.BEGAN], senders, messages, bits, heaviest
        deliver(c, messages // len(incoming), heaviest)
        if messages == 0 or m[at.STEPS] == len(steps) or m[at.NOW] >= m[at.END]:
            return False
    if m[at.FAULT] < at.NEVER or m[at.STOP] or m[at.SENT] > (room if m[at.LOCAL_INDEX] else _MOST_SENT):
        return False
    copies, copy = _export(c, counts), 0
    for peer in range(len(outgoing)):
        if counts[peer] > room:
            return False
        slot = outgoing[peer]
        slot[0], slot[1] = WELL, 8 * counts[peer]
        for tally in range(4):
            slot[2 + tally] = m[at.SENDERS + tally]
        for i in range(counts[peer]):
            slot[HEADER_WORDS + i] = copies[copy + i]
        copy += counts[peer]
    m[at.SWAPPED] = 1
    return True
