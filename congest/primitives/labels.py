"""These primitives compare a label with the neighbours', in one round. A label is an id, or -1 for none."""

import itertools

import numpy as np

from congest.engine.message import Message, VertexId
from congest.engine.network import Network
from congest.engine.reliability import primitive
from congest.graph import rows
from congest.kernels.arrays import Array

_LABEL = Message(label=VertexId())


def _announce(net: Network, label: Array, caller: str) -> Array:
    """Give the labels of the own vertices and the ghosts."""
    is_labelled = label >= 0
    with primitive(net, caller):
        mail = net.broadcast(is_labelled, _LABEL, label=label if is_labelled.all() else label[is_labelled])
    return mail.by_sender("label", np.full(len(net.graph.placement.ids), -1)).astype(np.int32)


def neighbor_labels(net: Network, label: Array) -> Array:
    """Give the label at the far end of each edge slot."""
    return rows.along_edges(_announce(net, label, "neighbor_labels").astype(np.int64), net.graph.rows.neighbor)


def edges_within(net: Network, label: Array) -> Array:
    """Give a mask of the edge slots whose two ends have the same label."""
    said = _announce(net, label, "edges_within")
    # Where messages are routed to their receivers, a vertex's label need not have reached its own rank.
    said[: net.graph.size] = np.maximum(label, -1)
    return rows.said_the_same(said, net.graph.indptr, net.graph.rows.neighbor)


def edges_across(net: Network, label: Array) -> Array:
    """Give a mask with each vertex's first edge to each label other than its own."""
    graph = net.graph
    said = _announce(net, label, "edges_across")
    chosen = np.zeros(graph.indptr[-1], bool)
    own = label.astype(np.int32)
    # Block by block, so that the labels along the edges stay in the cache.
    cuts = np.searchsorted(graph.indptr, np.arange(0, len(chosen), rows.BLOCK_SLOTS))
    for first, last in itertools.pairwise([*cuts, graph.size]):
        bounds = graph.indptr[first : last + 1]
        theirs = rows.other_labels(said, own[first:last], bounds, graph.rows.neighbor)
        rows.mark_lightest(bounds - bounds[0], theirs, np.empty(0), chosen[bounds[0] : bounds[-1]])
    return chosen
