"""What each subcommand does, once the ranks are running. Each imports only what it needs, to start quickly."""

import argparse
import contextlib
import json
import os
import time
from dataclasses import replace

from congest.command.grading import reporting_errors
from congest.command.streams import say
from congest.errors import CongestError, InputError, VerificationError
from congest.graph.graph import Graph
from congest.graph.loading import load_on
from congest.options.formats import WRITTEN
from congest.options.table import GraphOptions, LogOptions, OutputOptions, RunOptions
from congest.ranks.agreement import agree
from congest.ranks.group import Ranks
from congest.ranks.notices import speaks
from congest.ranks.progress import Progress


def perform(arguments: argparse.Namespace, ranks: Ranks) -> int:
    """Run the subcommand, and return its exit status."""
    agree(ranks, {"the command": arguments.command})
    if arguments.command == "doctor":
        from congest.command.doctor import doctor

        return doctor(ranks, arguments.warm)
    if arguments.command == "sweep":
        return _sweep(arguments, ranks)
    if arguments.command == "explain":
        text = _explain(arguments.file)
    elif arguments.command == "check":
        text = _check(arguments)
    else:
        with Progress() as progress:
            action = {"info": _info, "convert": _convert, "audit": _audit}.get(arguments.command, _protocol)
            text = action(arguments, ranks, progress)
    if ranks.rank == 0:
        say(text)
    return 0


def _sweep(arguments: argparse.Namespace, ranks: Ranks) -> int:
    """A sweep in which any run has failed writes all its files, and then fails too."""
    from congest.sweeps.folder import Folder
    from congest.sweeps.runner import run_sweep
    from congest.sweeps.spec import read_spec

    how = arguments.split, arguments.retry_failed, arguments.shard
    rows, text = run_sweep(read_spec(arguments.spec), Folder(arguments.out), ranks, *how)
    if ranks.rank == 0:
        say(text)
    if failed := sum(bool(row["error"]) for row in rows):
        raise CongestError(f"{failed:,} of {len(rows):,} runs failed. The column `error` of results.csv says why.")
    return 0


def _explain(file: str) -> str:
    from congest.protocols.finding import as_protocol, is_file
    from congest.steps.explaining import explain

    if not is_file(file):
        raise InputError(f"explain takes a Python file that holds a vertex program, not {file!r}.")
    protocol = as_protocol(file)
    if not isinstance(program := protocol.hooks["run"], type):
        raise InputError(
            f"{protocol.name} is an array protocol, which is not translated. Name a vertex program, as in FILE.py:Name."
        )
    return explain(program)


def _check(arguments: argparse.Namespace) -> str:
    from congest.checking.checker import check_bound
    from congest.protocols.inputs import as_text

    with reporting_errors(arguments.name) if arguments.json else contextlib.nullcontext():
        report = check_bound(arguments.name, arguments.protocol, arguments.params, vars(arguments))
    text = report.message
    if arguments.json:
        inputs = {name: as_text(values) for name, values in report.inputs.items()}
        text = json.dumps({"file": arguments.name, **vars(report), "inputs": inputs, "error": None})
        if not report.passed and speaks():
            say(text)
    report.raise_failure()
    return text


def _load(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> Graph:
    progress.stage(f"loading {arguments.graph}")
    conductances = arguments.protocol is not None and arguments.protocol.conductances
    return load_on(ranks, arguments.graph, conductances, **vars(GraphOptions.among(vars(arguments))))


def _protocol(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    began = time.perf_counter()
    options = RunOptions.among(vars(arguments))
    files = OutputOptions.among(vars(arguments))
    logging = LogOptions.among(vars(arguments))
    if files.color is not None and not (files.plot or files.animate or logging.replay):
        raise InputError("--color chooses what a picture shows, so it needs --plot, --animate or --replay.")
    progress.stage("loading the kernels")
    from congest.engine.clock import Clock
    from congest.protocols.recording import Recording
    from congest.protocols.running import execute
    from congest.results import outputs
    from congest.results.result import first_rows, write_files
    from congest.results.staging import Staging

    paths = [value for value in arguments.params.values() if isinstance(value, str)]
    outputs.check(files, ranks, arguments.graph, *paths, logging=logging)
    outputs.check_is_table_of_edges(files.out, "Columns: vertex" not in arguments.protocol.doc)
    ranks.barrier()
    arguments.protocol.hook("run")
    graph = _load(arguments, ranks, progress)
    film = None
    graph.origin = replace(graph.origin, load_seconds=time.perf_counter() - began)
    if files.animate:
        from congest.pictures.animation import Film

        film = Film(graph)

    def watch(clock: Clock) -> None:
        recording.watch(clock)
        if film:
            film.clear()
            clock.watchers.senders = film.record
        ledger = clock.ledger
        progress.stage(lambda: f"{arguments.protocol.name}: round {ledger.delivered:,}, {ledger.messages:,} messages")

    def report() -> str:
        if files.json:
            return json.dumps(result.to_dict())
        return repr(result) + (first_rows(result) if arguments.command == "run" else "")

    with Staging() as staging:
        recording = Recording(arguments.protocol.name, graph, logging, options, files, staging)
        with recording.of_run():
            result = execute(arguments.protocol, graph, arguments.params, options, watch)
        if result.verified is False:
            text = report()
            progress.close()
            if ranks.rank == 0:
                say(text)
            recording.write_wrong(result, options)
            written = "only the replay was" if options.problem and logging.replay else "no file was"
            raise VerificationError(f"verification failed, and {written} written: {result.verdict}")
        progress.stage("writing")
        recording.write_replay(result)
        write_files(result, files, film)
    return report()


def _audit(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    from congest.protocols.audit import audit

    options = RunOptions.among(vars(arguments))
    graph = _load(arguments, ranks, progress)
    progress.stage("auditing")
    return audit(arguments.protocol, graph, arguments.params, options, arguments.trials)


def _info(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    from congest.graph.facts import describe
    from congest.results.run import jsonable
    from congest.results.summary import show

    facts = describe(_load(arguments, ranks, progress))
    if arguments.json:
        return json.dumps({"graph": jsonable(facts)})
    return "\n".join([arguments.graph, *(f"  {name:13} {show(value)}" for name, value in facts.items())])


def _convert(arguments: argparse.Namespace, ranks: Ranks, progress: Progress) -> str:
    from congest.results.converting import convert
    from congest.results.staging import check_writable

    if os.path.splitext(arguments.out)[1].lower() not in WRITTEN:
        raise InputError(f"--out {arguments.out}: the name must end in one of {', '.join(WRITTEN)}.")
    if os.path.realpath(arguments.out) == os.path.realpath(arguments.graph):
        raise InputError(f"--out {arguments.out} would replace the input. Choose another name.")
    if ranks.rank == 0:
        check_writable(arguments.out)
    graph = _load(arguments, ranks, progress)
    progress.stage("writing")
    convert(graph, arguments.out)
    return f"wrote {arguments.out}: {graph.n:,} vertices, {graph.m:,} edges"
