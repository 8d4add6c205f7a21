"""Sequential ball growing (Gary Miller's lecture notes), the baseline whose rounds EST beats."""

import itertools

import numpy as np

from congest import Array, Message, Network, Trees, VertexId

JOIN = Message(center=VertexId())


def ball_growing(net: Network, beta: float) -> Trees:
    """Grow a ball round the least free vertex until its boundary is at most beta times its volume; repeat.

    It always cuts at most 2 beta m edges, with radius at most 1 + ln(2m) / ln(1 + beta). A layer takes
    one round. Choosing a center and summing a boundary are global ops, which flatters its rounds.
    The notes take any free vertex, where this takes the least.
    """
    net.expect_many_global_ops()
    graph = net.graph
    trees = Trees(graph.ids.copy(), graph.ids.copy(), np.zeros(graph.size))
    degree = graph.degree.copy()  # among the vertices that no earlier ball took
    # A vertex with no such edge left is a ball by itself, and knows it.
    free, first = degree > 0, 0
    while True:
        while first < graph.size and not free[first]:
            first += 1
        candidate = np.arange(first, min(first + 1, graph.size))
        # 1. The least free vertex is the next center. A pure run's global op takes a value from each vertex.
        center = net.min(np.where(free, graph.ids, net.n) if net.pure else graph.ids[candidate], net.n)
        if center == net.n:
            return trees
        layer, volume = candidate[graph.ids[candidate] == center], 0
        for radius in itertools.count():
            free[layer] = False
            heard = net.broadcast(layer, JOIN, center=center).each(free)
            outside = heard.vertex
            # 2. Its ball grows until the boundary is at most beta times the volume.
            boundary, added = net.sum(_edges_and_volume(net, outside, layer, degree))
            volume += added
            if radius >= 1 and boundary <= beta * volume:
                break
            layer, earliest = np.unique(outside, return_index=True)
            trees.center[layer], trees.distance[layer] = center, radius + 1
            trees.parent[layer] = heard.sender[earliest]
        # 3. The ball leaves the graph.
        np.subtract.at(degree, outside, 1)
        free[outside] = degree[outside] > 0


def _edges_and_volume(net: Network, outside: Array, layer: Array, degree: Array) -> Array:
    """What a layer adds to the two sums. Each edge that leaves it is counted by its far end."""
    if not net.pure:
        return np.array([[len(outside), degree[layer].sum()]])
    size = net.graph.size
    return np.column_stack([np.bincount(outside, minlength=size), np.bincount(layer, minlength=size) * degree])
