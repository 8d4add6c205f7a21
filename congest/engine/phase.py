"""A phase lasts until the network falls quiet, or a fixed number of rounds. Silent rounds take no time to simulate."""

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import nullcontext

import numpy as np

from congest.engine.carrier import Waiting
from congest.engine.conditions import NEVER
from congest.engine.links import Links
from congest.errors import ModelError
from congest.kernels.arrays import Array


def drive(
    net: Links,
    count: int | None,
    wake: Callable[[], int | None] | None,
    waiting: Waiting,
    last_step: Callable[[], int] | None = None,
    in_bulk: bool = False,
    may_break: bool = True,
) -> Generator[int, None, None]:
    """Drive a phase, as `Network.rounds` describes.

    A phase that falls quiet lasts to its last delivery or alarm. A vertex program knows better which alarms were still
    awaited, and gives the `last_step` of this rank's vertices. A turn that runs many rounds `in_bulk` is judged by the
    last of them alone. If the protocol `may_break` out of the loop, that is like falling quiet.
    """
    clock = net.clock
    ranks = net.graph.ranks
    began = last_alarm = clock.now
    end = NEVER if count is None else began + count
    if count is not None and end >= NEVER:
        raise ModelError(f"a phase of {count} rounds is too long to count.")
    with clock.carrier.phase(net, waiting, count is None) if clock.carrier else nullcontext():
        while clock.now < end:
            before = clock.now
            global_ops = clock.global_ops
            try:
                yield before - began
            except GeneratorExit:
                # Unless a global op told all vertices to stop here, they have yet to learn of it.
                if may_break and clock.global_ops == global_ops and clock.now > began:
                    _fall_quiet(net, clock.now)
                raise
            if clock.now == before:
                raise ModelError("each turn of a rounds() loop must broadcast, send or signal, on every rank.")
            if clock.delivered >= (clock.now if in_bulk else before + 1):
                continue
            alarm = NEVER
            if wake is not None:
                own = wake()
                alarm = ranks.least(NEVER if own is None else max(0, own + began))
            if alarm == end == NEVER:
                if last_step:
                    last_alarm = began + NEVER - ranks.least(NEVER - last_step())
                _fall_quiet(net, max(clock.delivered, last_alarm))
                return
            last_alarm = max(clock.now, min(alarm, end))
            skip_to(net, last_alarm)


def _fall_quiet(net: Links, round: int) -> None:
    """The phase has ended in that round. The silence that showed it was no round."""
    if net.clock.carrier:
        net.clock.carrier.fall_quiet(net, net.clock.now - round)
    net.clock.skip_to(round, net.setting.overlay)
    net.clock.end_unseen(is_quiet=True)


def until_halted(net: Links, halted: Array) -> Iterator[int]:
    """Drive a loop, as `Network.until_halted` describes."""
    clock = net.clock
    carrier = net.clock.carrier
    is_detected = carrier is not None and carrier.detects
    for turn in itertools.count():
        running = np.flatnonzero(~halted)
        is_over = net.graph.ranks.total(len(running)) == 0
        if carrier:
            carrier.ask_who_runs(net, running, is_detected, is_over)
        if is_over:
            clock.end_unseen(is_quiet=False)
            return
        before = clock.now
        yield turn
        if clock.now == before and net.graph.ranks.total(np.count_nonzero(~halted)):
            raise ModelError("each turn of an until_halted() loop must take a round, or be the last.")


def all_halted(net: Links, round: int) -> None:
    """The step that has just ended had its last halt in that round. Unless more follows, the run ends there."""
    clock = net.clock
    idle = clock.now - max(round, clock.delivered)
    if clock.carrier:
        clock.ledger.all_halted(idle * (net.classes.round_length if net.classes else 1), False)
    clock.all_halted(idle, net.setting.overlay)


def skip_to(net: Links, round: int) -> None:
    """Let silent rounds go by."""
    if net.clock.carrier:
        net.clock.carrier.skip(net, round - net.clock.now, net.clock.interrupt_silence)
    net.clock.skip_to(round, net.setting.overlay)
