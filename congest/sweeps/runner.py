"""Run what a sweep's folder still lacks."""

import contextlib
import io
import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from congest import __version__
from congest.errors import CongestError, InputError, RoundLimitError, explain
from congest.graph.graph import Graph
from congest.graph.whole import gather_graph
from congest.options.table import PathLike
from congest.protocols.running import execute
from congest.ranks import notices
from congest.ranks.agreement import agree
from congest.ranks.group import Ranks, ranks_of
from congest.ranks.notices import notice
from congest.ranks.progress import Progress
from congest.ranks.spawning import must_start, on_ranks
from congest.results.result import Result, gathered, revised, run_of
from congest.results.run import Json, jsonable
from congest.results.staging import write_whole
from congest.sweeps.attempts import MOST_KILLS, WHOLE, Attempts
from congest.sweeps.dealing import Dealer, for_one_rank
from congest.sweeps.digests import of_text
from congest.sweeps.folder import Folder, Manifest, Row
from congest.sweeps.inputs import Input
from congest.sweeps.limits import TimeLimitError, within
from congest.sweeps.measures import measured
from congest.sweeps.reads import Reads
from congest.sweeps.spec import Run, Spec, read_spec

if TYPE_CHECKING:
    import pandas


def sweep(
    spec: PathLike | dict[str, Any],
    out: PathLike | None = None,
    *,
    split: bool = False,
    shard: str | None = None,
    retry_failed: bool = False,
    ranks: int | None = None,
    comm: Any = None,
) -> "pandas.DataFrame":
    """Run every combination in a spec, and return a pandas DataFrame with a row for each run. Collective.

    `spec` is a TOML file, a folder's sweep.json, or a dict with the same keys, in which a graph may be any object that
    `load` takes, a protocol a `Node` class, a function or a `Protocol`, and a parameter anything that `run` takes.
    A run that fails is a row with its `error`.

    The folder `out` gets the table and the report, and lets the sweep resume. docs/experiments.md has
    the keys. `ranks` and `comm` are as in `run`.
    """
    if must_start(ranks, comm):
        return on_ranks(ranks or 1, partial(sweep, spec, out, split=split, shard=shard, retry_failed=retry_failed))
    import pandas

    team = ranks_of(comm)
    with team.together(), contextlib.ExitStack() as stack:
        if out is None and shard:
            raise InputError("shard= needs a folder that all can see. Pass out=.")
        folder = Folder(team.share(stack.enter_context(tempfile.TemporaryDirectory()))[0] if out is None else out)
        rows, _ = run_sweep(read_spec(spec), folder, team, split, retry_failed, shard, report=out is not None)
        if errors := [row["error"] for row in rows if row["error"]]:
            notice(f"{len(errors):,} runs failed. The first: {errors[0]}")
        table = team.gather(np.fromiter(map(jsonable, rows), object, len(rows)), everywhere=True)
    return pandas.DataFrame(list(table))


def run_sweep(
    spec: Spec, folder: Folder, ranks: Ranks, split: bool, retry_failed: bool, shard: str | None, report: bool = True
) -> tuple[list[Row], str]:
    """Run what the folder lacks, and write its table and report. On rank 0, the rows and what was done. Collective."""
    keys = [run.key for run in spec.runs]
    share = _share(shard)
    agree(ranks, {"the spec": spec.text, "--split": split, "--shard": shard, "the sweep's files": keys})
    record = None
    missing = []
    if ranks.rank == 0:
        record = folder.prepare(spec)
        for run in spec.runs:
            folder.retire_if_stale(run)
        places = [*{run.key: at for at, run in enumerate(spec.runs)}.values()]
        missing = [at for at in places[share] if _is_missing(folder, spec.runs[at], retry_failed)]
    graphs: dict[str, list[Run]] = {}
    for run in (spec.runs[at] for at in sorted(ranks.share(missing)[0])):
        graphs.setdefault(repr(run.graph), []).append(run)
    pending = [run for runs in graphs.values() for run in runs]
    if spec.needs_diameter:
        _add_diameters(spec.runs, folder, ranks)
    _run_all(spec, pending, folder, ranks, split, f"{share.start}of{share.step}" if shard else WHOLE)
    return _conclude(spec, folder, record if report else None, len(pending)) if ranks.rank == 0 else ([], "")


