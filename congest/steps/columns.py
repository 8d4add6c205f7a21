"""The columns that a program's text names, for a run in which the vertices that would have given them gave no row."""

import ast
import functools
import inspect
from collections.abc import Callable, Iterator

import numpy as np

from congest.compiler.translation.syntax.source import definition_of
from congest.engine.conditions import NEVER
from congest.programs.program import Job, Outcome, ids_among, is_fixed
from congest.programs.waiting import is_sequential


def complete_columns(job: Job, outcome: Outcome) -> None:
    """Add an empty column for each that is missing since vertices crashed, still wait or do not exist. Collective."""
    graph, program = job.net.graph, job.program
    has_crashed = job.crashes is not None and (job.crashes < NEVER).any()
    # A quotient keeps only the classes that have an edge, and so may have no vertex.
    lacking, vertices = graph.ranks.totals(bool(has_crashed or outcome.waiting.is_any), graph.size)
    some_lack_a_row = lacking > 0 or vertices == 0
    if some_lack_a_row or not outcome.columns:
        read: Callable[[type], list[str]] = _named_columns if is_fixed(program) else _named_columns.__wrapped__
        for name in [*read(program), *(ids_among(program) if some_lack_a_row else ())]:
            if name not in outcome.columns:
                outcome.columns[name] = np.full(graph.size, None)
    if outcome.edges is not None and (some_lack_a_row or not graph.ranks.total(outcome.edges.any())):
        for name in _Keys(program).of_edges():
            outcome.edge_columns.setdefault(name, np.full(len(outcome.edges), None))


@functools.cache
def _named_columns(program: type) -> list[str]:
    methods = ["run", "output"] if is_sequential(program) else ["output"]
    return [name for method in methods for name in _Keys(program).returned_by(method)]


class _Keys:
    """Reads the keys of the dicts that a class's methods return, as far as they are written as text."""

    def __init__(self, program: type) -> None:
        self._program = program
        self._read: set[ast.AST] = set()

    def returned_by(self, method: str, above: type | None = None) -> Iterator[str]:
        """With `above`, it is the method that `super()` finds from that class."""
        owner, body = self._method(method, above)
        for node in body:
            if isinstance(node, ast.Return):
                yield from self._of(node.value, owner, body)

    def of_edges(self) -> Iterator[str]:
        """The keys of the dicts within the one that `output_edges` gives."""
        owner, body = self._method("output_edges")
        for node in body:
            match node:
                case ast.DictComp(_, cells) | ast.Assign([ast.Subscript()], cells):
                    yield from self._of(cells, owner, body)
                case ast.Dict(_, values):
                    yield from (name for cells in values for name in self._of(cells, owner, body))

    def _method(self, name: str, above: type | None = None) -> tuple[type | None, list[ast.AST]]:
        """The class that defines it, and the parts of its text."""
        order = self._program.__mro__
        for owner in order[order.index(above) + 1 if above else 0 :]:
            if inspect.isfunction(function := vars(owner).get(name)):
                tree = definition_of(inspect.unwrap(function))
                return owner, [*_parts(tree)] if tree else []
        return None, []

    def _of(self, value: ast.expr | None, owner: type | None, body: list[ast.AST]) -> Iterator[str]:
        if value is None or value in self._read:
            return
        self._read.add(value)
        inner: list[ast.expr | None] = []
        match value:
            case ast.Dict(keys, values):
                for key, entry in zip(keys, values, strict=True):
                    yield from _text(key) if key else self._of(entry, owner, body)
            case ast.Call(ast.Name("dict"), arguments, keywords):
                yield from (keyword.arg for keyword in keywords if keyword.arg)
                inner = [*arguments, *(keyword.value for keyword in keywords if not keyword.arg)]
            case ast.Call(ast.Attribute(ast.Name("self"), method)):
                yield from self.returned_by(method)
            case ast.Call(ast.Attribute(ast.Call(ast.Name("super")), method)):
                yield from self.returned_by(method, owner)
            case ast.Await(awaited):
                inner = [awaited]
            case ast.IfExp(_, left, right) | ast.BinOp(left, ast.BitOr(), right):
                inner = [left, right]
            case ast.Name(variable):
                for node in body:
                    match node:
                        case ast.Assign([ast.Name(name)], new) | ast.AnnAssign(ast.Name(name), _, new):
                            yield from self._of(new, owner, body) if name == variable else ()
                        case ast.Assign([ast.Subscript(ast.Name(name), key)]) if name == variable:
                            yield from _text(key)
        for part in inner:
            yield from self._of(part, owner, body)


def _text(key: ast.expr) -> list[str]:
    return [key.value] if isinstance(key, ast.Constant) and isinstance(key.value, str) else []


def _parts(tree: ast.AST) -> Iterator[ast.AST]:
    """All that is in a function, in the order of its text, but not what is in the functions that it defines."""
    for child in ast.iter_child_nodes(tree):
        if not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef):
            yield child
            yield from _parts(child)
