"""Edge tables that belong to one graph, such as hopsets: their record of it, and reading them back."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from congest.arrays import Array
from congest.errors import InputError, notice
from congest.graph.graph import Graph
from congest.graph.loading import open_source
from congest.results.result import Result, jsonable
from congest.results.staging import PathLike

FORMAT_VERSION = 1


def record_of(result: Result) -> dict[str, Any]:
    """What is stored with a table. Collective."""
    graph = result._graph.fingerprint()
    return {"format": FORMAT_VERSION, "protocol": result.protocol.name, "graph": graph, "seed": result.seed,
            "params": jsonable(result.params), "counts": vars(result.counts)}  # fmt: skip


def sidecar_of(path: PathLike) -> Path:
    """A CSV file has no room for a record, so it stands in a file beside it."""
    return Path(os.fspath(path) + ".json")


def stored_edges(graph: Graph, stored: PathLike | Result) -> tuple[Array, Array, Array, dict[str, int] | None]:
    """Some of an edge table's rows on each rank, as (u, v, weight) by id, and the counts of making it.

    A table that records another graph is refused. One with no record is taken on trust, with a
    notice, and its counts are None. Collective.
    """
    if isinstance(stored, Result):
        if not stored._tied_to_graph or stored._graph.fingerprint() != graph.fingerprint():
            raise InputError(f"that {stored.protocol.name} result is no hopset of this graph.")
        shared = stored._graph._ranks is graph._ranks
        columns = (stored._parts if shared else stored.table).columns
        return columns["u"], columns["v"], columns["weight"], vars(stored.counts)
    if not isinstance(stored, str | os.PathLike):
        raise InputError(f"expected the path of an edge table or a result, not a {type(stored).__name__}.")
    name, source = os.fspath(stored), open_source(graph._ranks, Path(stored))
    record = _record(name, source.notes)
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


def _record(name: str, embedded: str | None) -> dict[str, Any] | None:
    sidecar = sidecar_of(name)
    if embedded is None and not sidecar.exists():
        return None
    try:
        record: dict[str, Any] = json.loads(embedded or sidecar.read_bytes())
        newer, _, _ = record["format"] > FORMAT_VERSION, record["graph"], record["counts"]["rounds"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"the record of {name if embedded else sidecar} is damaged.") from None
    if newer:
        raise InputError(f"{name} has format {record['format']}, which needs a newer congest.")
    if embedded is None:
        with open(name, "rb") as table:
            if hashlib.file_digest(table, "sha256").hexdigest() != record.get("sha256"):
                raise InputError(
                    f"{name} has changed since {sidecar} was written. Delete that to use the table on trust."
                )
    return record