def _add_diameters(runs: list[Run], folder: Folder, ranks: Ranks) -> None:
    """Give a diameter to the runs that were stored when nothing asked for one. Collective."""
    graphs: dict[str, list[int]] = {}
    for at, run in enumerate(runs if ranks.rank == 0 else []):
        about = (folder.stored(run) or {}).get("graph", {})
        if "n" in about and "diameter" not in about:
            graphs.setdefault(repr(run.graph), []).append(at)
    for places in ranks.share([*graphs.values()])[0]:
        diameter = _diameter(runs[places[0]].graph.load(ranks))
        for at in places if ranks.rank == 0 else []:
            if report := folder.stored(runs[at]):
                folder.store(runs[at], {**report, "graph": report["graph"] | diameter})


def _diameter(graph: Graph) -> dict[str, int]:
    # SciPy takes time to load.
    from congest.sweeps.diameter import diameter_of

    hops, is_exact = diameter_of(graph)
    return {"diameter": hops, "diameter_exact": is_exact}


def _run_all(spec: Spec, pending: list[Run], folder: Folder, ranks: Ranks, split: bool, shard: str) -> None:
    reads = Reads(spec.named_files)
    attempts = Attempts(folder.path, ranks, shard)
    keys = [key for run in pending for key in (run.key, _loading(run.graph))] if ranks.rank == 0 else []
    kills = Counter(ranks.share({key: count for key in set(keys) if (count := attempts.kills(key))})[0])
    dealer = Dealer(folder.path, ranks, shard)
    places = set(
        ranks.share(for_one_rank(pending, ranks.size, split) if dealer.can_deal and ranks.rank == 0 else [])[0]
    )
    small = [run for at, run in enumerate(pending) if at in places]
    # One rank's death takes all with it, so those that were running then go on alone, to tell which it was.
    suspects = [run for run in small if kills[run.key] or kills[_loading(run.graph)]]
    others = [run for run in small if not (kills[run.key] or kills[_loading(run.graph)])]
    begun: list[Run] = []

    def counted(runs: list[Run]) -> Iterator[Run]:
        for run in runs:
            begun.append(run)
            yield run

    turns = [
        (Ranks(), counted(suspects if ranks.rank == 0 else [])),
        (Ranks(), dealer.deal(others)),
        (ranks, counted([run for at, run in enumerate(pending) if at not in places])),
    ]
    # A failed run is only a row, so its rank waits for the others however slow their share is.
    patience = ranks.patience
    ranks.patience = 600.0
    try:
        # A notice that every run would repeat is shown for the first.
        with notices.kept(), attempts.watching(), reads.watching(), Progress() as progress:
            progress.stage(lambda: f"{len(begun) + dealer.count_begun():,} of {len(pending):,} runs begun")
            for team, runs in turns:
                for source, group in itertools.groupby(runs, lambda run: run.graph):
                    _run_on_one_graph(spec, source, group, team, folder, attempts, kills, reads)
                ranks.barrier()
    finally:
        ranks.patience = patience
    dealer.close()
    ranks.barrier()
    if ranks.rank == 0:
        attempts.tidy()


def _loading(source: Input) -> str:
    """Return the key for attempts to load a graph."""
    return of_text(repr(source))


def _share(shard: str | None) -> slice:
    """Job arrays count from 0 or from 1, so the shards 0 and N are the same."""
    if shard is None:
        return slice(None)
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(shard), re.ASCII)
    if not found or int(found[2]) < max(1, int(found[1])):
        raise InputError(f"--shard takes I/N, with I from 1 to N or from 0 to N - 1, not {shard!r}.")
    return slice(int(found[1]) % int(found[2]), None, int(found[2]))


