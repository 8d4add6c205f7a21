"""Pass 1: a function's syntax tree, in which every global is a constant and every inner scope has its own names."""

import ast
import builtins
import contextlib
import copy
import dis
import functools
import inspect
import linecache
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import CodeType, ModuleType, UnionType

Definition = ast.FunctionDef | ast.AsyncFunctionDef


class UnsupportedError(Exception):
    """Something outside the subset. `where` is (file, line), once that is known."""

    def __init__(self, what: str, where: tuple[str, int] | None = None) -> None:
        self.what, self.where = what, where

    def __str__(self) -> str:
        return self.what if self.where is None else f"{self.where[0]}, line {self.where[1]}: {self.what}"


@dataclass(frozen=True)
class Super:
    """What `super()` stands for in a method of some class."""

    owner: type


def stored_names(nodes: Iterable[ast.AST]) -> set[str]:
    """The variables that some statements assign."""
    walked = [inner for node in nodes for inner in ast.walk(node)]
    captured = {node.name for node in walked if isinstance(node, ast.MatchAs) and node.name}
    return captured | {node.id for node in walked if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)}


def read(function: Callable[..., object]) -> Definition:
    """The function's definition, with its names resolved."""
    code = function.__code__
    where = code.co_filename, code.co_firstlineno
    if code.co_flags & (inspect.CO_GENERATOR | inspect.CO_ASYNC_GENERATOR):
        raise UnsupportedError("`yield`", where)
    if (found := _definition(function)) is None:
        # The lines in the cache may be those from before a reload.
        linecache.checkcache(code.co_filename)
        found = _definition(function)
    if found is None:
        raise UnsupportedError(f"the function {code.co_name}, whose source is missing or has changed", where)
    definition = copy.deepcopy(found)
    resolver = _Resolver(function)
    definition.body = [resolver.visit(statement) for statement in definition.body]
    return definition


def _definition(function: Callable[..., object]) -> Definition | None:
    """The one in its file's cached lines, if those still compile to the function."""
    code = function.__code__
    trees, codes = _parsed("".join(linecache.getlines(code.co_filename, function.__globals__)))
    key = code.co_name, code.co_firstlineno
    return trees[key] if key in trees and _essence(codes[key]) == _essence(code) else None


