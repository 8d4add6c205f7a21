"""Finding out whether a program only ever takes the least of its inbox, or the greatest, by some key.

The engine can then *combine* a vertex's messages as they arrive, and hand it only that one. A key is judged by what it
computes, however it is written: it is evaluated here on a message whose fields are symbols.
"""

import ast
import builtins
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import FunctionType
from typing import NamedTuple, TypeAlias

from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.syntax.iteration import callee_of
from congest.compiler.translation.syntax.source import Definition, read, stored_names
from congest.engine.delivery.receivers import Term
from congest.programs import waiting
from congest.programs.base import BaseNode
from congest.programs.program import Kinds
from congest.programs.waiting import is_sequential

_DEEPEST_CALLS = 4


class Combiner(NamedTuple):
    terms: tuple[Term, ...]
    is_descending: bool

    @property
    def delivery(self) -> str:
        """The module of `engine.delivery` that serves it."""
        return "shortest" if self.terms[0].adds_length else "least"


class Obstacle(NamedTuple):
    """Why a program gets its whole inbox."""

    what: str
    line: int | None = None


class _UnknownError(Exception):
    """A key assigns to something other than its own variables."""


@dataclass(frozen=True)
class _Symbol:
    name: str


_SELF, _MESSAGE, _SENDER, _LENGTH = map(_Symbol, ("self", "message", "sender", "length"))
#: What an expression is known to be, or None.
_Meaning: TypeAlias = "_Symbol | Term | list[_Meaning] | None"


def combiner_of(program: type[BaseNode], kinds: Kinds) -> Combiner | Obstacle:
    """The program may also ask whether its inbox is empty, and pass it to a method that does no more than this."""
    if kinds.named:
        return Obstacle("it has several kinds of message")
    method = inspect.getattr_static(program, "run" if is_sequential(program) else "receive")
    if not inspect.isfunction(method):
        return Obstacle("`receive` is no plain method")
    try:
        reader = _Reader(program, kinds)
        found = list(reader.awaited(method, 0) if is_sequential(program) else reader.uses(method, 1, 0))
    except UnsupportedError as error:
        return Obstacle(error.refusal.what)
    except _UnknownError:
        return Obstacle("its key unpacks or assigns something unknown")
    if obstacle := next((use for use in found if isinstance(use, Obstacle)), None):
        return obstacle
    if len(set(found)) != 1:
        return Obstacle("it takes the least of its inbox by several keys" if found else "it reads no message")
    return found[0]


def _parameters(function: Definition | ast.Lambda) -> list[str]:
    return [parameter.arg for parameter in (*function.args.posonlyargs, *function.args.args)]


def _parents(definition: Definition) -> dict[ast.AST, ast.AST]:
    return {child: node for node in ast.walk(definition) for child in ast.iter_child_nodes(node)}


