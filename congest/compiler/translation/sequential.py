"""A program's `run` becomes one function, which the engine calls to begin a vertex and to resume it."""

import inspect

from congest.compiler import layout as at
from congest.compiler.translation import ir, resuming
from congest.compiler.translation.code import Code
from congest.compiler.translation.handing import can_hand_over
from congest.compiler.translation.lowering.arguments import keywords_in
from congest.compiler.translation.lowering.callees import RESULT, check_portable
from congest.compiler.translation.lowering.calls import call_method
from congest.compiler.translation.lowering.expressions import is_unknown
from congest.compiler.translation.lowering.frame import Frame
from congest.compiler.translation.lowering.functions import inline, statements_of
from congest.compiler.translation.lowering.invoking import invoke
from congest.compiler.translation.lowering.node_calls import ENDED, HAS_ROW, RETURNED, WAIT, returned
from congest.compiler.translation.lowering.statements import visit
from congest.compiler.translation.prelude import calls
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.syntax.spelling import Spelling
from congest.compiler.translation.types import INBOX, SELF, Keywords
from congest.compiler.translation.unit import Unit
from congest.compiler.translation.values import NONE, Value, static, tuple_of
from congest.programs.base import BaseNode
from congest.programs.program import has_edge_output
from congest.programs.waiting import is_sequential, run_of


def define_run(unit: Unit) -> str:
    """Write the function for `run`, and give its name."""
    run = run_of(unit.request.program)
    frame = Frame(unit, ((unit.site, define_run), (None, define_run)), visit)
    unit.waits = []
    unit.receiving = False
    unit.where = run.__code__.co_filename, run.__code__.co_firstlineno
    frame.node.declare(WAIT)

    routine = unit.routine(run)
    if len(routine.signature.parameters) != 1:
        raise UnsupportedError("a run() with other parameters than self", "Declare them on the class")

    def body() -> Value:
        _finish(frame, inline(frame, routine, {next(iter(routine.signature.parameters), ""): static(SELF)}))
        return NONE

    is_resumed = frame.code.fresh("is_resumed")
    statements, _ = statements_of(frame, body)
    live = resuming.live_at_waits(statements)
    known = resuming.definitions_at_waits(statements, unit.is_fixed)
    dispatch, *split = resuming.resumable(
        statements, frame.node.tag(WAIT), lambda wait: _saving(unit, frame.code, wait, live[wait], known[wait])
    )
    # Each caller passes a constant, so its copy of the function keeps only the part that it can reach.
    resume = ir.If(is_resumed, (dispatch, ir.Require(0)))
    return unit.define("run", ir.Function((is_resumed,), 0, (resume, *split)))


def _finish(frame: Frame, result: Value) -> None:
    """Lower the return from `run`, which halts the vertex. A dict is its row."""
    unit = frame.unit
    row = result.type.about
    if unit.site:
        check_portable(result)
        frame.node.store(RETURNED, result)
    elif isinstance(row, Spelling):
        _keep_spelled(frame, result)
    elif result.type.tags - {at.NONE} and not is_unknown(result):
        if not isinstance(row, Keywords):
            raise UnsupportedError(
                "a result of run() that is not written as a dict with text keys", "Write `return {...}`"
            )
        unit.inference.changed |= unit.row_names != row.names
        unit.row_names = row.names
        if unit.compiles_output and not has_own_output(unit):
            unit.outputs = {name: returned(name) for name in row.names}

        def keep(entries: Value) -> Value:
            if at.VIEW in entries.type.tags:
                frame.node.store(HAS_ROW, NONE)
                for name, value in zip(row.names, entries.items, strict=True):
                    frame.node.store(returned(name), value)
            return NONE

        frame.code.cases(result, keep)
    frame.code.assign(frame.node.tag(WAIT), ENDED)
    frame.node.halt()


def _keep_spelled(frame: Frame, result: Value) -> None:
    """Python makes the keys of such a row, from the numbers that they are spelt with."""
    (entries,) = frame.code.narrow(result, {at.VIEW}).items
    if entries.type.cell.key.tags - {at.INT} or not can_hand_over(entries.type):
        raise UnsupportedError("an f-string", "Number the keys of the row, or write each as a constant")
    before, _, after = result.type.about("\0").partition("\0")
    frame.unit.row_spelling = before, after
    frame.node.store(RETURNED, entries)


