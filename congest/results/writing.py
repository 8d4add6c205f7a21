"""All ranks write one file, each at its own offsets. If one of them cannot see it, rank 0 writes for all."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from congest.kernels.arrays import offsets_of
from congest.options.table import PathLike
from congest.ranks.group import Ranks
from congest.results.staging import Staging, writing_errors

#: This is one rank's share of a section of a file, which holds those of all ranks in turn.
Pieces = Iterable[bytes]


def write_sections(
    ranks: Ranks, staging: Staging, path: PathLike, sections: Sequence[Pieces], is_hashed: bool = False
) -> str:
    """Stage a file. If it `is_hashed`, which takes one rank, that returns its SHA-256 on rank 0. Collective."""
    if ranks.size > 1:
        encoded = [list(pieces) for pieces in sections]
        if copy := _write_at_offsets(ranks, staging, path, encoded):
            if not (is_hashed and ranks.rank == 0):
                return ""
            with writing_errors(path), copy.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        sections = encoded
    digest = hashlib.sha256()
    with staging.open_on_first(ranks, path) as stream:
        for piece in (piece for pieces in sections for piece in in_turn(ranks, iter(pieces))):
            assert stream is not None
            stream.write(piece)
            if is_hashed:
                digest.update(piece)
    return digest.hexdigest() if is_hashed else ""


def _write_at_offsets(ranks: Ranks, staging: Staging, path: PathLike, sections: list[list[bytes]]) -> Path | None:
    """Returns the staged file, or None if not all ranks can open it."""
    offsets = offsets_of(ranks.stack([sum(map(len, pieces)) for pieces in sections]).T.ravel())
    with writing_errors(path):
        copy = Path(ranks.share(str(staging.reserve(path, int(offsets[-1]))) if ranks.rank == 0 else None)[0])
        if ranks.total(not os.access(copy, os.W_OK)):
            staging.release(path)
            return None
        # The file has its full size, and is opened for writing alone. NFS then sends just the bytes that were written.
        with open(os.open(copy, os.O_WRONLY), "wb") as file:
            for pieces, offset in zip(sections, offsets[ranks.rank : -1 : ranks.size].tolist(), strict=True):
                file.seek(offset)
                file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
    ranks.barrier()
    return copy


def in_turn(ranks: Ranks, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Yield all ranks' pieces in rank order, on rank 0, one in memory at a time. Collective."""
    for speaker in range(ranks.size):
        while True:
            piece = next(pieces, None) if ranks.rank == speaker else None
            if not ranks.total(piece is not None):
                break
            data = ranks.gather(np.frombuffer(piece or b"", np.uint8))
            if ranks.rank == 0:
                yield data.tobytes()
