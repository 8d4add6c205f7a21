"""Agreeing on one edge for each pair of adjacent clusters."""

import numpy as np

from congest import Array, KeyIndex, Message, Network, Queues, Trees, VertexId, neighbor_labels

NAME = Message(cluster=VertexId())


def one_edge_per_pair(net: Network, trees: Trees) -> Array:
    """Return a mask with one edge for each pair of adjacent clusters, at one of its ends.

    The cluster with the smaller center decides. The names of its neighbours travel up its tree, and
    each vertex passes on only the first copy of a name. The center sends each name back down the way
    that its first copy came. Names queue on the edges, so the rounds grow with their number.
    This is the last step of Xu's Algorithm 3, which does not say how a pair agrees.
    """
    graph = net.graph
    adjacent = neighbor_labels(net, trees.center)
    adjacent[adjacent == trees.center[graph.tail]] = -1
    offered = graph.lightest_edges(adjacent)
    upward = np.flatnonzero(trees.parent_edges(net))
    parent_edge = np.full(graph.size, -1)
    parent_edge[graph.tail[upward]] = upward
    seen = KeyIndex()
    came_by = np.empty(0, np.int64)
    queues = Queues(len(offered))
    kept = np.zeros(len(offered), bool)
    edge = np.flatnonzero(offered & (adjacent > trees.center[graph.tail]))
    vertex = graph.tail[edge].astype(np.int64)
    name = adjacent[edge]
    for _ in net.rounds():
        entry = seen.enter(vertex << 32 | name)
        known, first = np.unique(entry, return_index=True)
        first = first[known >= len(came_by)]
        came_by = np.append(came_by, edge[first])
        climbing = first[parent_edge[vertex[first]] >= 0]
        queues.push(parent_edge[vertex[climbing]], name[climbing])

        accepted = np.append(first[parent_edge[vertex[first]] < 0], np.flatnonzero(edge == parent_edge[vertex]))
        onward = came_by[entry[accepted]]
        crossing = adjacent[onward] >= 0
        kept[onward[crossing]] = True
        queues.push(onward[~crossing], name[accepted[~crossing]])

        edges, names = queues.pop(net.capacity(NAME))
        inbox = net.send(edges, NAME, cluster=names).each()
        vertex, name, edge = inbox.vertex, inbox.cluster, inbox.edge
    return kept
