"""Pass 3, for whole functions.

Each call becomes a function of its own, for the types that it is given. But an `async def` is written into its caller,
so that all waits end up in one function, and so is a call inside a `try`. A recursive call goes to the function that is
already being written.
"""

import ast
import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

from congest.compiler.translation import ir, prelude
from congest.compiler.translation.classes import is_of_library
from congest.compiler.translation.code import DeadEndError
from congest.compiler.translation.lowering.binding import fits, misfit
from congest.compiler.translation.lowering.calls import unknown_call
from congest.compiler.translation.lowering.exceptions import Exceptions
from congest.compiler.translation.lowering.frame import Path
from congest.compiler.translation.lowering.node_calls import ENDED
from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.refusals import Cause, UnsupportedError
from congest.compiler.translation.shapes import admit
from congest.compiler.translation.syntax.routines import Default, Routine
from congest.compiler.translation.syntax.templates import Temporary, Variable
from congest.compiler.translation.types import INBOX, Keywords, Type
from congest.compiler.translation.unit import Recursion
from congest.compiler.translation.values import NONE, Value, flatten, is_static, unflatten
from congest.programs import waiting

_DEEPEST_CALLS = 32
#: What a function that is written into its caller returns, and the block that its `return` leaves.
_RESULT = Temporary("_returned", 0)
Values = dict[Variable, Value]


