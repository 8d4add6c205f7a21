"""Keeping each edge with its own chance, and dividing its conductance by that chance."""

from collections.abc import Callable

import numpy as np

from congest import Array, Network

Sampler = Callable[[Network, Array, Array], Array]

# Chances are summed as integers, so that the sums do not depend on the partition.
_ONE = 1 << 24


def independent(net: Network, conductance: Array, chance: Array) -> Array:
    """As the proofs need it. Both ends of an edge see the same coin, so it takes no round."""
    return np.where(net.random.edge_uniform() < chance, conductance / chance, 0)


def systematic(net: Network, conductance: Array, chance: Array) -> Array:
    """With half the variance in each vertex's degree, which is most of the error. It takes one round.

    A coin gives each edge to one end. A vertex lays its edges' chances end to end, and keeps those that
    a comb of unit spacing hits at a random offset.
    """
    graph = net.graph
    mine = (net.random.edge_uniform() < 0.5) == (graph.ids[graph.tail] < graph.neighbor_ids())
    width = np.ceil(chance * _ONE).astype(np.int64)
    (slots,) = (mine & (conductance > 0)).nonzero()
    slots = slots[np.lexsort((conductance[slots] / chance[slots], graph.tail[slots]))]
    vertex, start = graph.tail[slots], np.cumsum(width[slots]) - width[slots]
    start += (net.random.uniform() * _ONE).astype(np.int64)[vertex] - start[np.searchsorted(vertex, vertex)]
    kept = np.zeros(len(chance), bool)
    kept[slots] = (start + width[slots]) // _ONE > start // _ONE
    return np.where(kept | net.signal(kept), conductance * (_ONE / width), 0)
