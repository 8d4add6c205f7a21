"""Facts about a graph. They are statistics, not the work of a protocol."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from congest.graph.graph import Graph
from congest.kernels.arrays import Array
from congest.ranks.statistics import Statistics


def describe(graph: Graph) -> dict[str, Any]:
    """The facts that `congest info` prints. Collective."""
    stats = Statistics(graph.ranks)
    upper = graph.ids[graph.tail] < graph.neighbor_ids()
    lengths = graph.lengths[upper]
    return {
        "n": graph.n,
        "m": graph.m,
        "weighted": graph.weighted,
        "components": _components(graph, upper),
        "total_weight": stats.sum(lengths),
        "min_weight": stats.min(lengths, None),
        "max_weight": stats.max(lengths, None),
        "isolated": stats.sum(graph.degree == 0),
        "max_degree": stats.max(graph.degree),
        "positions": stats.sum(graph.origin.positions is not None) > 0,
        "read_as": graph.origin.reading,
    }


def _components(graph: Graph, upper: Array) -> int:
    """Each rank joins what its own edges join; only the pieces that touch a ghost meet on rank 0."""

    def pieces(size: int, u: Array, v: Array) -> tuple[int, Array]:
        count, piece = connected_components(
            sparse.coo_array((np.ones(len(u), bool), (u, v)), shape=(size, size)), False
        )
        return int(count), piece

    ranks, inner = graph.ranks, graph.rows.neighbor < graph.size
    count, piece = pieces(graph.size, graph.tail[upper & inner], graph.rows.neighbor[upper & inner])
    name = np.zeros(count, np.int64)
    name[piece] = graph.ids
    of_ghosts = graph.placement.fetch(name[piece], graph.placement.ghosts)
    cut = upper & ~inner
    links = ranks.gather(
        np.unique(name[piece[graph.tail[cut]]] << 32 | of_ghosts[graph.rows.neighbor[cut] - graph.size])
    )
    names, ends = np.unique(np.concatenate([links >> 32, links & 0xFFFFFFFF]), return_inverse=True)
    joined, _ = pieces(len(names), ends[: len(links)], ends[len(links) :])
    return ranks.total(count - len(names) + joined)
