"""The state that all the decompositions build up."""

import numpy as np

from congest import Array, Network


class Coloring:
    """Each own vertex's colour, center and hops to the center, or -1 while it has no colour."""

    def __init__(self, net: Network, windowed: bool = False) -> None:
        self.net = self._remainder = net
        #: Whether each colour gets a fixed window of rounds, whoever is left. Some colours may then stay unused.
        self.windowed = windowed
        self.color, self.center, self.distance = np.full((3, net.graph.size), -1)
        self.uncolored = np.ones(net.graph.size, bool)
        #: How many vertices have no colour yet.
        self.left = net.n
        self._colors = 0
        self._untold = np.zeros(net.graph.size, bool)

    def add(self, center: Array, distance: Array) -> None:
        """Give the next colour to the uncoloured vertices that have a center. One global op, unless `windowed`."""
        new = self.uncolored & (center >= 0)
        self.color[new], self.center[new], self.distance[new] = self._colors, center[new], distance[new]
        self.uncolored &= ~new
        self._untold |= new
        # With windows a vertex just goes on until it has a colour, so `left` only tells when all have stopped.
        count = self.net.stats.sum(new) if self.windowed else self.net.sum(new)
        self.left -= count
        self._colors += count > 0 or self.windowed
        if self.windowed:
            self._sign_off()

    def remainder(self) -> Network:
        """The subgraph of the uncoloured vertices. The newly coloured take a round to sign off."""
        if self.left < self.net.n and not self.windowed:
            self._sign_off()
        return self._remainder

    def _sign_off(self) -> None:
        leaving = self._untold[self._remainder.graph.tail]
        self._remainder = self._remainder.subgraph(~(leaving | self._remainder.signal(leaving)))
        self._untold[:] = False
