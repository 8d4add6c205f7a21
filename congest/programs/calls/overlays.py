"""The graphs of clusters, as far as their mistakes go. Nothing that is kept here reaches a program."""

from collections.abc import Mapping

from congest.programs.calls.frames import Vertex
from congest.programs.calls.streams import Packet
from congest.ranks.group import Ranks


class Overlays:
    """It serves all clusters whose centers are on a rank. A graph of clusters is known by its random stream."""

    def __init__(self) -> None:
        self._running: dict[Vertex, None] = {}
        #: What is being called, and for each graph the last of its rounds in which anything happened.
        self._signatures: dict[str, list[str]] = {}
        self._last_news: dict[str, int] = {}
        #: The part of those that the other ranks have yet to hear.
        self._posted: dict[str, list[str]] = {}
        self._news: list[tuple[str, int]] = []

    def step(self, cluster: Vertex, arrived: Mapping[int, str] | None) -> dict[int, str]:
        """Do as `Vertex.step` does, with the packets' bits alone."""
        graph, top = cluster.surroundings.stream, cluster.top
        if arrived is None:
            self._posted[f"{graph} {top.id}"] = [top.callee.signature]
            self._running[cluster] = None
            sent = cluster.step(None)
        else:
            for far in top.node.neighbors if cluster.now == 0 else ():
                if (other := self._signatures[f"{graph} {far}"][0]) != top.callee.signature:
                    top.fail(f"ran {top.callee.signature} on the clusters, but vertex {far} ran {other}.")
            key = f"{graph} {top.id} {cluster.now}"
            sent = cluster.step({x: Packet(y, self._signatures.pop(f"{key} {x}", [])) for x, y in arrived.items()})
        for far, packet in sent.items():
            if packet.signatures:
                self._posted[f"{graph} {far} {cluster.now} {top.id}"] = packet.signatures
        if sent or cluster.is_busy or cluster.now == 0:
            self._news.append((graph, cluster.now))
        if cluster.is_done:
            del self._running[cluster]
        return {far: packet.bits for far, packet in sent.items()}

    def stuck(self, ranks: Ranks) -> list[Vertex] | None:
        """End a real round. If a graph has fallen quiet for good, give its own clusters that still wait. Collective."""
        clocks = [(cluster.surroundings.stream, cluster.now) for cluster in self._running]
        slowest: dict[str, int] = {}
        for posted, news, others in ranks.share([self._posted, self._news, sorted(set(clocks))]):
            self._signatures |= posted
            for graph, now in news:
                self._last_news[graph] = max(now, self._last_news.get(graph, now))
            for graph, now in others:
                slowest[graph] = min(now, slowest.get(graph, now))
        self._posted = {}
        self._news = []
        # A packet that fills the bandwidth is read only after the silent round that follows it.
        quiet = {graph for graph, now in slowest.items() if now >= self._last_news[graph] + 2}
        return [cluster for cluster in self._running if cluster.surroundings.stream in quiet] if quiet else None
