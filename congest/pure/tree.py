"""The BFS tree over which a carried run agrees."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from congest.engine.message import Field, Message, UInt, id_bits
from congest.engine.network import Network
from congest.engine.reliance import primitive
from congest.engine.round import check_fields
from congest.errors import InputError
from congest.kernels.arrays import Array, Bools, Int32s, Int64s, for_kernel, offsets_of
from congest.kernels.typed import kernel
from congest.pure import passes
from congest.pure.growing import BroadcastEcho, Echo, Race

_RACERS = 32


class DisconnectedError(InputError):
    """No tree spans the graph."""

    #: How many vertices were not reached, as a clause.
    finding: str


class Levels(NamedTuple):
    """A tree's edges at some own ends, by the depth of the lower end, and where each depth begins."""

    tails: Int32s
    ports: Int32s
    #: The local indices at their far ends.
    heads: Int32s
    bounds: Int64s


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
                tails[at], ports[at], heads[at] = vertex, slot - indptr[vertex], neighbor[slot]
                cursor[depth[vertex]] = at + 1


class Tree:
    """Every vertex knows its depth and the height, so a pass up or down takes a time that all know.

    `parent` and `children` have each own vertex's parent, as an id, and its number of children. The `root` is vertex 0,
    unless the tree is `central`.
    """

    def __init__(self, net: Network, central: bool = False) -> None:
        self._net, graph, conditions = net, net.graph, net.clock.conditions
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
                f"this run needs a tree, and so a connected graph, but {finding}. Pass --largest-component."
            )
            error.finding = finding
            raise error
        self.height: int = net.stats.max(found.height)
        self.root: int = net.stats.min(graph.ids[found.depth == 0])
        #: The least id among the deepest vertices.
        self.deepest: int = net.stats.min(graph.ids[found.depth == self.height])
        parents = np.append(found.parent, graph.placement.fetch(found.parent, graph.placement.ghosts))
        leads_to_parent, self.leads_to_child = np.empty((2, graph.indptr[-1]), bool)
        self.parent, self.children = found.parent, np.zeros(graph.size, np.int64)
        ends = graph.indptr, graph.rows.neighbor, graph.placement.ids
        _mark_edges(*ends, parents, leads_to_parent, self.leads_to_child, self.children)
        #: The tree's edges at their lower ends, and at their upper.
        self.up = self._by_depth(leads_to_parent, found.depth > 0, found.depth)
        self.down = self._by_depth(self.leads_to_child, self.children, found.depth + 1)

    def _by_depth(self, marked: Array, counts: Array, depth: Array) -> Levels:
        """Of the slots in a mask, of which each vertex has so many."""
        bounds = offsets_of(np.bincount(depth, counts, self.height + 1)[: self.height + 1].astype(np.int64))
        graph, (tails, ports, heads) = self._net.graph, np.empty((3, bounds[-1]), np.int32)
        levels = Levels(tails, ports, heads, bounds)
        _sort_by_depth(graph.indptr, graph.rows.neighbor, marked, for_kernel(depth, np.int64), levels)
        return levels

    def agree(self, values: Array, field: Field, combine: np.ufunc) -> Array:
        """Combine a row of each own vertex at the root, and tell all. Overwrites `values`."""
        self._pass(values, field, combine)
        return self.tell(values, field)

    def tell(self, values: Array, field: Field) -> Array:
        """Send the root's row to every vertex, and return it."""
        self._pass(values, field, None)
        return self._net.stats.gather(values[self._net.graph.ids == self.deepest])[0]  # type: ignore[no-any-return]

    def _pass(self, values: Array, field: Field, combine: np.ufunc | None) -> None:
        """Send the rows up the tree, or without `combine` down."""
        net, width = self._net, values.shape[1]
        named: dict[str, Field] = {"column": UInt((width - 1).bit_length())} if width > 1 else {}
        message = Message(**named, value=field)
        words = values.view(np.int64)
        check_fields(net, Message(value=field).layout(net.n), words.reshape(-1, 1), np.arange(words.size) // width)
        tails, ports, _, bounds = self.up if combine else self.down
        is_broadcast = net.clock.conditions.is_broadcast
        state = passes.Pass(net, [message], may_unicast=not is_broadcast or net.clock.conditions.is_faulty)
        state.point(parent=self.parent, leads_to_child=self.leads_to_child)
        state.point(tails=tails, ports=ports, bounds=bounds, values=words)
        state.is_broadcast = is_broadcast
        state.height = self.height
        state.width = width
        state.at_once = min(width, net.capacity(message))
        state.is_float = values.dtype == float
        state.rule = passes.RULES[combine]
        with primitive(net, "bfs_tree"):
            state.run(self.height + (width - 1) // state.at_once if self.height else 0, passes.receive, passes.send)


class TreeKeeper(ABC):
    """Whoever carries a run keeps the input's one tree."""

    real: Network

    @abstractmethod
    def tree_from_first(self) -> Tree: ...


def bfs_tree(net: Network) -> Tree:
    """A BFS tree of a connected network from vertex 0, with `parent`, `children` and `height`.

    The run's global ops go over the same tree, unless it has a central one.
    """
    carrier = net.clock.carrier
    return (
        carrier.tree_from_first() if isinstance(carrier, TreeKeeper) and net.graph is carrier.real.graph else Tree(net)
    )
