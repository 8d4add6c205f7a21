"""This is the one module that talks to MPI."""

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
from congest.kernels.arrays import Array, offsets_of
from congest.ranks.launcher import INSTALL_HINT, Launch, ranks_on_this_host
from congest.ranks.packing import ABSENT, MOST_WORDS, OUT_OF_STEP, PEAK, PURPOSE, STATE, SUMS, Slots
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


def _until(done: Callable[[], bool]) -> Iterator[bool]:
    while not done():
        yield False


class Transport:
    """This moves bytes between a communicator's ranks, on a duplicate of it. Waiting always gives the core away."""

    def __init__(self, comm: Communicator) -> None:
        self._mpi = mpi = _load()
        self.rank: int = comm.rank
        self.size: int = comm.size
        #: How many slots this rank has sent to others, in how many swaps.
        self.slots_sent = self.swaps = 0
        #: The time that this rank has spent in here, which is mostly that of waiting for others.
        self.seconds = 0.0
        self._sparse = self.size >= SPARSE_FROM
        self.outgoing = Slots(self.rank, self.size)
        self.incoming = Slots(self.rank, self.size)
        self.incoming.is_summed = self._sparse
        if not self._sparse:
            self.incoming.start_of[:] = MOST_WORDS * np.arange(self.size)
            self.incoming.hold(boxes := np.empty((self.size, MOST_WORDS), np.int64))
            self._boxes = list(boxes)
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

    def swap(self, patience: float = math.inf, opens_call: bool = False) -> bool:
        """Swap the slots. Returns False if the ranks have not all come within `patience` seconds."""
        if not self._comm:
            raise InputError("the communicator on which this graph was loaded has been freed.")
        began = time.perf_counter()
        self.swaps += 1
        done = self._swap_sparsely().__next__ if self._sparse else self._swap_with_all()
        if opens_call:
            self._wait_for_call(done)
        has_swapped = opens_call or wait(done, patience)
        self.seconds += time.perf_counter() - began
        return has_swapped

    def _slot_for(self, peer: int) -> Array:
        start = self.outgoing.start_of.item(peer)
        return self.outgoing.view()[start : start + self.outgoing.size_of.item(peer)]

    def _swap_with_all(self) -> Callable[[], bool]:
        """Among few ranks, a message to each takes half as long as MPI's all-to-all."""
        comm = self._comm
        requests = []
        self.slots_sent += self.size - 1
        for peer in self._others:
            requests.append(comm.Irecv(self._boxes[peer], peer, _SLOT_TAG))
            requests.append(comm.Isend(self._slot_for(peer), peer, _SLOT_TAG))
        own = self._slot_for(self.rank)
        self._boxes[self.rank][: len(own)] = own
        return functools.partial(self._mpi.Request.Testall, requests)

    def _swap_sparsely(self) -> Iterator[bool]:
        """Only slots with a payload travel, and the headers are reduced. Yields whether it is done.

        This is the nonblocking consensus of Hoefler, Siebert and Lumsdaine: a rank joins the reduction once its
        synchronous sends are received, so when the reduction ends, nothing is on its way.
        """
        mpi = self._mpi
        comm = self._comm
        incoming = self.incoming
        status = mpi.Status()
        # A rank is at most one swap ahead of another, so two tags tell the swaps apart.
        tag = 1 + self.swaps % 2
        peers = [peer for peer in self.outgoing.start_of.nonzero()[0].tolist() if peer != self.rank]
        is_dense = len(peers) > max(FEW_PEERS, self.size // 4)
        requests = [] if is_dense else [comm.Issend(self._slot_for(peer), peer, tag) for peer in peers]
        self.slots_sent += len(peers)
        own = self._slot_for(self.rank)
        end = len(own)
        incoming.widened(end)[:end] = own
        incoming.start_of[:] = ABSENT
        incoming.start_of[self.rank] = 0
        sums = own[SUMS:PEAK].copy()
        peaks = np.array([own[STATE], own[PEAK], is_dense, own[PURPOSE], -own[PURPOSE]])
        for is_reducing in (False, True):
            if is_reducing:
                requests = [comm.Iallreduce(mpi.IN_PLACE, sums), comm.Iallreduce(mpi.IN_PLACE, peaks, mpi.MAX)]
            while not mpi.Request.Testall(requests):
                if comm.Iprobe(mpi.ANY_SOURCE, tag, status):
                    incoming.start_of[status.source] = start = end
                    end += status.count // 8
                    comm.Recv(incoming.widened(end)[start:end], status.source, tag)
                else:
                    yield False
        state, peak, is_any_dense, greatest, negated_least = peaks.tolist()
        if is_any_dense:
            yield from self._swap_densely(peers if is_dense else [], end)
        header = incoming.view()
        header[STATE] = state if greatest == -negated_least else max(state, OUT_OF_STEP)
        header[SUMS:PEAK] = sums
        header[PEAK] = peak
        yield True

    def _swap_densely(self, peers: list[int], end: int) -> Iterator[bool]:
        """Send the slots for some peers by MPI's all-to-all. Those that come are put after `end` words."""
        leaving, coming = np.zeros((2, self.size), np.int64)
        leaving[peers] = self.outgoing.size_of[peers]
        yield from _until(self._comm.Ialltoall(leaving, coming).Test)
        starts = end + offsets_of(coming)
        self.incoming.start_of[coming > 0] = starts[:-1][coming > 0]
        sending = self.outgoing.view(), (leaving, self.outgoing.start_of)
        receiving = self.incoming.widened(starts[-1]), (coming, starts[:-1])
        yield from _until(self._comm.Ialltoallv(sending, receiving).Test)

    def transfer(self, sends: list[tuple[int, Array]], receives: list[tuple[int, Array]]) -> None:
        """Move byte arrays whose lengths both sides know."""
        requests = [
            post(data[start : start + PIECE_BYTES], peer, 0)
            for post, parts in ((self._comm.Irecv, receives), (self._comm.Isend, sends))
            for peer, data in parts
            for start in range(0, len(data), PIECE_BYTES)
        ]
        self._finish(requests)

    def reduce(self, values: Array, is_sum: bool) -> None:
        """Replace some numbers by their sums or their maxima over all ranks, which have agreed on their shape."""
        self._finish([self._comm.Iallreduce(self._mpi.IN_PLACE, values, self._mpi.SUM if is_sum else self._mpi.MAX)])

    def _finish(self, requests: "list[MPI.Request]") -> None:
        """Wait for requests that the other ranks are making just now."""
        began = time.perf_counter()
        while not self._mpi.Request.Testall(requests):
            os.sched_yield()
        self.seconds += time.perf_counter() - began

    def abort(self, status: int) -> NoReturn:
        """End every rank now."""
        # The launcher drops output that it has not yet forwarded.
        time.sleep(0.2)
        self._mpi.COMM_WORLD.Abort(status)
        os._exit(status)
