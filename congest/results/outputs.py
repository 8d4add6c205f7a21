"""The files of a run: checked before the work, and put in place together after it."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

from congest.engine.clock import TRACE_COLUMNS
from congest.errors import InputError
from congest.graph.whole import gather_graph
from congest.ranks.group import Ranks
from congest.results.result import Result
from congest.results.staging import PathLike, Staging, check_writable

if TYPE_CHECKING:
    from congest.results.animation import Film

_SUFFIXES = {"out": (".csv", ".parquet"), "trace": (".csv",), "plot": (".png", ".pdf", ".svg"), "animate": (".gif",)}


@contextlib.contextmanager
def opened_on_first(ranks: Ranks, staging: Staging, path: PathLike) -> Iterator[IO[bytes] | None]:
    """A staged stream on rank 0, and None on the others."""
    with staging.open(path) if ranks.rank == 0 else contextlib.nullcontext() as stream:
        yield stream


@dataclass
class Outputs:
    """Where each file goes, if it is wanted. Only rank 0 writes."""

    ranks: Ranks
    out: PathLike | None = None
    trace: PathLike | None = None
    plot: PathLike | None = None
    animate: PathLike | None = None
    raw_labels: bool = False

    def check(self, *inputs: str) -> None:
        """Refuse a file that cannot be written, or that would replace an input or another output."""
        taken = {os.path.realpath(path): "an input" for path in inputs}
        for flag, suffixes in _SUFFIXES.items():
            if (path := getattr(self, flag)) is None:
                continue
            if Path(path).suffix.lower() not in suffixes:
                raise InputError(f"--{flag} {os.fspath(path)}: the name must end in {' or '.join(suffixes)}.")
            if (other := taken.setdefault(os.path.realpath(path), f"--{flag}")) != f"--{flag}":
                raise InputError(f"--{flag} {os.fspath(path)} would replace {other}. Choose another name.")
            if self.ranks.rank == 0:
                check_writable(path)

    def write(self, result: Result, film: "Film | None" = None) -> None:
        """Collective."""
        self.check()
        with Staging() as staging:
            if self.out is not None:
                self._write_table(result, self.out, staging)
            if self.trace is not None and self.ranks.rank == 0:
                with staging.open(self.trace) as stream:
                    stream.writelines(
                        (",".join(map(str, row)) + "\n").encode() for row in [TRACE_COLUMNS, *result._trace]
                    )
            if self.plot is not None or film is not None:
                self._draw(result, film, staging)
            self.ranks.barrier()

    def _write_table(self, result: Result, path: PathLike, staging: Staging) -> None:
        from congest.results import encoding, stored

        table, record = encoding.arrow_table(result), stored.record_of(result) if result._tied_to_graph else None
        with opened_on_first(self.ranks, staging, path) as stream:
            if Path(path).suffix.lower() == ".parquet":
                encoding.write_parquet(
                    self.ranks, table, stream, {b"congest": json.dumps(record).encode()} if record else {}
                )
                return
            digest = encoding.write_csv(self.ranks, table, stream, self.raw_labels)
        if record and self.ranks.rank == 0:
            with staging.open(stored.sidecar_of(path)) as stream:
                stream.write(json.dumps(record | {"sha256": digest}, indent=1).encode())

    def _draw(self, result: Result, film: "Film | None", staging: Staging) -> None:
        from congest.results import pictures
        from congest.running import whole_result

        graph = gather_graph(result._graph)
        frames = film.gather() if film else []
        with whole_result(result):
            if self.plot is not None and self.ranks.rank == 0:
                with staging.open(self.plot) as stream:
                    pictures.plot(graph, result, stream, Path(self.plot).suffix.lower()[1:])
            if film and self.animate is not None and self.ranks.rank == 0:
                with staging.open(self.animate) as stream:
                    film.write(graph, result, frames, stream)