class _Reader:
    def __init__(self, program: type[BaseNode], kinds: Kinds) -> None:
        self._program, layout = program, kinds.layouts[0]
        self._fields = {name: Term(column, layout.is_float[column]) for name, column in layout.column.items()}
        #: The methods and the positions of their inboxes that have been read, and the depth of each.
        self._seen: set[tuple[FunctionType, int | None, int]] = set()

    def uses(self, method: FunctionType, position: int, depth: int) -> Iterator[Combiner | Obstacle]:
        """What a method does with the inbox that is its parameter at some position."""
        if self._is_repeated(method, position, depth):
            return
        definition = read(method)
        parameters = _parameters(definition)
        if position >= len(parameters) or parameters[0] in stored_names(definition.body):
            yield Obstacle(f"{definition.name}() has unusual parameters", definition.lineno)
            return
        parents = _parents(definition)
        for use in ast.walk(definition):
            if isinstance(use, ast.Name) and use.id == parameters[position]:
                yield from self._use(use, parents, parameters[0], depth)

    def awaited(self, function: FunctionType, depth: int) -> Iterator[Combiner | Obstacle]:
        """What an `async def`, whose first parameter is the node, does with the inboxes that it awaits."""
        if self._is_repeated(function, None, depth):
            return
        definition = read(function)
        parameters, parents = _parameters(definition), _parents(definition)
        if not parameters or parameters[0] in stored_names(definition.body):
            yield Obstacle(f"{definition.name}() has unusual parameters", definition.lineno)
            return
        own = parameters[0]
        for wait in (node for node in ast.walk(definition) if isinstance(node, ast.Await)):
            match self._called(wait.value, own), parents[wait]:
                case waiting.sleep_until, _:
                    pass
                case waiting.next_round | waiting.next_mail, ast.Assign([ast.Name(inbox)]):
                    for use in ast.walk(definition):
                        if (
                            isinstance(use, ast.Name)
                            and use.id == inbox
                            and use not in getattr(parents[use], "targets", ())
                        ):
                            yield from self._use(use, parents, own, depth)
                case waiting.next_round | waiting.next_mail, parent:
                    yield from () if isinstance(parent, ast.Expr) else self._use(wait, parents, own, depth)
                case FunctionType() as inner, _ if depth < _DEEPEST_CALLS:
                    yield from self.awaited(inner, depth + 1)
                case _:
                    yield Obstacle("it awaits something that is not followed here", wait.lineno)

    def _is_repeated(self, function: FunctionType, position: int | None, depth: int) -> bool:
        is_repeated = (function, position, depth) in self._seen
        self._seen.add((function, position, depth))
        return is_repeated

    def _called(self, call: ast.expr, own: str) -> object:
        """The function that a call names, if its first argument is the node."""
        match call:
            case ast.Call(ast.Attribute(ast.Name(owner), name)) if owner == own:
                return inspect.getattr_static(self._program, name, None)
            case ast.Call(ast.Constant(function), [ast.Name(first), *_]) if first == own:
                return function
        return None

    def _use(
        self, use: ast.expr, parents: Mapping[ast.AST, ast.AST], own: str, depth: int
    ) -> Iterator[Combiner | Obstacle]:
        if _is_only_tested(use, parents):
            return
        match parents[use]:
            case ast.Call(ast.Attribute(ast.Name(owner), name), arguments) if owner == own and use in arguments:
                helper = inspect.getattr_static(self._program, name, None)
                is_plain = not any(isinstance(argument, ast.Starred) for argument in arguments)
                if inspect.isfunction(helper) and is_plain and depth < _DEEPEST_CALLS:
                    yield from self.uses(helper, 1 + arguments.index(use), depth + 1)
                    return
        yield self._combiner(use, parents, {own: _SELF})

    def _combiner(
        self, use: ast.expr, parents: Mapping[ast.AST, ast.AST], scope: dict[str, _Meaning]
    ) -> Combiner | Obstacle:
        item: _Meaning = _MESSAGE
        items: ast.AST = use
        match parents[use], parents.get(parents[use]):
            case ast.comprehension(target, _, []), ast.GeneratorExp(value, [_]) | ast.ListComp(value, [_]) as items:
                item = self._meaning(value, scope | self._bound(target, _MESSAGE))
            case ast.Call(ast.Constant(builtins.map), [function, _], []) as items, _:
                item = self._applied(function, [_MESSAGE], scope)
        match parents[items]:
            case ast.Call(ast.Constant(builtins.min | builtins.max), [_], keywords) as call:
                key = next((word.value for word in keywords if word.arg == "key"), None)
            case _:
                return Obstacle("the inbox is used for more than its least or its greatest", use.lineno)
        is_descending = callee_of(call) is max
        terms = _flattened(self._applied(key, [item], scope) if key else item)
        # Ties go to the smaller sender anyway.
        if terms[-1:] == [_SENDER] and not is_descending:
            terms.pop()
        # The other messages are never seen, so nothing may hang on computing their items.
        is_harmless = None not in _flattened(item)
        known = tuple(term for term in terms if isinstance(term, Term))
        if not is_harmless or not known or len(known) < len(terms):
            return Obstacle("the key is more than fields, each perhaps plus the length and less another", use.lineno)
        if any(term.adds_length for term in known) and (is_descending or not known[0].adds_length):
            return Obstacle("a key with the edge's length must begin with it, and be minimised", use.lineno)
        return Combiner(known, is_descending)

    def _bound(self, target: ast.expr, value: _Meaning) -> dict[str, _Meaning]:
        match target, self._parts(value):
            case ast.Name(name), _:
                return {name: value}
            case ast.Tuple(targets), list(parts) if len(targets) == len(parts):
                return {
                    name: x
                    for inner, part in zip(targets, parts, strict=True)
                    for name, x in self._bound(inner, part).items()
                }
        raise _UnknownError

    def _parts(self, value: _Meaning) -> _Meaning:
        return [_SENDER, *self._fields.values()] if value == _MESSAGE else value

    def _meaning(self, node: ast.expr, scope: Mapping[str, _Meaning], depth: int = 0) -> _Meaning:
        """It is known only if it has no effect and cannot raise."""

        def of(part: ast.expr) -> _Meaning:
            return self._meaning(part, scope, depth)

        match node:
            case ast.Name(name):
                return scope.get(name)
            case ast.Tuple(elements):
                return [*map(of, elements)]
            case ast.Attribute(owner, name) if of(owner) == _MESSAGE:
                return _SENDER if name == "sender" else self._fields.get(name)
            case ast.Subscript(owner, ast.Constant(int(index))) if isinstance(parts := self._parts(of(owner)), list):
                return parts[index] if -len(parts) <= index < len(parts) and None not in _flattened(parts) else None
            case ast.BinOp(left, ast.Add(), right):
                first, second = of(left), of(right)
                return _plus_length(first, second) or _plus_length(second, first)
            case ast.BinOp(left, ast.Sub(), right):
                return _minus_field(of(left), of(right))
            case ast.Call(function, arguments, []) if depth < _DEEPEST_CALLS:
                return self._applied(function, [*map(of, arguments)], scope, depth + 1)
        return None

    def _applied(
        self, function: ast.expr, arguments: list[_Meaning], scope: Mapping[str, _Meaning], depth: int = 0
    ) -> _Meaning:
        if None in _flattened(arguments):
            return None
        match function:
            case ast.Lambda(_, body) if len(_parameters(function)) == len(arguments):
                return self._meaning(body, {**scope, **dict(zip(_parameters(function), arguments, strict=True))}, depth)
            case ast.Attribute(owner, name) if self._meaning(owner, scope) == _SELF:
                called = inspect.getattr_static(self._program, name, None)
                if name in inspect.get_annotations(self._program):
                    return None
                if called is BaseNode.length:
                    return _LENGTH if arguments == [_SENDER] else None
                called, arguments = (
                    (called.__func__, arguments) if isinstance(called, staticmethod) else (called, [_SELF, *arguments])
                )
            case ast.Constant(called):
                pass
            case _:
                return None
        if not inspect.isfunction(called) or inspect.iscoroutinefunction(called):
            return None
        return self._result(read(called), arguments, depth)

    def _result(self, definition: Definition, arguments: list[_Meaning], depth: int) -> _Meaning:
        """Of a function that only assigns its variables, and then returns."""
        if len(_parameters(definition)) != len(arguments):
            return None
        scope = dict(zip(_parameters(definition), arguments, strict=True))
        for statement in definition.body:
            match statement:
                case ast.Expr(ast.Constant()):
                    pass
                case ast.Assign([target], value) if None not in _flattened(
                    meaning := self._meaning(value, scope, depth)
                ):
                    scope |= self._bound(target, meaning)
                case ast.Return(ast.expr() as value):
                    return self._meaning(value, scope, depth)
                case _:
                    return None
        return None


