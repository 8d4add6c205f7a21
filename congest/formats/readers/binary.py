"""The binary graph format that `congest convert` writes. docs/formats.md gives its layout."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.labels import Consecutive, Integers, Labels, Names
from congest.formats.source import CHUNK_EDGES, Edges, Places, Source, check_lengths, check_size
from congest.kernels.arrays import Array
from congest.ranks.directory import Directory
from congest.ranks.group import Ranks

MAGIC = b"\x89congest"
FORMAT_VERSION = 1


def edge_record(weighted: bool) -> np.dtype[np.void]:
    ends = [("u", "<i4"), ("v", "<i4")]
    return np.dtype([*ends, ("weight", "<f8")] if weighted else ends)


def _take(stream: IO[bytes], file: GraphFile, offset: int, dtype: np.dtype[np.generic], count: int) -> Array:
    stream.seek(offset)
    data = stream.read(count * dtype.itemsize)
    if len(data) < count * dtype.itemsize:
        raise InputError(f"{file.name} is truncated: it is shorter than its header declares.")
    return np.frombuffer(data, dtype)


def read_in_parts(file: GraphFile, ranks: Ranks) -> Source:
    damaged = InputError(f"{file.name} is truncated or damaged, or was not written by `congest convert`.")
    with file.open() as stream:
        try:
            length = int.from_bytes(stream.read(16)[8:], "little")
            header = json.loads(stream.read(min(length, 1 << 32)))
            if header["format"] > FORMAT_VERSION:
                raise InputError(f"{file.name} has format {header['format']}, which needs a newer congest.")
            n = int(header["n"])
            m = int(header["m"])
            record = edge_record(bool(header["weighted"]))
            positions_at, labels_at = 16 + length, 16 + length + 16 * n * bool(header["positions"])
            parallel = int(header.get("parallel_edges", 0))
            differing = str(header.get("differing_arcs", ""))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError):
            raise damaged from None
        check_size(file.name, n, m, ranks.hosts)
        labels: Labels = Names(header["names"]) if "names" in header else Consecutive(n, header.get("first_label", 0))
        edges_at = labels_at
        if not header.keys() & {"names", "first_label"}:
            first, last = ranks.portion(n)
            keys = _take(stream, file, labels_at + 8 * first, np.dtype("<i8"), last - first)
            labels = Integers(Directory(ranks, keys))
            edges_at += 8 * n
        chunks = []
        first, last = ranks.portion(m)
        for start in range(first, last, CHUNK_EDGES):
            records = _take(stream, file, edges_at + start * record.itemsize, record, min(CHUNK_EDGES, last - start))
            edges = Edges(records["u"].astype(np.int32), records["v"].astype(np.int32))
            if min(edges.u.min(), edges.v.min()) < 0 or max(edges.u.max(), edges.v.max()) >= n:
                raise damaged
            if header["weighted"] and not file.options.unweighted:
                edges.weight = records["weight"].astype(np.float64)
                check_lengths(edges, lambda _: file.name)
            chunks.append(edges)

    positions: Callable[[], Array] | None = partial(_positions, file, positions_at, n) if header["positions"] else None
    if positions and not file.compression:
        positions = Places(n, partial(_mapped, os.path.abspath(file.path), positions_at, n))
    reading = "congest's binary format; read in parts"
    source = Source(n, chunks, labels, reading, positions, is_simple=True)
    return replace(source, parallel_edges=parallel, differing_arcs=differing)


def _positions(file: GraphFile, offset: int, n: int) -> Array:
    with file.open() as stream:
        return _take(stream, file, offset, np.dtype("<f8"), 2 * n).reshape(n, 2)


def _mapped(path: str, offset: int, n: int, ids: Array) -> Array:
    try:
        return np.array(np.memmap(path, "<f8", "r", offset, (n, 2))[ids])
    except (OSError, ValueError):
        raise InputError(f"{path} is truncated or gone, so its positions cannot be read.") from None
