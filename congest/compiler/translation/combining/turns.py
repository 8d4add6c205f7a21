"""This module runs the turns of a loop over a list on symbols."""

import operator
from collections.abc import Collection, Hashable, Sequence
from typing import TypeAlias

from congest.compiler.translation import ir
from congest.compiler.translation.combining.cases import FIRST, SECOND, Case, Symbol, Symbolic
from congest.compiler.translation.combining.combiner import ObstacleError
from congest.compiler.translation.combining.lists import Holder, ListLoop
from congest.compiler.translation.places import is_held
from congest.compiler.translation.refusals import Cause

Item: TypeAlias = tuple[Symbolic, ...]
_Variables: TypeAlias = dict[str, Symbolic]
_ON_BITS = {"&": operator.and_, "|": operator.or_}
_WITHOUT_EFFECT = {"id_of", "degree", "port_to", "length_at"}
_SENDERS = Symbol(FIRST, (0,)), Symbol(SECOND, (0,))
_DEEPEST_CALLS = 16


class _FailedError(Exception):
    """The vertex's call has failed."""


class Turns:
    """This runs some turns of one loop, from any state. Whatever they cannot follow raises `ObstacleError`."""

    def __init__(self, program: ir.Program, holders: Collection[Holder], case: Case, moment: Hashable) -> None:
        """`holders` may hold lists of messages. `moment` sets the state that this loop begins in apart from others'."""
        self._program = program
        self._holders = holders
        self._case = case
        self._moment = moment
        self._variables: _Variables = {}
        #: The words of the vertex's state that have been assigned.
        self.attributes: dict[ir.Place, Symbolic] = {}
        self._depth = 0
        self.has_failed = False
        #: Each list that has been appended to, with the words of its new item.
        self.appended: list[tuple[Holder, dict[int, Symbolic]]] = []

    def run(self, function: str, loop: ListLoop, items: Sequence[Item]) -> "Turns":
        try:
            for item in items:
                self._variables[loop.entry.name] = Symbol("item", item)
                if self._body(function, loop.body, self._variables):
                    raise ObstacleError("a loop over its messages may end early")
        except _FailedError:
            self.has_failed = True
        return self

    def agrees_with(self, other: "Turns", live: Collection[ir.Variable]) -> bool:
        """Say whether both have failed, or have left the same in the attributes and in some variables."""
        if self.has_failed or other.has_failed:
            return self.has_failed == other.has_failed
        places: list[ir.Variable | ir.Place] = [*live, *self.attributes, *other.attributes]
        return all(self._case.are_same(self.last_value(place), other.last_value(place)) for place in places)

    def last_value(self, place: ir.Variable | ir.Place) -> Symbolic:
        return self._value("", place, self._variables)

    def _body(self, name: str, body: ir.Body, variables: _Variables) -> ir.Statement | None:
        """Run a body, and give the statement that has jumped out of it, if any has."""
        for statement in body:
            jump: ir.Statement | None = None
            match statement:
                case ir.Assign(ir.Variable() as target, value) if not isinstance(value, ir.Call):
                    variables[target.name] = self._value(name, value, variables)
                case ir.Assign(target, value):
                    self._assign(name, target, value, variables)
                case ir.Require(condition, cause):
                    # Where an integer is too large to be compared with a float, only compiled code fails.
                    if cause is not Cause.INEXACT and not self._holds(name, condition, variables):
                        raise _FailedError
                case ir.If(condition, then, otherwise):
                    jump = self._body(name, then if self._holds(name, condition, variables) else otherwise, variables)
                case ir.Loop(label, inner, False):
                    jump = self._body(name, inner, variables)
                    jump = None if jump == ir.Break(label) else jump
                case ir.Invoke():
                    self._invoke(name, statement, variables)
                case ir.Break() | ir.Continue() | ir.Return():
                    jump = statement
                case ir.Loop():
                    raise ObstacleError("a loop over its messages holds another loop")
            if jump:
                return jump
        return None

    def _invoke(self, name: str, call: ir.Invoke, variables: _Variables) -> None:
        callee = self._program.functions[call.function]
        if self._depth == _DEEPEST_CALLS:
            raise ObstacleError("a loop over its messages holds a recursion")
        own = {x.name: self._value(name, y, variables) for x, y in zip(callee.parameters, call.arguments, strict=True)}
        self._depth += 1
        end = self._body(call.function, callee.body, own)
        self._depth -= 1
        if not isinstance(end, ir.Return):
            raise _FailedError
        for target, word in zip(call.targets, end.words, strict=True):
            variables[target.name] = self._value(call.function, word, own)

    def _assign(
        self, name: str, target: ir.Variable | ir.Place | None, value: ir.Expression, variables: _Variables
    ) -> None:
        match target, value:
            case None, ir.Call("poll"):
                pass
            case ir.Place(), _ if is_held(target):
                pass
            case ir.Variable(), ir.Call("append", (_, ir.Variable() as box, _)):
                variables[target.name] = Symbol("appended", (len(self.appended),))
                self.appended.append(((name, box), {}))
            case ir.Variable(), _:
                variables[target.name] = self._value(name, value, variables)
            case ir.Place(ir.STATE, int()), _:
                self.attributes[target] = self._value(name, value, variables)
            case ir.Place(ir.Variable() as entry, int(index)), _ if self._is_newest(variables.get(entry.name)):
                self.appended[-1][1][index] = self._value(name, value, variables)
            case _:
                raise _has_effects()

    def _is_newest(self, entry: Symbolic | None) -> bool:
        return entry == Symbol("appended", (len(self.appended) - 1,))

    def _holds(self, name: str, condition: ir.Expression, variables: _Variables) -> bool:
        word = self._value(name, condition, variables)
        return word != 0 if isinstance(word, int) else not self._case.are_equal(word, 0)

    def _value(self, name: str, expression: ir.Expression, variables: _Variables) -> Symbolic:
        if isinstance(expression, ir.Variable):
            if expression.name in variables:
                return variables[expression.name]
            # A function's variables start as 0, but those of the loop's own have a history.
            is_given = variables is self._variables or expression in (ir.CONTEXT, ir.VERTEX, ir.STATE)
            return Symbol((self._moment, expression.name)) if is_given else 0
        if isinstance(expression, int):
            return int(expression)
        parts = tuple([self._value(name, part, variables) for part in ir.parts_of(expression)])
        if isinstance(expression, ir.Operation):
            return self._operation(expression.name, parts)
        match expression, parts:
            case ir.Place(), (Symbol("item", item), int(index)):
                return item[index]
            case ir.Place(address), _ if (name, address) in self._holders:
                raise ObstacleError("a loop over its messages looks at a list of them")
            case ir.Place(is_byte=is_byte, is_half=is_half), _:
                return self.attributes.get(expression, Symbol((self._moment, is_byte, is_half), parts))
            case ir.Call("port_to"), (_, sender) if sender in _SENDERS:
                return Symbol("port", (sender,))
            case ir.Call("length_at"), (_, _, Symbol("port", senders)):
                return Symbol("length", senders)
            case ir.Call(kernel), _ if kernel in _WITHOUT_EFFECT:
                return Symbol(kernel, parts)
        raise _has_effects()

    def _operation(self, name: str, parts: Item) -> Symbolic:
        sign = name.removeprefix("float ")
        match parts:
            case (Symbol("port"), 0) if name == ">=":
                return 1
            case (left, right) if name in ("==", "!="):
                return int(self._case.are_equal(left, right) == (name == "=="))
            case (left, right) if sign in ir.COMPARISONS:
                return int(ir.COMPARISONS[sign](self._case.sign(left, right, sign != name), 0))
            case (int(left), int(right)) if name in _ON_BITS:
                return int(_ON_BITS[name](left, right))
            case (int(mask), int(tag)) if name == ">>":
                return mask >> tag
            case (left, 0) if name == "float -":
                return left
            case (int() | Symbol("length") as left, right) if name == "float +":
                return Symbol(name, (right, left))
        return Symbol(name, parts)


def _has_effects() -> ObstacleError:
    return ObstacleError("a loop over its messages does more than compute, compare and assign")
