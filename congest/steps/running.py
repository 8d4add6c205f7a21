"""Running a vertex program: its arguments, the choice of engine, and what to do when compiled code cannot go on."""

import importlib
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, cast

import numpy as np
import numpy.typing as npt

from congest.compiler import layout as at
from congest.compiler.remembering import Remembered, remembered
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.types import Type, simple
from congest.compiler.translation.unit import Request
from congest.compiler.translation.whole import Translation
from congest.engine import phase
from congest.engine.network import Network
from congest.errors import InputError, ModelError, RestartWithCalls
from congest.kernels.arrays import Array
from congest.kernels.cache import COMPILING, SMALL, Kernel
from congest.options.parameters import Parameter, Vertex, bind_ids
from congest.programs import slips
from congest.programs.base import BaseNode
from congest.programs.calls.interpreted import run_with_calls
from congest.programs.calls.network import refuse_what_calls_exclude
from congest.programs.ids import Ids
from congest.programs.interpreter import Interpreter, Returned
from congest.programs.knowledge import known_by, told
from congest.programs.long_calls import watch_interpreters
from congest.programs.observer import Observer, shows_states
from congest.programs.program import (
    CallsFoundError,
    Job,
    Kinds,
    Lists,
    Outcome,
    Until,
    ids_among,
    is_fixed,
    parameters_of,
)
from congest.programs.stranded import check_none_waits
from congest.programs.tapes import audited_step
from congest.ranks.columns import Masked, common_type, unmasked
from congest.ranks.notices import notice
from congest.steps.columns import complete_columns

#: `auto` compiles once the runs of a program have made so many calls and messages, or would. That takes the interpreter
#: about as long as it takes to compile the program, or just to load it. The engine's own kernels take longer.
WORTH_COMPILING, WORTH_LOADING, WORTH_ALL_KERNELS = 100_000, 20_000, 500_000
#: From so many vertices on, the loop over a round's receivers is compiled together with the program.
WORTH_FUSING = 500_000
_TAGS = {bool: at.BOOL, int: at.INT, Vertex: at.INT, float: at.FLOAT, str: at.TEXT, list[Vertex]: at.LIST}


def run_program(
    net: Network,
    program: type[BaseNode],
    arguments: dict[str, Any],
    *,
    last: bool = False,
    rounds: int | None = None,
    until: Until | None = None,
    list_outputs: tuple[str, ...] = (),
) -> Outcome:
    """Run a node at every vertex, perhaps as the run's `last` step. A column has one type on all ranks. Collective."""
    with net.graph.ranks.together(program.__name__):
        return _run(net, program, arguments, last, rounds, until, list_outputs)


def _run(
    net: Network,
    program: type[BaseNode],
    given: dict[str, Any],
    last: bool,
    rounds: int | None,
    until: Until | None,
    list_outputs: tuple[str, ...],
) -> Outcome:
    slips.check_before(program)
    declared, before = parameters_of(program), net.clock.messages
    if rounds is not None and not (isinstance(rounds, int | np.integer) and 0 <= rounds < at.NEVER - net.now):
        raise ModelError(f"a phase cannot last {rounds!r} rounds.")
    if rounds is not None and net.clock.conditions.options.delay:
        raise InputError(f"--delay does not go with a step of rounds={rounds}: a message could arrive after its end.")
    rounds = None if rounds is None else int(rounds)
    values = bind_ids(program.__name__, declared, given, net.n)
    inputs = {p.name: _input(net, p, values.pop(p.name)) for p in declared if p.per_vertex}
    on_edges = {p.name: _input(net, p, values.pop(p.name)) for p in declared if p.per_edge}
    known = known_by(program)
    declared, values = [*declared, *known], values | {p.name: told(net, p) for p in known}
    ids = Ids(net.n, net.seed if last and net.clock.conditions.options.ids == "sparse" else None)
    ids.tell(declared, values, inputs)
    kinds = Kinds(program, net.n, values, ids.bound)
    job = Job(net, program, values, inputs, kinds, rounds, net.clock.next_stream(0), ids, on_edges)
    if until is not None and job.kinds.named:
        raise ModelError(f"until= is for a program with one kind of message, and {program.__name__} has several.")
    job.until = until
    job.list_outputs = list_outputs
    outcome = _finding_calls(job, declared)
    net.clock.next_stream(net.stats.max(outcome.draws))
    check_none_waits(job, outcome.waiting)
    complete_columns(job, outcome)
    slips.check_after(net, program, outcome, net.clock.messages > before, last and rounds is None)
    for name in list_outputs:
        column = outcome.columns.pop(name, np.empty(0))
        if name not in outcome.lists:
            outcome.lists[name] = Lists.of(unmasked(column), name)
    of_vertices = ids_among(program)
    ids.read(outcome.columns, of_vertices, net.graph.ids)
    outcome.columns = {
        name: column if isinstance(column, Masked) else common_type(net.graph.ranks, column, name in of_vertices)
        for name, column in outcome.columns.items()
    }
    return outcome


