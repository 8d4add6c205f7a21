"""The BFS tree over which a carried run agrees."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from congest.engine.message import Field, Message, UInt, VertexId, id_bits
from congest.engine.network import Network
from congest.engine.reliance import primitive
from congest.errors import InputError
from congest.kernels.arrays import Array, Bools, Int32s, Int64s, for_kernel, offsets_of, ranges
from congest.kernels.typed import kernel
from congest.programs.base import Received
from congest.pure.center import Race
from congest.steps.node import Node

_RACERS = 32


class DisconnectedError(InputError):
    """No tree spans the graph."""

    #: How many vertices were not reached, as a clause.
    finding: str


class Echo(Node, compiled=True):
    """Vertex 0 floods, the leaves echo the height and the size, and the height goes back down.

    A vertex of depth d hears it `height - d` rounds before the last one does, so all know when to go on.
    """

    message = {
        "join": Message(parent=VertexId()),
        "echo": Message(height=VertexId(), below=VertexId()),
        "height": Message(height=VertexId()),
    }

    def start(self) -> None:
        self.parent = self.depth = -1
        self.height = self.below = self.awaited = 0
        if self.id == 0:
            self.join(0)
        if self.n == 1:
            self.halt()

    def receive(self, inbox: list[Received]) -> None:
        if self.depth < 0:
            return self.join(inbox[0].sender)
        heard = self.round == self.depth + 2
        for m in inbox:
            if m.kind == "join":
                self.awaited += m.parent == self.id
            elif m.kind == "echo":
                if self.is_from_child(m):
                    self.height, self.below = max(self.height, m.height), self.below + m.below + 1
                    self.awaited, heard = self.awaited - 1, True
            elif m.sender == self.parent:
                return self.finish(m.height)
        if heard and not self.awaited:
            if self.id == 0:
                return self.finish(self.height)
            self.echo()
        return None

    def echo(self) -> None:
        self.send(self.parent, "echo", height=self.height, below=self.below)

    def is_from_child(self, echo: Received) -> bool:
        return True

    def join(self, parent: int) -> None:
        self.parent, self.depth, self.height = parent, self.round, self.round
        self.broadcast("join", parent=parent)
        self.wake_at(self.round + 2)

    def finish(self, height: int) -> None:
        self.height = height
        if self.below:
            self.broadcast("height", height=height)
        self.halt()

    def output(self) -> dict[str, float]:
        return {"parent": self.parent, "depth": self.depth, "height": self.height}


class BroadcastEcho(Echo, compiled=True):
    """The same under --model broadcast, where an echo says whom it is for."""

    message = Echo.message | {"echo": Message(parent=VertexId(), height=VertexId(), below=VertexId())}

    def echo(self) -> None:
        self.broadcast("echo", parent=self.parent, height=self.height, below=self.below)

    def is_from_child(self, echo: Received) -> bool:
        return bool(echo.parent == self.id)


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
        """Up the tree, or without `combine` down. The columns follow one another, as many at a time as fit."""
        net, width = self._net, values.shape[1]
        tails, ports, _, bounds = self.up if combine else self.down
        named: dict[str, Field] = {"column": UInt((width - 1).bit_length())} if width > 1 else {}
        message = Message(**named, value=field)
        lag = np.arange(width) // min(width, net.capacity(message))
        for step in range(self.height + lag[-1] if self.height else 0):
            (due,) = ((lag <= step) & (step - lag < self.height)).nonzero()
            depth = self.height - (step - lag[due]) if combine else step - lag[due] + 1
            counts = bounds[depth + 1] - bounds[depth]
            edges, column = ranges(bounds[depth], counts), due.repeat(counts)
            along = net.graph.indptr[tails[edges]] + ports[edges]
            with primitive(net, "bfs_tree"):
                receivers, column, heard = self._round(message, along, column, values, upward=combine is not None)
            if combine:
                combine.at(values, (receivers, column), heard)
            else:
                values[receivers, column] = heard

    def _round(
        self, message: Message, slots: Array, column: Array, values: Array, upward: bool
    ) -> tuple[Array, Array, Array]:
        """Send a column of `values` along each of some slots of the tree. Returns the receivers, columns and values."""
        net, senders, is_wide = self._net, self._net.graph.tail[slots], "column" in message.fields
        if net.clock.conditions.is_broadcast:
            senders, column = np.unique(np.stack([senders, column]), axis=1)
        fields = {"value": values[senders, column]} | ({"column": column} if is_wide else {})
        if net.clock.conditions.is_broadcast:
            inbox = net.broadcast(senders, message, **fields).each()
            meant = self.leads_to_child[inbox.edge] if upward else inbox.sender == self.parent[inbox.vertex]
        else:
            inbox = net.send(slots, message, **fields).each()
            meant = slice(None)
        column = inbox.column if is_wide else np.zeros_like(inbox.vertex)
        return inbox.vertex[meant], column[meant], inbox.value[meant]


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
