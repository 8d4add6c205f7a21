"""This module splits a sequential program at its waits.

At a wait, the function saves the variables that are still to be read in the vertex's state, notes which wait it is,
and returns. The next call jumps back there, and loads them. One that follows from the others, or from the parameters
and the inputs, is computed again instead.
"""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from congest.compiler.translation import ir


class _Need(NamedTuple):
    """A need is a variable that may be read, perhaps only if a test that is still to come has one outcome.

    So in `if a and (b := await c): use(b)`, an earlier turn's `b` is not needed.
    """

    variable: ir.Variable
    test: ir.Variable | None = None
    outcome: bool = True


Live = frozenset[_Need]
#: What is live at each wait, by its number, and at the top of each loop, by its label.
_Found = dict[int | str, Live]
#: Each live variable, and whether it is so however the coming tests turn out. If not, an earlier wait may have lost it.
LiveVariables = dict[ir.Variable, bool]
#: An expression for each of some variables. Each comes after those that it reads.
Definitions = dict[ir.Variable, ir.Expression]
_CHEAP = {"add", "sub", "mul", "float", "int", "float +", "float -", "float *"}
_DEEPEST_DEFINITION = 6
_GIVEN = frozenset({ir.CONTEXT, ir.VERTEX, ir.STATE})


def live_at_waits(body: ir.Body) -> dict[int, LiveVariables]:
    """Give, for each wait, the variables that may be read after it before they are assigned."""
    return {at: live for at, live in _live_variables(body).items() if isinstance(at, int)}


def live_at_loops(body: ir.Body) -> dict[str, set[ir.Variable]]:
    """Give, for each loop's label, the variables that may be read from the start of a turn on before being assigned."""
    return {at: set(live) for at, live in _live_variables(body).items() if isinstance(at, str)}


def _live_variables(body: ir.Body) -> dict[int | str, LiveVariables]:
    found: _Found = {}
    _live_before(body, Live(), {}, found)
    return {
        at: {x: _Need(x) in live for x in sorted({need.variable for need in live} - _GIVEN, key=lambda x: x.name)}
        for at, live in found.items()
    }


def _live_before(body: ir.Body, live: Live, loops: Mapping[str, tuple[Live, Live]], found: _Found) -> Live:
    """`loops` has, for each label, what is live at the top of the loop and after it."""
    for statement in reversed(body):
        match statement:
            case ir.Assign(ir.Variable() as target, value):
                live = _before_assigning(live, target, value) | _read(value)
            case ir.Assign(target, value):
                live |= _read(value, 0 if target is None else target)
            case ir.Invoke(targets, _, arguments):
                live = functools.reduce(_before_assigning, targets, live) | _read(*arguments)
            case ir.Require(condition):
                live = Live() if condition == 0 else live | _read(condition)
            case ir.If(condition, then, otherwise):
                branches = [_live_before(branch, live, loops, found) for branch in (then, otherwise)]
                live = _read(condition) | _before_testing(condition, *branches)
            case ir.Loop():
                live = found[statement.label] = _live_before_loop(statement, live, loops, found)
            case ir.Continue(label):
                live = loops[label][0]
            case ir.Break(label):
                live = loops[label][1]
            case ir.Return(words):
                live = _read(*words)
            case ir.Wait(number):
                found[number] = live
    return live


def _before_assigning(live: Live, target: ir.Variable, value: ir.Expression = 0) -> Live:
    def earlier(need: _Need) -> _Need:
        return need._replace(test=value) if isinstance(value, ir.Variable) else _Need(need.variable)

    touched = [need for need in live if target in need[:2]]
    return live.difference(touched).union(earlier(need) for need in touched if need.variable != target)


def _before_testing(test: ir.Expression, then: Live, otherwise: Live) -> Live:
    if not isinstance(test, ir.Variable):
        return then | otherwise
    return (then & otherwise).union(
        need if need.test else _Need(need.variable, test, outcome)
        for outcome, own in ((True, then - otherwise), (False, otherwise - then))
        for need in own
        if need.test != test or need.outcome == outcome
    )


