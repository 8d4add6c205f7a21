"""Edge tables that belong to one graph, such as hopsets, read back."""

import os
from pathlib import Path

import numpy as np

from congest.errors import InputError
from congest.graph.graph import Graph
from congest.graph.loading import open_source
from congest.kernels.arrays import Array
from congest.options.table import GraphOptions, PathLike
from congest.ranks.notices import notice
from congest.results.records import read_record
from congest.results.result import Result, is_tied, run_of


def stored_edges(graph: Graph, stored: PathLike | Result) -> tuple[Array, Array, Array, dict[str, int] | None]:
    """Some of an edge table's rows on each rank, as (u, v, weight) by id, and the counts of making it.

    A table that records another graph is refused. One with no record is taken on trust, with a
    notice, and its counts are None. Collective.
    """
    if isinstance(stored, Result):
        if not is_tied(stored) or run_of(stored).graph.fingerprint() != graph.fingerprint():
            raise InputError(f"that {stored.protocol.name} result is no hopset of this graph.")
        shared = run_of(stored).graph.ranks is graph.ranks
        columns = (run_of(stored).rows if shared else stored.table).columns
        return columns["u"], columns["v"], columns["weight"], vars(stored.counts)
    if not isinstance(stored, str | os.PathLike):
        raise InputError(f"expected the path of an edge table or a result, not a {type(stored).__name__}.")
    name, source = os.fspath(stored), open_source(graph.ranks, Path(stored), GraphOptions())
    record = read_record(name, source.notes)
    if record and record["graph"] != graph.fingerprint():
        raise InputError(
            f"{name} was built for another graph, or for this one read with other options. Build it again."
        )
    if not record:
        notice(f"{name} has no record of its graph. Answers hold only if none of its edges undercuts a true distance.")
    none = [np.empty(0, np.int64)]
    ends = np.concatenate(none + [chunk.u for chunk in source.chunks] + [chunk.v for chunk in source.chunks])
    named, entry = np.unique(ends, return_inverse=True)
    labels = source.labels.of(named)
    ids = graph.find(labels)
    if (ids < 0).any():
        raise InputError(f"{name} names the vertex {labels[ids < 0][0]}, which the graph lacks.")
    weights = [np.ones(len(chunk.u)) if chunk.weight is None else chunk.weight for chunk in source.chunks]
    if not record and any(chunk.weight is None for chunk in source.chunks):
        raise InputError(f"{name} has no column of weights.")
    u, v = ids[entry].reshape(2, -1)
    return u, v, np.concatenate([np.empty(0), *weights]), record["counts"] if record else None
