"""The files of a run: checked before the work, and put in place together after it."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from congest.engine.trace import TRACE_COLUMNS
from congest.errors import InputError
from congest.graph.whole import gather_graph, gather_labels
from congest.kernels.arrays import Array
from congest.options.formats import WRITTEN
from congest.options.table import LogOptions, OutputOptions, PathLike
from congest.ranks.agreement import agree
from congest.ranks.group import Ranks
from congest.results.records import Record, record_of, sidecar_of
from congest.results.run import Run
from congest.results.staging import Staging, check_writable
from congest.results.table import collected

if TYPE_CHECKING:
    from congest.pictures.animation import Film
    from congest.results.plots import Drawable

_SUFFIXES: dict[str, tuple[str, ...]] = {
    "out": (".csv", ".parquet"),
    "trace": (".csv",),
    "plot": (".png", ".pdf", ".svg"),
    "animate": (".gif",),
    "replay": (".html", ".htm"),
}
_GRAPHS = tuple(suffix for suffix in WRITTEN if suffix not in (".cgr", *_SUFFIXES["out"]))
_SUFFIXES |= {"log": _SUFFIXES["out"], "out": _SUFFIXES["out"] + _GRAPHS}


def check(files: OutputOptions, ranks: Ranks, *inputs: str, logging: LogOptions | None = None) -> None:
    """Refuse a file that cannot be written, or that would replace an input or another output. Collective."""
    # Rank 0 says where a file goes, so the other ranks' paths matter only by their kind.
    paths: dict[str, PathLike | None] = vars(files) | {"log": None, "replay": None}
    if logging:
        paths |= {"log": logging.path, "replay": logging.replay}
    agree(ranks, {f"--{flag}": (path := paths[flag]) and Path(path).suffix for flag in _SUFFIXES})
    taken = {os.path.realpath(path): "an input" for path in inputs}
    for flag, suffixes in _SUFFIXES.items():
        if (path := paths[flag]) is None:
            continue
        if Path(path).suffix.lower() not in suffixes:
            raise InputError(f"--{flag} {os.fspath(path)}: the name must end in {' or '.join(suffixes)}.")
        if (other := taken.setdefault(os.path.realpath(path), f"--{flag}")) != f"--{flag}":
            raise InputError(f"--{flag} {os.fspath(path)} would replace {other}. Choose another name.")
        if ranks.rank == 0:
            check_writable(path)


def check_is_table_of_edges(path: PathLike | None, is_so: bool) -> None:
    if path is not None and Path(path).suffix.lower() in _GRAPHS and not is_so:
        raise InputError(
            f"--out {os.fspath(path)}: this result is no table of edges, so the name must end in .csv or .parquet."
        )


def write(
    run: Run, files: OutputOptions, tied: bool, whole: Callable[[], "Drawable"], film: "Film | None" = None
) -> None:
    """Write a run's files. `whole` gathers the result on rank 0, for a picture. Collective."""
    ranks = run.graph.ranks
    check(files, ranks)
    with Staging() as staging:
        write_trace(staging, ranks, files.trace, run.trace)
        if files.plot is not None or film is not None:
            # Matplotlib takes a second to load.
            from congest.results import plots

            graph = gather_graph(run.graph)
            frames = film.gather() if film else []
            result = whole()
            if files.plot is not None and ranks.rank == 0:
                with staging.open(files.plot) as stream:
                    plots.plot(graph, run, result, files.color, stream, Path(files.plot).suffix.lower()[1:])
            if files.animate is not None and ranks.rank == 0:
                with staging.open(files.animate) as stream:
                    plots.animate(graph, run, result, files.color, frames, stream)
        # The table comes last, since several ranks give it a name at once, which a kill would leave behind.
        if files.out is not None and Path(files.out).suffix.lower() in _GRAPHS:
            _export(run, files.out, staging)
        elif files.out is not None:
            _write_table(run, files.out, staging, record_of(run) if tied else None, files.raw_labels)
        ranks.barrier()


def write_trace(staging: Staging, ranks: Ranks, path: PathLike | None, trace: Array) -> None:
    if path is not None and ranks.rank == 0:
        with staging.open(path) as stream:
            stream.writelines((",".join(map(str, row)) + "\n").encode() for row in [TRACE_COLUMNS, *trace.tolist()])


def _write_table(run: Run, path: PathLike, staging: Staging, record: Record | None, raw_labels: bool) -> None:
    # Arrow takes time to load.
    from congest.results import encoding

    ranks = run.graph.ranks
    table = encoding.arrow_table(run)
    if Path(path).suffix.lower() == ".parquet":
        metadata = {b"congest": json.dumps(record).encode()} if record else {}
        encoding.write_parquet(ranks, table.replace_schema_metadata(metadata), staging, path)
        return
    digest = encoding.write_csv(ranks, table, staging, path, raw_labels, is_hashed=record is not None)
    if record and ranks.rank == 0:
        with staging.open(sidecar_of(path)) as stream:
            stream.write(json.dumps(record | {"sha256": digest}, indent=1).encode())


def _export(run: Run, path: PathLike, staging: Staging) -> None:
    from congest.results.exporting import Export

    graph, rows = run.graph, run.rows
    check_is_table_of_edges(path, {"u", "v"} <= {*rows.ids})
    columns = collected(rows, graph.ranks, False).columns
    labels = gather_labels(graph, False)
    if graph.ranks.rank == 0:
        values = {name: column for name, column in columns.items() if name not in (*rows.ids, *rows.hidden)}
        places = graph.origin.positions() if graph.origin.positions and not run.added else None
        Export(run.with_added(labels), columns["u"], columns["v"], values, places).write(path, staging)
