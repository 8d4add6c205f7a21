"""The seconds, bytes and memory that a run takes."""

import time

from congest.engine.network import Network
from congest.kernels.cache import COMPILING
from congest.ranks.memory import peak_memory_mb


class Meter:
    """It starts when it is made. Translating and compiling count as loading, whenever they happen."""

    def __init__(self, net: Network, began: float) -> None:
        """The time since `began` has gone into preparing the run."""
        self._net, self._began = net, began
        self._started = time.perf_counter()
        self._bytes_sent = net.graph.ranks.bytes_sent
        self._loading = self._loading_seconds()

    def read(self) -> tuple[dict[str, float], list[dict[str, float]]]:
        """The slowest rank's seconds, and what each rank held and sent. Collective."""
        graph, stats = self._net.graph, self._net.stats
        elapsed = time.perf_counter() - self._started
        usage = {
            "vertices": graph.size,
            "edges": int(graph.indptr[-1]),
            "ghosts": len(graph.placement.ghosts),
            "bytes_sent": graph.ranks.bytes_sent - self._bytes_sent,
            "peak_memory_mb": peak_memory_mb(),
        }
        loading = min(elapsed, stats.max(self._loading_seconds() - self._loading))
        before = graph.origin.load_seconds + self._started - self._began
        load, run = stats.max([[before + loading, elapsed - loading]])
        return {"load": load, "run": run}, graph.ranks.share(usage)

    def _loading_seconds(self) -> float:
        clock = self._net.clock
        of_carrier = clock.carrier.real.clock.programs.loading_seconds if clock.carrier else 0
        return clock.programs.loading_seconds + of_carrier + COMPILING.seconds
