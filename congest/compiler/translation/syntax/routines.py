"""A routine is a function as pass 3 takes it, with each inner function made one of its own.

An inner function takes along the values of the variables that it uses. A variable that may change after that is moved
into a `Cell` on the heap, which both then share.
"""

import ast
import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from congest.compiler.translation.classes import PRELUDE
from congest.compiler.translation.prelude.functions import Cell
from congest.compiler.translation.syntax import loops, source
from congest.compiler.translation.syntax.source import Inner, parameters_of, refused, stored_names
from congest.compiler.translation.syntax.templates import Temporary, Variable, block, call
from congest.compiler.translation.syntax.webs import split_variables
from congest.programs import waiting
from congest.programs.base import BaseNode


@dataclass(frozen=True, eq=False)
class Routine:
    name: str
    #: The user's file, or None for a function of ours.
    file: str | None
    body: list[ast.stmt]
    signature: inspect.Signature
    is_async: bool
    #: The Python function, or else the line and the column at which an inner one stands.
    origin: Callable[..., object] | tuple[int, int]
    #: The variable of each parameter whose name is another, and the variables that it takes from the function around.
    renamed: dict[str, str] = field(default_factory=dict)
    captured: tuple[Variable, ...] = ()

    def __repr__(self) -> str:
        return f"{self.name} at {self.origin}" if isinstance(self.origin, tuple) else self.name

    @property
    def is_prelude(self) -> bool:
        return str(getattr(self.origin, "__module__", "")).startswith(PRELUDE)

    @functools.cached_property
    def assigned(self) -> set[str]:
        return stored_names(self.body)

    @functools.cached_property
    def assigns_midway(self) -> bool:
        """Say whether an expression can assign, so that a value read before that must be copied."""
        return any(isinstance(node, ast.NamedExpr) for node in _walk(self.body))

    def keeps(self, name: str) -> bool:
        """Say whether it does more with its `**keywords` than to pass them on with `**`."""
        passed = [node.value for node in _walk(self.body) if isinstance(node, ast.keyword) and node.arg is None]
        own = self.renamed.get(name, name)
        return any(isinstance(node, ast.Name) and node.id == own and node not in passed for node in _walk(self.body))


@dataclass(eq=False)
class NewClosure(ast.expr):
    """`values` are those of the routine's captured variables, and then its defaults."""

    _fields = ("values",)
    routine: Routine
    values: list[ast.expr]


class Default(NamedTuple):
    """In an inner function's signature, this is the place of a default among the closure's values."""

    place: int


def routine_of(function: Callable[..., object]) -> Routine:
    module = str(function.__module__)
    is_ours = module.startswith(PRELUDE) or module in (BaseNode.__module__, waiting.__name__)
    return _ours(function) if is_ours else _routine_of(function, is_ours)


@functools.cache
def _ours(function: Callable[..., object]) -> Routine:
    """Read one of our own functions once. Unlike a user's, it names no global that could change."""
    return _routine_of(function, True)


def _routine_of(function: Callable[..., object], is_ours: bool) -> Routine:
    file = function.__code__.co_filename
    definition = loops.rewrite(source.read(function) if is_ours else split_variables(source.read(function)))
    own = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
    body = _Closing(file).body(definition, own)
    signature = inspect.signature(function, follow_wrapped=False)
    is_async = isinstance(definition, ast.AsyncFunctionDef)
    return Routine(function.__name__, None if is_ours else file, body, signature, is_async, function)


def _walk(body: list[ast.stmt]) -> Iterator[ast.AST]:
    return (node for statement in body for node in ast.walk(statement))


def _statements(function: Inner) -> list[ast.stmt]:
    if isinstance(function, ast.Lambda):
        return [ast.copy_location(ast.Return(function.body), function)]
    return function.body


def _changing(node: ast.AST, later: set[str]) -> Iterator[str]:
    """Give the variables that an inner function uses, and that may be assigned once it is made.

    `later` are those that may be assigned after the node has run.
    """
    if isinstance(node, Inner):
        used = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        yield from used & (later | stored_names([node]))
        return
    children = list(ast.iter_child_nodes(node))
    for place, child in enumerate(children):
        is_in_order = isinstance(child, ast.stmt) and not isinstance(node, ast.For | ast.While | ast.Assign)
        yield from _changing(child, later | stored_names(children[place + 1 :] if is_in_order else [node]))