def _live_before_loop(loop: ir.Loop, after: Live, loops: Mapping[str, tuple[Live, Live]], found: _Found) -> Live:
    top = Live()
    while True:
        before = _live_before(loop.body, top if loop.repeats else after, {**loops, loop.label: (top, after)}, found)
        if not loop.repeats or before <= top:
            return before
        top |= before


def _read(*expressions: ir.Expression) -> Live:
    return Live(need for expression in expressions for need in _needs_of(expression))


def _needs_of(expression: ir.Expression) -> Iterator[_Need]:
    if isinstance(expression, ir.Variable):
        yield _Need(expression)
    yield from _read(*ir.parts_of(expression))


def definitions_at_waits(body: ir.Body, is_fixed: Callable[[ir.Place], bool]) -> dict[int, Definitions]:
    """Give, for each wait, some variables that are sure to equal an expression there.

    The expression is made of other variables, cheap operations, and places that are fixed for the whole run.
    """
    found: dict[int, Definitions] = {}
    #: For each variable, those whose definitions have read it.
    readers = collections.defaultdict[ir.Variable, set[ir.Variable]](set)

    def is_cheap(value: ir.Expression) -> bool:
        match value:
            case ir.Place():
                return is_fixed(value)
            case ir.Call(name):
                return name == "id_of"
            case ir.Operation(name, operands):
                return name in _CHEAP and all(map(is_cheap, operands))
        return True

    def follow(statements: ir.Body, known: Definitions) -> None:
        """Follow some statements, and change `known` as they do."""
        for statement in statements:
            inside = ir.walk((statement,))
            waits = any(isinstance(inner, ir.Wait) for inner in inside)
            before = dict(known) if waits else known
            for variable in _assigned(inside):
                for outdated in (variable, *readers[variable]):
                    known.pop(outdated, None)
            match statement:
                case ir.Assign(ir.Variable() as target, value) if is_cheap(value) and _Need(target) not in _read(value):
                    known[target] = value
                    for need in _read(value):
                        readers[need.variable].add(target)
                case ir.If(_, then, otherwise) if waits:
                    follow(then, dict(before))
                    follow(otherwise, before)
                case ir.Loop(_, inner, repeats) if waits:
                    follow(inner, dict(known) if repeats else before)
                case ir.Wait(number):
                    found[number] = before

    follow(body, {})
    return found


def recomputed(definitions: Definitions, live: LiveVariables) -> Definitions:
    """Give the live variables that need not be saved, each as an expression in the others, in assigning order."""

    def expanded(value: ir.Expression, depth: int) -> ir.Expression | None:
        if isinstance(value, ir.Operation):
            operands = [part for operand in value.operands if (part := expanded(operand, depth)) is not None]
            return ir.operation(value.name, *operands) if len(operands) == len(value.operands) else None
        if not isinstance(value, ir.Variable) or live.get(value):
            return value
        return expanded(definitions[value], depth - 1) if depth and value in definitions else None

    found = {x: expanded(value, _DEEPEST_DEFINITION) for x, value in definitions.items() if x in live}
    return {variable: value for variable, value in found.items() if value is not None}


def _assigned(statements: Iterable[ir.Statement]) -> set[ir.Variable]:
    found: set[ir.Variable] = set()
    for inner in statements:
        match inner:
            case ir.Assign(ir.Variable() as target, _):
                found.add(target)
            case ir.Invoke(targets, _, _):
                found.update(targets)
    return found


def resumable(body: ir.Body, place_of_wait: ir.Place, saving: Callable[[int], tuple[ir.Body, ir.Body]]) -> ir.Body:
    """`saving(number)` gives the statements that save a wait's variables, and those that load them again."""

    def split(statements: ir.Body) -> Iterator[ir.Statement]:
        for statement in statements:
            match statement:
                case ir.Wait(number):
                    save, load = saving(number)
                    yield from (*save, ir.Assign(place_of_wait, number), ir.Return(()), ir.Resume(number), *load)
                case _:
                    yield ir.with_bodies(statement, lambda inner: tuple(split(inner)))

    waits = tuple(statement.number for statement in ir.walk(body) if isinstance(statement, ir.Wait))
    return ir.Dispatch(place_of_wait, waits), *split(body)
