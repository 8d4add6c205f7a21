"""Splitting a sequential program at its waits.

At a wait, the function saves the variables that are still to be read in the vertex's state, notes which wait it is,
and returns. The next call jumps back there, and loads them.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from congest.compiler.translation import ir


class _Need(NamedTuple):
    """A variable that may be read, perhaps only if a test that is still to come has one outcome.

    So in `if a and (b := await c): use(b)`, an earlier turn's `b` is not needed.
    """

    variable: ir.Variable
    test: ir.Variable | None = None
    outcome: bool = True


Live = frozenset[_Need]
_GIVEN = frozenset({ir.CONTEXT, ir.VERTEX, ir.STATE})


def live_at_waits(body: ir.Body) -> dict[int, list[ir.Variable]]:
    """For each wait, the variables that may be read after it before they are assigned."""
    found: dict[int, Live] = {}
    _live_before(body, Live(), {}, found)
    variables = {number: {need.variable for need in live} - _GIVEN for number, live in found.items()}
    return {number: sorted(live, key=lambda variable: variable.name) for number, live in variables.items()}


def _live_before(body: ir.Body, live: Live, loops: Mapping[str, tuple[Live, Live]], found: dict[int, Live]) -> Live:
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
                live = _live_before_loop(statement, live, loops, found)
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


def _live_before_loop(
    loop: ir.Loop, after: Live, loops: Mapping[str, tuple[Live, Live]], found: dict[int, Live]
) -> Live:
    top = Live()
    while True:
        before = _live_before(loop.body, top if loop.repeats else after, {**loops, loop.label: (top, after)}, found)
        if not loop.repeats or before <= top:
            return before
        top |= before


def _read(*expressions: ir.Expression) -> Live:
    return Live(need for expression in expressions for need in _needs_of(expression))


def _needs_of(expression: ir.Expression) -> Iterator[_Need]:
    match expression:
        case ir.Variable():
            yield _Need(expression)
        case ir.Place(address, index):
            yield from _read(address, index)
        case ir.Operation(_, parts) | ir.Call(_, parts):
            yield from _read(*parts)


def constants_at_waits(body: ir.Body) -> dict[int, dict[ir.Variable, int]]:
    """For each wait, some variables that always have the same value there, and so need not be saved."""
    found: dict[int, dict[ir.Variable, int]] = {}

    def follow(statements: ir.Body, known: dict[ir.Variable, int]) -> None:
        """This changes `known`."""
        for statement in statements:
            inside = ir.walk((statement,))
            waits = any(isinstance(inner, ir.Wait) for inner in inside)
            before = dict(known) if waits else known
            for variable in _assigned(inside):
                known.pop(variable, None)
            match statement:
                case ir.Assign(ir.Variable() as target, int(value)):
                    known[target] = value
                case ir.If(_, then, otherwise) if waits:
                    follow(then, dict(before))
                    follow(otherwise, before)
                case ir.Loop(_, inner, repeats) if waits:
                    follow(inner, dict(known) if repeats else before)
                case ir.Wait(number):
                    found[number] = before

    follow(body, {})
    return found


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
                case ir.If(condition, then, otherwise):
                    yield ir.If(condition, tuple(split(then)), tuple(split(otherwise)))
                case ir.Loop():
                    yield replace(statement, body=tuple(split(statement.body)))
                case _:
                    yield statement

    waits = tuple(statement.number for statement in ir.walk(body) if isinstance(statement, ir.Wait))
    return ir.Dispatch(place_of_wait, waits), *split(body)
