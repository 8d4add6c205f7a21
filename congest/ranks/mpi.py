"""The one module that talks to MPI."""

import os
import time
import warnings
from typing import Any, NoReturn

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.ranks.launcher import INSTALL_HINT, Launch

#: MPI counts are 32-bit, so longer transfers go in pieces of this many bytes.
PIECE_BYTES = 1 << 30

_SPIN_SECONDS = 0.05


def _load() -> Any:
    import mpi4py

    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(f"several ranks need an MPI library, and none loads. {INSTALL_HINT}") from error
    return MPI


def library() -> str:
    """The name and version of the MPI library that mpi4py loads."""
    return " ".join(_load().Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())


def _mismatch(started: Launch, finding: str) -> InputError:
    return InputError(
        f"{started.launcher} started {started.size or 'several'} processes, but {finding}: the launcher "
        f"does not match the MPI library ({library()}). Use that library's own mpiexec, give srun the "
        "--mpi= that the library was built for, or `pip uninstall mpich` to use the site's MPI."
    )


class Transport:
    """Bytes between the processes of a launch. Waiting always gives the core away."""

    def __init__(self, started: Launch) -> None:
        self._mpi = mpi = _load()
        if not mpi.Is_initialized():
            # Some of these pairs abort inside MPI_Init, with no word of the cause.
            if started.launcher == "Open MPI's mpiexec" and "MPICH" in library():
                raise _mismatch(started, "the library cannot join them")
            # mpi4py would warn of a mismatch on every rank. It is refused below, once.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                mpi.Init_thread(mpi.THREAD_FUNNELED)
        self.rank: int = mpi.COMM_WORLD.rank
        self.size: int = mpi.COMM_WORLD.size
        if self.size == 1 and (started.rank > 0 or (started.size or 1) > 1):
            raise _mismatch(started, "each is rank 0 of 1")
        self._comm = mpi.COMM_WORLD.Dup()

    @property
    def finalized(self) -> bool:
        """Whether the program has ended MPI by itself."""
        return bool(self._mpi.Is_finalized())

    def all_to_all(self, outgoing: Array, incoming: Array, patience: float = float("inf")) -> bool:
        """Swap one row with every rank. False if they have not all come within `patience` seconds."""
        request = self._comm.Ialltoall(outgoing, incoming)
        began = time.monotonic()
        while not request.Test():
            waited = time.monotonic() - began
            if waited > patience:
                return False
            if waited < _SPIN_SECONDS:
                os.sched_yield()
            else:
                time.sleep(min(waited / 200, 0.005))
        return True

    def transfer(self, sends: list[tuple[int, Array]], receives: list[tuple[int, Array]]) -> None:
        """Move byte arrays whose lengths both sides know."""
        requests = [
            post(data[start : start + PIECE_BYTES], peer)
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