class Lowering(Exceptions):
    """Lowers one call of a function."""

    #: Whether its statements stand in its caller's.
    _is_inlined = False
    #: The call that stands under the `await` at work, and whether that has met an `async def`.
    _awaited: ast.expr | None = None
    _has_waited = False

    def invoke(self, function: Callable[..., object], /, *arguments: Value, **keywords: Value) -> Value:
        if function is waiting.current_inbox:
            inbox = self.node.inbox()
            return self.invoke(sequences.listed, inbox) if self.unit.plain else inbox
        if function is waiting.fall_asleep:
            return self.node.note_sleep(arguments[1])
        if function is waiting.wake_up:
            return self.node.note_waking()
        if function is waiting.pause:
            self._has_waited = True
            return self._wait()
        with self._blaming(function) if is_of_library(function) else contextlib.nullcontext():
            return self.enter(self.unit.routine(function), [], arguments, keywords)

    @contextlib.contextmanager
    def _blaming(self, function: Callable[..., object]) -> Iterator[None]:
        """What is wrong inside a library's function is nothing that the user could mend."""
        unit = self.unit
        where, survey, unit.survey = unit.where, unit.survey, None
        try:
            yield
        except UnsupportedError:
            unit.where = where
            raise unknown_call(function) from None
        finally:
            unit.survey = survey

    def enter(
        self, routine: Routine, closure: Sequence[Value], arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        is_awaited = self._awaited is not None and self.site is self._awaited
        if routine.is_async and not is_awaited:
            raise UnsupportedError(f"a call of {routine.name}() without `await`", "Put `await` before it")
        if is_awaited and not routine.is_async and not routine.is_prelude:
            raise _not_awaitable()
        self._has_waited |= routine.is_async
        values, path = self._values(routine, closure, arguments, keywords), (*self.path, (self.site, routine))
        if not routine.is_prelude and any(called is routine for _, called in self.path):
            return self._recur(routine, values)
        if len(path) > _DEEPEST_CALLS:
            raise UnsupportedError(f"calls or containers nested over {_DEEPEST_CALLS} deep", "Write it as a loop")
        # An error that leaves the prelude halfway could leave other changes behind than Python's own function does.
        may_throw = self.code.handlers and (routine.is_prelude or not self.code.is_in_prelude)
        if routine.is_async or (may_throw and ("may recur", path) not in self.unit.inference.facts):
            return self.inline(routine, values)
        return self._call(routine, values, path)

    def _values(
        self, routine: Routine, closure: Sequence[Value], arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Values:
        """Of the variables that a call begins with."""
        signature = routine.signature

        def default_of(parameter: inspect.Parameter) -> Value:
            default = parameter.default
            return closure[default.place] if type(default) is Default else self.constant(default, site=parameter.name)

        if routine.is_prelude and not fits(signature, arguments, keywords):
            raise misfit(_shown(routine))
        values: Values = dict(zip(routine.captured, closure, strict=False))
        for name, value in self.bind(signature, arguments, keywords, default_of).items():
            parameter = signature.parameters[name]
            if routine.is_prelude:
                value = admit(self.code, value, parameter.annotation, _shown(routine))
            elif parameter.kind is parameter.VAR_KEYWORD and self.unit.plain and routine.keeps(name):
                value = self.as_dict(value) if isinstance(value.type.about, Keywords) else value
            values[routine.renamed.get(name, name)] = value
        return values

    def _call(self, routine: Routine, values: Values, path: Path) -> Value:
        unit, where, callee = self.unit, self.unit.where, Lowering(self.unit, path, routine.file)
        recursion = None
        if ("is called again", path) in unit.inference.facts:
            recursion = Recursion(unit.new_name(routine.name), len(unit.unordered), len(unit.guards))
            unit.recursions[path], values = recursion, self._widened(values, path)
        passed: list[tuple[ir.Variable, ir.Word]] = []
        for name, value in values.items():
            # Constants stay constants, so that a kind of message or an absent default is known inside.
            words = flatten(value, value.type)
            for i, word in enumerate(words):
                if recursion or isinstance(word, ir.Variable):
                    words[i] = parameter = callee.code.fresh(
                        name.partition("'")[0] if isinstance(name, str) else "cell"
                    )
                    passed.append((parameter, word))
            values[name] = replace(unflatten(value.type, words), key_of=value.key_of)
        statements, type = callee.statements_of(lambda: callee._run(routine, values))
        function = ir.Function(tuple(parameter for parameter, _ in passed), type.size, statements)
        if recursion:
            unit.functions[replace(function, name=recursion.name)] = recursion.name
        unit.where = where
        defined = recursion.name if recursion else unit.define(routine.name, function)
        return self._result(defined, [word for _, word in passed], type)

    def _result(self, function: str, arguments: list[ir.Word], type: Type) -> Value:
        results = self.code.variables_for(type, "result")
        self.code.emit(ir.Invoke(tuple(results), function, tuple(arguments)))
        if not type.tags:
            self.code.fail()
        return self.code.held(unflatten(type, results))

    def _recur(self, routine: Routine, values: Values) -> Value:
        unit, depth = self.unit, 1 + next(i for i, (_, called) in enumerate(self.path) if called is routine)
        if routine.is_async:
            raise UnsupportedError(f"recursion in the `async def` {routine.name}()", "Write it as a loop")
        for end in range(depth, len(self.path) + 1):
            unit.inference.learn(("may recur", self.path[:end]))
        unit.inference.learn(("is called again", path := self.path[:depth]))
        if path not in unit.recursions:
            self.code.fail()
        self.poll()
        recursion = unit.recursions[path]
        if len(unit.unordered) > recursion.loops or len(unit.guards) > recursion.guards:
            raise UnsupportedError(
                "recursion inside a loop over a set or a deque", "Loop over sorted() or list() of it"
            )
        words = [word for value in self._widened(values, path).values() for word in flatten(value, value.type)]
        return self._result(recursion.name, words, unit.inference.types.get((path, None), Type()))

    def _widened(self, values: Values, path: Path) -> Values:
        """As the types that all calls of a recursive function share."""
        widened = {}
        for name, given in values.items():
            value = self.node.inbox() if is_static(given, INBOX) else given
            type = self.unit.inference.widen((path, ("argument", name)), value.type)
            widened[name] = unflatten(type, flatten(value, type))
        return widened

    def inline(self, routine: Routine, values: Values) -> Value:
        """Write a function here."""
        code, where, was_in_prelude = self.code, self.unit.where, self.code.is_in_prelude
        callee = Lowering(self.unit, (*self.path, (self.site, routine)), routine.file, code)
        callee.may_wait, callee._is_inlined, callee._entered = routine.is_async, True, {None: len(self.unit.unordered)}
        code.is_in_prelude = routine.is_prelude
        try:
            with callee.scope(lambda _: True), code.block((callee.path, _RESULT)):
                callee.leave_function(callee._run(routine, values))
        finally:
            code.is_in_prelude = was_in_prelude
        self.unit.where = where
        return code.snapshot(callee.read(_RESULT))

    def _run(self, routine: Routine, values: Values) -> Value:
        self.assigns_midway = routine.assigns_midway
        for name, value in values.items():
            if name in routine.assigned:
                self.write(name, self.node.inbox() if is_static(value, INBOX) else value)
            else:
                self.fixed[name] = value
        return self.block(routine.body)

    def statements_of(self, body: Callable[[], Value]) -> tuple[ir.Body, Type]:
        """Those of the whole function, and the type of its result."""
        self._entered, code = {None: len(self.unit.unordered)}, self.code
        with contextlib.suppress(DeadEndError):
            self.leave_function(body())
        if self.may_recur:
            opening = ir.Assign(ir.HELD, ir.kernel("enter_call", ir.CONTEXT, code.root_count))
            code.statements[:0] = opening, ir.Require(ir.HELD, Cause.RECURSION)
        return tuple(code.statements), self.unit.inference.types.get((self.path, None), Type())

    def leave_function(self, value: Value) -> NoReturn:
        self._leave_to(None)
        if self._is_inlined:
            self.write(_RESULT, value)
            self.code.leave((self.path, _RESULT))
        type = self.unit.inference.widen((self.path, None), value.type)
        if self.may_recur:
            self.code.do(ir.kernel("leave_call", ir.CONTEXT, ir.HELD))
        self.code.emit(ir.Return(tuple(flatten(value, type))))
        raise DeadEndError

    def lower_Await(self, node: ast.Await) -> Value:
        before = self._awaited, self._has_waited
        self._awaited, self._has_waited = node.value, False
        try:
            value = self.value(node.value)
            if not self._has_waited:
                raise _not_awaitable()
            return value
        finally:
            self._awaited, self._has_waited = before

    def _wait(self) -> Value:
        unit = self.unit
        unit.note("the time", "write")
        unit.waits.append(unit.where)
        if len(unit.waits) >= ENDED:
            raise UnsupportedError(
                f"more than {ENDED - 1} places at which a vertex waits", "Call sub-protocols in a loop"
            )
        self.code.emit(ir.Wait(len(unit.waits)))
        return NONE


def _not_awaitable() -> UnsupportedError:
    return UnsupportedError(
        "`await` of anything but a call of an `async def`", "Await the call itself, where it is made"
    )


def _shown(routine: Routine) -> str:
    """A function of the prelude, by Python's name for it."""
    original = next((original for original, own in prelude.STAND_INS.items() if own is routine.origin), None)
    name = getattr(original, "__name__", "")
    return "this operation" if not name or name.startswith("__") else f"{name}()"
