"""This module finds which lists each variable of a program may hold, and what is done with them."""

import collections
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from congest.compiler.translation import ir
from congest.compiler.translation.places import in_header, is_held

#: A variable, with the name of its function.
Holder: TypeAlias = tuple[str, ir.Variable]
#: A list is named by the variable that it is made in. These stand for the inbox, and for any list that is not followed.
INBOX, UNKNOWN = ("", ir.Variable("inbox")), ("", ir.Variable("unknown"))
_TESTS_OF_EMPTINESS = {("!=", 0), ("==", 0), (">", 0), ("<=", 0), (">=", 1), ("<", 1)}
_User: TypeAlias = ir.Expression | ir.Statement


class ListLoop(NamedTuple):
    """This is a loop over a list. Each turn finds its item at the address `entry`, and then runs `body`."""

    box: ir.Variable
    counter: ir.Variable
    entry: ir.Variable
    body: ir.Body


def as_list_loop(statement: ir.Statement) -> ListLoop | None:
    """Recognise what `Containers.each` writes for a list."""
    match statement:
        case ir.Loop(
            body=(
                ir.If(ir.Operation(">=", (ir.Variable() as index, ir.Place(ir.Variable() as box) as end))),
                ir.Assign(ir.Variable() as entry, _),
                ir.Assign(),
                *body,
            )
        ) if end == in_header(box, "length"):
            return ListLoop(box, index, entry, tuple(body))
    return None


def appended_to(statement: ir.Statement) -> ir.Variable | None:
    """Give the list to which a statement adds an entry, if it does."""
    match statement:
        case ir.Assign(_, ir.Call("append", (_, ir.Variable() as box, _))):
            return box
    return None


class Lists:
    """The order of the statements is ignored, so a variable may hold whatever is ever assigned to it."""

    def __init__(self, program: ir.Program) -> None:
        self.program = program
        #: For each variable, the lists that it may hold.
        self.held: dict[Holder, set[Holder]] = collections.defaultdict(set)
        #: The loops over lists, by their function and label, each with the user's line.
        self.loops: dict[tuple[str, str], tuple[ListLoop, int | None]] = {}
        self._users: dict[tuple[str, ir.Expression], list[tuple[_User, int | None]]] = collections.defaultdict(list)
        self._copies: dict[Holder, list[Holder]] = collections.defaultdict(list)
        for name, function in program.functions.items():
            self._read(name, function.body, None)
        changed = list(self.held)
        while changed:
            source = changed.pop()
            for target in self._copies[source]:
                if not self.held[source] <= self.held[target]:
                    self.held[target] |= self.held[source]
                    changed.append(target)

    def holders_of(self, lists: set[Holder]) -> list[Holder]:
        return [holder for holder, held in self.held.items() if held & lists]

    def other_uses(self, holder: Holder) -> Iterator[int | None]:
        """List the lines that do more with a variable's list than pass it on, append, loop or ask if it is empty."""
        name, box = holder
        for user, line in self._users[holder]:
            match user:
                case ir.Assign(ir.Variable()) | ir.Invoke() | ir.Return() | ir.Call("append"):
                    pass
                case ir.Assign(ir.Place() as place) if is_held(place):
                    pass
                case ir.Place() if user == in_header(box, "length"):
                    yield from self._uses_of_length(name, user)
                case _:
                    yield line

    def _uses_of_length(self, name: str, length: ir.Expression) -> Iterator[int | None]:
        for user, line in self._users[name, length]:
            match user:
                case ir.If() | ir.Call("poll"):
                    pass
                case ir.Operation(sign, (_, int(bound))) if (sign, bound) in _TESTS_OF_EMPTINESS:
                    pass
                case ir.Assign(ir.Variable(varies=False) as copy):
                    yield from self._uses_of_length(name, copy)
                case _:
                    yield line

    def _read(self, name: str, body: ir.Body, line: int | None) -> None:
        for statement in body:
            self._note_users(name, statement, line)
            match statement:
                case ir.Line():
                    line = statement.number
                case ir.Assign(ir.Variable() as target, value):
                    self._assign((name, target), name, value)
                case ir.Invoke():
                    self._invoke(name, statement)
                case ir.If(_, then, otherwise):
                    self._read(name, then, line)
                    self._read(name, otherwise, line)
                case ir.Loop(label) if loop := as_list_loop(statement):
                    self.loops[name, label] = loop, line
                    self._read(name, loop.body, line)
                case ir.Loop(_, inner):
                    self._read(name, inner, line)

    def _note_users(self, name: str, user: _User, line: int | None) -> None:
        for part in ir.parts_of(user):
            if not isinstance(part, int):
                self._users[name, part].append((user, line))
                self._note_users(name, part, line)

    def _invoke(self, name: str, call: ir.Invoke) -> None:
        callee = self.program.functions[call.function]
        for parameter, argument in zip(callee.parameters, call.arguments, strict=True):
            self._assign((call.function, parameter), name, argument)
        if not call.targets:
            return
        for statement in ir.walk(callee.body):
            if isinstance(statement, ir.Return):
                for target, word in zip(call.targets, statement.words, strict=False):
                    self._assign((name, target), call.function, word)

    def _assign(self, target: Holder, name: str, value: ir.Expression) -> None:
        match value:
            case ir.Variable():
                self._copies[name, value].append(target)
            case ir.Call("inbox"):
                self.held[target].add(INBOX)
            case ir.Call("new_list"):
                self.held[target].add(target)
            case ir.Call() | ir.Place() | ir.Operation():
                self.held[target].add(UNKNOWN)
