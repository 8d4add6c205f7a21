"""Sequential ball carving (Awerbuch, Berger, Cowen and Peleg, 2.1): the baseline, in quality and in rounds."""

import itertools

import numpy as np

from algorithms.decompositions.coloring import Coloring
from congest import Message, VertexId

JOIN = Message(center=VertexId())


def greedy(coloring: Coloring) -> None:
    """At most log2 n + 1 colours, and strong diameter at most 2 log2 n.

    A ball round the least free vertex grows while a layer doubles it. It takes the colour, and the layer beyond sits
    this colour out. Choosing a center and counting a layer are global ops. The paper takes any free vertex.
    """
    while coloring.left:
        net = coloring.remainder()
        graph, first = net.graph, 0
        # A vertex that has no neighbour left is a ball by itself, and knows it.
        free = coloring.uncolored & (graph.degree > 0)
        center, distance = np.where(free, -1, graph.ids), np.zeros(graph.size, np.int64)
        while True:
            while first < graph.size and not free[first]:
                first += 1
            candidate = np.arange(first, min(first + 1, graph.size))
            # 1. Choose a center.
            least = net.min(np.where(free, graph.ids, net.n) if net.pure else graph.ids[candidate], net.n)
            if least == net.n:
                break
            layer, size = candidate[graph.ids[candidate] == least], 1
            free[layer] = False
            # 2. Grow its ball while that doubles, and set the last layer aside.
            for radius in itertools.count():
                center[layer], distance[layer] = least, radius
                layer = net.broadcast(layer, JOIN, center=least).least(free).vertex
                free[layer] = False
                added = net.sum(np.bincount(layer, minlength=graph.size) if net.pure else len(layer))
                if added <= size:
                    break
                size += added
        # 3. The balls take the colour.
        coloring.add(center, distance)
