"""This module finds a call that can never end. Nothing that it learns reaches a program."""

from collections.abc import Iterable, Iterator

import numpy as np

from congest.graph.graph import Graph
from congest.kernels.arrays import run_starts
from congest.programs.calls.clusters import clocks_of_clusters
from congest.programs.calls.layout import CALLING, DONE, IN_CALL, STUCK, Clocks, Cluster, Frame, Host
from congest.programs.calls.vertices import hosts_in_calls

#: The first look is after so many rounds, and each later one after a quarter more.
_FIRST_LOOK = 32
#: A packet that was sent in one of a graph's rounds has had all its effects so many later.
_SETTLING = 3


def stuck_in_calls(clocks: Clocks, graph: Graph) -> tuple[int, ...] | None:
    """Give the `Failure` if the network has fallen quiet within a call. Collective."""
    return _cause(clocks, graph, hosts_in_calls(clocks).tolist())


class Standstill:
    """A graph of clusters keeps its centers busy even when it has fallen quiet, so this looks now and then."""

    def __init__(self) -> None:
        self.next_look = _FIRST_LOOK
        #: For each graph by its key: how many clusters were running, their last news, and their latest time.
        self._before: dict[int, tuple[int, int, int]] = {}

    def look(self, clocks: Clocks, graph: Graph) -> tuple[int, ...] | None:
        """Give the `Failure` if all clusters of a graph have gone on for a while with no news. Collective."""
        self.next_look = clocks.now + max(_FIRST_LOOK, clocks.now // 4)
        rows = clocks_of_clusters(clocks)
        keys, times, news, addresses = rows[np.argsort(rows[:, 0])].T
        own = [
            (int(keys[part[0]]), len(part), int(news[part].max()), int(times[part].min()), int(times[part].max()))
            for part in np.split(np.arange(len(keys)), run_starts(keys)[1:])
            if len(part)
        ]
        graphs: dict[int, tuple[int, int, int, int]] = {}
        for key, count, last_news, earliest, latest in (row for part in graph.ranks.share(own) for row in part):
            old = graphs.get(key, (0, last_news, earliest, latest))
            graphs[key] = old[0] + count, max(old[1], last_news), min(old[2], earliest), max(old[3], latest)
        quiet = []
        for key, (count, last_news, earliest, latest) in graphs.items():
            if self._before.get(key, ())[:2] != (count, last_news):
                self._before[key] = count, last_news, latest
            elif earliest >= self._before[key][2] + _SETTLING:
                quiet.append(key)
        return _cause(clocks, graph, addresses[np.isin(keys, quiet)].tolist()) if quiet else None


def _cause(clocks: Clocks, graph: Graph, hosts: Iterable[int]) -> tuple[int, ...] | None:
    """A frame whose clock a neighbour holds back is not the cause."""
    frames = ((host.id, frame) for host in map(Host.at, hosts) for frame in _inner(host))
    own = min(((x.state == CALLING or x.held > 0, vertex, x.key, x.address) for vertex, x in frames), default=None)
    if least := min(filter(None, graph.ranks.share(own)), default=None):
        _, vertex, key, address = least
        return vertex, clocks.now, STUCK, address, key, -1, 0
    return None


def _inner(host: Host) -> Iterator[Frame]:
    """Yield the innermost frames that are not done."""
    waiting = [host.top]
    while waiting:
        frame = Frame.at(waiting.pop())
        waiting += [frame.sibling] if frame.sibling else []
        if frame.state == IN_CALL:
            waiting.append(frame.callees)
        elif frame.cluster and not Cluster.at(frame.cluster).is_done and Cluster.at(frame.cluster).is_direct:
            waiting.append(Cluster.at(frame.cluster).top)
        elif frame.state != DONE and frame.program:
            yield frame
