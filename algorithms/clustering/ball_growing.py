"""Sequential ball growing (Gary Miller's lecture notes), the baseline whose rounds EST beats."""

import itertools

import numpy as np

from congest import Message, Network, Trees, VertexId

JOIN = Message(center=VertexId())


def ball_growing(net: Network, beta: float) -> Trees:
    """Grow a ball round the least free vertex until its boundary is at most beta times its volume; repeat.

    It always cuts at most 2 beta m edges, with radius at most 1 + ln(2m) / ln(1 + beta). A layer takes
    one round. Choosing a center and summing a boundary are global ops, which flatters its rounds.
    """
    graph = net.graph
    trees = Trees(graph.ids.copy(), graph.ids.copy(), np.zeros(graph.size))
    degree = graph.degree.copy()  # among the vertices that no earlier ball took
    # A vertex with no such edge left is a ball by itself, and knows it.
    free, first = degree > 0, 0
    while True:
        first += int(free[first:].argmax()) if first < graph.size else 0
        candidate = first + np.flatnonzero(free[first : first + 1])
        first += len(candidate) == 0 and graph.size
        center = net.min(graph.ids[candidate], default=None)
        if center is None:
            return trees
        layer, volume = candidate[graph.ids[candidate] == center], 0
        for radius in itertools.count():
            free[layer] = False
            mail = net.broadcast(layer, JOIN, center=center)
            outside = mail.each(free).vertex
            boundary, added = net.sum([[len(outside), degree[layer].sum()]])
            volume += added
            if radius >= 1 and boundary <= beta * volume:
                break
            joins = mail.least(free)
            layer = joins.vertex
            trees.center[layer], trees.parent[layer], trees.distance[layer] = center, joins.sender, radius + 1
        np.subtract.at(degree, outside, 1)
        free[outside] = degree[outside] > 0
