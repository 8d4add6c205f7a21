"""Checks a protocol from outside. It is run in many `variations`, and `evidence` judges what is seen.

Each vertex of a vertex program is also run `alone`.
"""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from congest.engine.clock import Clock
from congest.engine.free_steps import IS_AUDITED, holding
from congest.engine.random import REDRAW, Redraw
from congest.errors import InputError, VerificationError, counted, placed
from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph, gather_graph
from congest.options.table import LogOptions, OutputOptions, RunOptions
from congest.programs.tapes import RECORDER, Recorder
from congest.protocols import variations
from congest.protocols.alone import Solitude
from congest.protocols.declaration import Declaration
from congest.protocols.evidence import Observed, check_indistinguishable, check_log
from congest.protocols.recording import Recording
from congest.protocols.running import execute
from congest.protocols.steering import IS_TRUSTED
from congest.protocols.variations import Inputs, Variation
from congest.ranks.notices import muted, notice
from congest.results.result import gathered, run_of
from congest.results.staging import Staging

#: Of more vertices, about so many are replayed alone.
_MOST_ALONE = 2000
_Variations = Callable[[WholeGraph], Iterable[Variation]]


def audit(protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, trials: int) -> str:
    """Return on rank 0 what was checked, or raise `VerificationError` at the first fault. Collective."""
    if options.model == "clique":
        raise InputError(
            "the audit checks that messages keep to the input's edges, so it does not take --model clique."
        )
    if options.model == "parallel":
        raise InputError("the audit checks that every step is paid for, so it does not take --model parallel.")
    with graph.ranks.together():
        auditor = Auditor(protocol, graph, params, options, trials)
        with Solitude() as solitude:
            lines = auditor.replay_alone(solitude)
        lines += auditor.vary()
    return "\n".join([f"audit of {protocol.name} on {graph.origin.name}", *lines, auditor.verdict])


