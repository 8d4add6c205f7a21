"""Sub-protocols for an `async def run` to await. Each is ordinary sequential code, to be read as an example.

All vertices begin one in the same round, and all return from it in the same round. They need reliable edges.
"""

import heapq
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from congest.engine.message import Message, VertexId
from congest.steps.node import Node

__all__ = ["BFS_KINDS", "Tree", "bfs_tree", "broadcast", "convergecast", "upcast"]
_Number = TypeVar("_Number", bound=float)

#: The kinds of message that `bfs_tree` sends. Put them among the program's own.
BFS_KINDS = {"bfs_offer": Message(), "bfs_accept": Message(), "bfs_height": Message(height=VertexId())}


class Tree(NamedTuple):
    """What a vertex knows of a rooted tree. `height` is that of the whole tree."""

    parent: int | None
    children: list[int]
    depth: int
    height: int


async def bfs_tree(node: Node, root: int) -> Tree:
    """A BFS tree, in 3 height + 2 rounds. Vertices that the root cannot reach wait for ever."""
    began, parent = node.round, None
    if node.id != root:
        parent = (await node.next_mail())[0].sender
    depth = node.round - began
    for neighbor in node.neighbors:
        node.send(neighbor, "bfs_accept" if neighbor == parent else "bfs_offer")
    await node.next_round()
    children = [m.sender for m in await node.next_round() if m.kind == "bfs_accept"]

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
