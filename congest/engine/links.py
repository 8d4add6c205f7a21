"""`Links` is a graph with a clock, which is all that a round needs of a network."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from congest.engine.adjacency import Adjacency
from congest.engine.carrier import Classes
from congest.engine.clock import Clock
from congest.engine.delivery.receivers import Delivery
from congest.engine.exchange import Exchange
from congest.engine.tally import Tally
from congest.graph.graph import Graph
from congest.kernels.arrays import Array


class Scratch:
    """The deliveries of a graph and its views reuse this, so that a round costs nothing in n."""

    def __init__(self, graph: Graph) -> None:
        self._size = graph.size
        self._local_count = len(graph.placement.ids)

    @cached_property
    def delivery(self) -> Delivery:
        return Delivery(self._size, self._local_count)

    @cached_property
    def everyone(self) -> Array:
        return np.ones(self._size, bool)


class RoundBuffers:
    """These are the records that a network's rounds need. Each is made when it is first used."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency(self.graph)

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(self.adjacency, self.graph.placement)

    @cached_property
    def tally(self) -> Tally:
        return Tally(self.graph.size, len(self.graph.placement.ids))


class Setting(NamedTuple):
    """A setting is what a derived network takes over from the one that it was derived from."""

    clock: Clock
    #: Whether its rounds are overlay rounds.
    overlay: bool
    scratch: Scratch
    #: Turns some own vertices into vertices of the input, for the animation.
    originals: Callable[[Array], Array] = np.asarray
    #: On a quotient, turns ids into (layer * n + the id of the class's label in the input).
    keys: Callable[[Array], Array] | None = None
    #: On a carried quotient, the trees that carry its rounds.
    classes: Classes | None = None


class Links:
    """This is a graph with a clock, to which `Network` adds the calls that a protocol makes."""

    def __init__(self, graph: Graph, bandwidth: int | None, setting: Setting) -> None:
        self.graph = graph
        self.n = graph.n
        #: Bits for each edge, direction and round. None in the LOCAL model.
        self.bandwidth = bandwidth
        self.setting = setting
        self.clock = setting.clock
        self.classes = setting.classes
        self.buffers = RoundBuffers(graph)

    def is_view_of(self, graph: Graph) -> bool:
        """Say whether it was made by `subgraph` from the network on that graph."""
        return False
