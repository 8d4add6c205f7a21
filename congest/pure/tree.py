"""A carried run agrees over a BFS tree."""

from abc import ABC, abstractmethod

import numpy as np

from congest.engine.message import Field, id_bits
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.errors import InputError
from congest.kernels.arrays import Array, Bools, Int32s, Int64s, for_kernel, offsets_of
from congest.kernels.typed import kernel
from congest.pure.growing import BroadcastEcho, Echo, Race
from congest.pure.passes import Levels, Pass

_RACERS = 32


class DisconnectedError(InputError):
    """No tree spans the graph."""

    #: How many vertices were not reached, as a clause.
    finding: str


@kernel
def _mark_edges(
    indptr: Int64s, neighbor: Int32s, ids: Int64s, parent: Int64s, up: Bools, down: Bools, children: Int64s
) -> None:
    """Mark the slots that lead to a parent and to a child, and count the latter. `parent` covers the ghosts."""
    for vertex in range(len(indptr) - 1):
        for slot in range(indptr[vertex], indptr[vertex + 1]):
            up[slot], down[slot] = ids[neighbor[slot]] == parent[vertex], parent[neighbor[slot]] == ids[vertex]
            children[vertex] += down[slot]


@kernel
def _sort_by_depth(indptr: Int64s, neighbor: Int32s, marked: Bools, depth: Int64s, levels: Levels) -> None:
    """Enter each marked slot in the level that `depth` gives for its vertex."""
    tails, ports, heads, bounds = levels
    cursor = bounds.copy()
    for vertex in range(len(indptr) - 1):
        for slot in range(indptr[vertex], indptr[vertex + 1]):
            if marked[slot]:
                at = cursor[depth[vertex]]
                tails[at] = vertex
                ports[at] = slot - indptr[vertex]
                heads[at] = neighbor[slot]
                cursor[depth[vertex]] = at + 1


class Tree:
    """Every vertex knows its depth and the height, so a pass up or down takes a time that all know.

    `parent` and `children` have each own vertex's parent, as an id, and its number of children. The `root` is vertex 0,
    unless the tree is `central`.
    """

    def __init__(self, net: Network, central: bool = False) -> None:
        self._net = net
        graph = net.graph
        conditions = net.clock.conditions
        if conditions.options.delay:
            raise InputError(
                "bfs_tree tells depths by the round in which a message comes, so it does not take --delay."
            )
        racers = min(_RACERS, net.n, ((net.bandwidth or 2 * _RACERS + 1) - 1) // 2)
        is_central = central and racers > 1 and (net.bandwidth or np.inf) > 3 * id_bits(net.n)
        with primitive(net, "bfs_tree"):
            found = net.run(Race, racers=racers) if is_central else None
            # A race in several components has several winners. One flood then finds how many vertices it misses.
            if found is None or net.stats.sum(found.depth <= 0) > 1:
                found = net.run(BroadcastEcho if conditions.is_broadcast else Echo)
        net.clock.end_is_known()
        if missing := net.stats.sum(found.depth < 0):
            finding = f"{missing:,} of the {net.n:,} vertices cannot be reached from the first"
            error = DisconnectedError(
                f"this run needs a spanning tree, but the graph is disconnected: {finding}. Pass --largest-component."
            )
            error.finding = finding
            raise error
        self.height: int = net.stats.max(found.height)
        self.root: int = net.stats.min(graph.ids[found.depth == 0])
        # What a broadcast has told is read at one of the deepest vertices, which hears it last.
        self._deepest = np.flatnonzero(graph.ids == net.stats.min(graph.ids[found.depth == self.height]))
        parents = np.append(found.parent, graph.placement.fetch(found.parent, graph.placement.ghosts))
        leads_to_parent, self.leads_to_child = np.empty((2, graph.indptr[-1]), bool)
        self.parent = found.parent
        self.children = np.zeros(graph.size, np.int64)
        ends = graph.indptr, graph.rows.neighbor, graph.placement.ids
        _mark_edges(*ends, parents, leads_to_parent, self.leads_to_child, self.children)
        #: The tree's edges at their lower ends, and at their upper.
        self.up = self._by_depth(leads_to_parent, found.depth > 0, found.depth)
        self.down = self._by_depth(self.leads_to_child, self.children, found.depth + 1)

    def _by_depth(self, marked: Array, counts: Array, depth: Array) -> Levels:
        """Sort the slots in a mask by depth. Each vertex has so many of them."""
        bounds = offsets_of(np.bincount(depth, counts, self.height + 1)[: self.height + 1].astype(np.int64))
        graph = self._net.graph
        (tails, ports, heads) = np.empty((3, bounds[-1]), np.int32)
        levels = Levels(tails, ports, heads, bounds)
        _sort_by_depth(graph.indptr, graph.rows.neighbor, marked, for_kernel(depth, np.int64), levels)
        return levels

    def agree(self, values: Array, field: Field, combine: np.ufunc | None) -> Array:
        """Combine a row of each own vertex at the root, and tell all. Without `combine`, the root's own row is told.

        It may overwrite `values`.
        """
        state = Pass(self._net, values, field)
        state.point(parent=self.parent, leads_to_child=self.leads_to_child)
        with primitive(self._net, "bfs_tree"):
            if combine:
                state.go(self.up, combine)
            state.go(self.down, None)
        return self._net.stats.gather(state.rows[self._deepest])[0]  # type: ignore[no-any-return]


class TreeKeeper(ABC):
    """Whoever carries a run keeps the input's one tree."""

    real: Network

    @abstractmethod
    def tree_from_first(self) -> Tree: ...


def bfs_tree(net: Network) -> Tree:
    """Grow a BFS tree of a connected network from vertex 0, with `parent`, `children` and `height`.

    The run's global ops go over the same tree, unless it has a central one.
    """
    carrier = net.clock.carrier
    return (
        carrier.tree_from_first() if isinstance(carrier, TreeKeeper) and net.graph is carrier.real.graph else Tree(net)
    )
