"""Run a protocol on a graph, time it, describe it and verify it."""

import functools
import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from congest.engine.clock import Clock
from congest.engine.conditions import NEVER, Conditions
from congest.engine.network import Network
from congest.errors import InputError, ModelError, VerificationError, refuse_unknown
from congest.formats.labels import Consecutive
from congest.graph.graph import Graph
from congest.graph.loading import load_on
from congest.graph.whole import gather_graph
from congest.options.selection import for_graph
from congest.options.table import GraphOptions, LogOptions, OutputOptions, PathLike, RunOptions
from congest.pictures.page import Page
from congest.programs.ids import sparse_ids
from congest.protocols.arguments import agree_on_call, resolve
from congest.protocols.attempts import Attempt, alone, within
from congest.protocols.costs import Costs
from congest.protocols.declaration import Declaration, OutputsOfResult, Verifier
from congest.protocols.meter import Meter
from congest.protocols.modules import as_problem
from congest.protocols.recording import Recording
from congest.protocols.steering import attempted_with_true_statistics
from congest.ranks import notices
from congest.ranks.agreement import agree
from congest.ranks.group import ranks_of
from congest.ranks.memory import peak_memory_mb, release_if_large
from congest.results import outputs
from congest.results.result import Bound, Result, gathered, is_tied, of_run, revised, run_of
from congest.results.run import Run
from congest.results.staging import Staging
from congest.results.table import Table, blanked, number_added_vertices, sorted_across

#: It is called with the clock of each attempt, before that begins.
_Watch = Callable[[Clock], None]
_PLACES = ("gather", "comm", "ranks")


def call(protocol: Declaration, graph: Any, arguments: dict[str, Any]) -> Result:
    """Run with the keywords of `congest.run`. Collective."""
    comm = arguments.pop("comm", None)
    ranks = graph.ranks if isinstance(graph, Graph) and comm is None else ranks_of(comm)
    with ranks.together():
        if isinstance(graph, Graph) and not graph.ranks.are_those_of(ranks):
            raise InputError("the graph was loaded on other ranks than those of comm=. Pass comm= to congest.load.")
        reading = GraphOptions.table()
        own = protocol.names
        refuse_unknown("argument", arguments, [*own, *reading, *RunOptions.table(), *LogOptions.table(), *_PLACES])
        params = protocol.bind({name: arguments[name] for name in own if name in arguments})
        given = {name: arguments[name] for name in reading if name in arguments}
        if isinstance(graph, Graph) and given:
            raise InputError(f"the graph is already loaded, so pass {', '.join(given)} to congest.load.")
        options = RunOptions.among(arguments)
        gather = arguments.get("gather", True)
        agree(
            ranks, {"the graph": "a loaded one" if isinstance(graph, Graph) else "one to load", "gather": bool(gather)}
        )
        logging = LogOptions.among(arguments)
        inputs = [x for x in (graph, *params.values()) if isinstance(x, str | os.PathLike)]
        outputs.check(OutputOptions(), ranks, *map(str, inputs), logging=logging)
        loaded = graph if isinstance(graph, Graph) else load_on(ranks, graph, protocol.conductances, **given)
        result = execute_recording(protocol, loaded, params, options, logging)
        ranks.barrier()
        result = revised(result, _replay=functools.partial(replay, protocol, result))
        return gathered(result, everywhere=True) if gather else result


def execute_recording(
    protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, logging: LogOptions
) -> Result:
    """Run with checked parameters, and write any log and replay. A wrong result is an error. Collective."""
    with Staging() as staging:
        recording = Recording(protocol.name, graph, logging, options, OutputOptions(), staging)
        with recording.of_run():
            result = execute(protocol, graph, params, options, recording.watch)
        if result.verified is False:
            recording.write_wrong(result, options)
            raise VerificationError(result.verdict)
        recording.write_replay(result)
    return recording.attached(result)


