"""The critical path of a run: the sum, over the stretches between collectives, of the most CPU time of any rank.

It is the time that the run would take with a core for each rank and a network that costs nothing, and so it can be
measured on two cores. A rank that has slept at a collective wakes with cold caches. So each rank tapes what it
receives in a first run, and then runs again by itself while it hears the tape.
"""

import contextlib
import gc
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

import congest
from congest.command.main import _tune_process
from congest.protocols import running
from congest.ranks import waiting
from congest.ranks.group import world
from congest.ranks.mpi import Transport
from congest.ranks.packing import ABSENT, HEADER_WORDS, HEAVY_BYTES, LENGTH
from congest.results.converting import convert
from congest.steps import running as steps
from tests.benchmarks.timing import scratch
from tests.graphs import DATA, MPIEXEC

ROADS = str(DATA / "real" / "NY.gr.xz")
GNM = "gnm:500000,5000000"
#: Each has its rank counts, a graph, and a protocol with its arguments, "load", or the ending of a file to write.
CASES = {
    "writing CSV": ((16,), "grid:2236x2236", ".csv", {}),
    "writing Parquet": ((16,), "grid:2236x2236", ".parquet", {}),
    "writing .cgr": ((16,), "grid:2236x2236", ".cgr", {}),
    "cluster, grid": ((2, 16), "grid:1000x1000", "cluster", {"beta": 0.1}),
    "paths, rgg": ((2, 16), "rgg:500000", "paths", {"source": 0}),
    "paths, roads": ((2, 16), ROADS, "paths", {"source": 1}),
    "paths --target, roads": ((16,), ROADS, "paths", {"source": 1, "target": 264346, "model": "parallel"}),
    "loading gnm": ((2, 16, 32), GNM, "load", {}),
    "cluster, gnm": ((2, 16, 32), GNM, "cluster", {"beta": 0.2}),
    "cluster, large grid": ((32,), "grid:2236x2236", "cluster", {"beta": 0.1}),
}


def critical_path(repeats):
    """the speed-up by critical path at up to 32 ranks, and on two ranks beside that by wall time"""
    cases = {name: case for name, case in CASES.items() if case[1] != ROADS or os.path.exists(ROADS)}
    alone = on_ranks(1, repeats, *cases)
    for ranks in (2, 16, 32):
        found = on_ranks(ranks, repeats, *(name for name, (counts, *_) in cases.items() if ranks in counts))
        for name, figures in found.items():
            wall = f"; by wall time {alone[name]['wall'] / figures['wall']:.2f}" if "wall" in figures else ""
            print(
                f"  {name:22} {alone[name]['path'] * 1e3:6.1f} ms; at {ranks:2} ranks {figures['path'] * 1e3:6.1f} ms "
                f"in {figures['stretches']:4} stretches: {alone[name]['path'] / figures['path']:5.2f}{wall}",
                flush=True,
            )


def on_ranks(ranks, repeats, *names):
    with scratch() as folder:
        words = [*MPIEXEC, "-n", str(ranks), sys.executable, "-m", __name__, folder, str(repeats), *names]
        return json.loads(subprocess.check_output(words, stdin=subprocess.DEVNULL))


class Stopwatch:
    """It notes this rank's CPU time in each stretch while it is on. Any tape is recorded first, and then heard."""

    def __init__(self):
        self.tape, self.is_hearing = None, False
        self.stretches, self.wall, self._is_on = [0], 0, False
        self._since = self._wall_since = 0

    @contextlib.contextmanager
    def switched(self, is_on):
        was_on = self._switch(is_on)
        try:
            yield
        finally:
            self._switch(was_on)

    def _switch(self, is_on):
        self._stop()
        self.wall += self._is_on * (time.perf_counter() - self._wall_since)
        was_on, self._is_on = self._is_on, is_on
        self._wall_since, self._since = time.perf_counter(), time.thread_time()
        return was_on

    def _stop(self):
        self.stretches[-1] += self._is_on * (time.thread_time() - self._since)

    def around(self, function, is_on):
        def switched(*arguments, **options):
            with self.switched(is_on):
                return function(*arguments, **options)

        return switched

    def collective(self, live, received):
        """Wrap a method of the transport. `received` takes its arguments, and gives the arrays that it fills."""

        def wrapped(*arguments, **options):
            self._stop()
            outcome = True if self.is_hearing else live(*arguments, **options)
            for array in received(*arguments) if self.tape else ():
                (self.tape.readinto if self.is_hearing else self.tape.write)(array)
            self.stretches += [0] * self._is_on
            self._since = time.thread_time()
            return outcome

        return wrapped


