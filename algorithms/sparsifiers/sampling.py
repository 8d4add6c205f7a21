"""Keeping each edge with its own chance, and dividing its conductance by that chance."""

from collections.abc import Callable

import numpy as np

from congest import Array, Float64, Message, Network

Sampler = Callable[[Network, Array, Array], Array]

# Chances are summed as integers, so that the sums do not depend on the partition.
_ONE = 1 << 24
_RESCALINGS = 3
VALUE = Message(value=Float64())


def independent(net: Network, conductance: Array, chance: Array) -> Array:
    """Sample independently, as the proofs need it. Both ends of an edge see the same coin, so it takes no round."""
    return np.where(net.random.edge_uniform() < chance, conductance / chance, 0)


def systematic(net: Network, conductance: Array, chance: Array) -> Array:
    """Sample with less variance in each vertex's degree, which is most of the error. It takes two rounds.

    A vertex lays the chances of the edges that it owns end to end, and keeps those that a comb of unit spacing hits
    at a random offset.
    """
    graph = net.graph
    mine = _owned(net, conductance)
    width = np.ceil(chance * _ONE).astype(np.int64)
    (slots,) = (mine & (conductance > 0)).nonzero()
    # Edges whose new weights are within a factor of 2 lie together, in a random order. In a fixed one, vertices with
    # the same neighbours would each keep every j-th of them, and fall apart into j groups.
    _, magnitude = np.frexp(conductance[slots] / chance[slots])
    slots = slots[np.lexsort((net.random.edge_uniform()[slots], magnitude, graph.tail[slots]))]
    vertex = graph.tail[slots]
    start = np.cumsum(width[slots]) - width[slots]
    start += (net.random.uniform() * _ONE).astype(np.int64)[vertex] - start[np.searchsorted(vertex, vertex)]
    kept = np.zeros(len(chance), bool)
    kept[slots] = (start + width[slots]) // _ONE > start // _ONE
    return np.where(kept | net.signal(kept), conductance * (_ONE / width), 0)


def _owned(net: Network, conductance: Array) -> Array:
    """Give a mask with one end of each edge. A coin favours the end of lower degree, which would miss the edge more."""
    graph = net.graph
    squares = row_sums(net, conductance) ** 2
    near = squares[graph.tail]
    far = at_far_ends(net, squares)
    is_first = graph.ids[graph.tail] < graph.neighbor_ids()
    first_owns = net.random.edge_uniform() * (near + far) < np.where(is_first, far, near)
    owned: Array = first_owns == is_first
    return owned


def with_degrees_restored(net: Network, conductance: Array, chance: Array) -> Array:
    """Take a systematic sample, rescaled so that each vertex has nearly its weighted degree again.

    It takes five rounds.
    """
    degree = row_sums(net, conductance)
    kept = systematic(net, conductance, chance)
    for _ in range(_RESCALINGS):
        now = row_sums(net, kept)
        scale = np.sqrt(degree / np.where(now > 0, now, 1))
        # An edge that was sure to be kept, such as a bridge, has its true weight.
        kept = np.where(chance < 1, kept * (scale[net.graph.tail] * at_far_ends(net, scale)), kept)
    return kept


def row_sums(net: Network, values: Array) -> Array:
    """Return each vertex's sum over its edge slots."""
    return np.bincount(net.graph.tail, values, net.graph.size)


def at_far_ends(net: Network, values: Array) -> Array:
    """Return the value of the vertex at the far end of each edge slot. It takes one round."""
    return net.broadcast(np.arange(net.graph.size), VALUE, value=values).by_edge("value")
