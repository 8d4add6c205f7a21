"""This module gives a variable a new name where none of its earlier values can be read, so that its type may change.

A *web* is some assignments to one name, and all the reads that they can reach.
"""

import ast
from collections.abc import Iterator

from congest.compiler.translation.syntax.source import Definition, Inner, parameters_of, stored_names

#: For each name, the assignments whose values it may hold at some point. At one that cannot be reached there are none.
_Reaching = dict[str, frozenset[ast.AST]]


def split_variables(definition: Definition) -> Definition:
    """Rename the variables of a function in place, and return it."""
    webs = _Webs({name for node in ast.walk(definition) if node is not definition for name in _left_whole(node)})
    parameters = parameters_of(definition)
    webs.follow(definition.body, {parameter.arg: frozenset({parameter}) for parameter in parameters})
    names: dict[str, list[ast.AST]] = {parameter.arg: [webs.web_of(parameter)] for parameter in parameters}
    for node in webs.names:
        own = names.setdefault(node.id, [])
        own += [] if webs.web_of(node) in own else [webs.web_of(node)]
        if number := own.index(webs.web_of(node)):
            node.id = f"{node.id}'web{number}"
    return definition


def _left_whole(node: ast.AST) -> Iterator[str]:
    """Yield the names that are used where the order of their reads and assignments is not plain."""
    if isinstance(node, Inner | ast.Try | ast.With | ast.Match | ast.Delete):
        yield from (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        yield from stored_names([node])
    elif isinstance(node, ast.NamedExpr | ast.comprehension):
        yield from stored_names([node.target])


def _joined(*states: _Reaching) -> _Reaching:
    names = {name for state in states for name in state}
    return {name: frozenset().union(*(state.get(name, ()) for state in states)) for name in names}


class _Webs:
    def __init__(self, whole: set[str]) -> None:
        self._whole = whole
        #: The names that have been met, in order, and for some another of the same web.
        self.names: dict[ast.Name, None] = {}
        self._merged: dict[ast.AST, ast.AST] = {}
        #: For each loop around, what reaches its `break` and its `continue` statements.
        self._jumps: list[dict[type, _Reaching]] = []

    def web_of(self, node: ast.AST) -> ast.AST:
        while node in self._merged:
            node = self._merged[node]
        return node

    def follow(self, body: list[ast.stmt], state: _Reaching) -> _Reaching:
        for statement in body:
            state = self._after(statement, state)
        return state

    def _after(self, statement: ast.stmt, state: _Reaching) -> _Reaching:
        match statement:
            case ast.Assign(targets, value):
                self._read(value, state)
                for target in targets:
                    state = self._assigned(target, state)
                return state
            case ast.If(test, body, otherwise):
                self._read(test, state)
                return _joined(self.follow(body, state), self.follow(otherwise, state))
            case ast.For() | ast.While():
                return self._after_loop(statement, state)
        self._read(statement, state)
        for jump in ast.walk(statement) if self._jumps else ():
            if isinstance(jump, ast.Break | ast.Continue):
                self._jumps[-1][type(jump)] = _joined(self._jumps[-1][type(jump)], state)
        return {} if isinstance(statement, ast.Return | ast.Raise | ast.Break | ast.Continue) else state

    def _after_loop(self, loop: ast.For | ast.While, state: _Reaching) -> _Reaching:
        if isinstance(loop, ast.For):
            self._read(loop.iter, state)
        self._jumps.append({ast.Break: {}, ast.Continue: {}})
        before = None
        while state != before:
            before = state
            if isinstance(loop, ast.While):
                self._read(loop.test, state)
            end = self.follow(loop.body, self._assigned(loop.target, state) if isinstance(loop, ast.For) else state)
            state = _joined(state, end, self._jumps[-1][ast.Continue])
        broken = self._jumps.pop()[ast.Break]
        return _joined(self.follow(loop.orelse, state), broken)

    def _read(self, node: ast.AST, state: _Reaching) -> None:
        """The target of `+=` counts as a read, and so stays in the web that it is in."""
        for name in ast.walk(node):
            if isinstance(name, ast.Name) and name.id not in self._whole:
                self.names[name] = None
                for assignment in state.get(name.id, ()):
                    if self.web_of(assignment) is not self.web_of(name):
                        self._merged[self.web_of(name)] = self.web_of(assignment)

    def _assigned(self, target: ast.expr, state: _Reaching) -> _Reaching:
        match target:
            case ast.Name(name) if name not in self._whole:
                self.names[target] = None
                return state | {name: frozenset({target})}
            case ast.Tuple(parts) | ast.List(parts):
                for part in parts:
                    state = self._assigned(part, state)
            case ast.Starred(inner):
                return self._assigned(inner, state)
            case _:
                self._read(target, state)
        return state