def _finding_calls(job: Job, declared: list[Parameter]) -> Outcome:
    """Run it as if it made no call, and again whenever it turns out to make more than was known."""
    clock = job.net.clock
    programs = clock.programs
    go_back = clock.bookmark()
    began = clock.ledger.now
    programs.runs[job.program.__qualname__] += 1
    step = job.program.__qualname__, programs.runs[job.program.__qualname__]
    while True:
        job.callees_know = programs.calling.get(step)
        if job.sends_bits:
            refuse_what_calls_exclude(job)
        try:
            with job.net.graph.ranks.failing_together():
                return _counted(job, declared, go_back)
        except CallsFoundError as found:
            programs.calling[step] = programs.calling.get(step, frozenset()).union(found.args)
        if clock.watchers.states or clock.watchers.shown > began:
            raise RestartWithCalls
        go_back()


def _counted(job: Job, declared: list[Parameter], go_back: Callable[[], None]) -> Outcome:
    """Run it, and tell the clock and its watchers when the vertices halted."""
    net, clock, ledger = job.net, job.net.clock, job.net.clock.ledger
    began, really_began = clock.now, ledger.now
    others = ledger.messages - clock.messages
    with clock.watchers.during(phase=(job.program.__name__.lstrip("_"), really_began)):
        outcome = _on_some_engine(job, declared, go_back)
    # The program's rounds are the real ones if the carrier sent nothing of its own in between.
    are_real = clock.on_input and not net.contracted and ledger.messages - clock.messages == others
    if outcome.rests and clock.watchers.steps and are_real:
        clock.watchers.steps(really_began, *outcome.rests)
    if (last_halt := net.stats.max(outcome.last_halt)) < at.NEVER:
        phase.all_halted(net, began + last_halt)
    return outcome


def _input(net: Network, parameter: Parameter, given: npt.ArrayLike) -> Array:
    """An array over the own vertices or edge slots: of numbers, or of objects where it holds text or None."""
    declared = parameter.per_vertex or parameter.per_edge
    kind = int if declared is Vertex else declared
    size, places = (int(net.graph.indptr[-1]), "edge slots") if parameter.per_edge else (net.graph.size, "vertices")
    values = np.broadcast_to(np.asarray(given), size) if np.ndim(given) == 0 else np.asarray(given)
    if values.shape != (size,):
        raise ModelError(f"the input {parameter.name} needs an entry for each of this rank's {size} {places}.")
    try:
        if values.dtype.kind in "biuf" and kind is not str:
            with np.errstate(invalid="ignore"):
                typed = values.astype(kind, copy=False)
            fits = kind is float or typed is values or bool((typed == values).all())
        else:
            typed = np.fromiter((None if x is None else kind(x) for x in values.tolist()), object, size)
            fits = bool((typed == values).all()) and all(-(2**63) <= x < 2**63 for x in typed if type(x) is int)
        if parameter.per_vertex is Vertex:
            fits &= all(x is None or 0 <= x < net.n for x in typed.tolist())
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not fits:
        raise InputError(f"the input {parameter.name} must hold values of type {declared.__name__}.")
    return typed


def _on_some_engine(job: Job, declared: list[Parameter], go_back: Callable[[], None]) -> Outcome:
    graph, programs, name = job.net.graph, job.net.clock.programs, job.program.__name__
    is_replayed = programs.engine == "auto" and job.sends_bits and shows_states(job.net, job.program)
    engine = "interpreted" if job.ids.are_sparse or is_replayed else programs.engine
    obstacle = None
    watch_interpreters()

    def interpreted(patience: float = np.inf) -> Outcome | None:
        go_back()
        outcome = run_with_calls(job, patience) if job.sends_bits else Interpreter(job).run(patience)
        if outcome is not None:
            programs.used.add("interpreted")
        return outcome

    # Only the interpreter has objects to look into.
    if step := audited_step(job.program):
        with step:
            return cast(Outcome, interpreted())
    is_observed = not job.sends_bits and shows_states(job.net, job.program)
    if is_observed and (outcome := Observer(job).run()) and engine != "compiled":
        programs.used.add("interpreted")
        return outcome
    if engine == "auto" and is_fixed(job.program) and _spares_compiling(job.net):
        with COMPILING.running_uncompiled():
            if outcome := interpreted(SMALL):
                return outcome
    try:
        if engine != "interpreted":
            known, translation = _translated(job, _request(job, declared))
            patience = _patience(job, known) if engine == "auto" else 0
            before = job.net.clock.messages
            # Few programs make fewer calls and messages than this.
            if (least := 2 * graph.n + 2 * graph.m) < patience and (outcome := interpreted(patience)):
                known.work += least + job.net.clock.messages - before
                return outcome
            outcome = _compiled(job, known, translation, go_back)
            programs.used.add("compiled")
            return outcome
    except UnsupportedError as error:
        if engine == "compiled":
            raise InputError(f"{name} cannot run compiled:{error}\nOr leave out --engine compiled.") from None
        obstacle = f"{name} runs interpreted, which is slower, because of this:{error}"
    # On a small graph any error of the program's own comes first, and alone.
    outcome = interpreted(WORTH_COMPILING) if obstacle and graph.n + 2 * graph.m < WORTH_COMPILING else None
    if obstacle:
        notice(obstacle)
    outcome = outcome or interpreted()
    assert outcome, "only a limit on its patience stops the interpreter early"
    return outcome


