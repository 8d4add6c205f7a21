"""The counts of a run. The network and every network derived from it share one clock."""

from collections.abc import Callable
from dataclasses import dataclass

from congest.arrays import Array
from congest.errors import ModelError

TRACE_COLUMNS = ("round", "senders", "messages", "bits", "max_edge_bits", "overlay")


@dataclass(frozen=True)
class Counts:
    """What a run has cost. docs/model.md defines each count."""

    rounds: int = 0
    active_rounds: int = 0
    overlay_rounds: int = 0
    global_ops: int = 0
    messages: int = 0
    bits: int = 0
    max_edge_bits: int = 0


class Clock:
    """Holds the same values on every rank."""

    def __init__(self, max_rounds: int | None = None) -> None:
        #: Rounds gone by, and how many of them were on an overlay. Both include the latest silence.
        self.now = self._overlay_now = 0
        #: The same two at the last delivery.
        self.delivered = self._overlay_delivered = 0
        self.global_ops = self.messages = self.bits = self.max_edge_bits = 0
        #: A row for each active round, as in TRACE_COLUMNS.
        self.trace: list[tuple[int, int, int, int, int, int]] = []
        #: The next unused stream of random numbers.
        self.stream = 0
        self.on_senders: Callable[[int, Array], None] | None = None
        self._quiet_phases = 0
        self._max_rounds = max_rounds
        self._silent_steps = 0

    def counts(self) -> Counts:
        return Counts(
            self.delivered, len(self.trace), self._overlay_delivered, self.global_ops,
            self.messages, self.bits, self.max_edge_bits,
        )  # fmt: skip

    def tick(self, senders: int, messages: int, bits: int, edge_bits: int, overlay: bool) -> None:
        """One round has run, in which `messages` of `bits` each were sent in all."""
        self.now += 1
        self._overlay_now += overlay
        if messages:
            self._begin_phase()
            self.delivered, self._overlay_delivered = self.now, self._overlay_now
            self.messages += messages
            self.bits += messages * bits
            if edge_bits > self.max_edge_bits:
                self.max_edge_bits = edge_bits
            self.trace.append((self.now, senders, messages, messages * bits, edge_bits, int(overlay)))
        else:
            self._silent_steps += 1
        if self._max_rounds is not None and max(len(self.trace), self._silent_steps - 1) > self._max_rounds:
            raise ModelError(
                f"round {self.now}: the protocol has not ended after {self._max_rounds:,} simulated rounds. "
                "If it needs more, raise --max-rounds."
            )

    def skip_to(self, round: int, overlay: bool) -> None:
        """Let silent rounds go by."""
        self._overlay_now += overlay * (round - self.now)
        self.now = round

    def fall_quiet(self, began: int, overlay: bool) -> None:
        """A phase that began at round `began` has ended. The silence that showed it was no round."""
        self.skip_to(max(self.delivered, began), overlay)
        self._quiet_phases += 1

    def global_op(self) -> None:
        self._begin_phase()
        self.global_ops += 1

    def _begin_phase(self) -> None:
        # No vertex can tell that the network is quiet, so going on after that is a global op,
        # also when the phase sent nothing at all.
        self.global_ops += self._quiet_phases
        self._quiet_phases = 0
