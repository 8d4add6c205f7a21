"""Which ranks wait in a call, and which have ended, told without MPI.

A rank that is missing from a collective cannot be asked, and a message on the user's communicator could land in the
user's own receive. So a rank shows its state by holding a name among Linux's abstract sockets, which the others on its
host can look up, and which goes with the process. A file would be plainer, but it needs a folder that can be written
to, and one that a killed job left behind would tell a later job that a rank had ended.
"""

import contextlib
import functools
import os
import socket
import sys
from collections.abc import Iterator

from congest.ranks import ancestry
from congest.ranks.launcher import launch


@functools.cache
def _launcher() -> int:
    heirs = list(ancestry.heirs_of(launch().variable))
    return ancestry.parent_of(heirs[-1]) if heirs else os.getppid()


def _name(rank: int, state: str) -> str:
    return f"\0congest-{_launcher()}-{rank}-{state}"


@contextlib.contextmanager
def shown(rank: int, state: str) -> Iterator[socket.socket]:
    """Show a state for as long as the block runs."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sign:
        with contextlib.suppress(OSError):
            sign.bind(_name(rank, state))
        yield sign


def shows(rank: int, state: str) -> bool:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(_name(rank, state)) == 0


def leave() -> None:
    """Show, at exit, that this rank has ended. The sign stays up while MPI waits for the other ranks."""
    if "mpi4py.MPI" in sys.modules and (started := launch()).launcher:
        with shown(started.rank, "ended") as sign:
            sign.detach()
