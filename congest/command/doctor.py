"""`congest doctor`: what MPI this is, and whether it works."""

import os
import socket
import subprocess
import sys
import time

import numpy as np

from congest import __version__
from congest.command.streams import say
from congest.errors import InputError
from congest.ranks import mpi
from congest.ranks.group import Ranks
from congest.ranks.launcher import INSTALL_HINT, find_mpiexec, launch

_TRIAL_SECONDS = 60


def doctor(ranks: Ranks, is_warming: bool) -> int:
    """Report on this launch. Started alone, it tries two ranks. Returns the exit status."""
    try:
        library = mpi.library()
    except InputError:
        library = None
    mpiexec = find_mpiexec()
    lines = [
        f"congest      {__version__}, Python {sys.version.split()[0]} ({sys.executable})",
        f"MPI library  {library or 'none loads'}",
        f"mpiexec      {mpiexec or 'not found'}",
        f"started by   {launch().launcher or 'no launcher'}",
        *(f"rank {rank:<7} {host}" for rank, host in enumerate(ranks.share(socket.gethostname()))),
    ]
    status = 0
    if is_warming:
        from congest.command.warming import warm

        lines.append(warm())
    if ranks.size > 1:
        small = _time_exchange(ranks, 1, repeats=200)
        large = _time_exchange(ranks, (1 << 21) // ranks.size, repeats=5)
        lines.append(
            f"exchange     {small * 1e6:.0f} microseconds if small; {2**24 / large / 1e9:.2f} GB/s a rank if large"
        )
    elif library is None or mpiexec is None:
        lines.append(f"One rank works. For more: {INSTALL_HINT}")
    elif launch().launcher is None:
        status, report = _try_two_ranks()
        lines += ["", "With -n 2:", report]
    if ranks.rank == 0:
        say("\n".join(lines))
    return status


def _time_exchange(ranks: Ranks, words: int, repeats: int) -> float:
    counts = np.full(ranks.size, words)
    times = []
    rows = np.full(words * ranks.size, ranks.rank)
    for _ in range(repeats):
        began = time.perf_counter()
        received, _ = ranks.exchange(rows, counts)
        times.append(time.perf_counter() - began)
    if (received[::words] != np.arange(ranks.size)).any():
        raise InputError("an exchange between the ranks delivered wrong data. This MPI installation is broken.")
    return float(np.median(times))


def _try_two_ranks() -> tuple[int, str]:
    command = [sys.executable, "-P", "-m", "congest", "doctor", "-n", "2"]
    environment = os.environ | {"MPIEXEC_TIMEOUT": str(_TRIAL_SECONDS - 10)}
    try:
        trial = subprocess.run(
            command, capture_output=True, text=True, timeout=_TRIAL_SECONDS, env=environment, stdin=subprocess.DEVNULL
        )
    except subprocess.TimeoutExpired:
        return 2, f"mpiexec gave no answer in {_TRIAL_SECONDS} s. On a cluster, run the doctor inside a job."
    if trial.returncode:
        return 2, (trial.stderr or trial.stdout).strip()
    return 0, "\n".join(trial.stdout.splitlines()[3:])
