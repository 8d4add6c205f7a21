"""This module writes the function that a call goes to.

Each call becomes a function of its own, for the types that it is given. But an `async def` is written into its caller,
so that all waits end up in one function, and so is a call inside a `try`. A recursive call goes to the function that is
already being written.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from congest.compiler.translation import ir
from congest.compiler.translation.code import DeadEndError
from congest.compiler.translation.lowering.frame import Frame, Path
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.syntax.routines import Routine
from congest.compiler.translation.syntax.templates import Temporary, Variable
from congest.compiler.translation.types import Type
from congest.compiler.translation.unit import Recursion
from congest.compiler.translation.values import Value, flatten, unflatten

#: What a function that is written into its caller returns, and the block that its `return` leaves.
_RESULT = Temporary("_returned", 0)
Values = dict[Variable, Value]


def call_routine(frame: Frame, routine: Routine, values: Values) -> Value:
    """Write a function of its own, and a call of it."""
    callee = frame.callee(routine, is_inlined=False)
    unit = frame.unit
    where = frame.unit.where
    path = callee.path
    recursion = None
    if ("is called again", path) in unit.inference.facts:
        recursion = Recursion(unit.new_name(routine.name), len(unit.unordered), len(unit.guards))
        unit.recursions[path] = recursion
        values = _widened(frame, values, path)
    passed: list[tuple[ir.Variable, ir.Word]] = []
    for name, value in values.items():
        # Constants stay constants, so that a kind of message or an absent default is known inside.
        words = flatten(value, value.type)
        for i, word in enumerate(words):
            if recursion or isinstance(word, ir.Variable):
                words[i] = parameter = callee.code.fresh(name.partition("'")[0] if isinstance(name, str) else "cell")
                passed.append((parameter, word))
        values[name] = replace(unflatten(value.type, words), key_of=value.key_of)
    statements, type = statements_of(callee, lambda: _run(callee, routine, values))
    function = ir.Function(tuple(parameter for parameter, _ in passed), type.size, statements)
    if recursion:
        unit.functions[replace(function, name=recursion.name)] = recursion.name
    unit.where = where
    defined = recursion.name if recursion else unit.define(routine.name, function)
    return _result(frame, defined, [word for _, word in passed], type)


def _result(frame: Frame, function: str, arguments: list[ir.Word], type: Type) -> Value:
    results = frame.code.variables_for(type, "result")
    frame.code.emit(ir.Invoke(tuple(results), function, tuple(arguments)))
    if not type.tags:
        frame.code.fail()
    return frame.code.held(unflatten(type, results))


def recur(frame: Frame, routine: Routine, values: Values) -> Value:
    """Call a function that is already being written."""
    unit = frame.unit
    depth = 1 + next(i for i, (_, called) in enumerate(frame.path) if called is routine)
    if routine.is_async:
        raise UnsupportedError(f"recursion in the `async def` {routine.name}()", "Write it as a loop")
    for end in range(depth, len(frame.path) + 1):
        unit.inference.learn(("may recur", frame.path[:end]))
    unit.inference.learn(("is called again", path := frame.path[:depth]))
    if path not in unit.recursions:
        frame.code.fail()
    frame.poll()
    recursion = unit.recursions[path]
    if len(unit.unordered) > recursion.loops or len(unit.guards) > recursion.guards:
        raise UnsupportedError("recursion inside a loop over a set or a deque", "Loop over sorted() or list() of it")
    words = [word for value in _widened(frame, values, path).values() for word in flatten(value, value.type)]
    return _result(frame, recursion.name, words, unit.inference.types.get((path, None), Type()))


def _widened(frame: Frame, values: Values, path: Path) -> Values:
    """Give the values, widened to the types that all calls of a recursive function share."""
    widened = {}
    for name, given in values.items():
        value = frame.real(given)
        type = frame.unit.inference.widen((path, ("argument", name)), value.type)
        widened[name] = unflatten(type, flatten(value, type))
    return widened


def inline(frame: Frame, routine: Routine, values: Values) -> Value:
    """Write a function here."""
    code = frame.code
    where = frame.unit.where
    was_in_prelude = frame.code.is_in_prelude
    callee = frame.callee(routine, is_inlined=True)
    code.is_in_prelude = routine.is_prelude
    try:
        with callee.scope(lambda _: True), code.block((callee.path, _RESULT)):
            leave_function(callee, _run(callee, routine, values))
    finally:
        code.is_in_prelude = was_in_prelude
    frame.unit.where = where
    return code.snapshot(callee.read(_RESULT))


def _run(frame: Frame, routine: Routine, values: Values) -> Value:
    for name, value in values.items():
        if name in routine.assigned:
            frame.write(name, frame.real(value))
        else:
            frame.fixed[name] = value
    return frame.block(routine.body)


def statements_of(frame: Frame, body: Callable[[], Value]) -> tuple[ir.Body, Type]:
    """Give the statements of the whole function, and the type of its result."""
    code = frame.code
    with contextlib.suppress(DeadEndError):
        leave_function(frame, body())
    if frame.may_recur:
        opening = ir.Assign(ir.HELD, ir.kernel("enter_call", ir.CONTEXT, code.root_count))
        code.statements[:0] = opening, ir.Require(ir.HELD, Cause.RECURSION)
    return tuple(code.statements), frame.unit.inference.types.get((frame.path, None), Type())


def leave_function(frame: Frame, value: Value) -> NoReturn:
    frame.check_leaving(None)
    if frame.is_inlined:
        frame.write(_RESULT, value)
        frame.code.leave((frame.path, _RESULT))
    type = frame.unit.inference.widen((frame.path, None), value.type)
    if frame.may_recur:
        frame.code.do(ir.kernel("leave_call", ir.CONTEXT, ir.HELD))
    frame.code.emit(ir.Return(tuple(flatten(value, type))))
    raise DeadEndError