def replay(
    protocol: Declaration,
    result: Result,
    path: PathLike | None = None,
    *,
    color: str | None = None,
    log_vertices: Any = None,
    log_rounds: Any = None,
) -> Page | None:
    """Run again with the same seed, recording. Returns the page for a notebook, or writes it to `path`. Collective."""
    run = run_of(result)
    run = replace(run, graph=run.graph.with_edges())
    logging = LogOptions(replay=path or "replay.html", log_vertices=log_vertices, log_rounds=log_rounds)
    with run.graph.ranks.together(), Staging() as staging:
        outputs.check(OutputOptions(), run.graph.ranks, logging=logging if path else None)
        recording = Recording(protocol.name, run.graph, logging, run.options, OutputOptions(color=color), staging)
        again = execute(protocol, run.graph, run.params, replace(run.options, verify=False), recording.watch)
        if run_of(again).trace.tobytes() != run.trace.tobytes():
            raise InputError(f"{protocol.name} no longer runs as it did for this result. Run it again.")
        if path is None:
            return Page(recording.page(again))
        recording.write_replay(again)
    return None


def execute(
    protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, watch: _Watch | None = None
) -> Result:
    """Run with checked parameters, and leave the table spread over the ranks."""
    with notices.kept() as told:
        result = _executed(protocol, graph, params, options, watch)
    # Sorted, since the order in which vertices give theirs depends on the partition.
    of_all_ranks = sorted({text for texts in graph.ranks.share(told) for text in texts})
    for text in of_all_ranks:
        if text not in told:
            notices.notice(text)
    return revised(result, notices=[*graph.origin.notices, *of_all_ranks])


def _executed(
    protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, watch: _Watch | None
) -> Result:
    began = time.perf_counter()
    agree_on_call(protocol, graph, params, options)
    params = for_graph(protocol.parameters, params, graph.weighted)
    if options.verify and not (protocol.hooks["verify"] or options.problem):
        raise InputError(f"{protocol.name} declares no verifier, so --verify has nothing to check. Name a --problem.")
    if options.ids == "sparse" and not isinstance(protocol.hooks["run"], type):
        raise InputError(
            f"{protocol.name} is no vertex program, and its arrays need dense ids. Leave out --ids sparse."
        )
    problem = None if options.problem is None else as_problem(options.problem)
    # A function would keep the result from being pickled.
    draft, run, inputs, conditions = _run(protocol, graph, params, replace(options, problem=None), watch, began)
    release_if_large(int(graph.indptr[-1]))
    # `measure` sees the rows where the protocol left them, beside the rank's own arrays.
    result = of_run(draft, run, draft.tables | inputs)
    with run.timing("report"):
        _measure(protocol, result, run)
        result = _in_order(result, run, conditions)
    if options.verify and protocol.hooks["verify"]:
        result = _verified(result, graph, protocol.hook("verify"))
    if problem and result.verified is not False:
        # SciPy takes time to load.
        from congest.protocols import problems

        result = _verified(result, graph, functools.partial(problems.verify, problem))
    if run.gathering_rounds:
        result.bounds["rounds"] = Bound(run.gathering_rounds, "to gather the whole graph at one vertex, and answer")
    return result


def _run(
    protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, watch: _Watch | None, began: float
) -> tuple[Result, Run, dict[str, Table], Conditions]:
    """Return the protocol's own result, the facts of its run, any table of its inputs, and its faults."""
    meter = Meter(graph, began)

    def prepared(net: Network) -> "functools.partial[object]":
        arguments = {p.name: resolve(graph, p, params[p.name]) for p in protocol.parameters}
        return functools.partial(protocol.hook("run", not net.clock.is_nested), net, **arguments)

    def unwatched(attempt: Attempt) -> Result:
        return _drafted(protocol, attempt, prepared(attempt.net))

    def body(attempt: Attempt) -> tuple[Result, dict[str, Any], Costs | None]:
        net = attempt.net
        hook = prepared(net)
        if watch:
            watch(net.clock)
        costs = Costs(net) if options.costs else None
        graph.ranks.barrier()
        meter.follow(net.clock)
        return _drafted(protocol, attempt, hook), hook.keywords, costs

    (draft, arguments, costs), attempt = attempted_with_true_statistics(
        protocol, graph, params, options, body, unwatched
    )
    net, carrier = attempt
    seconds, usage = meter.read()

    given = {parameter.name: arguments[parameter.name] for parameter in protocol.parameters if parameter.per_vertex}
    inputs = {"inputs": Table.of_vertices(net, given)} if given else {}
    if options.ids == "sparse":
        inputs["ids"] = Table.of_vertices(net, {"id": sparse_ids(graph.n, options.seed)[graph.ids]})
    used = net.clock.programs.used
    conditions = net.clock.conditions
    crashed = net.stats.sum(conditions.crash_rounds(graph.ids) < NEVER) if conditions.options.crash else 0
    run = Run(
        protocol=protocol,
        params=params,
        seed=int(options.seed),
        graph=graph,
        rows=draft.table,
        added=number_added_vertices(net, [draft.table, *draft.tables.values()]),
        counts=attempt.counts,
        ended=attempt.ended,
        trace=net.clock.real_trace(),
        bandwidth_bits=net.bandwidth,
        seconds=seconds,
        usage=usage,
        engine="interpreted" if "interpreted" in used else "compiled" if used else None,
        phases=carrier.phases() if carrier else None,
        options=options,
        faults={"lost_messages": net.clock.lost, "crashed": crashed},
        gathering_rounds=carrier.gathering_rounds() if carrier else None,
        assumed=dict(net.clock.programs.assumed) or None,
        costs=costs.figures() if costs else None,
    )
    return draft, run, inputs, conditions