def _conclude(spec: Spec, folder: Folder, record: Manifest | None, new: int) -> tuple[list[Row], str]:
    # Another shard may finish meanwhile. Whoever writes last has looked again afterwards, so no lock is needed.
    while True:
        done = folder.outcomes(spec)
        kept = folder.write_table(done) if done else []
        if len(done) == len(spec.runs) or len(done) >= sum(folder.stored(run) is not None for run in spec.runs):
            break
    rows = [x.row for x in done]
    notes = []
    if kept:
        notes.append(f"results.csv also keeps {len(kept):,} rows of earlier specs, which the report leaves out.")
    if older := len(kept) - kept.count(__version__):
        notes.append(
            f"results.csv mixes versions: {older:,} of those rows lack {__version__} in the column `version`, and "
            "may count rounds otherwise. Run their spec again before you compare them."
        )
    if uncarried := sum(x.is_parallel and x.run.options.get("model") != "parallel" for x in done):
        notes.append(
            f"{uncarried:,} runs have no `rounds`, and their notices say why. They took the parallel model, so "
            "figures and fits show them apart, with their `parallel_depth`."
        )
    if any(x.report.get("cut_off") for x in done):
        notes.append("Figures and fits leave out each point at which a run reached its limit on time or rounds.")
    lines = [f"{len(rows):,} runs: {new:,} new, {len(rows) - new:,} already stored.", *notes]
    if errors := [row["error"] for row in rows if row["error"]]:
        lines.append(f"{len(errors):,} failed (--retry-failed runs them again). The first: {errors[0]}")
    if len(done) < len(spec.runs):
        lines.append(f"{len(spec.runs) - len(done):,} are left to other shards, the last of which writes the report.")
    elif record:
        from congest.sweeps.report import write_report

        lines += write_report(folder, spec, done, record | {"notes": notes})
        lines.append(f"wrote {folder.path / 'results.csv'} and {folder.path / 'report.html'}")
    if len(errors) == len(spec.runs):
        raise CongestError("every run failed. " + "\n".join(lines))
    return rows, "\n".join(lines)


def _conditions(run: Run) -> list[Json]:
    """Return what can make a run fail, but cannot change the row of one that succeeds."""
    return [run.variant.time_limit, run.graph.options.get("partition"), run.pictured]


def _is_missing(folder: Folder, run: Run, retry_failed: bool) -> bool:
    report = folder.stored(run)
    if report is None:
        return True
    if report.get("error"):
        return retry_failed or report.get("conditions") != _conditions(run)
    return run.pictured and not folder.picture(run).exists()


def _run_on_one_graph(
    spec: Spec,
    source: Input,
    runs: Iterator[Run],
    team: Ranks,
    folder: Folder,
    attempts: Attempts,
    kills: Counter[str],
    reads: Reads,
) -> None:
    about = dict[str, Json]()
    loading = _loading(source)
    with attempts.at(loading, team, kills[loading]):
        try:
            if kills[loading] >= MOST_KILLS:
                raise CongestError(_killed("while loading this graph"))
            graph = source.load(team)
            diameter = _diameter(graph) if spec.needs_diameter else {}
            about = {"n": graph.n, "m": graph.m, "weighted": graph.weighted, **diameter}
        except Exception as error:
            failure = explain(error)
    for run in runs:
        with attempts.at(run.key, team, kills[run.key]):
            if kills[run.key] >= MOST_KILLS:
                report: dict[str, Json] = {"error": _killed("at this run")}
            else:
                report = _attempt(run, graph, diameter.get("diameter"), folder) if about else {"error": failure}
            named = about | {"name": run.graph.name, "options": jsonable(source.options)}
            report |= {"version": __version__, "graph": named, "conditions": _conditions(run)}
            report |= {"files": reads.files(team, run.files)}
            if team.rank == 0:
                folder.store(run, report)


def _killed(when: str) -> str:
    return f"the process was killed twice {when}, as happens when it runs out of memory."


def _attempt(run: Run, graph: Graph, diameter: int | None, folder: Folder) -> dict[str, Json]:
    def work() -> tuple[Result, dict[str, object], str | None]:
        result = execute(run.variant.protocol, graph, *run.at(graph.n, graph.m, diameter))
        return result, *measured(run.variant.measures, result)

    picture = io.BytesIO()
    try:
        result, numbers, failure = within(run.variant.time_limit, graph.ranks, work)
        if run.pictured:
            with graph.ranks.together():
                _draw(result, picture)
    except Exception as error:
        is_cut_off = isinstance(error, TimeLimitError | RoundLimitError)
        return {"error": explain(error), "cut_off": is_cut_off, "notices": graph.origin.notices}
    if picture.getvalue():
        write_whole(folder.picture(run), picture.getvalue())
    report = revised(result, figures=result.figures | numbers).to_dict()
    report |= {"meanings": {name: bound.meaning for name, bound in result.bounds.items()}, "measures": [*numbers]}
    failure = f"verification failed: {result.verdict}" if result.verified is False else failure
    return report | ({"error": failure} if failure else {})


def _draw(result: Result, stream: io.BytesIO) -> None:
    from congest.results.plots import plot

    run = run_of(result)
    graph = gather_graph(run.graph)
    whole = gathered(result, everywhere=False)
    if run.graph.ranks.rank == 0:
        plot(graph, run, whole, None, stream, "png")
