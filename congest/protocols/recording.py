"""A run's log, trace and replay, which are also written if the protocol fails or its time is up."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from congest.engine.clock import Clock
from congest.errors import InputError, VerificationError, status_of
from congest.formats.labels import Names
from congest.graph.graph import Graph
from congest.options.parameters import Parameter, Vertex
from congest.options.table import LogOptions, OutputOptions, RunOptions
from congest.protocols.arguments import resolve
from congest.ranks import termination
from congest.ranks.agreement import agree
from congest.ranks.notices import notice
from congest.results.outputs import write_trace
from congest.results.result import Result, gathered, revised, run_of
from congest.results.staging import Staging

if TYPE_CHECKING:
    from congest.results.log import Log
    from congest.results.replay import Replay


class Recording:
    """Pass `watch` to `execute`, inside `with recording.of_run()`. Collective."""

    def __init__(
        self, name: str, graph: Graph, options: LogOptions, run: RunOptions, files: OutputOptions, staging: Staging
    ) -> None:
        self._name = name
        self._graph = graph
        self._options = options
        self._files = files
        self._staging = staging
        self._clock: Clock | None = None
        self.log: Log | None = None
        self._replay: Replay | None = None
        kinds = {"log": [bool(options.log), options.path is None], "replay": bool(options.replay)}
        agree(graph.ranks, vars(options) | kinds)
        if options.log or options.replay:
            # Arrow takes time to load.
            from congest.results import log

            vertices = resolve(graph, Parameter("log_vertices", list[Vertex], default=None), options.log_vertices)
            narrowed = vertices, options.log_rounds, run
            if options.log:
                self.log = log.Log(graph, staging, options.path, *narrowed)
                self.log.raw_labels = files.raw_labels
            if options.replay:
                from congest.results import replay

                self._replay = replay.Replay(graph, log.Log(graph, staging, None, *narrowed, replay.CARRIES), name)

    def watch(self, clock: Clock) -> None:
        """Follow an attempt at the run, and forget any earlier one."""
        for recorder in (self.log, self._replay) if self._clock else ():
            if recorder:
                recorder.clear()
        self._clock = clock
        if (self.log or self._replay) and clock.is_nested:
            raise InputError("a run inside a protocol has no log of its own. Pass log= or replay= to the outer run.")
        if self.log:
            clock.watchers.messages = self.log.record
        if self._replay:
            self._replay.watch(clock)

    def page(self, result: Result | None, error: Exception | None = None) -> str:
        """Return on rank 0 the replay of a run that ended in a result or an error."""
        assert self._replay
        title = run_of(result).title if result else f"{self._name} on {self._graph.origin.name.rsplit('/', 1)[-1]}"
        table = gathered(result, everywhere=False).table if result else None
        return self._replay.page(title, table, self._files.color, error)

    def write_replay(self, result: Result | None, error: Exception | None = None) -> None:
        if self._options.replay:
            with self._graph.ranks.together():
                page = self.page(result, error)
                with self._staging.open_on_first(self._graph.ranks, self._options.replay) as stream:
                    if stream:
                        stream.write(page.encode())

    def write_wrong(self, result: Result, options: RunOptions) -> None:
        """A result that is no solution to its `--problem` is not written, but its replay is, which shows why."""
        if options.problem and self._options.replay:
            with Staging() as self._staging:
                self.write_replay(result, VerificationError(result.verdict))

    @contextlib.contextmanager
    def of_run(self) -> Iterator[None]:
        ranks = self._graph.ranks
        is_written = self._options.path or self._options.replay or self._files.trace
        with termination.deferred() if is_written else contextlib.nullcontext():
            try:
                with ranks.together():
                    yield
                    if termination.is_due():
                        raise termination.TerminatedError("terminated after its last round.")
            except Exception as error:
                if self._clock and is_written and not isinstance(error, InputError | VerificationError | MemoryError):
                    self._write_so_far(self._clock, error)
                raise
        if self.log:
            self.log.close()

    def _write_so_far(self, clock: Clock, error: Exception) -> None:
        ranks = self._graph.ranks
        with ranks.together(), self._staging:
            if self.log:
                self.log.close()
            write_trace(self._staging, ranks, self._files.trace, clock.ledger.trace.rows())
            self.write_replay(None, error)
        if status_of(error) == termination.TerminatedError.status:
            notice(f"{self._name} was {error} What it had recorded has been written.")
            # A launcher kills all ranks when the first one ends.
            ranks.barrier()

    def attached(self, result: Result) -> Result:
        """Return the result with its `log`, which is read back from a file only if it is asked for."""
        if self.log is None:
            return result
        if self._options.path is None:
            return revised(result, _log=self.log.columns())
        from congest.results.log import read_log

        labels = self._graph.origin.labels
        numbered = not isinstance(labels, Names) or all(type(x) is int for x in labels.names)
        return revised(result, _log=functools.partial(read_log, os.path.abspath(self._options.path), numbered))
