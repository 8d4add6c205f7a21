"""The stage of a round that loses and delays messages."""

import numpy as np

from congest.engine.clock import Clock
from congest.engine.message import Layout
from congest.engine.sent import Sent, one_by_one
from congest.errors import InputError
from congest.kernels.arrays import Array, run_starts
from congest.ranks.group import Ranks


class Faults:
    """Serves the rounds of one phase. Delayed messages wait here, on their senders' rank."""

    def __init__(self, clock: Clock, ranks: Ranks, layout: Layout) -> None:
        self._clock, self._ranks, self._layout = clock, ranks, layout
        #: The fields of those that wait, their (sender's id << 32 | receiver's id), and when they arrive.
        self._words = np.empty((0, len(layout.fields)), np.int64)
        self._pairs = self._due = np.empty(0, np.int64)

    def silence(self) -> int | None:
        """How many rounds may go by before one in which a message of this rank's arrives."""
        return int(self._due.min()) - self._clock.ledger.now - 1 if len(self._due) else None

    def strike(self, sent: Sent) -> tuple[Sent, Sent]:
        """The coming round's messages with their fates, and those that arrive in it. Collective."""
        conditions, ledger = self._clock.conditions, self._clock.ledger
        round = ledger.now + 1
        sent = sent.only(np.argsort(sent.sender << 32 | sent.receiver, kind="stable"))
        pairs = sent.sender << 32 | sent.receiver
        starts = run_starts(pairs)
        turns = np.arange(len(pairs)) - starts.repeat(np.diff(starts, append=len(pairs)))
        lost, delay = conditions.fates(round, pairs, turns)
        count = self._ranks.total(lost.sum())
        if count and ledger.primitive:
            raise InputError(
                f"round {round}: --drop lost a message of {ledger.primitive}, which assumes a reliable network."
            )
        ledger.lost += count
        arriving, fate = sent.only(~lost), {"lost": lost}
        if conditions.options.delay:
            fate["arrival"] = np.full(len(lost), round)
            fate["arrival"][~lost], arriving = self._hold(round, arriving, delay[~lost])
        return sent._replace(fate=fate), arriving

    def _hold(self, round: int, sent: Sent, delay: Array) -> tuple[Array, Sent]:
        """Returns the round in which each new message will arrive, and all that arrive in this one."""
        words = np.concatenate([self._words, sent.words[sent.row]])
        pairs = np.append(self._pairs, sent.sender << 32 | sent.receiver)
        wait, earlier = np.append(self._due - round, delay), len(self._due)
        # No message overtakes another on its edge: a running maximum that starts anew with each edge.
        order = np.argsort(pairs, kind="stable")
        base = np.cumsum(np.diff(pairs[order], prepend=-1) != 0) << 31
        wait[order] = np.maximum.accumulate(base + wait[order]) - base
        self._words, self._pairs, self._due = words[wait > 0], pairs[wait > 0], round + wait[wait > 0]
        due = pairs[wait == 0]
        return round + wait[earlier:], one_by_one(self._layout, words[wait == 0], due >> 32, due & 0xFFFFFFFF)
