"""The one module that talks to MPI."""

import contextlib
import functools
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NoReturn, TypeAlias, TypeVar, cast

import numpy as np

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.ranks import packing
from congest.ranks.launcher import INSTALL_HINT, Launch, ranks_on_this_host
from congest.ranks.waiting import wait, wait_for_call

if TYPE_CHECKING:
    from mpi4py import MPI

Communicator: TypeAlias = "MPI.Intracomm"
#: What a user may pass. mpi4py declares that `Split` returns this, although it returns the other.
Given: TypeAlias = "MPI.Comm"
Kept = TypeVar("Kept")

#: MPI counts are 32-bit, so longer transfers go in pieces of this many bytes.
PIECE_BYTES = 1 << 30
#: From so many ranks on, a rank sends slots only to those for which it has something.
SPARSE_FROM = 9
_SLOT_TAG = 1
#: With something for more ranks than this, and than a quarter of all, an all-to-all is cheaper.
FEW_PEERS = 12


def _load() -> ModuleType:
    import mpi4py

    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"several ranks need an MPI library, and none loads. {INSTALL_HINT}") from error
    return MPI


def _thread_level(mpi: ModuleType) -> int:
    """Return the level with which mpi4py itself would have started MPI."""
    from mpi4py import rc

    return int(getattr(mpi, f"THREAD_{rc.thread_level.upper()}") if rc.threads else mpi.THREAD_SINGLE)


def library() -> str:
    """Return the name and version of the MPI library that mpi4py loads."""
    return " ".join(_load().Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())


def _mismatch(started: Launch, finding: str) -> InputError:
    return InputError(
        f"{started.launcher} started {started.size or 'several'} processes, but {finding}: the launcher "
        f"does not match the MPI library ({library()}). Use that library's own mpiexec, give srun the "
        "--mpi= that the library was built for, or `pip uninstall mpich` to use the site's MPI."
    )


def _has_unseen_peers(started: Launch) -> bool:
    """Tell whether a rank 0 that MPI finds alone has peers, under a launcher that does not say how many it started."""
    if started.size is not None:
        return False
    if ranks_on_this_host() > 1:
        return True
    if started.variable not in ("PALS_RANKID", "ALPS_APP_PE") or "CRAY" in library().upper():
        return False
    # Only Cray's library would have heard of ranks on other hosts.
    hosts = set()
    with contextlib.suppress(OSError, KeyError):
        hosts = set(Path(os.environ["PBS_NODEFILE"]).read_text().split())
    return os.environ.get("PALS_LOCAL_SIZE") != "1" or len(hosts) > 1


def start(started: Launch) -> Communicator:
    """Start MPI, unless the program has. Returns the communicator of all ranks."""
    mpi = _load()
    if not mpi.Is_initialized():
        # Some of these pairs abort inside MPI_Init, with no word of the cause.
        if started.launcher == "Open MPI's mpiexec" and "MPICH" in library():
            raise _mismatch(started, "the library cannot join them")
        # mpi4py would warn of a mismatch on every rank. It is refused below, once.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment", RuntimeWarning)
            mpi.Init_thread(_thread_level(mpi))
    everyone: Communicator = mpi.COMM_WORLD
    if everyone.size == 1 and (started.rank > 0 or (started.size or 1) > 1 or _has_unseen_peers(started)):
        raise _mismatch(started, "each is rank 0 of 1")
    return everyone


@functools.cache
def _key() -> int:
    return int(_load().Comm.Create_keyval(delete_fn=lambda comm, key, kept: kept.close()))


def kept_with(comm: Given, make: Callable[[Communicator], Kept]) -> Kept:
    """Return what `make` gave at the first call for a user's communicator. When the user frees that, it is closed."""
    if not isinstance(comm, _load().Intracomm) or not comm:
        raise InputError(f"comm= takes an intracommunicator of mpi4py that this rank is in, not {comm!r}.")
    kept: Kept | None = comm.Get_attr(_key())
    if kept is None:
        comm.Set_attr(_key(), kept := make(cast("Communicator", comm)))
    return kept


