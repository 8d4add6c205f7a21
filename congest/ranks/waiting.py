"""Waiting for other ranks: giving the core away, and saying who is missing from a call."""

import math
import os
import time
from collections.abc import Callable, Sequence

from congest.errors import InputError
from congest.ranks import presence
from congest.ranks.launcher import ranks_on_this_host
from congest.ranks.notices import alert

_SPIN_SECONDS = 0.05
#: Seconds after which ranks that have not joined a call are named.
LATE_SECONDS = 5.0
_ADVICE = "Every rank must make the same call. To run on some ranks alone, pass comm=, such as comm=MPI.COMM_SELF."


def wait(done: Callable[[], bool], patience: float = math.inf) -> bool:
    """Wait until it is done. Return False if that takes more than `patience` seconds."""
    began = time.monotonic()
    while not done():
        waited = time.monotonic() - began
        if waited > patience:
            return False
        if waited < _SPIN_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited / 200, 0.005))
    return True


def wait_for_call(done: Callable[[], bool], me: int, members: Sequence[int], launched: int) -> None:
    """Wait for the members, as ranks of the world. A late one may be busy, so only an ended one is an error."""
    if wait(done, 0.5):
        return
    with presence.shown(me, "waiting"):
        patience = LATE_SECONDS
        told = False
        while not wait(done, patience):
            patience = 1.0
            others = [rank for rank in members if rank != me]
            missing = [rank for rank in others if not presence.shows(rank, "waiting")]
            if ended := [rank for rank in missing if presence.shows(rank, "ended")]:
                raise InputError(f"rank {me} made a call, but {_named(ended)} ended without making it. {_ADVICE}")
            if missing and not told and me == min({*members} - {*missing}):
                elsewhere = (
                    ", or run on other hosts, where they cannot be seen" if ranks_on_this_host() < launched else ""
                )
                alert(f"rank {me} is waiting: {_named(missing)} not made this call{elsewhere}. {_ADVICE}")
                told = True


def _named(ranks: list[int]) -> str:
    listed = ", ".join(map(str, ranks[:12])) + (f" and {len(ranks) - 12:,} more" if len(ranks) > 12 else "")
    return f"ranks {listed} have" if len(ranks) > 1 else f"rank {listed} has"
