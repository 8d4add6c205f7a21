"""The record that ties a stored edge table to its graph. docs/running.md gives its keys."""

import hashlib
import json
import os
from pathlib import Path
from typing import NotRequired, TypedDict

from congest.errors import InputError
from congest.formats.source import hash_of_edges
from congest.kernels.arrays import Array
from congest.options.table import PathLike
from congest.ranks.group import Ranks
from congest.results.run import Json, Run, jsonable

FORMAT_VERSION = 1


class Record(TypedDict):
    """Only the record of a CSV file has its `sha256`. One from before 0.4.0 lacks `edges`."""

    format: int
    protocol: str
    graph: str
    seed: int
    params: dict[str, Json]
    counts: dict[str, int | None]
    edges: NotRequired[str]
    sha256: NotRequired[str]


def record_of(run: Run) -> Record:
    """Return what is stored with a table. Collective."""
    record: Record = {
        "format": FORMAT_VERSION,
        "protocol": run.protocol.name,
        "graph": run.graph.fingerprint(),
        "seed": run.seed,
        "params": jsonable(run.params),
        "counts": vars(run.counts),
    }
    columns = run.rows.columns
    if columns.keys() >= {"u", "v", "weight"}:
        record["edges"] = digest_of(run.graph.ranks, columns["u"], columns["v"], columns["weight"])
    return record


def digest_of(ranks: Ranks, u: Array, v: Array, weight: Array) -> str:
    """Return a hash of some edges by id, which does not depend on their order or their ranks. Collective."""
    return f"{ranks.checksum(hash_of_edges(u, v, weight)):016x}"


def sidecar_of(path: PathLike) -> Path:
    """A CSV file has no room for a record, so it stands in a file beside it."""
    return Path(os.fspath(path) + ".json")


def read_record(name: str, embedded: str | None) -> Record | None:
    sidecar = sidecar_of(name)
    if embedded is None and not sidecar.exists():
        return None
    try:
        record: Record = json.loads(embedded or sidecar.read_bytes())
        newer = record["format"] > FORMAT_VERSION
        _ = record["graph"]
        _ = record["counts"]["rounds"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"the record of {name if embedded else sidecar} is damaged.") from None
    if newer:
        raise InputError(f"{name} has format {record['format']}, which needs a newer congest.")
    if embedded is None:
        with open(name, "rb") as table:
            if hashlib.file_digest(table, "sha256").hexdigest() != record.get("sha256"):
                raise InputError(
                    f"{name} has changed since {sidecar} was written. Delete that, and the table will be checked."
                )
    return record