def _patience(job: Job, known: Remembered) -> int:
    """Say how many calls and messages to interpret before compiling. Collective."""
    if is_fixed(job.program):
        return 0
    worth = WORTH_LOADING if known.was_compiled else WORTH_COMPILING if _has_kernels() else WORTH_ALL_KERNELS
    return job.net.graph.ranks.least(0 if known.is_loaded else max(0, worth - known.work))


def _has_kernels() -> bool:
    """Say whether the cache has the kernels that all compiled programs share."""
    from congest.compiler.runtime.calling import call_receivers

    return cast(Kernel, call_receivers).is_cached


def _spares_compiling(net: Network) -> bool:
    """Whether the graph is small, and the cache lacks even the kernels that all compiled programs share. Collective."""
    may_be_spared = COMPILING.has_run_uncompiled and COMPILING.uncompiled_seconds > 0 and not _has_kernels()
    return net.n + 2 * net.graph.m <= SMALL and net.graph.ranks.total(may_be_spared) == net.graph.ranks.size


def _request(job: Job, declared: list[Parameter]) -> Request:
    given = job.inputs | job.edge_inputs
    optional = [name for name, values in given.items() if job.net.stats.max(values.dtype == object)]
    for name in optional:
        (job.inputs if name in job.inputs else job.edge_inputs)[name] = given[name].astype(object)
    request = request_for(job.program, job.kinds, declared, optional)
    return replace(request, clique=job.net.clock.conditions.is_clique, has_frames=job.sends_bits)


def request_for(
    program: type[BaseNode], kinds: Kinds, declared: list[Parameter], optional: Collection[str] = ()
) -> Request:
    """For a run in the plain model. The `optional` inputs may hold None."""

    def type_of(tag: int, may_be_none: bool) -> Type:
        return simple(tag, at.NONE) if may_be_none else simple(tag)

    parameters = {p.name: type_of(_TAGS[p.type], p.default is None) for p in declared if p.type in _TAGS}
    inputs = {p.name: type_of(_TAGS[p.per_vertex], p.name in optional) for p in declared if p.per_vertex}
    on_edges = {p.name: type_of(_TAGS[p.per_edge], p.name in optional) for p in declared if p.per_edge}
    return Request(program, kinds, parameters, inputs, on_edges)


def _translated(job: Job, request: Request) -> tuple[Remembered, Translation]:
    known = _while_loading(job, lambda: remembered(request))
    if known.translation is None:
        error = UnsupportedError(*known.refusals[0])
        error.others = known.refusals
        raise error
    return known, known.translation


def _while_loading(job: Job, work: Callable[[], Returned]) -> Returned:
    began = time.perf_counter() - COMPILING.seconds
    try:
        return work()
    finally:
        job.net.clock.programs.loading_seconds += time.perf_counter() - COMPILING.seconds - began


def _loaded(job: Job, translation: Translation) -> at.Entries:
    """The program's machine code. An interpreted run need not wait for the modules that run it. Collective."""
    importlib.import_module("congest.compiler.runtime.outputs")
    from congest.compiler.runtime import linking

    entries = linking.entry_points(translation, job.net.n >= WORTH_FUSING and not job.sends_bits)
    linking.load_rounds(job.net.graph.ranks)
    return entries


def _compiled(job: Job, known: Remembered, translation: Translation, go_back: Callable[[], None]) -> Outcome:
    entries, explained = _while_loading(job, lambda: _loaded(job, translation)), None
    _while_loading(job, known.note_loaded)
    from congest.compiler.runtime import machine, memory, outputs

    while True:
        go_back()
        try:
            with memory.Memory(job, translation, entries) as held:
                return outputs.outcome(job, translation, held, explained)
        except machine.FaultError as error:
            fault = error
        if fault.cause is Cause.CALLS:
            raise CallsFoundError
        if fault.cause is Cause.COMBINED:
            request = replace(translation.unit.request, may_combine=False)
            return _compiled(job, *_translated(job, request), go_back)
        if explained:
            what, advice = fault.cause.value
            where = translation.unit.lines[fault.line - 1] if fault.line else None
            raise UnsupportedError(f"in round {fault.round}, vertex {fault.vertex} {what}", advice, where)
        # Run again with that vertex interpreted beside, so that the error is Python's own.
        explained = fault
