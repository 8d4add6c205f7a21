"""Pass 1 gives a function's syntax tree, in which each global is a constant and each inner scope has its own names."""

import ast
import builtins
import contextlib
import copy
import dis
import functools
import inspect
import linecache
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import CodeType, ModuleType, UnionType

from congest.bytecode import steps_of, with_nested
from congest.compiler.translation.refusals import SOURCE_ADVICE, UnsupportedError
from congest.engine.message import Field, Message
from congest.errors import ModelError

Definition = ast.FunctionDef | ast.AsyncFunctionDef
Inner = Definition | ast.Lambda
_NO_YIELD = "Build a list and return it"


@dataclass(frozen=True)
class Super:
    """This stands for `super` in a method of some class. It is called with the method's first argument."""

    owner: type


@dataclass(eq=False)
class Refused(ast.expr):
    """This takes the place of syntax outside the subset, which is an obstacle only if control can reach it."""

    what: str
    advice: str


def refused(what: str, advice: str, node: ast.AST) -> ast.expr:
    return ast.copy_location(Refused(what, advice), node)


def stored_names(nodes: Iterable[ast.AST]) -> set[str]:
    """Give the variables that some statements assign."""
    walked = [inner for node in nodes for inner in ast.walk(node)]
    captured = {node.name for node in walked if isinstance(node, ast.MatchAs) and node.name}
    return captured | {node.id for node in walked if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)}


def read(function: Callable[..., object]) -> Definition:
    """Give the function's definition, with its names resolved."""
    code = function.__code__
    where = code.co_filename, code.co_firstlineno
    if code.co_flags & (inspect.CO_GENERATOR | inspect.CO_ASYNC_GENERATOR):
        raise UnsupportedError("`yield`", _NO_YIELD, where)
    if (found := definition_of(function)) is None:
        # The lines in the cache may be those from before a reload.
        linecache.checkcache(code.co_filename)
        found = definition_of(function)
    if found is None:
        what = f"the function {code.co_name}, whose source is missing or has changed"
        raise UnsupportedError(what, SOURCE_ADVICE, where)
    definition = copy.deepcopy(found)
    resolver = _Resolver(function)
    definition.body = [resolver.visit(statement) for statement in definition.body]
    return definition


def definition_of(function: Callable[..., object]) -> Definition | None:
    """Find a function's definition in its file's cached lines, if those still compile to the function."""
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
    codes = {(inner.co_name, inner.co_firstlineno): inner for inner in with_nested(code)[1:]}
    return {key: tree for key, tree in trees.items() if key in codes}, codes


@functools.lru_cache(maxsize=1024)
def _essence(code: CodeType) -> list[tuple[str, object]]:
    """Give the instructions, less what depends on the rest of the file: a notebook compiles each statement alone."""
    return [
        (step.opname.replace("METHOD", "ATTR"), _operand(step))
        for step in steps_of(code)
        if step.opname not in ("PUSH_NULL", "NOP")
    ]


def _operand(step: dis.Instruction) -> object:
    return None if step.opcode in dis.hasjrel or isinstance(step.argval, CodeType) else (type(step.argval), step.argval)


def parameters_of(function: Inner) -> list[ast.arg]:
    declared = function.args
    return [
        x for x in (*declared.posonlyargs, *declared.args, declared.vararg, *declared.kwonlyargs, declared.kwarg) if x
    ]


def _bound_in(node: ast.AST) -> Iterator[str]:
    """Give the names that a statement binds in the scope that it stands in."""
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.FunctionDef(name) | ast.AsyncFunctionDef(name):
            yield name
        case ast.comprehension(_, items, tests):
            yield from (name for part in (items, *tests) for name in _bound_in(part))
        case ast.Lambda():
            pass
        case _:
            if isinstance(node, ast.ExceptHandler) and node.name:
                yield node.name
            yield from (name for child in ast.iter_child_nodes(node) for name in _bound_in(child))


def _declared_outer(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Nonlocal | ast.Global):
        yield from node.names
    elif not isinstance(node, Inner):
        yield from (name for child in ast.iter_child_nodes(node) for name in _declared_outer(child))


def _getter(call: ast.Call) -> ast.expr | None:
    """Rewrite `itemgetter(1)` or `attrgetter("a", "b")` as the lambda that it is."""
    keys = [getattr(part, "value", None) if isinstance(part, ast.Constant) else None for part in call.args]
    maker = getattr(call.func, "value", None)
    if maker is operator.itemgetter and all(type(key) in (int, str) for key in keys):
        parts = [f"item[{key!r}]" for key in keys]
    elif maker is operator.attrgetter and all(type(key) is str and key.isidentifier() for key in keys):
        parts = [f"item.{key}" for key in keys]
    else:
        return None
    if call.keywords or not parts:
        return None
    made = ast.parse(f"lambda item: ({', '.join(parts)})", mode="eval").body
    for node in ast.walk(made):
        ast.copy_location(node, call)
    return made


def _declared(call: ast.Call, kind: type) -> ast.expr:
    """Make a field or a message now, if all that it is made of is known."""
    parts = [*call.args, *(keyword.value for keyword in call.keywords)]
    values = [part.value for part in parts if isinstance(part, ast.Constant)]
    if len(values) == len(parts) and all(keyword.arg for keyword in call.keywords):
        named = dict(zip((str(keyword.arg) for keyword in call.keywords), values[len(call.args) :], strict=True))
        with contextlib.suppress(ModelError, TypeError):
            return ast.copy_location(ast.Constant(kind(*values[: len(call.args)], **named)), call)
    return refused(f"a {kind.__name__} that is made as the program runs", "Make it of constants", call)