def _is_only_tested(node: ast.AST, parents: Mapping[ast.AST, ast.AST]) -> bool:
    """Whether only the truth of an expression matters."""
    match parents[node]:
        case ast.UnaryOp(ast.Not()) | ast.Call(ast.Constant(builtins.bool), [_]):
            return True
        case ast.If(test) | ast.IfExp(test) | ast.While(test):
            return test is node
        case ast.BoolOp() | ast.Call(ast.Constant(builtins.len), [_]) as outer:
            return _is_only_tested(outer, parents)
        case ast.Compare(_, [ast.Gt() | ast.Eq() | ast.NotEq()], [ast.Constant(0)]):
            return isinstance(node, ast.Call)
    return False


def _flattened(meaning: _Meaning) -> list[_Meaning]:
    """Nested tuples of one shape compare as their items do in a row."""
    return [leaf for part in meaning for leaf in _flattened(part)] if isinstance(meaning, list) else [meaning]


def _is_float_field(meaning: _Meaning) -> bool:
    return isinstance(meaning, Term) and meaning == Term(meaning.field, True)


def _plus_length(field: _Meaning, length: _Meaning) -> _Meaning:
    return (
        field._replace(adds_length=True)
        if isinstance(field, Term) and _is_float_field(field) and length == _LENGTH
        else None
    )


def _minus_field(total: _Meaning, field: _Meaning) -> _Meaning:
    if (
        isinstance(total, Term)
        and total.adds_length
        and total.less is None
        and isinstance(field, Term)
        and _is_float_field(field)
    ):
        return total._replace(less=field.field)
    return None
