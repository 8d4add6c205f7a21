"""A meter measures the seconds, bytes and memory that a run takes."""

import time

from congest.engine.clock import Clock, Programs
from congest.graph.graph import Graph
from congest.kernels.cache import COMPILING
from congest.ranks.memory import peak_memory_mb
from congest.ranks.statistics import Statistics
from congest.results.run import Seconds


class Meter:
    """This measures a run from its first attempt. Translating and compiling count as loading, whenever they happen."""

    def __init__(self, graph: Graph, began: float) -> None:
        """The time since `began` goes into preparing the run."""
        self._graph, self._began = graph, began
        self._programs: list[Programs] = []

    def follow(self, clock: Clock) -> None:
        """Note that an attempt begins on a clock."""
        is_first = not self._programs
        self._programs.append(clock.programs)
        if clock.carrier:
            self._programs.append(clock.ledger.programs)
        if is_first:
            self._started = time.perf_counter()
            self._bytes_sent = self._graph.ranks.bytes_sent
            self._waited = self._graph.ranks.seconds_waited
            self._loading = self._loading_seconds()

    def read(self) -> tuple[Seconds, list[dict[str, float]]]:
        """Return the slowest rank's seconds, and what each rank held and sent. Collective."""
        graph = self._graph
        stats = Statistics(self._graph.ranks)
        elapsed = time.perf_counter() - self._started
        usage = {
            "vertices": graph.size,
            "edges": int(graph.indptr[-1]),
            "ghosts": len(graph.placement.ghosts),
            "bytes_sent": graph.ranks.bytes_sent - self._bytes_sent,
            "peak_memory_mb": peak_memory_mb(),
            "seconds_waited": graph.ranks.seconds_waited - self._waited,
        }
        loading = min(elapsed, stats.max(self._loading_seconds() - self._loading))
        before = graph.origin.load_seconds + self._started - self._began
        load, run = stats.max([[before + loading, elapsed - loading]])
        usages = graph.ranks.share(usage)
        waiting = [rank["seconds_waited"] for rank in usages]
        return Seconds(load=load, run=run, report=0.0, verify=0.0, write=0.0, waiting=waiting), usages

    def _loading_seconds(self) -> float:
        return sum(programs.loading_seconds for programs in self._programs) + COMPILING.seconds
