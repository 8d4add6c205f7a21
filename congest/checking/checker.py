"""Find a failure, shrink it, and report it."""

import contextlib
import inspect
import itertools
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from congest.checking.cases import FAMILIES, Case, Family, case_of, cases_of, family_named, smaller
from congest.checking.inputs import Drawing
from congest.checking.repeating import way_to_repeat
from congest.checking.trial import Failure, StuckError, Trial, watchdog
from congest.errors import InputError, VerificationError, counted, joined, refuse_unknown
from congest.formats.given import GraphInput
from congest.graph.loading import load
from congest.graph.whole import gather_graph
from congest.options.parameters import Vertex, refuse_clashes, to_draw
from congest.options.table import FLAGS, LogOptions, OutputOptions, PathLike, Problem, RunOptions
from congest.protocols.alone import Solitude
from congest.protocols.finding import as_protocol
from congest.protocols.modules import as_problem
from congest.protocols.protocol import Protocol
from congest.protocols.running import execute_recording
from congest.ranks.group import Ranks
from congest.ranks.notices import muted, speaks
from congest.results import outputs
from congest.sweeps.formulas import Formula

if TYPE_CHECKING:
    from congest.steps.node import Node

_SHRINKING_SECONDS = 10
#: A smaller graph gets so many seeds to fail with.
_SEEDS = 4
#: A family's graph of each of these sizes is audited, or of the next that it has.
_AUDITED_SIZES = 4, 6, 9, 17, 30


def check(
    program: "Protocol | type[Node] | PathLike",
    problem: Problem | None = None,
    *,
    graphs: "str | Iterable[GraphInput]" = "connected",
    rounds: str | float | None = None,
    compare_engines: bool = False,
    replay: PathLike | None = None,
    **arguments: Any,
) -> str:
    """Run a program on every connected graph of up to six vertices, and on larger ones. Returns what was checked.

    `problem` is a name that `--problem` takes, such as "mis", "coloring", "mst" or "spanner". Or it is a function of a
    `WholeGraph` and the result, which fails by an `assert` or by returning False. `graphs` is a family, such as
    "cycles" or "trees", or a list of graphs. `rounds` is a formula in n, m, D, max_degree and the program's
    parameters that bounds the rounds. The other keywords are those parameters, and the options of a run, such as `drop`
    or `model`. An input that is left out is drawn by its type. It may also be given as a function of a `WholeGraph` and
    a NumPy generator, which returns a value for each vertex or edge. Some of the runs are also audited.

    A failure is shrunk to a smallest graph, and raised as a `VerificationError` with its `edges`, `seed` and `inputs`.
    `replay` names a page to write it to.
    """
    protocol = as_protocol(program)
    own = {"problem": problem, "graphs": graphs, "rounds": rounds, "compare_engines": compare_engines, "replay": replay}
    defaults = inspect.signature(check).parameters
    passed = [*arguments, *(name for name, value in own.items() if value is not defaults[name].default)]
    refuse_clashes(protocol.name, protocol.parameters, passed, {*FLAGS, *own})
    refuse_unknown("argument", arguments, [*protocol.names, *RunOptions.table()])
    given = {name: arguments[name] for name in protocol.names if name in arguments}
    params = protocol.bind(to_draw(protocol.parameters) | given)
    report = check_bound(program, protocol, params, {**arguments, **own})
    report.raise_failure()
    return report.message


@dataclass
class Report:
    """This is the verdict of a check, and what `--json` prints."""

    protocol: str
    passed: bool
    message: str
    #: How many runs were good, and how many of those passed a conclusive audit.
    runs: int
    audits: int
    #: The rest describe the failure. The first is a GRAPH of the command.
    graph: str | None = None
    edges: list[tuple[float, ...]] = field(default_factory=list)
    seed: int | None = None
    inputs: dict[str, object] = field(default_factory=dict)
    repeat: str | None = None

    def raise_failure(self) -> None:
        if self.seed is not None:
            error = VerificationError(self.message)
            error.edges = self.edges
            error.seed = self.seed
            error.inputs = self.inputs
            raise error


