"""The program behind `on_clusters` runs a vertex of the graph of the clusters through these. Both engines have them."""

from typing import Any

from congest.engine.message import Message
from congest.programs.base import BaseNode, Received
from congest.programs.waiting import Call, current_inbox, pause


def neighbors_in(node: BaseNode, call: Call, gives: Message) -> list[int]:
    """Take a call that is to run on the clusters and not to be awaited here. Gives the neighbours that it names."""
    node._port.take_back(call)
    if not isinstance(gives, Message):
        node._port.fail(f"gave on_clusters {gives!r}, where a congest.Message of the outputs belongs.")
    if strangers := set(call.among or ()).difference(node.neighbors):
        node._port.fail(f"has {min(strangers)!r} in `among`. On clusters too, that names a vertex's own neighbours.")
    return list(node.neighbors if call.among is None else call.among)


def is_direct(node: BaseNode) -> bool:
    """Say whether the centers reach each other in one round, as they do in the parallel model."""
    return bool(node._port.is_direct)


def open_cluster(node: BaseNode, call: Call, centers: list[int]) -> None:
    """Make the vertex that this one's cluster is, whose neighbours are in ascending order."""
    node._port.open_cluster(call, centers)


def tell_cluster(node: BaseNode, center: int, packet: list[int]) -> None:
    """Give it a neighbour's `Packet`, for its next round."""
    node._port.tell_cluster(center, packet)


def ask_cluster(node: BaseNode, is_alone: bool) -> None:
    node._port.ask_cluster(is_alone)


async def step_cluster(node: BaseNode, is_alone: bool) -> list[Received]:
    """Take it through a round, in no time. Gives a message of the first kind for each of its packets."""
    ask_cluster(node, is_alone)
    await pause()
    return current_inbox(node)


def is_cluster_done(node: BaseNode) -> bool:
    return bool(node._port.is_cluster_done)


def cluster_outputs(node: BaseNode, call: Call, gives: Message) -> tuple[tuple[Any, ...], list[int]]:
    """Give the outputs of a cluster that is done, as its members will get them, and the centers that it has kept."""
    outputs: tuple[tuple[Any, ...], list[int]] = node._port.cluster_outputs(gives)
    return outputs


def row_of(call: Call, gives: Message, outputs: tuple[Any, ...], edges: list[int]) -> dict[str, Any]:
    has_edges = call.program.output_edges is not BaseNode.output_edges
    return dict(zip(gives.fields, outputs, strict=True)) | ({"edges": edges} if has_edges else {})
