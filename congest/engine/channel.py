"""A round taken message by message, for the congested clique and for faults. No other run pays for this."""

from typing import Any

import numpy as np

from congest.engine import posting
from congest.engine.message import Layout
from congest.engine.sent import Sent
from congest.errors import InputError
from congest.kernels.arrays import Array, run_starts


class Channel:
    """Carries a network's messages of one layout. Delayed ones wait on their senders' rank."""

    def __init__(self, net: Any, layout: Layout) -> None:
        self._net, self._layout, self._conditions = net, layout, net.clock.conditions
        if self._conditions.is_faulty and (net.setting.overlay or not net.clock.on_input):
            raise InputError(
                f"{self._conditions.options.faults} cannot apply to the rounds of an overlay or a quotient."
            )
        #: Their fields and then (sender's id << 32 | receiver's id), and the rounds in which they arrive.
        self._held, self._due = np.empty((0, len(layout.fields) + 1), np.int64), np.empty(0, np.int64)

    def silence(self) -> int | None:
        """How many rounds may go by before one in which a message of this rank's arrives."""
        return int(self._due.min()) - self._net.clock.ledger.now - 1 if len(self._due) else None

    def carry(self, senders: Array, receivers: Array, words: Array, sizes: Array) -> tuple[Array, Array]:
        """One round, from own vertices to any ids. `words` has a last column to spare.

        Returns the own vertices that receive, and their messages with the sender's id << 32 in that column. They are
        sorted by receiver, then by sender, and then as they were sent.
        """
        net, options, round = self._net, self._conditions.options, self._net.clock.ledger.now + 1
        pairs = net.graph.ids[senders] << 32 | receivers
        order = np.argsort(pairs, kind="stable")
        if options.crash:
            order = order[self._conditions.crash_rounds(pairs[order] >> 32) >= round]
        senders, pairs, words, sizes = senders[order], pairs[order], words[order], sizes[order]
        words[:, -1] = pairs
        _, most, busiest = posting.heaviest(pairs, sizes)
        net.check_pair(most, busiest >> 32, busiest & posting.ROW_MASK)
        tally = len(run_starts(senders)), len(pairs), int(sizes.sum()), most
        sent = Sent(self._layout, words[:, :-1].copy(), np.arange(len(pairs)), pairs >> 32, pairs & posting.ROW_MASK)
        if self._conditions.is_faulty:
            words, sent = self._after_faults(round, words, sent)
        words, landed, tally = net.cross(words, tally, anywhere=self._conditions.is_clique)
        net.check_model(sent)
        net.tick(senders, tally, sent)
        if options.delay and net.graph.ranks.total(len(landed)):
            net.clock.arrive()
        order = np.argsort(landed << 32 | words[:, -1] >> 32, kind="stable")
        if options.crash:
            order = order[self._conditions.crash_rounds(net.graph.ids[landed[order]]) > round]
        return landed[order], words[order]

    def _after_faults(self, round: int, words: Array, sent: Sent) -> tuple[Array, Sent]:
        """What arrives in this round, and the round's own messages with their fates."""
        pairs = words[:, -1].copy()
        starts = run_starts(pairs)
        turns = np.arange(len(pairs)) - starts.repeat(np.diff(starts, append=len(pairs)))
        lost, delay = self._conditions.fates(round, pairs, turns)
        ledger, count = self._net.clock.ledger, self._net.graph.ranks.total(lost.sum())
        if count and ledger.primitive:
            raise InputError(
                f"round {round}: --drop lost a message of {ledger.primitive}, which assumes a reliable network."
            )
        ledger.lost += count
        if not self._conditions.options.delay:
            return words[~lost], sent._replace(fate={"lost": lost})
        held, wait = np.concatenate([self._held, words[~lost]]), np.append(self._due - round, delay[~lost])
        # No message overtakes another on its edge: a running maximum that starts anew with each edge.
        order = np.argsort(held[:, -1], kind="stable")
        base = np.cumsum(np.diff(held[order, -1], prepend=-1) != 0) << 31
        wait[order] = np.maximum.accumulate(base + wait[order]) - base
        delay[~lost], delay[lost] = wait[len(self._due) :], 0
        self._held, self._due = held[wait > 0], round + wait[wait > 0]
        return held[wait == 0], sent._replace(fate={"lost": lost, "arrival": round + delay})
