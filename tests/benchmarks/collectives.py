"""What a collective costs a rank, for the model of many ranks in docs/performance.md."""

import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np

from congest.ranks import mpi
from congest.ranks.group import Ranks, world
from congest.ranks.packing import ABSENT, HEADER_WORDS, Slots
from tests.graphs import MPIEXEC


def unit_costs(repeats):
    """a swap of slots between two ranks, and what a rank does for an exchange among many, without MPI"""
    subprocess.run([*MPIEXEC, "-n", "2", sys.executable, "-m", __name__], stdin=subprocess.DEVNULL, check=True)
    for size in (16, 256, 1024):
        print(f"  tallies among {size} ranks: {microseconds(unconnected(size).barrier):.1f} microseconds")


def microseconds(work, count=3000):
    """Of so many, the fastest are those in which no rank has lost its core."""
    times = []
    for _ in range(count):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return 1e6 * np.quantile(times, 0.1)


def unconnected(size):
    """Make one of many ranks, whose swaps do all but call MPI."""
    outgoing, incoming = Slots(0, size), Slots(0, size)

    def swap():
        outgoing.start_of.nonzero()
        incoming.view()[:] = outgoing.view()[:HEADER_WORDS]
        incoming.start_of[:] = ABSENT
        incoming.start_of[0] = 0

    alone = type("Unconnected", (Ranks,), {"hosts": 1})
    return alone(SimpleNamespace(rank=0, size=size, outgoing=outgoing, incoming=incoming, swap=swap))


def main():
    from mpi4py import MPI

    for name, mpi.SPARSE_FROM in (("as few ranks do", 3), ("as many do", 2)):
        transport = mpi.Transport(MPI.COMM_WORLD)
        for words in (0, 100):
            Ranks(transport).exchange(np.zeros(words, np.int64), None)
            taken = microseconds(transport.swap)
            if transport.rank == 0:
                print(f"  a swap of {words} words, {name}: {taken:.1f} microseconds", flush=True)


if __name__ == "__main__":
    world()
    main()
