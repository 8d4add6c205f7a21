"""Pass 2 adds this syntax to Python's, and writes its loops in templates.

A template is Python. There, a name in capitals is a hole to fill or a `Cause`, and one that begins with an underscore
is a fresh variable. Any other name is an instruction, a function of the prelude or a built-in.
"""

import ast
import builtins
import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, cast

from congest.compiler.translation.prelude import arithmetic, instructions, sequences, tables
from congest.compiler.translation.refusals import Cause
from congest.compiler.translation.syntax.spelling import Spelling


@dataclass(eq=False)
class Block(ast.expr):
    """A block is some statements, and then a value. A `Leave` with the same label jumps to the value."""

    _fields = ("label", "body", "result")
    label: int | None
    body: list[ast.stmt]
    result: ast.expr
    #: Whether it asks `in_any_order`, which is about the loops inside it alone.
    reduces = False
    #: Whether Python may run only a part of it, so that it must change nothing.
    is_optional = False


@dataclass(eq=False)
class Leave(ast.stmt):
    _fields = ("label",)
    label: int


@dataclass(eq=False)
class Record(ast.expr):
    """This is the row that `output` returns."""

    _fields = ("names", "values")
    names: tuple[str, ...]
    values: list[ast.expr]


@dataclass(eq=False)
class SpelledRow(ast.expr):
    """This is a row whose keys are an f-string of one part. Its entries have that part as their keys."""

    _fields = ("entries",)
    spelling: Spelling
    entries: ast.expr


class Least(ast.operator):
    """This makes `x = min(x, y)` an augmented assignment, since that commutes as a sum does."""


class Most(ast.operator):
    """This makes `x = max(x, y)` an augmented assignment."""


class Plus(ast.operator):
    """This makes `x = x + y` an augmented assignment, which unlike `+=` leaves a list as it is."""


class Role(enum.Enum):
    """A role is what a template's variable means to the check that nothing depends on the order of a set."""

    #: Its template has seen to it that no order shows there.
    SCRATCH = enum.auto()
    #: It is checked like a variable of the user's.
    RUNNING = enum.auto()
    #: It holds the item of a loop.
    ITEM = enum.auto()
    #: It holds a container that is being built, which nothing else can reach.
    NEW = enum.auto()


_ROLES = {"_total": Role.RUNNING, "_count": Role.RUNNING, "_item": Role.ITEM, "_key": Role.ITEM, "_new": Role.NEW}
_KNOWN = (
    vars(builtins) | vars(tables) | vars(sequences) | vars(arithmetic) | vars(instructions) | dict(Cause.__members__)
)


@dataclass(frozen=True)
class Temporary:
    """This is the name of a variable that pass 2 has added."""

    name: str
    label: int

    @property
    def role(self) -> Role:
        return _ROLES.get(self.name, Role.SCRATCH)

    def node(self, context: ast.expr_context | None = None) -> ast.Name:
        return ast.Name(cast(str, self), context or ast.Load())


Variable: TypeAlias = str | Temporary


def is_checked(name: Variable) -> bool:
    """Say whether the order of a set could show in a variable."""
    return not isinstance(name, Temporary) or name.role is Role.RUNNING


def constant(thing: object) -> ast.Constant:
    """Give any object, as pass 1 puts it in the place of a global name."""
    return ast.Constant(cast(str, thing))


def call(function: object, *arguments: ast.expr) -> ast.Call:
    return ast.Call(constant(function), list(arguments), [])


def block(label: int | None, body: list[ast.stmt], result: ast.expr | None = None) -> Block:
    is_left = any(isinstance(node, Leave) and node.label == label for part in body for node in ast.walk(part))
    return Block(label if is_left else None, body, result or constant(None))


@dataclass(frozen=True)
class Walk:
    """A walk is something to loop over. Given a target and a body, it writes the loop."""

    loop: Callable[[ast.expr, list[ast.stmt]], ast.stmt]


#: Gives `function(item)`, for the node of an item.
Applied: TypeAlias = Callable[[ast.expr], ast.expr]
Hole: TypeAlias = ast.expr | list[ast.stmt] | Walk | Applied


def fill(template: str, label: int, holes: Mapping[str, Hole]) -> Block:
    """Fill a template to make a block, whose value is its last line if that is an expression.

    A function in a hole is applied to `_item`. LEAVE jumps to the value.
    """
    tree = ast.parse(template)
    for node in ast.walk(tree):
        vars(node).pop("lineno", None)
    filler = _Filler(label, {**holes, "LEAVE": [Leave(label)]})
    last = tree.body[-1]
    result = filler.visit(last.value) if isinstance(last, ast.Expr) else None
    tree.body = tree.body[:-1] if result else tree.body
    filled = block(label, filler.visit(tree).body, result)
    filled.reduces = filler.reduces
    return filled


class _Filler(ast.NodeTransformer):
    def __init__(self, label: int, holes: Mapping[str, Hole]) -> None:
        self._label = label
        self._holes = holes
        self.reduces = False

    def visit_Name(self, node: ast.Name) -> Hole:
        if node.id in self._holes:
            hole = self._holes[node.id]
            return hole(Temporary("_item", self._label).node()) if callable(hole) else hole
        if node.id.startswith("_"):
            return Temporary(node.id, self._label).node(node.ctx)
        self.reduces |= _KNOWN[node.id] is instructions.in_any_order
        return constant(_KNOWN[node.id])

    def visit_Expr(self, node: ast.Expr) -> ast.stmt | list[ast.stmt]:
        value = self.visit(node.value)
        return value if isinstance(value, list) else ast.Expr(value)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        return ast.AugAssign(self.visit(node.target), Plus(), self.visit(node.value))

    def visit_For(self, node: ast.For) -> ast.stmt:
        items = self.visit(node.iter)
        body = self.visit(ast.Module(node.body, [])).body
        target = self.visit(node.target)
        return items.loop(target, body) if isinstance(items, Walk) else ast.For(target, items, body, [])