@functools.lru_cache(maxsize=32)
def _parsed(text: str) -> tuple[dict[tuple[str, int], Definition], dict[tuple[str, int], CodeType]]:
    try:
        module = ast.parse(text)
        code = compile(module, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except SyntaxError:
        return {}, {}
    functions = [node for node in ast.walk(module) if isinstance(node, Definition)]
    trees = {
        (node.name, min([node.lineno, *(part.lineno for part in node.decorator_list)])): node for node in functions
    }
    codes = {(inner.co_name, inner.co_firstlineno): inner for inner in nested(code)}
    return {key: tree for key, tree in trees.items() if key in codes}, codes


def nested(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from (inner, *nested(inner))


@functools.lru_cache(maxsize=1024)
def _essence(code: CodeType) -> list[tuple[str, object]]:
    """The instructions, less what depends on the rest of the file: a notebook compiles each statement by itself."""
    return [
        (step.opname.replace("METHOD", "ATTR"), _operand(step))
        for part in (code, *nested(code))
        for step in dis.get_instructions(part)
        if step.opname not in ("PUSH_NULL", "EXTENDED_ARG", "NOP")
    ]


def _operand(step: dis.Instruction) -> object:
    return None if step.opcode in dis.hasjrel or isinstance(step.argval, CodeType) else (type(step.argval), step.argval)


class _Resolver(ast.NodeTransformer):
    def __init__(self, function: Callable[..., object]) -> None:
        code, cells = function.__code__, function.__closure__ or ()
        self._file, self._count = code.co_filename, 0
        self._outer = vars(builtins) | function.__globals__
        for name, cell in zip(code.co_freevars, cells, strict=True):
            try:
                self._outer[name] = cell.cell_contents
            except ValueError:
                self._outer.pop(name, None)
        self._locals, self._inner = {*code.co_varnames, *code.co_cellvars}, dict[str, str]()

    def _refuse(self, what: str, node: ast.expr | ast.stmt) -> UnsupportedError:
        return UnsupportedError(what, (self._file, node.lineno))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._inner or node.id in self._locals:
            return ast.copy_location(ast.Name(self._inner.get(node.id, node.id), node.ctx), node)
        if not isinstance(node.ctx, ast.Load) or node.id not in self._outer:
            raise self._refuse(f"the global name {node.id}, which is assigned here or is not defined", node)
        return ast.copy_location(ast.Constant(self._outer[node.id]), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if node.attr.startswith("__") and not node.attr.endswith("__"):
            raise self._refuse(f"the mangled name {node.attr}", node)
        node.value = self.visit(node.value)
        owner = node.value.value if isinstance(node.value, ast.Constant) else None
        if isinstance(owner, ModuleType | type) and isinstance(node.ctx, ast.Load) and hasattr(owner, node.attr):
            return ast.copy_location(ast.Constant(getattr(owner, node.attr)), node)
        return node

    def _folded(self, node: ast.BinOp | ast.UnaryOp) -> ast.expr:
        """Arithmetic on constants, so that 2**63 - 1 fits although 2**63 does not."""
        self.generic_visit(node)
        numbers = [
            getattr(part, "value", None) if isinstance(part, ast.Constant) else None
            for part in ast.iter_child_nodes(node)
            if isinstance(part, ast.expr)
        ]
        if (
            isinstance(node.op, ast.BitOr)
            and all(isinstance(part, ast.Constant) for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
            and isinstance(numbers[0], type | UnionType)
        ):
            return ast.copy_location(ast.Constant(numbers[0] | numbers[1]), node)  # type: ignore[arg-type]
        huge = isinstance(node.op, ast.Pow | ast.LShift) and isinstance(numbers[-1], int) and numbers[-1] > 1100
        if all(type(number) in (int, float) for number in numbers) and not huge:
            with contextlib.suppress(ArithmeticError, TypeError, ValueError):
                return ast.copy_location(ast.Constant(eval(compile(ast.Expression(node), "", "eval"))), node)
        return node

    visit_BinOp = visit_UnaryOp = _folded

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        plain = ast.Pass() if node.value is None else ast.Assign([self.visit(node.target)], self.visit(node.value))
        return ast.copy_location(plain, node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.func, ast.Constant) and node.func.value is super and not node.args:  # type: ignore[comparison-overlap]
            return ast.copy_location(ast.Constant(Super(self._outer["__class__"])), node)  # type: ignore[arg-type]
        return node

    def _scope(self, node: ast.expr, names: set[str]) -> ast.expr:
        outer, self._count = self._inner, self._count + 1
        self._inner = outer | {name: f"{name}'{self._count}" for name in names}
        for argument in node.args.args if isinstance(node, ast.Lambda) else ():
            argument.arg = self._inner[argument.arg]
        self.generic_visit(node)
        self._inner = outer
        return node

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        return self._scope(node, {argument.arg for argument in node.args.args})

    def _comprehension(self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp) -> ast.expr:
        # The first iterable belongs to the scope around.
        first, node.generators[0].iter = self.visit(node.generators[0].iter), ast.Constant(None)
        awaits = any(isinstance(part, ast.Await) for part in ast.walk(node))
        if (awaits and isinstance(node, ast.GeneratorExp)) or any(clause.is_async for clause in node.generators):
            raise self._refuse("an asynchronous generator. Make it a list", node)
        self._scope(node, stored_names([clause.target for clause in node.generators]))
        node.generators[0].iter = first
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _comprehension

    def _inner_definition(self, node: ast.stmt) -> ast.stmt:
        raise self._refuse("a function or class defined inside another", node)

    visit_FunctionDef = visit_AsyncFunctionDef = visit_ClassDef = _inner_definition