def _cell(name: str) -> Temporary:
    return Temporary(f"_cell_of_{name}", 0)


class _Closing(ast.NodeTransformer):
    """Pass 1 has given the variables of all scopes different names."""

    def __init__(self, file: str) -> None:
        self._file = file
        #: The variables of the functions around this point.
        self._outer: set[str] = set()
        #: Those of them that are in cells.
        self._in_cells: set[str] = set()

    def body(self, function: Inner, own: set[str]) -> list[ast.stmt]:
        statements = _statements(function)
        has_inner = any(isinstance(node, Inner) for node in _walk(statements))
        in_cells = sorted(own & {*_changing(ast.Module(statements, []), set())}) if has_inner else []
        self._outer |= own
        self._in_cells |= {*in_cells}
        opening: list[ast.stmt] = [ast.Assign([_cell(name).node(ast.Store())], call(Cell)) for name in in_cells]
        for name in (parameter.arg for parameter in parameters_of(function) if parameter.arg in in_cells):
            opening.append(ast.Assign([self.visit(ast.Name(name, ast.Store()))], ast.Name(name, ast.Load())))
        return opening + [self.visit(statement) for statement in statements]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Attribute(_cell(node.id).node(), "value", node.ctx) if node.id in self._in_cells else node

    def visit_NamedExpr(self, node: ast.NamedExpr) -> ast.AST:
        if node.target.id not in self._in_cells:
            return self.generic_visit(node)
        assignment = ast.Assign([self.visit(node.target)], self.visit(node.value))
        return block(None, [assignment], self.visit(ast.Name(node.target.id, ast.Load())))

    def _inner(self, node: Inner) -> ast.expr:
        defaults = [self.visit(default) for default in (*node.args.defaults, *node.args.kw_defaults) if default]
        own: set[str] = vars(node)["variables"]
        around = set(self._outer)
        body = self.body(node, own)
        names: list[Variable] = [part.id for part in _walk(body) if isinstance(part, ast.Name)]
        outer = around | {_cell(name) for name in around}
        captured = tuple(dict.fromkeys(name for name in names if name in outer))
        self._outer = around
        if {name for name in names if isinstance(name, str)} - around - own - stored_names(body):
            return refused("a function that uses a comprehension's variable", "Pass that as a default", node)
        renamed = {parameter.arg.partition("'")[0]: parameter.arg for parameter in parameters_of(node)}
        routine = Routine(
            getattr(node, "name", "anonymous"),
            self._file,
            body,
            _signature(node.args, len(captured)),
            isinstance(node, ast.AsyncFunctionDef),
            (node.lineno, node.col_offset),
            renamed,
            captured,
        )
        values = [name.node() if isinstance(name, Temporary) else ast.Name(name, ast.Load()) for name in captured]
        return ast.copy_location(NewClosure(routine, [*values, *defaults]), node)

    visit_FunctionDef = visit_AsyncFunctionDef = visit_Lambda = _inner


def _signature(declared: ast.arguments, first_default: int) -> inspect.Signature:
    kind = inspect.Parameter
    parameters = list[inspect.Parameter]()
    positional = [*declared.posonlyargs, *declared.args]
    optional = positional[len(positional) - len(declared.defaults) :]
    optional += [x for x, default in zip(declared.kwonlyargs, declared.kw_defaults, strict=True) if default]
    for group, passing in (
        (declared.posonlyargs, kind.POSITIONAL_ONLY),
        (declared.args, kind.POSITIONAL_OR_KEYWORD),
        ([declared.vararg], kind.VAR_POSITIONAL),
        (declared.kwonlyargs, kind.KEYWORD_ONLY),
        ([declared.kwarg], kind.VAR_KEYWORD),
    ):
        for parameter in filter(None, group):
            default = Default(first_default + optional.index(parameter)) if parameter in optional else kind.empty
            parameters.append(kind(parameter.arg.partition("'")[0], passing, default=default))
    return inspect.Signature(parameters)
