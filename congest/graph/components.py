"""Connected components as a fact about the input. They are not the work of a protocol."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from congest.formats.labels import Integers, Labels, Names
from congest.formats.source import Edges, Source
from congest.graph.graph import Graph
from congest.kernels.arrays import Array, positions_in
from congest.ranks.directory import Directory


def _least(ids: Array, u: Array, v: Array) -> Array:
    """For each of some ascending ids, the least that some links between their positions join it to."""
    _, piece = connected_components(sparse.coo_array((np.ones(len(u), bool), (u, v)), (len(ids), len(ids))), False)
    least: Array = ids[np.unique(piece, return_index=True)[1][piece]]
    return least


def component_names(graph: Graph) -> Array:
    """The least id in each own vertex's component. Only the pieces that touch a ghost meet on rank 0. Collective."""
    ranks, inner, upper = graph.ranks, graph.rows.neighbor < graph.size, graph.ids[graph.tail] < graph.neighbor_ids()
    name = _least(graph.ids, graph.tail[upper & inner], graph.rows.neighbor[upper & inner])
    of_ghosts, cut = graph.placement.fetch(name, graph.placement.ghosts), upper & ~inner
    links = ranks.gather(np.unique(name[graph.tail[cut]] << 32 | of_ghosts[graph.rows.neighbor[cut] - graph.size]))
    names, ends = np.unique(np.concatenate([links >> 32, links & 0xFFFFFFFF]), return_inverse=True)
    owners = graph.placement.partition.owner(names)
    names, joined = ranks.route(owners, names, _least(names, ends[: len(links)], ends[len(links) :]))
    place = positions_in(names, name)
    name[place >= 0] = joined[place[place >= 0]]
    return name


def largest_component(graph: Graph, source: Source) -> Source:
    """The one with the most vertices, and among equals with the least id. Labels stay. Collective."""
    ranks, partition, name = graph.ranks, graph.placement.partition, component_names(graph)
    names, counts = np.unique(name, return_counts=True)
    names, counts = ranks.route(partition.owner(names), names, counts)
    sizes = np.bincount(partition.index(names), counts, graph.size)
    _, chosen = min(filter(None, ranks.share(graph.size and [-sizes.max(), int(graph.ids[sizes.argmax()])])))
    kept = graph.ids[name == chosen]
    numbering, labels = Directory(ranks, kept), graph.origin.labels
    new = np.append(numbering.numbers(graph.ids), numbering.numbers(graph.placement.ghosts))
    u, v = new[graph.tail], new[graph.rows.neighbor]
    edges = Edges(u, v, graph.rows.weight if graph.weighted else None).take((u >= 0) & (u < v))
    remaining: Labels
    if isinstance(labels, Names):
        remaining = Names(labels.names[np.sort(ranks.gather(kept, everywhere=True))])
    else:
        remaining = Integers(Directory(ranks, labels.of(kept)))
    drawn = any(ranks.share(source.positions is not None))
    rows = np.sort(ranks.gather(kept)) if drawn else kept
    positions = source.positions and partial(_some_rows, source.positions, rows)
    return replace(source, n=numbering.count, chunks=[edges], labels=remaining, positions=positions)


def _some_rows(positions: Callable[[], Array], rows: Array) -> Array:
    return positions()[rows]
