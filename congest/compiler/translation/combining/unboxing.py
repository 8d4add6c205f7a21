"""A program whose messages are combined keeps its short lists in variables, so that it may need no heap.

With at most one message in the inbox, `[*claims, own]` has at most two items. Such a list becomes a count and a
variable for each word of each item, and an entry's address becomes its index.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from congest.compiler.translation import ir, resuming
from congest.compiler.translation.combining.lists import INBOX, Holder, Lists, appended_to, as_list_loop
from congest.compiler.translation.places import in_header, is_held

_MOST_ITEMS = 4


def unboxed(program: ir.Program) -> ir.Program:
    lists = Lists(program)
    functions = {name: _Unboxer(lists, name).function() for name in program.functions}
    return replace(program, functions=functions)


def without_heap(program: ir.Program) -> ir.Program:
    """Give the program, less the statements that show its containers to the collector."""

    def kept(body: ir.Body) -> ir.Body:
        return tuple(ir.with_bodies(x, kept) for x in body if not (isinstance(x, ir.Assign) and is_held(x.target)))

    return replace(program, functions={name: replace(x, body=kept(x.body)) for name, x in program.functions.items()})


class _Unboxer:
    """An unboxer rewrites one function."""

    def __init__(self, lists: Lists, name: str) -> None:
        self._lists = lists
        self._name = name
        self._function = lists.program.functions[name]
        self._live = resuming.live_at_loops(self._function.body)
        #: The most items of each list that is known to be short, and the list that each variable holds or points into.
        self._capacity: dict[Holder, float] = {INBOX: 1}
        self._list_in: dict[ir.Expression, Holder] = {}
        self._list_around: dict[ir.Expression, Holder] = {}

    def function(self) -> ir.Function:
        self._find(self._function.body, ())
        return replace(self._function, body=self._rewritten(self._function.body))

    def _find(self, body: ir.Body, around: tuple[str, ...]) -> None:
        """`around` has the labels of the loops that repeat the body."""
        for statement in body:
            match statement:
                # A list of containers has a mask, and stays where the collector finds them.
                case ir.Assign(ir.Variable() as target, ir.Call("new_list", (_, _, 0, _))):
                    self._consider((self._name, target), around)
                case ir.If(_, then, otherwise):
                    self._find(then + otherwise, around)
                case ir.Loop(label, inner, repeats):
                    self._find(inner, (*around, label) if repeats else around)

    def _consider(self, made: Holder, around: tuple[str, ...]) -> None:
        holders = self._lists.holders_of({made})
        variables = {variable for _, variable in holders}
        is_private = all(
            name == self._name and self._lists.held[name, variable] == {made} for name, variable in holders
        )
        # In a recursion, another call of this very function would get the list.
        handovers = [x for x in ir.walk(self._function.body) if isinstance(x, ir.Return | ir.Invoke)]
        is_passed = any(variables.intersection(ir.parts_of(x)) for x in handovers)
        outlasts_turn = any(variables & self._live[label] for label in around)
        if not is_private or is_passed or outlasts_turn or any(list(self._lists.other_uses(x)) for x in holders):
            return
        capacity = self._appends(self._function.body, variables, around)
        if capacity <= _MOST_ITEMS:
            self._capacity[made] = capacity
            self._list_in |= dict.fromkeys(variables, made)

    def _appends(self, body: ir.Body, variables: set[ir.Variable], around: tuple[str, ...]) -> float:
        """Bound how often a body appends to the list in some variables. The loops `around` it make a new one."""
        count = 0.0
        for statement in body:
            match statement:
                case ir.If(_, then, otherwise):
                    count += self._appends(then + otherwise, variables, around)
                case ir.Loop(label, inner, repeats) if each := self._appends(inner, variables, around):
                    count += each * (self._most_turns(statement) if repeats and label not in around else 1)
                case _:
                    count += appended_to(statement) in variables
        return count

    def _most_turns(self, statement: ir.Loop) -> float:
        loop = as_list_loop(statement)
        held = self._lists.held[self._name, loop.box] if loop else ()
        return max((self._capacity.get(made, math.inf) or 1 for made in held), default=math.inf)

    def _rewritten(self, body: ir.Body) -> ir.Body:
        return tuple(new for statement in body for new in self._statement(statement))

    def _statement(self, statement: ir.Statement) -> Iterator[ir.Statement]:
        if (loop := as_list_loop(statement)) and loop.box in self._list_in:
            assert isinstance(statement, ir.Loop)
            self._list_around[loop.entry] = self._list_in[loop.box]
            exit_test, _, step, *body = statement.body
            # So few turns need not look for signals.
            body = [inner for inner in body if not _is_poll(inner)]
            statement = replace(statement, body=(exit_test, ir.Assign(loop.entry, loop.counter), step, *body))
        match statement:
            case ir.Assign(ir.Variable() as box, ir.Call("new_list")) if box in self._list_in:
                yield ir.Assign(_count_of(self._list_in[box]), 0)
            case ir.Assign(ir.Variable() as entry, ir.Call("append", (_, box, _))) if box in self._list_in:
                self._list_around[entry] = self._list_in[box]
                yield ir.Assign(entry, count := _count_of(self._list_in[box]))
                yield ir.Assign(count, count + 1)
            case ir.Assign(ir.Place(entry, int(word)), value) if entry in self._list_around:
                for test, slot in self._slots(entry, word).items():
                    yield ir.If(test, (ir.Assign(slot, value),))
            case ir.Assign(target, ir.Place(entry, int(word))) if entry in self._list_around:
                for test, slot in self._slots(entry, word).items():
                    yield ir.If(test, (ir.Assign(target, slot),))
            case ir.Assign(target, value):
                yield ir.Assign(target, self._counted(value))
            case ir.If(condition, then, otherwise):
                yield ir.If(self._counted(condition), self._rewritten(then), self._rewritten(otherwise))
            case _:
                yield ir.with_bodies(statement, self._rewritten)

    def _slots(self, entry: ir.Expression, word: int) -> Mapping[ir.Expression, ir.Variable]:
        """Give, for each index that an entry may have, the test for it and the variable that holds one of its words."""
        made = self._list_around[entry]
        return {
            ir.compare(entry, "==", index): ir.Variable(f"{made[1].name}[{index}][{word}]", varies=True)
            for index in range(int(self._capacity[made]))
        }

    def _counted(self, expression: ir.Expression) -> ir.Expression:
        """Give an expression, with the counts in the place of the lists' lengths."""
        match expression:
            case ir.Place(box) if box in self._list_in and expression == in_header(box, "length"):
                return _count_of(self._list_in[box])
            case ir.Operation(name, operands):
                return ir.operation(name, *map(self._counted, operands))
            case ir.Call(name, arguments):
                return ir.kernel(name, *map(self._counted, arguments))
        return expression


def _is_poll(statement: ir.Statement) -> bool:
    match statement:
        case ir.Assign(None, ir.Call("poll")):
            return True
    return False


def _count_of(made: Holder) -> ir.Variable:
    return ir.Variable(f"{made[1].name}.count", varies=True)
