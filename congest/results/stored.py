"""Edge tables that belong to one graph, such as hopsets, read back."""

import os
from pathlib import Path

import numpy as np

from congest.errors import InputError
from congest.graph.graph import Graph
from congest.graph.loading import open_source
from congest.graph.whole import WholeGraph, gather_graph
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions, PathLike
from congest.results.records import digest_of, read_record
from congest.results.result import Result, is_tied, run_of

#: A check of more vertices and edges than this, over all its searches, would take minutes.
_MOST_CHECKED = 2e9


def stored_edges(graph: Graph, stored: PathLike | Result) -> tuple[Array, Array, Array, dict[str, int | None] | None]:
    """Return some of an edge table's rows on each rank, as (u, v, weight) by id, and the counts of making it.

    A table that records another graph is refused. One with no record is refused if a weight is below
    the distance of its ends, and its counts are None. That check of the input is no part of a run's counts. Collective.
    """
    if isinstance(stored, Result):
        if not is_tied(stored) or run_of(stored).graph.fingerprint() != graph.fingerprint():
            raise InputError(f"that {stored.protocol.name} result is no hopset of this graph.")
        shared = run_of(stored).graph.ranks is graph.ranks
        columns = (run_of(stored).rows if shared else stored.table).columns
        return columns["u"], columns["v"], columns["weight"], vars(stored.counts)
    if not isinstance(stored, str | os.PathLike):
        raise InputError(f"expected the path of an edge table or a result, not a {type(stored).__name__}.")
    name = os.fspath(stored)
    source = open_source(graph.ranks, Path(stored), GraphOptions())
    record = read_record(name, source.notes)
    if record and record["graph"] != graph.fingerprint():
        raise InputError(
            f"{name} was built for another graph, or for this one read with other options. Build it again."
        )
    none = [np.empty(0, np.int64)]
    ends = np.concatenate(none + [chunk.u for chunk in source.chunks] + [chunk.v for chunk in source.chunks])
    named, entry = np.unique(ends, return_inverse=True)
    labels = source.labels.of(named)
    ids = graph.find(labels)
    if (ids < 0).any():
        raise InputError(f"{name} names the vertex {labels[ids < 0][0]}, which the graph lacks.")
    if not record and any(chunk.weight is None for chunk in source.chunks):
        raise InputError(f"{name} has no column of weights.")
    u, v = ids[entry].reshape(2, -1)
    weight = np.concatenate([np.empty(0), *(chunk.lengths for chunk in source.chunks)])
    # A Parquet file may have been edited, and still hold the record of what it was.
    if record and record.get("edges") in (None, digest_of(graph.ranks, u, v, weight)):
        return u, v, weight, record["counts"]
    _check_against(graph, name, u, v, weight)
    return u, v, weight, None


def _check_against(graph: Graph, name: str, u: Array, v: Array, weight: Array) -> None:
    """Refuse a table of which some edge is shorter than the distance of its ends. Collective."""
    whole = gather_graph(graph)
    u, v, weight = (graph.ranks.gather(column, False) for column in (u, v, weight))
    fault = _fault(whole, u, v, weight) if graph.ranks.rank == 0 else None
    if fault := graph.ranks.share(fault)[0]:
        raise InputError(f"{name} has no record of its graph, and {fault}. Build the hopset again for this graph.")


def _fault(graph: WholeGraph, u: Array, v: Array, weight: Array) -> str | None:
    # SciPy takes time to load.
    from congest.graph.judging import ROUNDING, pair_distances

    # Searching from the end with more edges covers the most of them.
    degree = np.bincount(np.append(u, v), minlength=graph.n)
    hub, other = np.where(degree[u] >= degree[v], (u, v), (v, u))
    sources = np.unique(hub)
    if len(sources) * (graph.n + len(graph.u)) > _MOST_CHECKED:
        return "is too large to be checked against it"
    _, distance = pair_distances(graph.matrix(), graph.n, hub, other, sources)
    short = np.flatnonzero(weight < distance * (1 - ROUNDING))
    if len(short) == 0:
        return None
    first = short[np.lexsort((weight[short], v[short], u[short]))[0]]
    edge = graph.name(u[first], v[first])
    return f"its {edge} has the weight {weight[first]:.13g}, below the distance {distance[first]:.13g}"