class _Resolver(ast.NodeTransformer):
    def __init__(self, function: Callable[..., object]) -> None:
        code = function.__code__
        cells = function.__closure__ or ()
        self._count = 0
        self._first = code.co_varnames[: min(code.co_argcount, 1)]
        self._outer = vars(builtins) | function.__globals__
        for name, cell in zip(code.co_freevars, cells, strict=True):
            try:
                self._outer[name] = cell.cell_contents
            except ValueError:
                self._outer.pop(name, None)
        self._locals = {*code.co_varnames, *code.co_cellvars}
        self._inner = dict[str, str]()

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._inner or node.id in self._locals:
            return ast.copy_location(ast.Name(self._inner.get(node.id, node.id), node.ctx), node)
        if not isinstance(node.ctx, ast.Load) or node.id not in self._outer:
            what = f"the global name {node.id}, which is assigned here or is not defined"
            return refused(what, "Keep what changes in an attribute of self", node)
        return ast.copy_location(ast.Constant(self._outer[node.id]), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if node.attr.startswith("__") and not node.attr.endswith("__"):
            return refused(f"the mangled name {node.attr}", "Begin it with one underscore", node)
        node.value = self.visit(node.value)
        owner = node.value.value if isinstance(node.value, ast.Constant) else None
        if isinstance(owner, ModuleType | type) and isinstance(node.ctx, ast.Load) and hasattr(owner, node.attr):
            return ast.copy_location(ast.Constant(getattr(owner, node.attr)), node)
        return node

    def _folded(self, node: ast.BinOp | ast.UnaryOp) -> ast.expr:
        """Fold arithmetic on constants, so that 2**63 - 1 fits although 2**63 does not."""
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

    def visit_NamedExpr(self, node: ast.NamedExpr) -> ast.expr:
        target = self.visit(node.target)
        return (
            ast.copy_location(ast.NamedExpr(target, self.visit(node.value)), node) if hasattr(target, "id") else target
        )

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        bare = ast.Pass() if node.value is None else ast.Assign([self.visit(node.target)], self.visit(node.value))
        return ast.copy_location(bare, node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        callee: object = node.func.value if isinstance(node.func, ast.Constant) else None
        if callee is super and not node.args and "__class__" in self._outer:
            node.func = ast.Constant(Super(self._outer["__class__"]))  # type: ignore[arg-type]
            node.args = [ast.Name(name, ast.Load()) for name in self._first]
        if isinstance(callee, type) and issubclass(callee, Field | Message):
            return _declared(node, callee)
        getter = _getter(node)
        return self.visit(getter) if getter else node

    @contextlib.contextmanager
    def _scope(self, names: Iterable[str]) -> Iterator[None]:
        outer = self._inner
        self._count = self._count + 1
        self._inner = outer | {name: f"{name}'{self._count}" for name in names}
        yield
        self._inner = outer

    def _resolve_inner(self, node: Inner) -> None:
        """Resolve an inner function, and note its own names as `variables`. Its defaults belong to the scope around."""
        node.args.defaults = [*map(self.visit, node.args.defaults)]
        node.args.kw_defaults = [default and self.visit(default) for default in node.args.kw_defaults]
        body: list[ast.AST] = [node.body] if isinstance(node, ast.Lambda) else [*node.body]
        own = {name for part in body for name in _bound_in(part)} | {x.arg for x in parameters_of(node)}
        own -= {name for part in body for name in _declared_outer(part)}
        with self._scope(own):
            vars(node)["variables"] = {self._inner[name] for name in own}
            for parameter in parameters_of(node):
                parameter.arg = self._inner[parameter.arg]
                parameter.annotation = None
            if isinstance(node, ast.Lambda):
                node.body = self.visit(node.body)
            else:
                node.body = [*map(self.visit, node.body)]
                node.returns = None

    def visit_Lambda(self, node: ast.Lambda) -> ast.expr:
        self._resolve_inner(node)
        return node

    def _inner_function(self, node: Definition) -> ast.stmt:
        """Make an inner function the value of an assignment."""
        self._resolve_inner(node)
        value: ast.expr = node  # type: ignore[assignment]
        if node.decorator_list:
            value = refused("a decorator on an inner function", "Move the function out to the module", node)
        elif any(isinstance(part, ast.Yield | ast.YieldFrom) for part in ast.walk(node)):
            value = refused("`yield`", _NO_YIELD, node)
        name = ast.copy_location(ast.Name(node.name, ast.Store()), node)
        return ast.copy_location(ast.Assign([self.visit(name)], value), node)

    visit_FunctionDef = visit_AsyncFunctionDef = _inner_function

    def visit_Nonlocal(self, node: ast.Nonlocal) -> ast.stmt:
        return ast.copy_location(ast.Pass(), node)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        """The error itself is never made, so its name holds an obstacle."""
        uses = [part for part in ast.walk(node) if isinstance(part, ast.Name) and part.id == node.name]
        self.generic_visit(node)
        if uses:
            node.body = [ast.Expr(refused("a use of the error that was caught", "Leave out `as`", uses[0]))]
        return node

    def _comprehension(self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp) -> ast.expr:
        # The first iterable belongs to the scope around.
        first = self.visit(node.generators[0].iter)
        node.generators[0].iter = ast.Constant(None)
        awaits = any(isinstance(part, ast.Await) for part in ast.walk(node))
        if (awaits and isinstance(node, ast.GeneratorExp)) or any(clause.is_async for clause in node.generators):
            return refused("an asynchronous generator", "Make it a list", node)
        with self._scope(stored_names([clause.target for clause in node.generators])):
            self.generic_visit(node)
        node.generators[0].iter = first
        return node

    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _comprehension

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.stmt:
        value = refused("a class defined inside a function", "Move it out to the module", node)
        return ast.copy_location(ast.Assign([self.visit(ast.Name(node.name, ast.Store()))], value), node)