def check_bound(given: object, protocol: Protocol, params: dict[str, object], flags: Mapping[str, Any]) -> Report:
    """Do as `check` does, with checked parameters, on each rank alone.

    `given` is how the user named the protocol. `flags` has the keywords of `check`, and those of a run that were given.
    """
    options = RunOptions.among(flags)
    numbers = [p.name for p in protocol.parameters if p.type in (int, float) and params[p.name] is not None]
    bound = None if flags["rounds"] is None else Formula(str(flags["rounds"]), ("n", "m", "D", "max_degree", *numbers))
    compare_engines = flags["compare_engines"]
    engine = "interpreted" if options.engine == "auto" or compare_engines else options.engine
    run = replace(options, problem=None, engine=engine, verify=bool(protocol.hooks["verify"]))
    problem = None if options.problem is None else as_problem(options.problem)
    drawing = Drawing(protocol.parameters, params)
    replay = flags["replay"] if speaks() else None
    with Ranks(speaks=True).together(), Solitude() as solitude:
        trial = Trial(protocol, params, run, problem, bound, compare_engines, drawing, solitude)
        outputs.check(OutputOptions(), Ranks(), logging=LogOptions(replay=replay))
        family, cases = _cases(flags["graphs"], options.seed, _choices(trial, "crash_by" in flags))
        # If no graph has the vertices that the parameters name, the first says so.
        highest = _highest_vertex(protocol, params)
        cases = [case for case in cases if case.n > highest] or cases
        for good, case in enumerate(map(drawing.drawn, cases)):
            if failure := trial.failure(case):
                audits = trial.audits
                case, failure = _shrunk(trial, case, failure, family)
                repeat = way_to_repeat(given, trial, options, case, failure)
                lines = [*_account(trial, case, failure, good), "", "To repeat it:", f"  {repeat}"]
                if replay and _write_replay(trial, case, replay):
                    lines.append(f"Its replay is in {os.fspath(replay)}.")
                edges: list[tuple[float, ...]] = [edge if case.is_weighted else edge[:2] for edge in case.edges]
                found = case.spec, edges, case.seed, drawing.params(case), repeat
                return Report(protocol.name, False, "\n".join(lines), good, audits, *found)
    return Report(protocol.name, True, _verdict(trial, cases), len(cases), trial.audits)


def _choices(trial: Trial, has_crash_by: bool) -> list[dict[str, object]]:
    """List the options that the runs take in turn, where the user has left them open."""
    options = trial.options
    is_program = isinstance(trial.protocol.hooks["run"], type)
    ids: list[dict[str, object]] = [{}]
    if trial.problem == "leader" and is_program and options.ids is None:
        ids.append({"ids": "sparse"})
    # The standard problems are about the graph of the survivors, which presumes that the others never took part.
    crashes: list[dict[str, object]] = [{}]
    if options.crash and callable(trial.problem) and not has_crash_by:
        crashes += [{"crash_by": round} for round in (1, 2, 3)]
    return [first | second for second in crashes for first in ids]


