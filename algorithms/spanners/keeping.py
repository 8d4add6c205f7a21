"""The last round of a spanner, in which both ends learn of a kept edge."""

from congest import Message, Node

KEEP = {"keep": Message()}


async def keep_edges(node: Node, kept: set[int]) -> None:
    """Tell the neighbours that this vertex has chosen, and add those that have chosen it."""
    for neighbor in kept:
        node.send(neighbor, "keep")
    kept.update(m.sender for m in await node.next_round(expect="keep"))
