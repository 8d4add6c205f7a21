"""Pass 3, for whole functions. An `async def` is written into its caller, so that all waits end up in one function."""

import ast
import contextlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

from congest.programs import layout as at
from congest.programs import waiting
from congest.programs.base import BaseNode
from congest.programs.translation import ir, loops, prelude, source
from congest.programs.translation.code import Code, DeadEndError
from congest.programs.translation.lowering.calls import bind
from congest.programs.translation.lowering.node_calls import ENDED
from congest.programs.translation.lowering.statements import Statements
from congest.programs.translation.prelude import sequences
from congest.programs.translation.shapes import admit
from congest.programs.translation.source import UnsupportedError
from congest.programs.translation.templates import Temporary
from congest.programs.translation.types import INBOX, Keywords, Type
from congest.programs.translation.values import NONE, Value, flatten, is_static, tuple_of, unflatten

_DEEPEST_CALLS = 24
#: What an `async def` returns, and the block that its `return` leaves.
_RESULT = Temporary("_returned", 0)


class Lowering(Statements):
    """Lowers one call of a function."""

    #: The sites of the calls that stand under an `await` and have not yet met an `async def`.
    _awaited: tuple[object, ...] = ()

    def invoke(self, function: Callable[..., object], /, *arguments: Value, **keywords: Value) -> Value:
        if function is waiting.current_inbox:
            inbox = self.node.inbox()
            return self.invoke(sequences.listed, inbox) if self.unit.plain else inbox
        if function is waiting.pause or inspect.iscoroutinefunction(function):
            if self.site not in self._awaited:
                raise UnsupportedError(f"a call of {function.__name__}() without `await`")
            self._awaited = self._awaited[:-1]
            return self._wait() if function is waiting.pause else self.inline(function, arguments, keywords)
        where, (callee, body, values) = self.unit.where, self._callee(function, arguments, keywords)
        passed: list[tuple[ir.Variable, ir.Variable]] = []
        for name, value in values.items():
            # Constants stay constants, so that a kind of message or an absent default is known inside.
            words = flatten(value, value.type)
            for i, word in enumerate(words):
                if isinstance(word, ir.Variable):
                    words[i] = parameter = callee.code.fresh(name)
                    passed.append((parameter, word))
            callee.receive(function, name, replace(unflatten(value.type, words), key_of=value.key_of))
        parameters = tuple(parameter for parameter, _ in passed)
        defined, type = callee.function(function.__name__, parameters, lambda: callee.block(body))
        self.unit.where, results = where, self.code.variables_for(type, "result")
        self.code.emit(ir.Invoke(tuple(results), defined, tuple(word for _, word in passed)))
        if not type.tags:
            self.code.fail()
        return self.code.held(unflatten(type, results))

    def inline(
        self, function: Callable[..., object], arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> Value:
        """Write an `async def` here."""
        where, (callee, body, values) = self.unit.where, self._callee(function, arguments, keywords, self.code)
        callee.may_wait, callee._entered = True, {None: len(self.unit.unordered)}
        with callee.scope(lambda _: True), self.code.block((callee.path, _RESULT)):
            for name, value in values.items():
                callee.receive(function, name, value)
            callee.leave_function(callee.block(body))
        self.unit.where = where
        return self.code.snapshot(callee.read(_RESULT))

    def function(self, name: str, parameters: tuple[ir.Variable, ...], body: Callable[[], Value]) -> tuple[str, Type]:
        """Write the function's statements. Returns the name that it has in the program, and the type of its result."""
        statements, type = self.statements_of(body)
        return self.unit.define(name, ir.Function(parameters, type.size, statements)), type

    def statements_of(self, body: Callable[[], Value]) -> tuple[ir.Body, Type]:
        self._entered = {None: len(self.unit.unordered)}
        with contextlib.suppress(DeadEndError):
            self.leave_function(body())
        return tuple(self.code.statements), self.unit.inference.types.get((self.path, None), Type())

    def receive(self, function: Callable[..., object], name: str, value: Value) -> None:
        """Take a parameter."""
        _, assigned, _ = self.unit.trees[function]
        if name in assigned:
            self.write(name, self.node.inbox() if is_static(value, INBOX) else value)
        else:
            self.fixed[name] = value

    def leave_function(self, value: Value) -> NoReturn:
        self._leave_to(None)
        if self.may_wait:
            self.write(_RESULT, value)
            self.code.leave((self.path, _RESULT))
        type = self.unit.inference.widen((self.path, None), value.type)
        self.code.emit(ir.Return(tuple(flatten(value, type))))
        raise DeadEndError

    def lower_Await(self, node: ast.Await) -> Value:
        before, self._awaited = self._awaited, (*self._awaited, node.value)
        try:
            value = self.value(node.value)
            if self._awaited != before:
                raise UnsupportedError("`await` of anything but a call of an `async def`")
            return value
        finally:
            self._awaited = before

    def _wait(self) -> Value:
        unit = self.unit
        unit.note("the time", "write")
        unit.waits.append(unit.where)
        if len(unit.waits) >= ENDED:
            raise UnsupportedError(f"more than {ENDED - 1} places at which a vertex waits")
        self.code.emit(ir.Wait(len(unit.waits)))
        return NONE

    def _callee(
        self,
        function: Callable[..., object],
        arguments: Sequence[Value],
        keywords: Mapping[str, Value],
        code: Code | None = None,
    ) -> tuple["Lowering", list[ast.stmt], dict[str, Value]]:
        """A frame for a call, the function's body, and its parameters' values."""
        unit, is_prelude = self.unit, str(function.__module__).startswith(f"{prelude.__name__}.")
        is_ours = is_prelude or function.__module__ in (BaseNode.__module__, waiting.__name__)
        file = None if is_ours else function.__code__.co_filename
        if len(self.path) > _DEEPEST_CALLS or (file and any(step[1] is function for step in self.path)):
            raise UnsupportedError(f"recursion in {function.__name__}()")
        if function not in unit.trees:
            tree = loops.rewrite(source.read(function), function.__code__.co_filename)
            unit.trees[function] = (
                tree,
                source.stored_names(tree.body),
                inspect.signature(function, follow_wrapped=False),
            )
        tree, _, signature = unit.trees[function]
        callee = Lowering(unit, (*self.path, (self.site, function)), file, code)
        callee.assigns_midway = any(isinstance(node, ast.NamedExpr) for node in ast.walk(tree))
        shown = _shown(function) if is_prelude else f"{function.__name__}()"
        values = self._bound(shown, signature, arguments, keywords)
        if is_prelude:
            values = {
                name: admit(self.code, x, signature.parameters[name].annotation, shown) for name, x in values.items()
            }
        return callee, tree.body, values

    def _bound(
        self, name: str, signature: inspect.Signature, arguments: Sequence[Value], keywords: Mapping[str, Value]
    ) -> dict[str, Value]:
        bound = bind(signature, name, arguments, keywords)
        for parameter in signature.parameters.values():
            if parameter.kind == parameter.VAR_POSITIONAL:
                bound[parameter.name] = tuple_of(bound.get(parameter.name, ()))
            elif parameter.kind == parameter.VAR_KEYWORD:
                named = bound.get(parameter.name, {})
                bound[parameter.name] = tuple_of(list(named.values()), Keywords(tuple(named)), at.VIEW)
            elif parameter.name not in bound:
                bound[parameter.name] = self.constant(parameter.default, site=parameter.name)
        return bound


def _shown(function: Callable[..., object]) -> str:
    """A function of the prelude, by Python's name for it."""
    original = next((original for original, own in prelude.STAND_INS.items() if own is function), None)
    name = getattr(original, "__name__", "")
    return "this operation" if not name or name.startswith("__") else f"{name}()"
