"""The translator builds these functions of statements on 64-bit words.

`listing` prints them, and `runtime.emitting` turns them into machine code.

A float is its bits, an address is an integer, and a condition is 0 or 1. A statement may fail, and then its function
and every caller do.
"""

import operator
import struct
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from congest.compiler.translation.refusals import Cause
from congest.kernels.records import ITEMS

COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class FloatBits(int):
    """This constant is printed as the float whose bits it is."""

    @classmethod
    def of(cls, number: float) -> "FloatBits":
        return cls(struct.unpack("q", struct.pack("d", number))[0])

    @property
    def value(self) -> float:
        return float(struct.unpack("d", struct.pack("q", self))[0])

    def __str__(self) -> str:
        return repr(self.value)


class _Arithmetic:
    """Python's operators build the machine's, which wrap around. They are for addresses, tags and conditions."""

    def _with(self, sign: str, other: "Expression") -> "Operation":
        assert isinstance(self, Variable | Operation | Place | Call)
        return Operation(sign, (self, other))

    def __add__(self, other: "Expression") -> "Operation":
        return self._with("+", other)

    def __sub__(self, other: "Expression") -> "Operation":
        return self._with("-", other)

    def __mul__(self, other: "Expression") -> "Operation":
        return self._with("*", other)

    def __and__(self, other: "Expression") -> "Operation":
        return self._with("&", other)

    def __or__(self, other: "Expression") -> "Operation":
        return self._with("|", other)

    def __xor__(self, other: "Expression") -> "Operation":
        return self._with("^", other)

    def __lshift__(self, other: "Expression") -> "Operation":
        return self._with("<<", other)

    def __rshift__(self, other: "Expression") -> "Operation":
        return self._with(">>", other)

    __radd__, __rmul__, __rand__, __ror__, __rxor__ = __add__, __mul__, __and__, __or__, __xor__


@dataclass(frozen=True)
class Variable(_Arithmetic):
    """A variable starts as 0. Unless it `varies`, one statement assigns it, or one in each branch of an `If`."""

    name: str
    varies: bool = False


@dataclass(frozen=True)
class Operation(_Arithmetic):
    """An operation is one of those that `runtime.emitting` lists."""

    name: str
    operands: tuple["Expression", ...]


@dataclass(frozen=True)
class Place(_Arithmetic):
    """A place is a word, a byte or a `Half` at an index from an address. As an expression it is what lies there."""

    address: "Expression"
    index: "Expression"
    #: What the listing calls the index.
    label: str = field(default="", compare=False, repr=False)
    is_byte: bool = False
    #: As in `records.Field`.
    region: str = ITEMS
    is_half: bool = False


@dataclass(frozen=True)
class Call(_Arithmetic):
    """This calls a kernel of the runtime, by its name."""

    kernel: str
    arguments: tuple["Expression", ...]


Word: TypeAlias = Variable | int
Expression: TypeAlias = Word | Operation | Place | Call
#: Every function has the run's context, the vertex's index and the address of its row of state.
CONTEXT, VERTEX, STATE = Variable("context"), Variable("vertex"), Variable("state")
#: In a function that may recur: the address of the words for the containers that this call holds.
HELD = Variable("held")


def operation(name: str, *operands: Expression) -> Operation:
    return Operation(name, operands)


def kernel(name: str, *arguments: Expression) -> Call:
    return Call(name, arguments)


def compare(left: Expression, sign: str, right: Expression) -> Expression:
    """Compare two integers."""
    if isinstance(left, int) and isinstance(right, int):
        return int(COMPARISONS[sign](left, right))
    return Operation(sign, (left, right))


def compare_floats(left: Expression, sign: str, right: Expression) -> Operation:
    return Operation(f"float {sign}", (left, right))


@dataclass(frozen=True)
class Assign:
    """Without a target, the value is computed for its effect."""

    target: Variable | Place | None
    value: Expression


@dataclass(frozen=True)
class Invoke:
    """This calls another function of the program."""

    targets: tuple[Variable, ...]
    function: str
    arguments: tuple[Word, ...]


@dataclass(frozen=True)
class Require:
    """This statement fails if its condition is 0."""

    condition: Expression
    cause: Cause = Cause.OTHER


@dataclass(frozen=True)
class If:
    condition: Expression
    then: "Body"
    otherwise: "Body" = ()


@dataclass(frozen=True)
class Loop:
    """A loop's body runs until a `Break` with its label, or else just once if it does not repeat."""

    label: str
    body: "Body"
    repeats: bool


@dataclass(frozen=True)
class Break:
    label: str


@dataclass(frozen=True)
class Continue:
    label: str


@dataclass(frozen=True)
class Return:
    words: tuple[Word, ...]


@dataclass(frozen=True)
class Wait:
    """A sequential program pauses. `resuming` turns this into a return and a `Resume`."""

    number: int


@dataclass(frozen=True)
class Resume:
    """A `Dispatch` may jump here."""

    number: int


@dataclass(frozen=True)
class Dispatch:
    """Jump to the `Resume` whose number is in a place, if it is one of some."""

    place: Place
    numbers: tuple[int, ...]


@dataclass(frozen=True)
class Line:
    """What follows in this body comes from a line of the user's. A failure there reports `index`, which is from 1."""

    index: int
    file: str = field(compare=False, repr=False)
    number: int = field(compare=False, repr=False)


Statement: TypeAlias = (
    Assign | Invoke | Require | If | Loop | Break | Continue | Return | Wait | Resume | Dispatch | Line
)
Body: TypeAlias = tuple[Statement, ...]


@dataclass(frozen=True)
class Function:
    """A function fails if it comes to its end."""

    parameters: tuple[Variable, ...]
    results: int
    body: Body
    #: Only a recursive function has one here, since no other that is just like it can take its place.
    name: str = ""


@dataclass(frozen=True)
class Program:
    #: By name.
    functions: dict[str, Function]
    #: The names of those for `start`, `receive` and perhaps `output`.
    entries: tuple[str, ...]
    row_bytes: int
    #: For each callee, the names of those that start it, resume it and finish it.
    callees: tuple[tuple[str, ...], ...] = ()


def parts_of(whole: Statement | Expression) -> tuple[Expression, ...]:
    """Give the expressions that a statement or an expression reads directly."""
    match whole:
        case Assign(Place(address, index), value):
            return address, index, value
        case Assign(_, part) | Require(part) | If(part):
            return (part,)
        case Place(address, index):
            return address, index
        case Operation(_, parts) | Call(_, parts) | Invoke(_, _, parts) | Return(parts):
            return parts
    return ()


def with_bodies(statement: Statement, change: Callable[[Body], Body]) -> Statement:
    """Give a statement in which any bodies have been changed."""
    if isinstance(statement, If):
        return If(statement.condition, change(statement.then), change(statement.otherwise))
    return replace(statement, body=change(statement.body)) if isinstance(statement, Loop) else statement


def walk(body: Body) -> list[Statement]:
    """List every statement, at any depth."""
    found: list[Statement] = []
    for statement in body:
        found.append(statement)
        if isinstance(statement, If):
            found += walk(statement.then) + walk(statement.otherwise)
        elif isinstance(statement, Loop):
            found += walk(statement.body)
    return found
