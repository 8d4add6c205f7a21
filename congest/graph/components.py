"""Connected components as a fact about the input. They are not the work of a protocol."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from congest.formats.labels import Integers, Labels, Names
from congest.formats.source import Edges, Source, is_one_end, positions_of_some
from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.ranks.directory import Directory


def component_names(graph: Graph) -> Array:
    """Return the least id in each own vertex's component. Collective.

    Each vertex points at the least id that it is known to be joined to. The ranks lower these pointers and shorten
    their chains, as Shiloach and Vishkin do, until no edge joins two different names.
    """
    placement, ranks = graph.placement, graph.ranks
    count, piece = _local_pieces(graph)
    name = graph.ids.astype(np.int64)
    while True:
        known = np.append(name, placement.fetch(name, placement.ghosts))
        least = np.full(count, graph.n)
        np.minimum.at(least, piece, known)
        (outdated,) = (known > least[piece]).nonzero()
        if ranks.total(len(outdated)) == 0:
            return name
        name = least[piece[: graph.size]]
        old, first = np.unique(known[outdated], return_index=True)
        old, new = ranks.route(placement.partition.owner(old), old, least[piece[outdated[first]]])
        np.minimum.at(name, placement.partition.index(old), new)
        targets, which = np.unique(name, return_inverse=True)
        name = placement.fetch(name, targets)[which]


def _local_pieces(graph: Graph) -> tuple[int, Array]:
    """Return how many components this rank's edges form among its own vertices and ghosts, and that of each."""
    size = len(graph.placement.ids)
    once = graph.tail < graph.rows.neighbor
    links = sparse.coo_array((np.ones(once.sum(), bool), (graph.tail[once], graph.rows.neighbor[once])), (size, size))
    return connected_components(links, directed=False) if size else (0, np.empty(0, np.int64))


def largest_component(graph: Graph, source: Source) -> Source:
    """Return the component with the most vertices, and among equals with the least id. Labels stay. Collective."""
    ranks = graph.ranks
    partition = graph.placement.partition
    name = component_names(graph)
    names, counts = np.unique(name, return_counts=True)
    names, counts = ranks.route(partition.owner(names), names, counts)
    sizes = np.bincount(partition.index(names), counts, graph.size)
    _, chosen = min(filter(None, ranks.share(graph.size and [-sizes.max(), int(graph.ids[sizes.argmax()])])))
    kept = graph.ids[name == chosen]
    numbering = Directory(ranks, kept)
    labels = graph.origin.labels
    positions = source.positions
    new = numbering.numbers(graph.placement.ids).astype(np.int32)
    u, v = new[graph.tail], new[graph.rows.neighbor]
    edges = Edges(u, v, graph.rows.weight if graph.weighted else None).take((u >= 0) & is_one_end(u, v))

    is_listed = isinstance(labels, Names) or any(ranks.share(positions is not None))
    dropped = np.sort(ranks.gather(graph.ids[(name != chosen) & is_listed], everywhere=True))
    old_ids = partial(_old_ids, dropped - np.arange(len(dropped)))
    remaining: Labels
    if isinstance(labels, Names):
        remaining = labels.some(old_ids(np.arange(numbering.count)))
    else:
        remaining = Integers(Directory(ranks, labels.of(kept)))
    positions = positions_of_some(positions, numbering.count, old_ids)
    return replace(source, n=numbering.count, chunks=[edges], labels=remaining, positions=positions)


def _old_ids(gaps: Array, new: Array) -> Array:
    """Turn new ids into old ones. `gaps` has, for each dropped vertex, how many kept ones came before it."""
    old: Array = new + np.searchsorted(gaps, new, side="right")
    return old