def slots_of(transport, *_):
    """Each array is filled before the next is asked for."""
    incoming = transport.incoming
    yield incoming.start_of
    for start in incoming.start_of[incoming.start_of != ABSENT].tolist():
        yield (header := incoming.view()[start : start + HEADER_WORDS])
        if 0 < header[LENGTH] < HEAVY_BYTES:
            yield incoming.view()[start + HEADER_WORDS :].view(np.uint8)[: header[LENGTH]]


@contextlib.contextmanager
def timing():
    """Give a stopwatch that is on during a protocol's rounds, but not while a program is translated."""
    watch = Stopwatch()
    methods = {
        "swap": slots_of,
        "transfer": lambda _, sends, receives: [data for _, data in receives],
        "reduce": lambda _, values, is_sum: [values],
    }
    with (
        mock.patch.multiple(Transport, **{x: watch.collective(getattr(Transport, x), methods[x]) for x in methods}),
        mock.patch.object(running, "_drafted", watch.around(running._drafted, True)),
        mock.patch.object(steps, "_while_loading", watch.around(steps._while_loading, False)),
    ):
        yield watch


def measured(work, repeats, tape=None, is_on=False):
    """Each stretch counts with its least time over the repeats. Without a tape, all of them are live."""
    ranks, runs = world(), []
    with timing() as watch:
        watch.tape = tape
        for _ in range(1 + repeats):
            gc.collect(1)
            watch.stretches = [0]
            with watch.switched(is_on):
                work()
            runs.append(watch.stretches)
            watch.is_hearing = tape and tape.seek(0) == 0
    most = ranks.reduce(np.min(runs[1:], axis=0), is_sum=False)
    return {"path": most.sum(), "stretches": len(most)}


def wall_time(work, repeats, is_on):
    """Only the phase is timed here, and not each collective."""
    watch, times = Stopwatch(), []
    with (
        mock.patch.object(running, "_drafted", watch.around(running._drafted, True)),
        mock.patch.object(steps, "_while_loading", watch.around(steps._while_loading, False)),
    ):
        for _ in range(repeats):
            watch.wall = 0
            with watch.switched(is_on):
                work()
            times.append(world().stack(watch.wall).max())
    return min(times)


def work_of(name, graph, folder):
    _, spec, what, arguments = CASES[name]
    paths = (Path(folder, f"{number}{what}") for number in itertools.count())
    if what == "load":
        return lambda: congest.load(spec)
    if what == ".cgr":
        return lambda: convert(graph, next(paths))
    if what.startswith("."):
        result = congest.run("cluster", graph, beta=0.1, gather=False)
        return lambda: result.write(next(paths))
    return lambda: congest.run(what, graph, gather=False, **arguments)


def main(folder, repeats, *names):
    _tune_process()
    ranks, graph, found = world(), None, {}
    has_cores = ranks.size <= os.cpu_count()
    if not has_cores:
        waiting._SPIN_SECONDS = 0
    for name in names:
        _, spec, what, _ = CASES[name]
        if graph is None or graph.origin.name != spec:
            graph = None
            graph = congest.load(spec)
        work, is_whole = work_of(name, graph, folder), not what.isalpha() or what == "load"
        with open(Path(folder, f"{ranks.rank}.tape"), "w+b") as tape:
            # A file that the others have opened is gone by the time of a replay.
            found[name] = measured(work, int(repeats), tape if what.isalpha() else None, is_whole)
        if has_cores:
            found[name]["wall"] = wall_time(work, int(repeats), is_whole)
    if ranks.rank == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
