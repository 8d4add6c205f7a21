"""Checks a protocol from outside: it runs on graphs that differ in one edge, and `evidence` judges what is seen."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse.csgraph import connected_components

from congest.errors import CongestError, InputError, VerificationError
from congest.formats.source import Edges
from congest.graph.build import build
from congest.graph.graph import Graph
from congest.graph.whole import WholeGraph, gather_graph
from congest.options.table import LogOptions, OutputOptions, RunOptions
from congest.protocols.declaration import Declaration
from congest.protocols.evidence import Change, Observed, check_indistinguishable, check_log
from congest.protocols.recording import Recording
from congest.protocols.running import execute
from congest.ranks.notices import muted, notice
from congest.results.result import gathered, run_of
from congest.results.staging import Staging

_A_LITTLE = 1 + 2**-10
_A_LOT = 4


def audit(protocol: Declaration, graph: Graph, params: dict[str, Any], options: RunOptions, trials: int) -> str:
    """Return on rank 0 what was checked, or raise `VerificationError` at the first fault. Collective."""
    if options.model == "clique":
        raise InputError(
            "the audit checks that messages keep to the input's edges, so it does not take --model clique."
        )
    if options.model == "parallel":
        raise InputError("the audit checks that every step is paid for, so it does not take --model parallel.")
    auditor = _Auditor(protocol, params, options)
    rng = np.random.default_rng(abs(options.seed))
    lines = auditor.audit(graph, lambda whole: [*_of_edges(whole, rng, trials), *_of_lengths(whole, rng, trials)])
    if not graph.weighted and graph.m:
        # A protocol may refuse lengths, or have something to say of them that the user did not ask for.
        with contextlib.suppress(InputError), muted():
            more = auditor.audit(_with_lengths(graph), lambda whole: [*_of_lengths(whole, rng, min(trials, 4))])
            lines += ["The same with lengths from 1 to 9:", *(f"  {line}" for line in more)]
    verdict = "Passed." if auditor.compared else "Inconclusive: nothing could be compared. Try a larger graph."
    return "\n".join([f"audit of {protocol.name} on {graph.origin.name}", *lines, verdict])


@dataclass
class _Auditor:
    protocol: Declaration
    params: dict[str, Any]
    options: RunOptions
    #: The messages and rows so far, on rank 0.
    compared: int = 0

    def audit(self, graph: Graph, changes_of: Callable[[WholeGraph], list[Change]]) -> list[str]:
        ranks = graph.ranks
        whole = gather_graph(graph)
        with muted():
            carried = run_of(execute(self.protocol, graph, self.params, replace(self.options, pure=False)))
        # Only without a tree can a vertex far from the change stay unaware of it to the end.
        is_local = carried.counts.rounds is not None and carried.gathering_rounds is None
        if not is_local and not self.options.pure:
            notice(f"{self.protocol.name} takes global steps here, so it is audited with --pure.")
        modes = [False] if is_local else []
        if self.options.pure or not is_local:
            modes.append(True)
        changes = [Change(*x) for x in ranks.share(changes_of(whole) if ranks.rank == 0 else None)[0]]
        return [
            line for pure in modes for line in self._compare(graph, whole, changes, replace(self.options, pure=pure))
        ]

    def _compare(self, graph: Graph, whole: WholeGraph, changes: Iterable[Change], options: RunOptions) -> list[str]:
        before, assumed = self._observed(graph, options)
        graphs = messages = rows = 0
        for change in changes:
            try:
                with muted():
                    after, theirs = self._observed(_changed(graph, change), options)
            except VerificationError:
                raise
            except CongestError:
                # The changed graph is outside what the protocol is for.
                continue
            # What all are told may differ, and then all can tell.
            if theirs == assumed and graph.ranks.rank == 0:
                more_messages, more_rows = check_indistinguishable(whole, before, after, change)
                graphs, messages, rows = graphs + 1, messages + more_messages, rows + more_rows
            graph.ranks.barrier()
        self.compared += messages + rows
        return [
            f"{'With' if options.pure else 'Without'} --pure: all {len(before.log['round']):,} messages cross an edge "
            "within the bandwidth, and add up to the counts.",
            f"  On {graphs} graphs that differ in one edge or length, no vertex acted on that before it heard of it:",
            f"  {messages:,} messages and {rows:,} rows of the table were compared.",
        ]

    def _observed(self, graph: Graph, options: RunOptions) -> tuple[Observed, object]:
        """Run it. Return its log and table on rank 0, and on all ranks what the vertices were assumed to know."""
        recording = Recording(self.protocol.name, graph, LogOptions(True), options, OutputOptions(), Staging())
        with recording.of_run():
            result = execute(self.protocol, graph, self.params, options, recording.watch)
        assert recording.log
        log = pa.concat_tables(recording.log.kept)
        whole = gather_graph(graph)
        rows = {name: log[name].to_numpy() for name in log.column_names}
        table = gathered(result, False).table
        if graph.ranks.rank == 0:
            check_log(whole, rows, result)
        graph.ranks.barrier()
        shown = {name: column for name, column in table.columns.items() if name not in table.hidden}
        return Observed(rows, shown), run_of(result).assumed


def _of_edges(graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Change]:
    """Yield in turn a short cut, a removal and a long cut, at telling and at random ends. No component is split."""
    matrix = graph.matrix(weight=np.ones(len(graph.u)))
    degree = np.diff(matrix.indptr)
    pieces = connected_components(matrix, False)[0]
    ends = [int(degree.argmax()), graph.n - 1, 0, *rng.integers(graph.n, size=trials).tolist()]
    for trial, u in enumerate(ends[:trials]):
        near = matrix.indices[matrix.indptr[u] : matrix.indptr[u + 1]]
        strangers = np.setdiff1d(matrix[near].indices, [u, *near])
        if trial % 3 == 2 or not len(strangers):
            strangers = np.setdiff1d(np.arange(graph.n), [u, *near])
        if len(near) and (trial % 3 == 1 or not len(strangers)):
            v = int(rng.choice(near))
            rest = np.arange(len(graph.u)) != graph.edge_index(np.array([u]), np.array([v]))[0]
            if connected_components(graph.matrix(rest), False)[0] == pieces:
                yield Change(u, v, None, "removed")
                continue
        if len(strangers):
            yield Change(
                u, int(rng.choice(strangers)), float(np.median(graph.weight)) if graph.weighted else 1.0, "added"
            )


def _of_lengths(graph: WholeGraph, rng: np.random.Generator, trials: int) -> Iterator[Change]:
    """The extremes go a little further, and other edges far beyond them."""
    if not graph.weighted or not len(weight := graph.weight):
        return
    least = float(weight[weight > 0].min(initial=max(weight.max(), 1)))
    most = float(weight.max()) or 1.0
    lightest, heaviest = int(weight.argmin()), int(weight.argmax())
    first = [(lightest, float(weight.min()) / _A_LITTLE), (heaviest, most * _A_LITTLE), (0, most * _A_LOT)]
    others = ((int(rng.integers(len(weight))), length) for length in itertools.cycle([least / _A_LOT, most * _A_LOT]))
    for edge, length in itertools.islice(itertools.chain(first, others), trials):
        if length != weight[edge] and np.isfinite(length):
            words = f"given the length {length:.6g} in place of {weight[edge]:.6g}"
            yield Change(int(graph.u[edge]), int(graph.v[edge]), float(length), words)


def _own_edges(graph: Graph) -> Edges:
    near, far = graph.ids[graph.tail], graph.neighbor_ids()
    return Edges(near, far, np.array(graph.lengths)).take(near < far)


def _rebuilt(graph: Graph, chunks: list[Edges], weighted: bool) -> Graph:
    built = build(graph.ranks, graph.n, chunks, graph.placement.partition, weighted).graph
    built.origin = graph.origin
    return built


def _with_lengths(graph: Graph) -> Graph:
    edges = _own_edges(graph)
    edges.weight = 1.0 + (7 * edges.u + edges.v**2 % 9 + edges.u * edges.v) % 9
    return _rebuilt(graph, [edges], True)


def _changed(graph: Graph, change: Change) -> Graph:
    edges = _own_edges(graph)
    low, high = sorted((change.u, change.v))
    chunks = [edges.take((edges.u != low) | (edges.v != high))]
    if change.length is not None and graph.ranks.rank == 0:
        chunks.append(Edges(np.array([low]), np.array([high]), np.array([change.length])))
    return _rebuilt(graph, chunks, graph.weighted)
