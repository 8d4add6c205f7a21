"""Sequential ball carving (Awerbuch, Berger, Cowen and Peleg, 2.1): the baseline, in quality and in rounds."""

import itertools

import numpy as np

from algorithms.clustering.ball_growing import JOIN, least_free, require_sequential
from algorithms.decompositions.coloring import Coloring


def greedy(coloring: Coloring) -> None:
    """Use at most log2 n + 1 colours, and strong diameter at most 2 log2 n.

    A ball round the least free vertex grows while a layer doubles it. It takes the colour, and the layer beyond sits
    this colour out. Choosing a center and counting a layer are global ops. The paper takes any free vertex.
    """
    require_sequential(coloring.net, "greedy ball carving")
    for _ in coloring.colors():
        net = coloring.remainder()
        graph = net.graph
        # A vertex that has no neighbour left is a ball by itself, and knows it.
        free = coloring.uncolored & (graph.degree > 0)
        center = np.where(free, -1, graph.ids)
        distance = np.zeros(graph.size, np.int64)
        parent = graph.ids.copy()
        # 1. Choose a center.
        for least, layer in least_free(net, free):
            size = 1
            free[layer] = False
            # 2. Grow its ball while that doubles, and set the last layer aside.
            for radius in itertools.count():
                center[layer], distance[layer] = least, radius
                heard = net.broadcast(layer, JOIN, center=least).least(free)
                layer = heard.vertex
                parent[layer] = heard.sender
                free[layer] = False
                added = net.sum(np.ones(len(layer), bool), at=layer)
                if added <= size:
                    break
                size += added
        # 3. The balls take the colour.
        coloring.add(center, distance, parent)
