"""Find a failure, shrink it, and report it."""

import contextlib
import inspect
import os
import re
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from congest.checking.cases import FAMILIES, Case, Family, case_of, cases_of, family_named, smaller
from congest.checking.repeating import way_to_repeat
from congest.checking.trial import Failure, StuckError, Trial, watchdog
from congest.errors import InputError, VerificationError, counted, refuse_unknown
from congest.formats.given import GraphInput
from congest.graph.loading import load
from congest.graph.whole import gather_graph
from congest.options.parameters import Vertex, refuse_clashes
from congest.options.table import FLAGS, LogOptions, OutputOptions, PathLike, Problem, RunOptions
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
    "cycles" or "trees", or a list of graphs. `rounds` is a formula in n, m, D and max_degree that bounds the rounds.
    The other keywords are the program's parameters, and the options of a run, such as `drop` or `model`.

    A failure is shrunk to a smallest graph, and raised as a `VerificationError` with its `edges` and `seed`. `replay`
    names a page to write it to.
    """
    protocol = as_protocol(program)
    own = {"problem": problem, "graphs": graphs, "rounds": rounds, "compare_engines": compare_engines, "replay": replay}
    defaults = inspect.signature(check).parameters
    passed = [*arguments, *(name for name, value in own.items() if value is not defaults[name].default)]
    refuse_clashes(protocol.name, protocol.parameters, passed, {*FLAGS, *own})
    refuse_unknown("argument", arguments, [*protocol.names, *RunOptions.table()])
    params = protocol.bind({name: arguments[name] for name in protocol.names if name in arguments})
    options = replace(RunOptions.among(arguments), problem=problem)
    return check_bound(program, protocol, params, options, graphs, rounds, compare_engines, replay)


def check_bound(
    given: object,
    protocol: Protocol,
    params: dict[str, object],
    options: RunOptions,
    graphs: "str | Iterable[GraphInput]",
    rounds: str | float | None,
    compare_engines: bool,
    replay: PathLike | None,
) -> str:
    """Do as `check` does, with checked arguments, on each rank alone. `given` is how the user named the protocol."""
    bound = None if rounds is None else Formula(str(rounds), ("n", "m", "D", "max_degree"))
    engine = "interpreted" if options.engine == "auto" or compare_engines else options.engine
    run = replace(options, problem=None, engine=engine, verify=bool(protocol.hooks["verify"]))
    problem = None if options.problem is None else as_problem(options.problem)
    compiled = _translated_once(protocol) if compare_engines or engine == "compiled" else protocol
    tried = compiled if engine == "compiled" else protocol
    trial = Trial(tried, params, run, problem, bound, compiled if compare_engines else None)
    replay = replay if speaks() else None
    with Ranks(speaks=True).together():
        outputs.check(OutputOptions(), Ranks(), logging=LogOptions(replay=replay))
        family, cases = _cases(graphs, options.seed)
        # If no graph has the vertices that the parameters name, the first says so.
        highest = _highest_vertex(protocol, params)
        cases = [case for case in cases if case.n > highest] or cases
        for count, case in enumerate(cases, 1):
            if failure := trial.failure(case):
                case, failure = _shrunk(trial, case, failure, family)
                lines = [_headline(protocol, case, count), failure.text, "", "To repeat it:"]
                lines.append("  " + way_to_repeat(given, trial, options, case, failure))
                if replay and _write_replay(trial, case, replay):
                    lines.append(f"Its replay is in {os.fspath(replay)}.")
                raise _error("\n".join(lines), case)
    return _verdict(trial, cases)


def _translated_once(protocol: Protocol) -> Protocol:
    """A program that is declared `compiled=True` is not translated again for each run."""
    program = protocol.hooks["run"]
    if not isinstance(program, type):
        return protocol
    fixed = type(program.__name__, (program,), {"__module__": program.__module__}, compiled=True)
    return Protocol(
        protocol.name, fixed, protocol.parameters, verify=protocol.hook("verify"), reliable=protocol.reliable
    )


def _cases(graphs: "str | Iterable[GraphInput]", seed: int) -> tuple[Family, list[Case]]:
    """Given graphs are run once each, as they are, and may shrink to any connected one."""
    if isinstance(graphs, str) and ":" not in graphs and not os.path.isfile(graphs):
        return (family := family_named(graphs)), list(cases_of(family, seed))
    listed = graphs if isinstance(graphs, list | tuple) else [graphs]
    if not listed:
        raise InputError("graphs= is empty, so there is nothing to check.")
    return FAMILIES["connected"], [case_of(gather_graph(load(graph)), seed) for graph in listed]


def _highest_vertex(protocol: Protocol, params: dict[str, object]) -> int:
    named = [params[parameter.name] for parameter in protocol.parameters if parameter.type in (Vertex, list[Vertex])]
    return max(map(int, re.findall(r"\d+", str(named))), default=0)


def _shrunk(trial: Trial, case: Case, failure: Failure, family: Family) -> tuple[Case, Failure]:
    """Shrink a case until no single step leaves one that fails, or the time is up."""
    end = time.process_time() + _SHRINKING_SECONDS
    while True:
        for other in (x._replace(seed=case.seed + turn) for x in smaller(case, family) for turn in range(_SEEDS)):
            if time.process_time() > end:
                return case, failure
            # A parameter may name a vertex that has gone.
            with contextlib.suppress(InputError):
                if found := trial.failure(other):
                    case, failure = other, found
                    break
        else:
            return case, failure


def _headline(protocol: Protocol, case: Case, count: int) -> str:
    size = f"{counted(case.n, 'vertex', 'vertices')} and {counted(len(case.edges), 'edge')}"
    return f"{protocol.name} fails on a graph of {size}, with seed {case.seed}, after {count - 1:,} good runs:"


def _error(text: str, case: Case) -> VerificationError:
    error = VerificationError(text)
    error.edges = [edge if case.is_weighted else edge[:2] for edge in case.edges]
    error.seed = case.seed
    return error


def _write_replay(trial: Trial, case: Case, path: PathLike) -> bool:
    options = replace(trial.options, seed=case.seed, problem=trial.problem)
    with muted(), contextlib.suppress(Exception, StuckError), watchdog():
        execute_recording(trial.protocol, load(case.spec), trial.params, options, LogOptions(replay=path))
    return os.path.exists(path)


def _verdict(trial: Trial, cases: list[Case]) -> str:
    name = trial.problem if isinstance(trial.problem, str) else getattr(trial.problem, "__name__", None)
    asked = {
        f"solved {name}": name,
        "passed its verifier": trial.options.verify,
        f"took at most {trial.rounds} rounds": trial.rounds,
        "was the same on both engines": trial.compiled,
    }
    held = ["kept to the model", "ended", *(claim for claim, was_asked in asked.items() if was_asked)]
    largest = max(case.n for case in cases)
    text = f"{trial.protocol.name} {', '.join(held[:-1])} and {held[-1]}"
    text += f" in {counted(len(cases), 'run')}, on up to {largest:,} vertices."
    return text if name or trial.options.verify else f"{text} Without --problem, its outputs were not judged."