class Transport:
    """This moves bytes between a communicator's ranks, on a duplicate of it. Waiting always gives the core away."""

    def __init__(self, comm: Communicator) -> None:
        self._mpi = mpi = _load()
        self.rank: int = comm.rank
        self.size: int = comm.size
        #: How many slots this rank has sent to others, in how many swaps.
        self.slots_sent = self.swaps = 0
        self._sparse = self.size >= SPARSE_FROM
        self._others = [peer for peer in range(self.size) if peer != self.rank]
        own, all_ranks = comm.Get_group(), mpi.COMM_WORLD.Get_group()
        self._members = own.Translate_ranks(range(self.size), all_ranks)
        own.Free()
        all_ranks.Free()
        self._comm, request = comm.Idup()
        self._wait_for_call(request.Test)

    @property
    def finalized(self) -> bool:
        """Tell whether the program has ended MPI by itself."""
        return bool(self._mpi.Is_finalized())

    def close(self) -> None:
        self._comm.Free()

    def _wait_for_call(self, done: Callable[[], bool]) -> None:
        try:
            wait_for_call(done, self._members[self.rank], self._members, self._mpi.COMM_WORLD.size)
        except InputError as error:
            # A collective cannot be taken back.
            print(f"congest: {error}", file=sys.stderr, flush=True)
            self.abort(error.status)

    def all_to_all(
        self, outgoing: Array, incoming: Array, patience: float = math.inf, opens_call: bool = False
    ) -> bool:
        """Swap slots, as `packing` lays them out. False if the ranks have not all come within `patience` seconds."""
        if not self._comm:
            raise InputError("the communicator on which this graph was loaded has been freed.")
        self.swaps += 1
        done = self._swap_sparsely(outgoing, incoming).__next__ if self._sparse else self._swap(outgoing, incoming)
        if opens_call:
            self._wait_for_call(done)
        return opens_call or wait(done, patience)

    def _swap(self, outgoing: Array, incoming: Array) -> Callable[[], bool]:
        """Among few ranks, sending just the used part of each slot takes half as long as MPI's all-to-all."""
        comm = self._comm
        requests = []
        self.slots_sent += self.size - 1
        if self._sparse:
            return comm.Ialltoall(outgoing, incoming).Test
        for peer in self._others:
            used = packing.HEADER_WORDS + (outgoing.item(peer, 1) + 7) // 8
            requests.append(comm.Irecv(incoming[peer], peer, _SLOT_TAG))
            requests.append(comm.Isend(outgoing[peer, :used], peer, _SLOT_TAG))
        incoming[self.rank] = outgoing[self.rank]
        return functools.partial(self._mpi.Request.Testall, requests)

    def _swap_sparsely(self, outgoing: Array, incoming: Array) -> Iterator[bool]:
        """Only slots with a payload travel, and the headers are reduced. Yields whether it is done.

        This is the nonblocking consensus of Hoefler, Siebert and Lumsdaine: a rank joins the reduction once its
        synchronous sends are received, so when the reduction ends, nothing is on its way.
        """
        mpi = self._mpi
        comm = self._comm
        status = self._mpi.Status()
        # A rank is at most one swap ahead of another, so two tags tell the swaps apart.
        tag = 1 + self.swaps % 2
        peers = [peer for peer in outgoing[:, 1].nonzero()[0].tolist() if peer != self.rank]
        dense = len(peers) > max(FEW_PEERS, self.size // 4)
        requests = [] if dense else [comm.Issend(outgoing[peer], peer, tag) for peer in peers]
        self.slots_sent += len(requests)
        incoming[:, : packing.HEADER_WORDS] = 0
        incoming[self.rank] = own = outgoing[self.rank]
        sums = own[2:5].copy()
        peaks = np.array([own[0], own[5], dense, own[packing.PURPOSE], -own[packing.PURPOSE]])
        for reducing in (False, True):
            if reducing:
                requests = [comm.Iallreduce(mpi.IN_PLACE, sums), comm.Iallreduce(mpi.IN_PLACE, peaks, mpi.MAX)]
            while not mpi.Request.Testall(requests):
                if comm.Iprobe(mpi.ANY_SOURCE, tag, status):
                    comm.Recv(incoming[status.source], status.source, tag)
                else:
                    yield False
        if peaks[2]:
            yield from iter(self._swap(outgoing, incoming), None)
        incoming[:, 2:5] = 0
        incoming[0, 2:5] = sums
        incoming[0, 0] = peaks[0]
        incoming[0, 5] = peaks[1]
        incoming[:, packing.PURPOSE], incoming[0, packing.PURPOSE] = peaks[3], -peaks[4]
        yield True

    def transfer(self, sends: list[tuple[int, Array]], receives: list[tuple[int, Array]]) -> None:
        """Move byte arrays whose lengths both sides know."""
        requests = [
            post(data[start : start + PIECE_BYTES], peer, 0)
            for post, parts in ((self._comm.Irecv, receives), (self._comm.Isend, sends))
            for peer, data in parts
            for start in range(0, len(data), PIECE_BYTES)
        ]
        while not self._mpi.Request.Testall(requests):
            os.sched_yield()

    def abort(self, status: int) -> NoReturn:
        """End every rank now."""
        # The launcher drops output that it has not yet forwarded.
        time.sleep(0.2)
        self._mpi.COMM_WORLD.Abort(status)
        os._exit(status)