def finish_callee(frame: Frame) -> Value:
    """Leave the result, as `CallPort` finds it."""
    unit, code = frame.unit, frame.code
    program = unit.request.program
    may_be_unset = ("may be cut short", unit.site) in unit.inference.facts or not is_sequential(program)
    is_set = frame.node.is_set(RETURNED).word if may_be_unset else 1
    row = code.choose(is_set, lambda: frame.node.load(RETURNED), lambda: NONE)
    if has_own_output(unit) or not is_sequential(program):
        row = code.cases(row, lambda x: call_own(frame, "output") if at.NONE in x.type.tags else x, *_apart(row))
    if has_edge_output(program):
        edges = invoke(frame, calls.kept_edges, call_own(frame, "output_edges"))
        if row.type.tags != {at.NONE} and not isinstance(row.type.about, Keywords):
            raise UnsupportedError("a callee with edges whose result is no plain dict", "Write `return {...}`")
        entries = ({} if row.type.tags == {at.NONE} else keywords_in(frame, row)) | {"edges": edges}
        row = tuple_of([*entries.values()], Keywords(tuple(entries)), at.VIEW)
    check_portable(row)
    frame.node.store(RESULT, row)
    return NONE


def _apart(value: Value) -> tuple[set[int], frozenset[int]]:
    return {at.NONE}, value.type.tags - {at.NONE}


def call_own(frame: Frame, name: str) -> Value:
    """Call one of the node's methods."""
    frame.site = name
    if code := getattr(inspect.getattr_static(frame.unit.request.program, name), "__code__", None):
        frame.unit.where = code.co_filename, code.co_firstlineno
    return call_method(frame, static(SELF), name, [], {})


def has_own_output(unit: Unit) -> bool:
    return unit.request.program.output is not BaseNode.output


def returned_row(frame: Frame, names: tuple[str, ...]) -> Value:
    """Give the row that `run` has returned, or else None throughout."""
    if has_own_output(frame.unit):
        raise UnsupportedError("a program with both a returned row and output()", "Keep one of them")

    def row(values: list[Value]) -> Value:
        return tuple_of(values, Keywords(names), at.VIEW)

    return frame.code.choose(
        frame.node.is_set(HAS_ROW).word,
        lambda: row([frame.node.load(returned(name)) for name in names]),
        lambda: row([NONE] * len(names)),
    )


def _saving(
    unit: Unit, code: Code, wait: int, live: resuming.LiveVariables, definitions: resuming.Definitions
) -> tuple[ir.Body, ir.Body]:
    # The collector moves containers, so of an address only a constant 0 is known.
    definitions = {x: value for x, value in definitions.items() if x not in code.containers or isinstance(value, int)}
    known = resuming.recomputed(definitions, live)
    saved = [variable for variable in live if variable not in known]
    addresses = [variable for variable in saved if variable in code.containers]
    others = [variable for variable in saved if variable not in code.containers]
    inbox = unit.inference.contents_at(INBOX).root()
    if any(inbox in code.containers[address].cells(set()) for address in addresses):
        raise UnsupportedError("an inbox that is kept across a wait", "Keep list(inbox)", unit.waits[wait - 1])
    for address in addresses:
        unit.inference.mark_lasting(code.containers[address])
    # The columns of the row that `run` returns are free until then, and filling them keeps the rows short.
    columns = [unit.column_of(name) for name in map(returned, unit.row_names or ()) if unit.has_column(name)]
    words = max(0, len(others) - len(columns))
    unit.inference.changed |= len(addresses) > unit.saved_addresses or words > unit.saved_words
    unit.saved_addresses = max(unit.saved_addresses, len(addresses))
    unit.saved_words = max(unit.saved_words, words)
    in_row = [ir.Place(ir.STATE, unit.first_saved + i, f"saved[{i}]") for i in range(unit.saved_addresses + words)]
    for_others = columns + in_row[unit.saved_addresses :]
    places = [*zip(addresses, in_row, strict=False), *zip(others, for_others, strict=False)]
    unit.read_on_receiving |= {given for value in known.values() for given in unit.inputs_in(value)}
    saves = [ir.Assign(place, variable) for variable, place in places]
    if unit.request.has_frames:
        # A vertex may be in many calls, so what each kept at earlier waits would add up.
        saves += [ir.Assign(place, 0) for place in in_row[len(addresses) : unit.saved_addresses]]
    loads = [ir.Assign(variable, value) for variable, value in (*places, *known.items())]
    holds = [statement for address in addresses for statement in code.holding(address)]
    return tuple(saves), (*loads, *holds)
