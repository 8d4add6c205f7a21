"""Sequential ball growing (Gary Miller's lecture notes), the baseline whose rounds EST beats."""

import itertools
from collections.abc import Iterator

import numpy as np

from congest import Array, Message, Network, Trees, VertexId

JOIN = Message(center=VertexId())


def require_sequential(net: Network, name: str) -> None:
    """A sequential baseline takes a global op in nearly every round. Only --pure has those carried."""
    if not net.pure:
        net.require_parallel(f"{name}, which takes a global op in nearly every round", "--pure carries it anyway.")
    net.expect_many_global_ops()


def ball_growing(net: Network, beta: float) -> Trees:
    """Grow a ball round the least free vertex until its boundary is at most beta times its volume; repeat.

    It always cuts at most 2 beta m edges, with radius at most 1 + ln(2m) / ln(1 + beta). A layer takes
    one round. Choosing a center and summing a boundary are global ops, which flatters its rounds.
    The notes take any free vertex, where this takes the least.
    """
    require_sequential(net, "ball growing")
    graph = net.graph
    trees = Trees(graph.ids.copy(), graph.ids.copy(), np.zeros(graph.size))
    degree = graph.degree.copy()  # among the vertices that no earlier ball took
    # A vertex with no such edge left is a ball by itself, and knows it.
    free = degree > 0
    # 1. The least free vertex is the next center.
    for center, layer in least_free(net, free):
        volume = 0
        for radius in itertools.count():
            free[layer] = False
            heard = net.broadcast(layer, JOIN, center=center).each(free)
            outside = heard.vertex
            # 2. Its ball grows until the boundary is at most beta times the volume.
            boundary, added = _edges_and_volume(net, outside, layer, degree)
            volume += added
            if radius >= 1 and boundary <= beta * volume:
                break
            layer, earliest = np.unique(outside, return_index=True)
            trees.center[layer] = center
            trees.distance[layer] = radius + 1
            trees.parent[layer] = heard.sender[earliest]
        # 3. The ball leaves the graph.
        np.subtract.at(degree, outside, 1)
        free[outside] = degree[outside] > 0
    return trees


def least_free(net: Network, free: Array) -> Iterator[tuple[int, Array]]:
    """Yield the least id in a mask, and that vertex if it is an own one, until the caller has emptied the mask.

    Each takes a global op. Where that is free, only a rank's least candidate need be looked at.
    """
    graph = net.graph
    first = 0
    while True:
        while first < graph.size and not free[first]:
            first += 1
        candidates = np.arange(first, min(first + 1, graph.size)) if net.parallel else np.flatnonzero(free)
        least = net.min(graph.ids[candidates], net.n, at=candidates)
        if least == net.n:
            return
        yield least, candidates[graph.ids[candidates] == least]


def _edges_and_volume(net: Network, outside: Array, layer: Array, degree: Array) -> list[int]:
    """Give what a layer adds to the two sums, in one global op. Each edge that leaves it is counted by its far end."""
    rows = np.zeros((len(outside) + len(layer), 2), np.int64)
    rows[: len(outside), 0] = 1
    rows[len(outside) :, 1] = degree[layer]
    return list(net.sum(rows, at=np.append(outside, layer)))
