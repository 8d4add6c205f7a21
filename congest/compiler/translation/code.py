"""This module builds one function: branches whose results meet, and loops that can be left from any depth."""

import contextlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, NoReturn, TypeAlias

from congest.compiler import layout as at
from congest.compiler.translation import ir
from congest.compiler.translation.ir import Expression, Place, Variable, Word
from congest.compiler.translation.refusals import Cause
from congest.compiler.translation.types import Inference, Type
from congest.compiler.translation.values import NONE, Value, flatten, scalar, unflatten


class DeadEndError(Exception):
    """Control does not get past this point: it has returned, left or failed, or needs a value that nothing makes."""


@dataclass
class _Block:
    label: str
    #: The variables that are certainly assigned at each `leave` that comes here.
    exits: list[set[Hashable]] = field(default_factory=list)


class Handler(NamedTuple):
    """A handler is an `except` clause. Raising its error leaves the block that has this handler as its number."""

    catches: tuple[type, ...]
    #: Whether a jump from the point that is being written does just what Python would.
    can_follow: Callable[[type], bool]


#: Why something fails: Python raises just this error there, or else goes on where compiled code cannot.
Why: TypeAlias = type[BaseException] | Cause


class Code:
    """This collects the statements of one function."""

    def __init__(self, inference: Inference, root: Callable[[int], Place]) -> None:
        """`root(i)` is the place for the i-th address that this function holds."""
        self.inference = inference
        self.statements: list[ir.Statement] = []
        #: The variables that are certainly assigned at this point.
        self.assigned: set[Hashable] = set()
        #: The variables that hold addresses, each with the type of its container.
        self.containers: dict[Variable, Type] = {}
        #: The `except` clauses around this point, the innermost last, and how many loops are open.
        self.handlers: list[Handler] = []
        self.open_loops = 0
        #: In the prelude, only a `raise` says which error Python has.
        self.is_in_prelude = False
        self._root = root
        self.root_count = 0
        self._names = {variable.name: 1 for variable in (ir.CONTEXT, ir.VERTEX, ir.STATE, ir.HELD)}
        self._blocks: dict[Hashable, _Block] = {}

    def emit(self, statement: ir.Statement) -> None:
        self.statements.append(statement)

    def assign(self, target: Variable | Place, value: Expression) -> None:
        self.emit(ir.Assign(target, value))

    def do(self, call: ir.Call) -> None:
        self.emit(ir.Assign(None, call))

    def fresh(self, name: str, varies: bool = False) -> Variable:
        """Make a new variable, whose name gets a number if it is taken."""
        unique = name
        while unique in self._names:
            self._names[name] += 1
            unique = f"{name}_{self._names[name]}"
        self._names[unique] = 1
        return Variable(unique, varies)

    def variables_for(self, type: Type, name: str) -> list[Variable]:
        """Make a variable for each word of a type, with its tag first."""
        return [self.fresh(f"{name}_tag" if i < type.size - type.width else name) for i in range(type.size)]

    def let(self, name: str, value: Expression) -> Word:
        if isinstance(value, int):
            return value
        self.assign(variable := self.fresh(name), value)
        return variable

    def negation(self, word: Word) -> Word:
        return self.let("is_not", ir.compare(word, "==", 0))

    def held(self, value: Value) -> Value:
        """Show the collector a value's containers. Whatever puts an address in a variable must."""
        for word, box in zip(value.words, value.type.containers, strict=True):
            if box and isinstance(word, Variable):
                self.containers[word] = box
                self.statements += self.holding(word)
        return value

    def holding(self, address: Variable) -> ir.Body:
        if "heap" not in self.inference.facts:
            return ()
        self.root_count += 1
        return (ir.Assign(self._root(self.root_count - 1), address),)

    def snapshot(self, value: Value) -> Value:
        """Give a value that later assignments to its variable leave as it is."""
        old = flatten(value, value.type)
        words = [
            self.let(f"{word.name}_now", word) if isinstance(word, Variable) and word.varies else word for word in old
        ]
        return value if words == old else self.held(replace(unflatten(value.type, words), key_of=value.key_of))

    def require(self, condition: Expression, why: Why = Cause.OTHER) -> None:
        if isinstance(condition, int) or (self.handlers and not isinstance(why, Cause)):
            self.choose(condition, lambda: NONE, lambda: self.fail(why))
        else:
            self.emit(ir.Require(condition, why if isinstance(why, Cause) else Cause.OTHER))

    def fail(self, why: Why = Cause.OTHER) -> NoReturn:
        if not isinstance(why, Cause) and not self.is_in_prelude:
            self.throw(why)
        self.emit(ir.Require(0, why if isinstance(why, Cause) else Cause.OTHER))
        raise DeadEndError

    def throw(self, error: type[BaseException]) -> NoReturn:
        """Go to the clause that catches an error, or else fail."""
        for handler in reversed(self.handlers):
            if issubclass(error, handler.catches):
                self.leave(handler) if handler.can_follow(error) else self.fail(Cause.CAUGHT)
        self.fail()

    def has_tag(self, value: Value, tags: frozenset[int] | set[int]) -> Word:
        possible = value.type.tags & tags
        if possible == value.type.tags or not possible:
            return int(bool(possible))
        if len(possible) == 1:
            return self.let("has_tag", ir.compare(value.tag, "==", min(possible)))
        return self.let("has_tag", ir.operation(">>", sum(1 << tag for tag in possible), value.tag) & 1)

    def narrow(self, value: Value, tags: frozenset[int] | set[int], why: Why = Cause.OTHER) -> Value:
        """Give the value, or fail if it is of another kind."""
        self.require(self.has_tag(value, tags), why)
        return value.viewed_as(tags)

    def without_int_enums(self, value: Value) -> Value:
        """Give the value, with an IntEnum's member as the integer that it is."""

        def of_one(x: Value) -> Value:
            return scalar(at.INT, x.word) if x.type.tags & at.INT_ENUMS else x

        return self.cases(value, of_one, at.INT_ENUMS, value.type.tags - at.INT_ENUMS)

    def cases(self, value: Value, each: Callable[[Value], Value], *groups: frozenset[int] | set[int]) -> Value:
        """Branch on a value's kind, or on some groups of kinds that cover it."""
        groups = groups or tuple({tag} for tag in sorted(value.type.tags))
        first, *rest = [group for group in groups if group & value.type.tags]
        if not rest:
            return each(value)
        return self.choose(
            self.has_tag(value, first),
            lambda: each(value.viewed_as(first)),
            lambda: self.cases(value.viewed_as(value.type.tags - first), each, *rest),
        )

    def choose(self, condition: Expression, then: Callable[[], Value], otherwise: Callable[[], Value]) -> Value:
        """Write two branches, and return the value of the one that is taken."""
        if isinstance(condition, int):
            return then() if condition else otherwise()
        before = self.assigned
        bodies = []
        ends = []
        for branch in (then, otherwise):
            self.assigned = set(before)
            with self._nested() as body:
                bodies.append(body)
                ends.append((branch(), body, self.assigned))
        type = self.inference.join(ends[0][0].type, ends[-1][0].type) if ends else Type()
        chosen = self.variables_for(type, "chosen")
        for value, body, _ in ends:
            body += map(ir.Assign, chosen, flatten(value, type))
        self.emit(ir.If(condition, *map(tuple, bodies)))
        if not ends:
            raise DeadEndError
        self.assigned = set.intersection(*(assigned for _, _, assigned in ends))
        return self.held(unflatten(type, chosen))

    def switch(self, word: Word, branches: Mapping[int, Callable[[], Value]], why: Why = Cause.OTHER) -> Value:
        """Branch on a word. It fails if that is none of some numbers."""
        if not branches:
            self.fail(why)
        (first, branch), *rest = branches.items()
        return self.choose(ir.compare(word, "==", first), branch, lambda: self.switch(word, dict(rest), why))

    @contextlib.contextmanager
    def loop(self) -> Iterator[str]:
        """Write a loop that may run no times. Yields its label."""
        label = self.fresh("loop").name
        before = self.assigned
        self.assigned = set(before)
        self.open_loops += 1
        with self._nested() as body:
            yield label
        self.open_loops -= 1
        self.emit(ir.Loop(label, tuple(body), repeats=True))
        self.assigned = before

    def jump_if(self, condition: Expression, jump: ir.Break | ir.Continue) -> None:
        self.emit(ir.If(condition, (jump,)))

    @contextlib.contextmanager
    def block(self, number: Hashable) -> Iterator[None]:
        """Write statements whose end `leave(number)` jumps to."""
        self._blocks[number] = block = _Block(self.fresh("block").name)
        with self._nested() as body:
            yield
            block.exits.append(set(self.assigned))
        self.emit(ir.Loop(block.label, tuple(body), repeats=False))
        if not block.exits:
            self.fail()
        self.assigned = set.intersection(*block.exits)

    def leave(self, number: Hashable) -> NoReturn:
        self._blocks[number].exits.append(set(self.assigned))
        self.emit(ir.Break(self._blocks[number].label))
        raise DeadEndError

    @contextlib.contextmanager
    def _nested(self) -> Iterator[list[ir.Statement]]:
        outer = self.statements
        self.statements = []
        with contextlib.suppress(DeadEndError):
            yield self.statements
        self.statements = outer
