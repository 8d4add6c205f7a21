"""A run's log and trace, which are also written if the protocol fails."""

import contextlib
import functools
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from congest.engine.clock import Clock
from congest.errors import InputError, VerificationError
from congest.formats.labels import Names
from congest.graph.graph import Graph
from congest.options.parameters import Parameter, Vertex
from congest.options.table import LogOptions, OutputOptions, RunOptions
from congest.protocols.arguments import resolve
from congest.ranks.agreement import agree
from congest.results.outputs import write_trace
from congest.results.result import Result, revised
from congest.results.staging import Staging

if TYPE_CHECKING:
    from congest.results.log import Log


class Recording:
    """Pass `watch` to `execute`, inside `with recording.of_run()`. Collective."""

    def __init__(
        self, graph: Graph, options: LogOptions, run: RunOptions, files: OutputOptions, staging: Staging
    ) -> None:
        self._graph, self._options, self._files, self._staging = graph, options, files, staging
        self._clock: Clock | None = None
        self.log: Log | None = None
        agree(graph.ranks, vars(options) | {"log": [bool(options.log), options.path is None]})
        if options.log:
            # Arrow takes time to load.
            from congest.results import log

            vertices = resolve(graph, Parameter("log_vertices", list[Vertex], default=None), options.log_vertices)
            self.log = log.Log(graph, staging, options.path, vertices, options.log_rounds, run)
            self.log.raw_labels = files.raw_labels

    def watch(self, clock: Clock) -> None:
        self._clock = clock
        if self.log:
            if clock.is_nested:
                raise InputError("a run inside a protocol has no log of its own. Pass log= to the outer run.")
            clock.watchers.messages = self.log.record

    @contextlib.contextmanager
    def of_run(self) -> Iterator[None]:
        ranks = self._graph.ranks
        try:
            with ranks.together():
                yield
        except Exception as error:
            refused = isinstance(error, InputError | VerificationError | MemoryError)
            if self._clock and not refused and (self._options.path or self._files.trace):
                with ranks.together(), self._staging:
                    if self.log:
                        self.log.close()
                    write_trace(self._staging, ranks, self._files.trace, self._clock.ledger.trace)
            raise
        if self.log:
            self.log.close()

    def attached(self, result: Result) -> Result:
        """The result with its `log`, which is read back from a file only if it is asked for."""
        if self.log is None:
            return result
        if self._options.path is None:
            return revised(result, _log=self.log.columns())
        from congest.results.log import read_log

        numbered = not isinstance(labels := self._graph.origin.labels, Names) or all(
            type(x) is int for x in labels.names
        )
        return revised(result, _log=functools.partial(read_log, os.path.abspath(self._options.path), numbered))