def _cases(
    graphs: "str | Iterable[GraphInput]", seed: int, choices: list[dict[str, object]]
) -> tuple[Family, list[Case]]:
    """Given graphs are run as they are, once with each choice of options, and may shrink to any connected one."""
    if isinstance(graphs, str) and ":" not in graphs and not os.path.isfile(graphs):
        family = family_named(graphs)
        cases = [case._replace(options=choices[at % len(choices)]) for at, case in enumerate(cases_of(family, seed))]
        for size in _AUDITED_SIZES:
            least = min(case.n for case in cases if case.n >= size or case is cases[-1])
            alike = [at for at, case in enumerate(cases) if case.n == least]
            cases[alike[len(alike) // 2]] = cases[alike[len(alike) // 2]]._replace(is_audited=True)
        return family, cases
    listed = graphs if isinstance(graphs, list | tuple) else [graphs]
    if not listed:
        raise InputError("graphs= is empty, so there is nothing to check.")
    cases = [case_of(gather_graph(load(graph)), seed) for graph in listed]
    return FAMILIES["connected"], [
        case._replace(options=options, is_audited=at < len(_AUDITED_SIZES))
        for at, case in enumerate(cases)
        for options in choices
    ]


def _highest_vertex(protocol: Protocol, params: dict[str, object]) -> int:
    named = [params[parameter.name] for parameter in protocol.parameters if parameter.type in (Vertex, list[Vertex])]
    return max(map(int, re.findall(r"\d+", str(named))), default=0)


def _shrunk(trial: Trial, case: Case, failure: Failure, family: Family) -> tuple[Case, Failure]:
    """Shrink a case until no single step leaves one that fails in the same way, or the time is up."""
    end = time.process_time() + _SHRINKING_SECONDS
    case = case._replace(is_audited=failure.kind == "audit")
    while True:
        graphs = (x._replace(seed=case.seed + turn) for x in smaller(case, family) for turn in range(_SEEDS))
        for other in itertools.chain(_with_inputs(trial, graphs), trial.drawing.simpler(case)):
            if time.process_time() > end:
                return case, failure
            # A parameter may name a vertex that has gone.
            with contextlib.suppress(InputError):
                if (found := trial.failure(other)) and found.kind == failure.kind:
                    case, failure = other, found
                    break
        else:
            return case, failure


def _with_inputs(trial: Trial, cases: Iterable[Case]) -> Iterator[Case]:
    """A user's function may have no inputs for some smaller graph."""
    for case in cases:
        with contextlib.suppress(InputError):
            yield trial.drawing.drawn(case)


def _account(trial: Trial, case: Case, failure: Failure, good: int) -> Iterator[str]:
    name = trial.protocol.name
    who = f"the problem's own function, given the result of {name}," if failure.kind == "problem" else name
    size = f"{counted(case.n, 'vertex', 'vertices')} and {counted(len(case.edges), 'edge')}"
    yield f"{who} fails on a graph of {size}, with seed {case.seed}, after {good:,} good runs:"
    yield failure.text
    if failure.kind == "problem":
        yield f"The graph is {case.spec}."
    yield from (f"The input {input} is {values}." for input, values in trial.drawing.params(case).items())
    if "ids" in case.options:
        yield "That run had sparse ids, from below n^3. If the program may assume 0 to n - 1, pass --ids dense."


def _write_replay(trial: Trial, case: Case, path: PathLike) -> bool:
    options = replace(trial.options_of(case), problem=trial.problem)
    with muted(), contextlib.suppress(Exception, StuckError), watchdog():
        execute_recording(trial.protocol, load(case.spec), trial.params_of(case), options, LogOptions(replay=path))
    return os.path.exists(path)


def _verdict(trial: Trial, cases: list[Case]) -> str:
    name = trial.problem if isinstance(trial.problem, str) else getattr(trial.problem, "__name__", None)
    asked = {
        f"solved {name}": name,
        "passed its verifier": trial.options.verify,
        f"took at most {trial.rounds} rounds": trial.rounds,
        "was the same on both engines": trial.compares_engines,
    }
    held = ["kept to the model", "ended", *(claim for claim, was_asked in asked.items() if was_asked)]
    largest = max(case.n for case in cases)
    text = f"{trial.protocol.name} {joined(held)} in {counted(len(cases), 'run')}, on up to {largest:,} vertices."
    if not (name or trial.options.verify):
        text += " Without --problem, its outputs were not judged."
    if trial.audits:
        return f"{text}\nIt passed the audit of its locality on {trial.audits} of those graphs."
    return f"{text}\nThe audit was inconclusive, so it may yet use what a vertex cannot know. See `congest audit`."
