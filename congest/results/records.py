"""The record that ties a stored edge table to its graph. docs/running.md gives its keys."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from congest.errors import InputError
from congest.options.table import PathLike
from congest.results.run import Run, jsonable

FORMAT_VERSION = 1


def record_of(run: Run) -> dict[str, Any]:
    """What is stored with a table. Collective."""
    made = {"protocol": run.protocol.name, "graph": run.graph.fingerprint(), "seed": run.seed}
    return {"format": FORMAT_VERSION, **made, "params": jsonable(run.params), "counts": vars(run.counts)}


def sidecar_of(path: PathLike) -> Path:
    """A CSV file has no room for a record, so it stands in a file beside it."""
    return Path(os.fspath(path) + ".json")


def read_record(name: str, embedded: str | None) -> dict[str, Any] | None:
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
