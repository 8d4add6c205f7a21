"""The relay exchanges rounds that are light enough for the slots of `ranks.packing`.

Python then does nothing between two rounds but swap the slots. A rank whose messages do not fit says so in its slots,
and then all leave that round to the general exchange.
"""

import functools

from congest.engine.exchange import MANY, Exchange, admit, pack
from congest.engine.loop import EXCHANGING, Loop, advance
from congest.kernels.arrays import Words
from congest.kernels.instructions import short_loops
from congest.kernels.typed import kernel, words_at
from congest.ranks.group import Ranks
from congest.ranks.packing import HEADER_WORDS, LEAVING, WELL, read_headers


def relay(loop: Loop, exchange: Exchange, ranks: Ranks) -> None:
    """Advance a loop that has stopped for the exchange, for as long as its rounds are light. Collective."""
    exchange.prepare(loop.outbox)
    exchange.has_swapped = exchange.bytes_relayed = 0
    ranks.relay(functools.partial(swap_step, loop, exchange), "compiled rounds")
    ranks.bytes_sent += exchange.bytes_relayed


@kernel
def _take_slots(loop: Loop, exchange: Exchange, incoming: Words) -> bool:
    """Finish an exchange, unless a rank cannot."""
    short_loops()
    state, _, senders, messages, bits, max_edge_bits = read_headers(incoming)
    if state != WELL:
        return False
    outbox = loop.outbox
    for peer in range(len(incoming)):
        admit(exchange, outbox, words_at(incoming[peer].ctypes.data + 8 * HEADER_WORDS, incoming[peer, 1] // 8))
    outbox.senders = senders
    outbox.messages = messages
    outbox.bits = bits
    outbox.max_edge_bits = max_edge_bits
    return True


@kernel
def _fill_slots(loop: Loop, exchange: Exchange, outgoing: Words) -> bool:
    """Begin an exchange, unless this rank's messages do not fit."""
    short_loops()
    outbox = loop.outbox
    room = outgoing.shape[1] - HEADER_WORDS
    start = 0
    if outbox.count > (room if len(exchange.local_index) else MANY):
        return False
    total = pack(exchange, outbox)
    for peer in range(len(outgoing)):
        slot = outgoing[peer]
        words = total * (peer != exchange.rank) if exchange.is_shared else exchange.counts[peer]
        if words > room:
            return False
        slot[0] = WELL
        slot[1] = 8 * words
        slot[2], slot[3] = outbox.senders, outbox.messages
        slot[4], slot[5] = outbox.bits, outbox.max_edge_bits
        for i in range(words):
            slot[HEADER_WORDS + i] = exchange.outgoing.words[start + i]
        start += 0 if exchange.is_shared else words
    return True


@kernel
def swap_step(loop: Loop, exchange: Exchange, outgoing: Words, incoming: Words) -> bool:
    """Finish the round whose slots have been swapped, and fill them for the next. Returns whether it has."""
    short_loops()
    if exchange.has_swapped:
        if not _take_slots(loop, exchange, incoming):
            return False
        for peer in range(len(outgoing)):
            exchange.bytes_relayed += outgoing[peer, 1]
        loop.stop = advance(loop)
        if loop.stop != EXCHANGING:
            return False
    if not _fill_slots(loop, exchange, outgoing):
        for peer in range(len(outgoing)):
            outgoing[peer, 0] = LEAVING
            outgoing[peer, 1] = 0
    exchange.has_swapped = True
    return True
