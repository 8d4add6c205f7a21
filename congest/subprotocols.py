"""Sub-protocols for an `async def run` to await. They need reliable edges.

Those on clusters, and `ball`, are each one call, which `together` also takes. The four on a `Tree` run in the caller's
own rounds and kinds of message: all vertices begin one in the same round, and return in the same round.
"""

import heapq
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from congest.engine.message import Field, Message, VertexId
from congest.errors import ModelError
from congest.options.parameters import Vertex
from congest.programs.base import Received
from congest.programs.calls.primitives import neighbors_in
from congest.programs.waiting import Call, call
from congest.steps import clusters
from congest.steps.clusters import ClusterTree
from congest.steps.node import Node

__all__ = [
    "BFS_KINDS",
    "ClusterTree",
    "Tree",
    "aggregate",
    "ball",
    "bfs_tree",
    "broadcast",
    "cluster_tree",
    "convergecast",
    "gather",
    "on_clusters",
    "scatter",
    "upcast",
]
_Value = TypeVar("_Value")
_Number = TypeVar("_Number", bound=float)

#: The kinds of message that `bfs_tree` sends. Put them among the program's own.
BFS_KINDS = {
    "bfs_offer": Message(root=VertexId()),
    "bfs_accept": Message(root=VertexId()),
    "bfs_height": Message(height=VertexId()),
}


def cluster_tree(node: Node, center: int | None, along: Collection[int] | None = None) -> Awaitable[ClusterTree]:
    """Grow a tree in each cluster from its center, which must be in it.

    With `center=None` a vertex joins whoever comes first. `along` limits the neighbours that may be its parent.
    """
    return call(node, clusters.GrowTree, center=center, along=along)


def aggregate(
    node: Node, tree: ClusterTree, field: Field, value: _Value, combine: Callable[[_Value, _Value], _Value]
) -> Awaitable[_Value]:
    """Combine the values of a cluster, and give the total to every member."""
    return call(node, clusters.Aggregate, tree.edges, tree=tree, field=field, value=value, combine=combine)


def gather(node: Node, tree: ClusterTree, field: Field, value: _Value | None) -> Awaitable[dict[int, _Value]]:
    """Give `{vertex: value}` at the center, and `{}` elsewhere. A value of None is left out. It is pipelined."""
    records = {} if value is None else {node.id: value}
    return call(node, clusters.Gather, tree.edges, tree=tree, field=field, records=records)


def scatter(
    node: Node, tree: ClusterTree, field: Field, values: Mapping[int, _Value] | None
) -> Awaitable[_Value | None]:
    """Give this vertex's entry of the center's dict, or None. It is pipelined."""
    records = {vertex: value for vertex, value in (values or {}).items() if value is not None}
    return call(node, clusters.Scatter, tree.edges, tree=tree, field=field, records=records)


def ball(node: Node, radius: int) -> Awaitable[dict[int, list[int]]]:
    """Give the neighbours of every vertex within that many hops."""
    return call(node, clusters.Ball, radius=radius)


def on_clusters(node: Node, tree: ClusterTree, inner: Call, gives: Message) -> Awaitable[dict[str, Any]]:
    """Run a call on the graph of the clusters, where each has its center's id and every length is 1.

    Every member gets the outputs that `gives` names. If the callee keeps edges, `"edges"` has real ones for those.
    """
    named = set(neighbors_in(node, inner, gives))
    across = {far: center for far, center in tree.across.items() if far in named}
    limited = tree._replace(across=across)
    return call(node, clusters.OnClusters, [*tree.edges, *across], tree=limited, inner=inner, gives=gives)


class Tree(NamedTuple):
    """What a vertex knows of a rooted tree. `height` is that of the whole tree."""

    parent: Vertex | None
    children: list[Vertex]
    depth: int
    height: int


async def bfs_tree(node: Node, root: int) -> Tree:
    """A BFS tree, in 3 height + 2 rounds. Vertices that the root cannot reach wait for ever."""
    began, parent = node.round, None
    if node.id != root:
        parent = _from_root(node, root, await node.next_mail())[0].sender
    depth = node.round - began
    for neighbor in node.neighbors:
        node.send(neighbor, "bfs_accept" if neighbor == parent else "bfs_offer", root=root)
    _from_root(node, root, await node.next_round())
    children = [m.sender for m in _from_root(node, root, await node.next_round()) if m.kind == "bfs_accept"]

    # The greatest depth goes up to the root, and comes back down.
    height, missing = depth, len(children)
    while missing:
        for m in await node.next_mail():
            height, missing = max(height, m.height), missing - 1
    if parent is not None:
        node.send(parent, "bfs_height", height=height)
        height = (await node.next_mail())[0].height
    for child in children:
        node.send(child, "bfs_height", height=height)
    await node.sleep_until(node.round + height - depth)
    return Tree(parent, children, depth, height)


def _from_root(node: Node, root: int, inbox: list[Received]) -> list[Received]:
    for m in inbox:
        if m.kind != "bfs_height" and m.root != root:
            raise _two_roots(node, root, m)
    return inbox


def _two_roots(node: Node, root: int, m: Received) -> ModelError:
    return ModelError(
        f"round {node.round}: vertex {node.id} gave bfs_tree the root {root}, but vertex {m.sender} gave it {m.root}. "
        "For a tree in each cluster, use cluster_tree."
    )


async def convergecast(
    node: Node, tree: Tree, kind: str, value: _Number, combine: Callable[[_Number, _Number], _Number]
) -> _Number:
    """The values of this vertex's subtree combined, in `height` rounds. The kind has one field, `value`."""
    end = node.round + tree.height
    for m in await node.next_mail(until=end - tree.depth, expect=kind):
        value = combine(value, m.value)
    if tree.parent is not None:
        node.send(tree.parent, kind, value=value)
    await node.sleep_until(end)
    return value


async def broadcast(node: Node, tree: Tree, kind: str, value: _Number) -> _Number:
    """The root's value, in `height` rounds. The kind has one field, `value`."""
    end = node.round + tree.height
    if tree.parent is not None:
        value = (await node.next_mail(expect=kind))[0].value
    for child in tree.children:
        node.send(child, kind, value=value)
    await node.sleep_until(end)
    return value


async def upcast(node: Node, tree: Tree, kind: str, values: Iterable[_Number], count: int) -> list[_Number]:
    """The `count` least values of this vertex's subtree, in order, pipelined in height + count - 1 rounds.

    The kind has one field, `value`.
    """
    first, end = node.round + tree.height - tree.depth, node.round + tree.height + max(count - 1, 0)
    waiting = sorted(values)
    least: list[_Number] = []
    for turn in range(first, first + count):
        for m in await node.next_mail(until=turn, expect=kind):
            heapq.heappush(waiting, m.value)
        if not waiting:
            break
        least.append(heapq.heappop(waiting))
        if tree.parent is not None:
            node.send(tree.parent, kind, value=least[-1])
    await node.sleep_until(end)
    return least
