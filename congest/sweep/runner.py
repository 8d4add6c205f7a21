"""Run what a sweep's folder still lacks."""

import io
import itertools
import logging
from collections import Counter
from typing import Any

from tqdm import tqdm

from congest import __version__
from congest.errors import CongestError, explain, log
from congest.graph.graph import Graph
from congest.graph.loading import load_on
from congest.graph.whole import gather_graph
from congest.protocols.running import execute
from congest.ranks.agreement import agree
from congest.ranks.group import Ranks
from congest.ranks.notices import shows_progress
from congest.results.result import Result, gathered, run_of
from congest.results.staging import write_whole
from congest.sweep.folder import Folder
from congest.sweep.spec import Run, Spec, read_spec


class _Once(logging.Filter):
    """A notice that every run would repeat is shown for the first."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self._seen
        self._seen.add(record.getMessage())
        return new


def sweep(spec_path: str, out: str, ranks: Ranks, split: bool = False, retry_failed: bool = False) -> str:
    """Run a sweep, write its table and report, and say what was done. Collective."""
    spec, folder = read_spec(spec_path), Folder(out)
    agree(ranks, {"the spec": spec.text, "--split": split, "the sweep's files": [run.key for run in spec.runs]})
    record, missing = {}, {}
    if ranks.rank == 0:
        record = folder.prepare(spec)
        missing = {run.key: at for at, run in enumerate(spec.runs) if _is_missing(folder, run, retry_failed)}
    pending = [spec.runs[at] for at in sorted(ranks.share(list(missing.values()))[0])]
    team, mine = (Ranks(), pending[ranks.rank :: ranks.size]) if split else (ranks, pending)
    # A failed run is only a row, so its rank waits for the others however slow their share is.
    patience, team.patience = team.patience, 600.0
    once = _Once()
    log.addFilter(once)
    try:
        with tqdm(total=len(mine), unit="run", disable=not shows_progress(), leave=False) as bar:
            for _, group in itertools.groupby(mine, lambda run: run.graph.name):
                _run_on_one_graph(spec, list(group), team, folder, bar)
    finally:
        team.patience = patience
        log.removeFilter(once)
    ranks.barrier()
    if ranks.rank > 0:
        return ""
    from congest.sweep.report import write_report

    rows = folder.rows(spec)
    kept = folder.write_table(spec, rows)
    versions = Counter(version for run in spec.runs if (version := (folder.stored(run) or {}).get("version")))
    notes = [f"results.csv also keeps {kept:,} rows of earlier specs, which the report leaves out."] * (kept > 0)
    if versions.keys() - {__version__}:
        made = ", ".join(f"{count:,} by {version}" for version, count in sorted(versions.items()))
        notes.append(f"This folder mixes versions of congest. Its report is by {__version__}, and its runs are {made}.")
    write_report(folder, spec, rows, record | {"notes": notes})
    errors = [row["error"] for row in rows if row["error"]]
    failed = f"\n{len(errors):,} failed (--retry-failed runs them again). The first: {errors[0]}" if errors else ""
    done = f"{len(rows):,} runs: {len(pending):,} new, {len(rows) - len(pending):,} already stored."
    done = "\n".join([done, *notes])
    text = f"{done}{failed}\nwrote {folder.path / 'results.csv'} and {folder.path / 'report.html'}"
    if len(errors) == len(rows):
        raise CongestError(f"every run failed. {text}")
    return text


def _conditions(run: Run) -> list[Any]:
    """What can make a run fail, but cannot change the row of one that succeeds."""
    return [run.options.max_rounds, run.graph.options.get("partition"), run.pictured]


def _is_missing(folder: Folder, run: Run, retry_failed: bool) -> bool:
    report = folder.stored(run)
    if report is None:
        return True
    if report.get("error"):
        return retry_failed or report.get("conditions") != _conditions(run)
    return run.pictured and not folder.picture(run).exists()


def _run_on_one_graph(spec: Spec, runs: list[Run], team: Ranks, folder: Folder, bar: Any) -> None:
    graph: Graph | None = None
    failure = None
    try:
        graph = load_on(team, runs[0].graph.location, **runs[0].graph.options)
    except Exception as error:
        failure = explain(error)
    for run in runs:
        report = {"error": failure} if graph is None else _attempt(spec, run, graph, folder)
        if team.rank == 0:
            folder.store(run, report | {"conditions": _conditions(run)})
        team.barrier()
        bar.update()


def _attempt(spec: Spec, run: Run, graph: Graph, folder: Folder) -> dict[str, Any]:
    try:
        with graph.ranks.together():
            result = execute(spec.protocol, graph, run.params, run.options)
            picture = io.BytesIO()
            if run.pictured:
                _draw(result, picture)
    except Exception as error:
        return {"graph": {"n": graph.n, "m": graph.m}, "error": explain(error)}
    if picture.getvalue():
        write_whole(folder.picture(run), picture.getvalue())
    report = result.to_dict() | {"meanings": {name: bound.meaning for name, bound in result.bounds.items()}}
    return report | ({"error": f"verification failed: {result.verdict}"} if result.verified is False else {})


def _draw(result: Result, stream: io.BytesIO) -> None:
    from congest.results.plots import plot

    run = run_of(result)
    graph, whole = gather_graph(run.graph), gathered(result, everywhere=False)
    if run.graph.ranks.rank == 0:
        plot(graph, run, whole, stream, "png")
