"""A phase: rounds until the network falls quiet, or a fixed number of them. Silent rounds take no time to simulate."""

from collections.abc import Callable, Generator
from contextlib import nullcontext
from typing import TYPE_CHECKING

from congest.engine.carrier import Waiting
from congest.engine.conditions import NEVER
from congest.errors import ModelError

if TYPE_CHECKING:
    from congest.engine.network import Network


def drive(
    net: "Network", count: int | None, wake: Callable[[], int | None] | None, waiting: Waiting, in_bulk: bool = False
) -> Generator[int, None, None]:
    """See `Network.rounds`. A turn that runs many rounds `in_bulk` is judged by the last of them alone."""
    clock, began = net.clock, net.clock.now
    end = NEVER if count is None else began + count
    if count is not None and end >= NEVER:
        raise ModelError(f"a phase of {count} rounds is too long to count.")
    # Unless it has a count of rounds, a pure run has to detect its end.
    with clock.carrier.phase(net, waiting, count is None) if clock.carrier else nullcontext():
        while clock.now < end:
            before = clock.now
            yield before - began
            if clock.now == before:
                raise ModelError("each turn of a rounds() loop must broadcast, send or signal, on every rank.")
            if clock.delivered >= (clock.now if in_bulk else before + 1):
                continue
            alarm = NEVER
            if wake is not None:
                own = wake()
                alarm = net.graph.ranks.least(NEVER if own is None else max(0, own + began))
            if alarm == end == NEVER:
                if clock.carrier:
                    clock.carrier.fall_quiet(net)
                clock.fall_quiet(began, net.setting.overlay)
                return
            skip_to(net, max(clock.now, min(alarm, end)))


def skip_to(net: "Network", round: int) -> None:
    """Let silent rounds go by."""
    if net.clock.carrier:
        net.clock.carrier.skip(net, round - net.clock.now)
    net.clock.skip_to(round, net.setting.overlay)