def _drafted(protocol: Declaration, attempt: Attempt, body: Callable[[], object]) -> Result:
    net = attempt.net
    try:
        draft = within(net, body)
    except ModelError as error:
        labels = net.graph.origin.labels
        if "vertex" in str(error) and not (isinstance(labels, Consecutive) and labels.first == 0):
            error.args = (f"{error} (Vertices are given by id: their place among the sorted labels, from 0.)",)
        raise
    if attempt.carrier and net.pure and net.clock.is_quiet:
        attempt.carrier.go_on()
    if isinstance(draft, OutputsOfResult):
        draft = draft.to_result()
    if isinstance(draft, dict):
        return Result(Table.of_vertices(net, draft))
    if not isinstance(draft, Result):
        raise ModelError(
            f"{protocol.name} must return a dict of arrays or a congest.Result, not {type(draft).__name__}."
        )
    return draft


def _measure(protocol: Declaration, result: Result, run: Run) -> None:
    if measure := protocol.hook("measure"):
        free = within(None, functools.partial(Network, run.graph, run.options.seed, "unlimited"))
        within(free, functools.partial(measure, free, result))
    if {"u", "v", "vertex"} & {*result.table.ids} == {"u", "v"} and "edges" not in result.figures:
        result.figures["edges"] = run.graph.ranks.total(len(result.table))
    # The theory's bound knows nothing of a tree, and holds for the parallel model.
    if "rounds" in result.bounds and (run.gathering_rounds or run.counts.rounds is None):
        result.bounds["parallel_depth"] = result.bounds.pop("rounds")


def _in_order(result: Result, run: Run, crashes: Conditions) -> Result:
    """Return the result with its tables sorted across the ranks, and the rows of crashed vertices empty."""
    ranks = run.graph.ranks
    rows = result.table
    if run.faults["crashed"] and "vertex" in rows.ids:
        rows = blanked(rows, crashes.crash_rounds(rows.columns["vertex"]) < NEVER)
    rows = sorted_across(rows, ranks)
    peaks = ranks.share(peak_memory_mb())
    usage = [rank | {"peak_memory_mb": peak} for rank, peak in zip(run.usage, peaks, strict=True)]
    tables = {name: sorted_across(table, ranks) for name, table in result.tables.items()}
    result = of_run(result, replace(run, rows=rows, usage=usage), tables)
    if ranks.size > 1 and is_tied(result):
        # The graph keeps it for a pickle of the result, which one rank may make alone.
        run.graph.fingerprint()
    return result


def _verified(result: Result, graph: Graph, verifier: Verifier) -> Result:
    with run_of(result).timing("verify"):
        whole = gather_graph(graph)
        rows = gathered(result, everywhere=False)
        outcome = None
        if graph.ranks.rank == 0:
            try:
                said = alone(functools.partial(verifier, whole, rows))
                outcome = True, said or "the result meets its definition.", rows.figures
            except VerificationError as error:
                outcome = False, str(error), rows.figures
        verified, verdict, figures = graph.ranks.share(outcome)[0]
    return revised(result, verified=verified, verdict=verdict, figures=figures)
