"""Making sure that all ranks were asked for the same thing."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from congest.errors import InputError
from congest.ranks.group import Ranks

Value = TypeVar("Value")


def agree(ranks: Ranks, facts: Mapping[str, object]) -> None:
    """Refuse a call whose named facts differ between ranks. Collective."""
    if ranks.size == 1:
        return
    mine = {name: _short(_describe(value)) for name, value in facts.items()}
    if len(set(ranks.share(_short(str(sorted(mine.items())))))) == 1:
        return
    first, *others = ranks.share(mine)
    rank, other = next((rank, other) for rank, other in enumerate(others, 1) if other != first)
    name = next(name for name in first | other if first.get(name) != other.get(name))
    raise InputError(
        f"the ranks differ in {name}: rank 0 has {first.get(name)}, but rank {rank} has {other.get(name)}. "
        "All ranks must make the same call."
    )


def content_of(ranks: Ranks, path: Value) -> Value | str:
    """Give `agree` a file by its content, wherever each rank finds it, and anything else as it is. Collective."""
    if ranks.size == 1:
        return path
    status = os.stat(path) if isinstance(path, str | os.PathLike) and os.path.isfile(path) else None
    # One file on a shared disk need not be read by every rank.
    shared = len(set(ranks.share(status and f"{status.st_ino} {status.st_size} {status.st_ctime_ns}"))) == 1
    if status is None or not isinstance(path, str | os.PathLike):
        return path
    if shared:
        return "a shared file"
    with open(path, "rb") as file:
        return f"a file of {status.st_size:,} bytes with SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _describe(value: object) -> str:
    """Return the same text for equal values in any process. Objects of unknown types count by their type alone."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"an array of shape {value.shape} with digest {_digest(value.tobytes())}"
    if isinstance(value, np.ndarray | np.generic):
        return _describe(value.tolist())
    if isinstance(value, Mapping | set | frozenset):
        return "{" + ", ".join(sorted(map(_describe, value.items() if isinstance(value, Mapping) else value))) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_describe, value)) + "]"
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return _describe([getattr(value, field.name) for field in dataclasses.fields(value)])
    if isinstance(value, str | int | float | bytes | range | os.PathLike | None):
        return str(value)
    return str(getattr(value, "__qualname__", type(value).__qualname__))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _short(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:40]}... (digest {_digest(text.encode(errors='replace'))})"
