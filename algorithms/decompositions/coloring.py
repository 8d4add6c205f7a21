"""The state that all the decompositions build up."""

from collections.abc import Iterator

import numpy as np

from congest import Array, Network


class Coloring:
    """This holds each own vertex's colour, center and hops to the center, or -1 while it has no colour."""

    def __init__(self, net: Network, windowed: bool = False) -> None:
        self.net = self._remainder = net
        #: Whether each colour gets a fixed window of rounds, whoever is left. Some colours may then stay unused.
        self.windowed = windowed
        self.color, self.center, self.distance = np.full((3, net.graph.size), -1)
        #: Only a method whose clusters are connected gives these.
        self.parent: Array | None = None
        self._colored = np.zeros(net.graph.size, bool)
        #: Unless it is `windowed`, all know how many vertices have no colour yet.
        self.left = net.n
        self._colors = 0
        self._untold = np.zeros(net.graph.size, bool)

    @property
    def uncolored(self) -> Array:
        return ~self._colored

    def colors(self) -> Iterator[object]:
        """Loop until all have a colour. With windows a vertex goes on until it has its own, and then halts."""
        return self.net.until_halted(self._colored) if self.windowed else iter(lambda: self.left, 0)

    def add(self, center: Array, distance: Array, parent: Array | None = None) -> None:
        """Give the next colour to the uncoloured vertices that have a center. One global op, unless `windowed`."""
        new = self.uncolored & (center >= 0)
        self.color[new] = self._colors
        self.center[new] = center[new]
        self.distance[new] = distance[new]
        if parent is not None:
            self.parent = np.where(new, parent, -1 if self.parent is None else self.parent)
        self._colored |= new
        self._untold |= new
        if self.windowed:
            self._colors += 1
            self._sign_off()
        elif count := self.net.sum(new):
            self._colors += 1
            self.left -= count

    def remainder(self) -> Network:
        """Return the subgraph of the uncoloured vertices. The newly coloured take a round to sign off."""
        if self.left < self.net.n and not self.windowed:
            self._sign_off()
        return self._remainder

    def _sign_off(self) -> None:
        leaving = self._untold[self._remainder.graph.tail]
        self._remainder = self._remainder.subgraph(~(leaving | self._remainder.signal(leaving)))
        self._untold[:] = False
