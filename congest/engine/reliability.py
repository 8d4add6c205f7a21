"""The primitives promise exact answers, which take a reliable network. A fault in one ends the run."""

import contextlib
from collections.abc import Iterator

from congest.engine.conditions import NEVER
from congest.engine.network import Network
from congest.errors import InputError


@contextlib.contextmanager
def primitive(net: Network, name: str) -> Iterator[None]:
    """Guard a primitive's rounds. It is refused if a vertex crashes, and as soon as one of its messages is lost."""
    conditions, ledger = net.clock.conditions, net.clock.ledger
    if conditions.options.crash and net.stats.sum(conditions.crash_rounds(net.graph.ids) < NEVER):
        raise InputError(f"{name} assumes a reliable network, so it does not take --crash.")
    outer = ledger.primitive
    ledger.primitive = ledger.primitive or name
    try:
        yield
    finally:
        ledger.primitive = outer