class Auditor:
    """Its collective methods give lines on what they have checked, and raise `VerificationError` at a fault."""

    def __init__(
        self, protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, trials: int
    ) -> None:
        self._protocol = protocol
        self._graph = graph
        self._options = options
        self._trials = trials
        with muted():
            self._inputs = Inputs(graph, protocol.parameters, params)
        self._rng = np.random.default_rng(abs(options.seed))
        self._is_program = isinstance(protocol.hooks["run"], type)
        #: Whether it is a vertex program, and its rows are known to follow from the inboxes alone.
        self.were_all_replayed = False
        #: Whether some vertex was given what cannot be taken to another process.
        self._is_replay_short = False
        #: Whether it has taken no global step on some graph.
        self._is_local = False
        #: On rank 0, what has been compared on graphs with other edges or lengths.
        self._messages = self._rows = 0

    @property
    def is_conclusive(self) -> bool:
        return (self._rows > 0 and not self._is_replay_short) or (self.were_all_replayed and self._messages > 0)

    @property
    def verdict(self) -> str:
        if self.is_conclusive:
            return "Passed."
        if self._is_replay_short:
            return "Inconclusive: a vertex was given something that cannot be pickled, so it was not replayed alone."
        if self._messages and not self._is_local:
            return (
                "Passed for its messages. Inconclusive for its table, of which no row could be compared: its global "
                "steps told the vertices of each change."
            )
        return "Inconclusive: no row of the table could be compared on a changed graph. Try one with longer paths."

    def replay_alone(self, solitude: Solitude) -> list[str]:
        """Run it with tapes, and have each vertex of its programs do the same in a process of its own."""
        graph = self._graph
        recorder = Recorder(solitude.dumps)

        def watch(clock: Clock) -> None:
            recorder.tapes.clear()

        began = time.perf_counter()
        with muted(), holding(RECORDER, recorder), holding(IS_TRUSTED, True):
            execute(self._protocol, graph, self._inputs.params(graph), replace(self._options, pure=False), watch)
        seconds = 10 + 10 * (time.perf_counter() - began)
        stride = -(-graph.n // _MOST_ALONE)
        wanted = {v: tapes for v, tapes in recorder.tapes.items() if v % stride == 0}
        chosen = {v: tapes for v, tapes in wanted.items() if solitude.can_play(tapes)}
        self._is_replay_short = graph.ranks.total(len(wanted) - len(chosen)) > 0
        with graph.ranks.together("the replay of each vertex alone"):
            for vertex, tapes in sorted(chosen.items()):
                if found := solitude.difference(tapes, seconds):
                    raise placed(VerificationError(_differs_alone(vertex, found)), vertex)
        replayed, recorded = graph.ranks.total(len(chosen)), graph.ranks.total(len(recorder.tapes))
        self.were_all_replayed = self._is_program and replayed > 0 and not self._is_replay_short
        who = f"{replayed:,} of {counted(recorded, 'vertex', 'vertices')}"
        return [f"Replayed alone from their inboxes, {who} sent and output the same."] if recorded else []

    def vary(self) -> list[str]:
        """See that no vertex acts on a change before it hears of it, and that no step is free."""
        graph = self._graph
        rng = self._rng
        trials = self._trials
        with holding(IS_AUDITED, True):
            with holding(IS_TRUSTED, True):
                lines = self._in_each_mode(graph, self._all_variations)
                # A protocol may refuse lengths or a path, or have something to say of them that nobody asked for.
                if not graph.weighted and graph.m:
                    lines += self._on_another(
                        "with lengths from 1 to 9",
                        variations.with_lengths(graph),
                        lambda whole: variations.of_lengths(whole, rng, min(trials, 4)),
                    )
                if not self._is_program and (self._is_local or not graph.ranks.total(self._rows)):
                    lines += self._on_another(
                        "on a path through its vertices",
                        variations.as_path(graph),
                        lambda whole: [*variations.of_edges(whole, rng, 3), *variations.of_lengths(whole, rng, 2)],
                    )
            # Only this run looks into what `net.stats` steers, since a change that is heard too soon says more.
            with muted():
                execute(self._protocol, graph, self._inputs.params(graph), replace(self._options, pure=False))
        return lines

    def _all_variations(self, whole: WholeGraph) -> Iterator[Variation]:
        yield Variation((), "when it was only run again, so it draws from something other than the seed")
        yield from variations.of_edges(whole, self._rng, self._trials)
        yield from variations.of_cuts(whole, self._rng)
        yield from variations.of_lengths(whole, self._rng, self._trials)
        yield from variations.of_draws(whole, self._rng, self._trials)
        yield from self._inputs.variations(whole, self._rng, self._trials)

    def _on_another(self, words: str, graph: Graph, variations_of: _Variations) -> list[str]:
        try:
            with _unless_refused(), muted(), graph.ranks.together():
                return [f"The same {words}:", *(f"  {line}" for line in self._in_each_mode(graph, variations_of))]
        except VerificationError as error:
            raise VerificationError(f"{error} That was not on the given graph, but {words}.") from None
        return []

    def _in_each_mode(self, graph: Graph, variations_of: _Variations) -> list[str]:
        ranks = graph.ranks
        whole = gather_graph(graph)
        options = self._options
        with muted():
            run = run_of(execute(self._protocol, graph, self._inputs.params(graph), replace(options, pure=False)))
        # Only without a tree can a vertex far from the change stay unaware of it to the end.
        is_local = run.counts.rounds is not None and run.gathering_rounds is None
        if not is_local and not options.pure:
            notice(f"{self._protocol.name} takes global steps here, so it is audited with --pure.")
        self._is_local |= is_local
        modes = [False] if is_local else []
        if options.pure or not is_local:
            modes.append(True)
        tried = [Variation(*x) for x in ranks.share([*variations_of(whole)] if ranks.rank == 0 else None)[0]]
        return [line for pure in modes for line in self._compare(graph, whole, tried, replace(options, pure=pure))]

    def _compare(self, graph: Graph, whole: WholeGraph, tried: list[Variation], options: RunOptions) -> list[str]:
        before = self._observed(graph, options)
        if self._protocol.limited:
            # A protocol that never ends on some other graph should not take long to show that.
            options = replace(options, max_rounds=options.max_rounds or 1000 + 10 * before.rounds)
        runs = messages = rows = 0
        for variation in tried:
            after = None
            with _unless_refused(), muted(), graph.ranks.together():
                after = self._observed(variations.varied(graph, variation), options, variation)
            # What all are told may differ, and then all can tell.
            if after and after.assumed == before.assumed and graph.ranks.rank == 0:
                more_messages, more_rows = check_indistinguishable(whole, before, after, variation)
                runs += bool(variation.knowers)
                if variation.edges:
                    messages += more_messages
                    rows += more_rows
            graph.ranks.barrier()
        self._messages += messages
        self._rows += rows
        return [
            f"{'With' if options.pure else 'Without'} --pure: all {len(before.log['round']):,} messages cross an edge "
            "within the bandwidth, and add up to the counts.",
            f"  In {counted(runs, 'run')} with one change each, no vertex acted on that before it heard of it.",
            f"  Where the graph was changed, {messages:,} messages and the rows of {rows:,} vertices were compared.",
        ]

    def _observed(self, graph: Graph, options: RunOptions, variation: Variation | None = None) -> Observed:
        """Run it. Only rank 0 gets its log and its tables."""
        redraw = None
        if variation and variation.draws_high is not None:
            redraw = Redraw(variation.knowers[0], variation.draws_high, graph.n)
        recording = Recording(self._protocol.name, graph, LogOptions(True), options, OutputOptions(), Staging())
        with recording.of_run(), holding(REDRAW, redraw):
            result = execute(self._protocol, graph, self._inputs.params(graph, variation), options, recording.watch)
        assert recording.log
        log = pa.concat_tables(recording.log.kept)
        whole = gather_graph(graph)
        rows = {name: log[name].to_numpy() for name in log.column_names}
        result = gathered(result, False)
        if graph.ranks.rank == 0:
            check_log(whole, rows, result)
        graph.ranks.barrier()
        tables = [result.table, *(table for name, table in result.tables.items() if name == "vertices")]
        shown = [{name: x for name, x in table.columns.items() if name not in table.hidden} for table in tables]
        return Observed(rows, shown, run_of(result).assumed, result.counts.elapsed)


@contextlib.contextmanager
def _unless_refused() -> Iterator[None]:
    """A changed graph or input may be outside what the protocol is for."""
    try:
        yield
    except VerificationError:
        raise
    except Exception:
        return


def _differs_alone(vertex: int, found: str) -> str:
    return (
        f"the protocol is not local. The vertex with the id {vertex} was replayed alone, with the same inboxes and "
        f"random bits, and {found}. So it shares state with other vertices, or uses something that does not repeat, "
        "such as an unseeded generator."
    )
