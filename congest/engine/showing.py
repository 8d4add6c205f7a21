"""A protocol on arrays tells a replay what it is doing."""

import contextlib

import numpy as np
import numpy.typing as npt

from congest.engine.clock import Snapshot
from congest.engine.links import Links
from congest.kernels.arrays import Array
from congest.options.parameters import Vertex


class Showing:
    """This is `net.replay`. It changes nothing in the run, and takes no time without a replay.

    Every rank must make the same calls. On a quotient, whose vertices are not on the page, only steps are shown.
    """

    def __init__(self, net: Links) -> None:
        self._graph = net.graph
        self._clock = net.clock
        self._watchers = net.clock.watchers
        #: Whether values and edges are shown, and so are worth working out.
        self.is_on = bool(self._watchers.states) and net.clock.on_input and not net.setting.keys

    def step(self, name: str) -> contextlib.AbstractContextManager[None]:
        """Name the rounds within a `with` block."""
        return self._watchers.during(step=name)

    def color_by(self, name: str) -> None:
        """Choose the value by which the page colours the vertices at first, unless `--color` is given."""
        self._watchers.color = name

    def mark(self, vertices: Array, /, **values: npt.ArrayLike) -> None:
        """Say what some own vertices hold from now on: one value for all of them, or an array with one for each."""
        if self.is_on:
            ids = self._graph.ids[vertices]
            for name, given in values.items():
                for vertex, value in zip(ids.tolist(), np.broadcast_to(np.asarray(given), len(ids)), strict=True):
                    self._tell(vertex, name, value, None)

    def add_edges(self, name: str, u: Array, v: Array, length: Array, tentative: bool = False) -> None:
        """Say that vertices `u` have found edges to `v`, which need not be neighbours. These are ids, on any rank.

        A vertex keeps `tentative` ones only until it is next given any.
        """
        if not self.is_on:
            return
        u, v, length = self._graph.ranks.route(self._graph.placement.partition.owner(u), u, v, length)
        given: dict[int, list[tuple[int, float]]] = {vertex: [] for vertex in u.tolist()}
        for tail, head, weight in zip(u.tolist(), v.tolist(), length.tolist(), strict=True):
            if tail != head:
                given[tail].append((head, weight))
        for vertex, new in given.items():
            kept, shown = self._watchers.edges.get((name, vertex), ([], []))
            edges = sorted({*kept, *new})
            self._watchers.edges[name, vertex] = kept if tentative else edges, edges
            if edges != shown:
                self._tell(vertex, name, edges, list[tuple[Vertex, float]])

    def _tell(self, vertex: int, name: str, value: object, hint: object) -> None:
        if tell := self._clock.watcher_of(vertex):
            tell(Snapshot({name: value}, {name: hint}, lambda id: id))
