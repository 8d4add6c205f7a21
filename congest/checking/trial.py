"""One run of a check, and what is wrong with it."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any, NamedTuple

from congest.checking.cases import Case
from congest.checking.inputs import Drawing
from congest.errors import InputError, VerificationError, explain
from congest.graph.graph import Graph
from congest.graph.loading import load
from congest.graph.whole import gather_graph
from congest.options.table import Problem, RunOptions
from congest.programs.interpreter import port_called_by
from congest.protocols import problems
from congest.protocols.alone import Solitude
from congest.protocols.audit import Auditor
from congest.protocols.protocol import Protocol
from congest.protocols.running import execute
from congest.ranks.notices import kept, muted
from congest.results.result import Result
from congest.sweeps.formulas import Formula

#: One vertex may compute for so many seconds in one round.
_LONGEST_STEP = 2
_AUDIT_TRIALS = 3


class Failure(NamedTuple):
    """This says what went wrong, and whether `congest run` shows it too."""

    text: str
    is_shown_by_run: bool = True
    #: A failure shrinks only to one of its own kind: "run", "audit", or "problem" if the user's judge has raised.
    kind: str = "run"


@dataclass
class Trial:
    """This says what is run on each graph, and what is asked of it."""

    protocol: Protocol
    params: dict[str, Any]
    options: RunOptions
    problem: Problem | None
    rounds: Formula | None
    compares_engines: bool
    drawing: Drawing
    solitude: Solitude
    #: How many audits have been passed, and were conclusive.
    audits: int = 0

    def params_of(self, case: Case) -> dict[str, object]:
        return self.params | self.drawing.params(case)

    def options_of(self, case: Case) -> RunOptions:
        engine = "interpreted" if "ids" in case.options else self.options.engine
        return replace(self.options, seed=case.seed, engine=engine, **case.options)

    def failure(self, case: Case) -> Failure | None:
        graph = load(case.spec)
        options = self.options_of(case)
        # The user would get each notice a thousand times.
        with muted(), kept() as said:
            found = self._failure(case, graph, options)
        if case.is_audited and not found:
            return self._audit(case, graph, options)
        return found and found._replace(text="\n".join([found.text, *said]))

    def _failure(self, case: Case, graph: Graph, options: RunOptions) -> Failure | None:
        try:
            with watchdog():
                result = execute(self.protocol, graph, self.params_of(case), options)
        except StuckError as error:
            return Failure(str(error), is_shown_by_run=False)
        except InputError:
            raise
        except Exception as error:
            return Failure(explain(error))
        if result.verified is False:
            return Failure(result.verdict or "")
        try:
            if self.problem:
                problems.verify(self.problem, gather_graph(graph), result)
        except VerificationError as error:
            return Failure(str(error))
        except Exception as error:
            return Failure(explain(error).replace("the run raised", "it raised", 1), kind="problem")
        text = self._too_slow(case, result) or self._difference(case, graph, options, result)
        return Failure(text, is_shown_by_run=False) if text else None

    def _audit(self, case: Case, graph: Graph, options: RunOptions) -> Failure | None:
        """The parallel model has the same table, so it is audited as CONGEST. The clique has no far vertices."""
        options = replace(options, verify=False, model="congest" if options.model == "parallel" else options.model)
        auditor = Auditor(self.protocol, graph, self.params_of(case), options, _AUDIT_TRIALS)
        try:
            # Nothing is concluded from a run that cannot be carried, or that hangs on a graph outside the family.
            with muted(), contextlib.suppress(InputError, StuckError), watchdog():
                auditor.replay_alone(self.solitude)
                if not auditor.were_all_replayed and options.model != "clique":
                    auditor.vary()
        except Exception as error:
            return Failure(explain(error), is_shown_by_run=False, kind="audit")
        self.audits += auditor.were_all_replayed or auditor.is_conclusive
        return None

    def _too_slow(self, case: Case, result: Result) -> str | None:
        if self.rounds is None:
            return None
        values = {"n": case.n, "m": len(case.edges), "D": case.shape.diameter(), "max_degree": case.shape.maxdegree()}
        values = {name: x for name, x in self.params.items() if name in self.rounds.names} | values
        try:
            bound = self.rounds(**values)
        except InputError:
            # Such as log(log(n)), on one vertex.
            if case.n > 3:
                raise
            return None
        if result.rounds is None and self.options.model != "parallel":
            return " ".join(["it has no rounds to hold to the bound, since it took a free step.", *result.notices])
        rounds = result.counts.elapsed
        given = "".join(f", at {x} = {values[x]}" for x in values if self.rounds.uses(x))
        return (
            f"it took {rounds:,} rounds, but the bound {self.rounds} is {bound:g}{given}." if rounds > bound else None
        )

    def _difference(self, case: Case, graph: Graph, options: RunOptions, interpreted: Result) -> str | None:
        if not self.compares_engines or "ids" in case.options:
            return None
        options = replace(options, engine="compiled", verify=False)
        try:
            compiled = execute(self.protocol, graph, self.params_of(case), options)
        except InputError as error:
            raise InputError(str(error).replace("out --engine compiled", "out --compare-engines")) from None
        except Exception as error:
            return f"the engines differ. Compiled, {explain(error)}"
        for name, value in vars(interpreted.counts).items():
            if value != (other := getattr(compiled.counts, name)):
                return f"the engines differ: {name} is {value:,} interpreted, and {other:,} compiled."
        for name, column in interpreted.table.columns.items():
            ours = column.tolist()
            theirs = [*compiled.table.columns.get(name, column[:0]).tolist()]
            if repr(ours) != repr(theirs):
                return f"the engines differ in {name}: {ours} interpreted, and {theirs} compiled."
        return None


class StuckError(BaseException):
    """This stops a vertex. It is no `Exception`, so that no handler in the program swallows it."""


@contextlib.contextmanager
def watchdog() -> Iterator[None]:
    """Stop a vertex that loops without ever waiting for a round, which no limit on rounds would."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    seen: list[FrameType | None] = []

    def look(_: int, frame: FrameType | None) -> None:
        place = port = None
        while frame and not (port := port_called_by(frame)):
            if not place and not frame.f_globals.get("__name__", "").startswith(("congest.", "random", "numpy")):
                place = frame
            frame = frame.f_back
        seen[:] = [*seen[-_LONGEST_STEP:], frame]
        if port and place and seen.count(frame) > _LONGEST_STEP:
            raise StuckError(
                f"round {port.round}: vertex {port.id} was still computing after {_LONGEST_STEP} s, in "
                f"{place.f_code.co_name}, line {place.f_lineno}. Does a loop there never end, or never await?"
            )

    # This timer counts the process's own work, so a busy machine does not set it off.
    before = signal.signal(signal.SIGVTALRM, look)
    signal.setitimer(signal.ITIMER_VIRTUAL, 1, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
