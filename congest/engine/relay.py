"""The relay takes a loop's rounds across the ranks.

Python does nothing between two rounds but swap the slots of `ranks.packing`, unless a payload is heavy.
"""

import functools

from congest.engine.batch import Batch
from congest.engine.exchange import Exchange, admit, admit_incoming, pack
from congest.engine.loop import EXCHANGING, Loop, advance
from congest.kernels.buffers import clear_words
from congest.kernels.instructions import short_loops
from congest.kernels.typed import address_of, kernel
from congest.ranks.group import Ranks
from congest.ranks.packing import PEAK, PURPOSE, SUMS, WELL, Slots, lay_out, payload_of, read_headers


def relay(loop: Loop, exchange: Exchange, ranks: Ranks, tally_only: bool) -> bool:
    """Advance a loop that has stopped for the exchange. Collective.

    An exchange adds the other ranks' messages to the outbox, and makes its tally that of all ranks. Returns whether
    it has stopped after that of a heavy round, from which the loop has yet to advance.
    """
    exchange.prepare(loop.outbox)
    exchange.has_swapped = False
    exchange.is_tally_only = tally_only
    purpose = "compiled rounds" if loop.length_of("steps") else loop.outbox.layout.purpose
    is_heavy = ranks.relay(functools.partial(swap_step, loop, exchange), purpose)
    if is_heavy:
        _complete(loop.outbox, exchange, ranks)
    return is_heavy


def _complete(batch: Batch, exchange: Exchange, ranks: Ranks) -> None:
    leaving = exchange.outgoing.array("words")[: exchange.words_leaving]
    arrived, tally = ranks.complete(leaving, bool(exchange.is_shared))
    batch.senders, batch.messages, batch.bits, batch.max_edge_bits = tally
    # What has left makes room for what is admitted.
    exchange.outgoing.trim()
    admit_incoming(exchange, batch, arrived)
    batch.drop_outgrown()


@kernel
def _take_slots(outbox: Batch, exchange: Exchange, incoming: Slots, purpose: int) -> bool:
    """Finish an exchange, unless that needs Python."""
    short_loops()
    state, _, senders, messages, bits, max_edge_bits = read_headers(incoming, purpose)
    if state != WELL:
        return False
    for peer in range(len(incoming.lengths)):
        if incoming.lengths[peer]:
            admit(exchange, outbox, payload_of(incoming, peer))
    outbox.senders = senders
    outbox.messages = messages
    outbox.bits = bits
    outbox.max_edge_bits = max_edge_bits
    return True


@kernel
def _fill_slots(outbox: Batch, exchange: Exchange, outgoing: Slots) -> None:
    short_loops()
    clear_words(outgoing.lengths)
    if not exchange.is_tally_only:
        total = exchange.words_leaving = pack(exchange, outbox)
        for peer in range(len(outgoing.lengths)):
            outgoing.lengths[peer] = 8 * (
                total * (peer != exchange.rank) if exchange.is_shared else exchange.counts[peer]
            )
    header = outgoing.words
    header[SUMS] = outbox.senders
    header[SUMS + 1] = outbox.messages
    header[SUMS + 2] = outbox.bits
    header[PEAK] = outbox.max_edge_bits
    lay_out(outgoing, address_of(exchange.outgoing.words), exchange.is_shared != 0)


@kernel
def swap_step(loop: Loop, exchange: Exchange, outgoing: Slots, incoming: Slots) -> bool:
    """Finish the round whose slots have been swapped, and fill them for the next. Returns whether it has."""
    short_loops()
    if exchange.has_swapped:
        if not _take_slots(loop.outbox, exchange, incoming, outgoing.words[PURPOSE]):
            return False
        loop.stop = advance(loop)
        if loop.stop != EXCHANGING:
            return False
    _fill_slots(loop.outbox, exchange, outgoing)
    exchange.has_swapped = True
    return True
