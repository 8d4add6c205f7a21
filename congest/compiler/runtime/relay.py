"""The same rounds on several ranks, while they are light enough for the slots of `ranks.packing`.

Python then does nothing between two rounds but swap the slots. No rank leaves the loop alone: one that cannot go on
says so in its slots, and then all leave that round to the engine.
"""

import functools
from typing import cast

from congest.compiler.layout import Context
from congest.compiler.runtime.calling import call_all, has_failed
from congest.compiler.runtime.rounds import finish_round, next_turn, note_round, strike_outbox
from congest.engine.exchange import MANY, Exchange, admit, admit_incoming, pack
from congest.kernels.arrays import Array, Words
from congest.kernels.cache import Kernel
from congest.kernels.instructions import short_loops
from congest.kernels.records import Record
from congest.kernels.typed import kernel, words_at
from congest.ranks import termination
from congest.ranks.group import Ranks
from congest.ranks.packing import HEADER_WORDS, LEAVING, WELL, read_headers


class _Progress(Record):
    began: int
    steps: int
    bytes_sent: int
    is_terminated: int
    has_swapped: int


def run_rounds(context: Context, exchange: Exchange, ranks: Ranks, steps: Array) -> int:
    """As `rounds.run_rounds`. Collective."""
    exchange.prepare(context.outbox)
    progress = _Progress()
    progress.began = context.now
    progress.is_terminated = termination.is_due()
    ranks.relay(functools.partial(_step, context, exchange, progress, steps), "compiled rounds")
    ranks.bytes_sent += progress.bytes_sent
    return progress.steps


def load_kernels() -> None:
    """Those that a program's rounds on several ranks call from Python."""
    for needed in (call_all, _step, finish_round, next_turn, pack, admit_incoming):
        cast(Kernel, needed).load()


@kernel
def _take_slots(context: Context, exchange: Exchange, incoming: Words) -> bool:
    """Finish an exchange, unless a rank cannot go on or has overloaded an edge."""
    short_loops()
    state, _, senders, messages, bits, max_edge_bits = read_headers(incoming)
    if state != WELL or max_edge_bits > context.bandwidth:
        return False
    outbox = context.outbox
    for peer in range(len(incoming)):
        admit(exchange, outbox, words_at(incoming[peer].ctypes.data + 8 * HEADER_WORDS, incoming[peer, 1] // 8))
    outbox.senders, outbox.messages = senders, messages
    outbox.bits, outbox.max_edge_bits = bits, max_edge_bits
    return True


@kernel
def _fill_slots(context: Context, exchange: Exchange, outgoing: Words) -> bool:
    """Begin an exchange, unless this rank has failed or its messages do not fit."""
    short_loops()
    strike_outbox(context)
    outbox, room, start = context.outbox, outgoing.shape[1] - HEADER_WORDS, 0
    if has_failed(context) or outbox.count > (room if len(exchange.local_index) else MANY):
        return False
    total = pack(exchange, outbox)
    for peer in range(len(outgoing)):
        slot, words = outgoing[peer], total * (peer != exchange.rank) if exchange.is_shared else exchange.counts[peer]
        if words > room:
            return False
        slot[0], slot[1] = WELL, 8 * words
        slot[2], slot[3] = outbox.senders, outbox.messages
        slot[4], slot[5] = outbox.bits, outbox.max_edge_bits
        for i in range(words):
            slot[HEADER_WORDS + i] = exchange.outgoing.words[start + i]
        start += 0 if exchange.is_shared else words
    return True


@kernel
def _step(
    context: Context, exchange: Exchange, progress: _Progress, steps: Words, outgoing: Words, incoming: Words
) -> bool:
    """Finish the round whose slots have been swapped, and fill them for the next. False where Python is needed."""
    short_loops()
    if progress.has_swapped:
        if not _take_slots(context, exchange, incoming):
            return False
        for peer in range(len(outgoing)):
            progress.bytes_sent += outgoing[peer, 1]
        note_round(context, steps, progress.steps, progress.began)
        progress.steps += 1
        is_silent = context.outbox.messages == 0
        finish_round(context)
        if is_silent or progress.steps == len(steps) or context.now >= context.pause:
            return False
    if progress.is_terminated or not _fill_slots(context, exchange, outgoing):
        for peer in range(len(outgoing)):
            outgoing[peer, 0], outgoing[peer, 1] = LEAVING, 0
    progress.has_swapped = True
    return True
