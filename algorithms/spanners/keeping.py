"""The last round of a spanner, in which both ends learn of a kept edge."""

from congest import Message, Node

KEEP = {"keep": Message()}


async def keep_edges(node: Node, chosen: list[int]) -> list[int]:
    """The neighbours that this vertex has chosen, and those that have chosen it."""
    for neighbor in chosen:
        node.send(neighbor, "keep")
    return chosen + [m.sender for m in await node.next_round(expect="keep")]
