"""A kernel can run as Python, which on a small input is done long before Numba could compile it.

Its source is run again, changed so that numbers behave as in Numba: an item that is read is widened to 64 bits, and
arithmetic wraps.
"""

import ast
import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType, ModuleType, SimpleNamespace
from typing import TypeVar

import numpy as np
from numba import types
from numba.core.extending import _Intrinsic
from numba.core.typing import Signature

from congest.kernels.records import Record, Span

Instruction = TypeVar("Instruction")
_INSTRUCTIONS: dict[int, Callable[..., object]] = {}


class NeedsCompilingError(Exception):
    """A kernel uses an instruction that only the machine has."""


def in_python(function: Callable[..., object], instruction: Instruction) -> Instruction:
    """Say what an instruction of Numba's does in an uncompiled kernel. Returns the instruction."""
    _INSTRUCTIONS[id(instruction)] = function
    return instruction


def _wrapped(number: object) -> object:
    """Give an integer as a machine's word holds it."""
    return (number + 2**63) % 2**64 - 2**63 if type(number) is int else number


def _widened(item: object) -> object:
    """Widen an integer, or NumPy would keep computing in the narrow type. Floats and unsigned words act as Numba's."""
    return item.item() if isinstance(item, np.integer | np.bool_) and not isinstance(item, np.uint64) else item


class _AsInNumba(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        return _through("_widened", node) if isinstance(node.ctx, ast.Load) else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return _through("_widened", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return _through("_wrapped", node) if isinstance(node.op, ast.Mult | ast.LShift | ast.Add | ast.Sub) else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Name):
            return node
        wrapped = _through("_wrapped", ast.Name(node.target.id, ast.Load()))
        return [node, ast.Assign([node.target], wrapped)]

    def visit_For(self, node: ast.For) -> ast.AST:
        self.generic_visit(node)
        node.iter = _through("_each_widened", node.iter)
        return node


def _through(function: str, value: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), [value], [])


_HELPERS = {"_widened": _widened, "_wrapped": _wrapped, "_each_widened": functools.partial(map, _widened)}


@functools.cache
def as_python(function: FunctionType) -> Callable[..., object]:
    """Give a kernel, and all that it calls, as Python. Raises `NeedsCompilingError`."""
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    except OSError:
        raise NeedsCompilingError from None
    assert isinstance(definition, ast.FunctionDef)
    definition.decorator_list = []
    definition.returns = None
    for parameter in definition.args.args:
        parameter.annotation = None
    names = function.__code__.co_names
    scope = {name: _python_value(function.__globals__[name], names) for name in names if name in function.__globals__}
    scope |= _HELPERS
    _AsInNumba().generic_visit(definition)
    module = ast.increment_lineno(ast.Module([definition], []), function.__code__.co_firstlineno - 1)
    exec(compile(ast.fix_missing_locations(module), function.__code__.co_filename, "exec"), scope)
    return scope[definition.name]  # type: ignore[return-value]


def _python_value(value: object, names: tuple[str, ...]) -> object:
    """Give what a global stands for. Of a module, the function uses at most those names."""
    if isinstance(value, _Intrinsic):
        if id(value) not in _INSTRUCTIONS:
            raise NeedsCompilingError
        return _INSTRUCTIONS[id(value)]
    if isinstance(value, ModuleType):
        return SimpleNamespace(**{name: _python_value(vars(value)[name], ()) for name in names if name in vars(value)})
    if isinstance(value, type) and issubclass(value, np.integer):
        return _Cast(np.dtype(value))
    return as_python(function) if (function := getattr(value, "py_func", None)) else value


@dataclass
class _Cast:
    """This is a type of integer, as a cast that wraps and as a dtype."""

    dtype: np.dtype[np.integer]

    def __call__(self, number: int) -> object:
        return np.uint64(int(number) % 2**64).astype(self.dtype)


def call_as_python(function: FunctionType, signature: Signature, *arguments: object) -> object:
    """Call a kernel as Python, with the conversions that Numba makes on the way in and out."""
    given = [
        np.float64(value) if isinstance(declared, types.Float) else _widened(value)  # type: ignore[arg-type]
        for value, declared in zip(arguments, signature.args, strict=True)
    ]
    with np.errstate(all="ignore"):
        return _boxed(as_python(function)(*given), signature.return_type)


def _boxed(value: object, declared: types.Type) -> object:
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_boxed, value, declared))
    kinds = {types.Boolean: bool, types.Integer: int, types.Float: float}
    return kinds[type(declared)](value) if type(declared) in kinds else value


def size_of(argument: object, depth: int = 2) -> int:
    """Guess how much work an argument may mean. An integer of over 32 bits is a key, and no count."""
    if isinstance(argument, Record) and depth:
        parts = [getattr(argument, name) for name, field in argument.fields.items() if field.type is not int]
        return max((size_of(part, depth - 1) for part in parts), default=0)
    if isinstance(argument, tuple):
        return max(map(size_of, argument), default=0)
    if isinstance(argument, int | np.integer):
        return int(argument) if argument < 2**32 else 0
    return argument.size if isinstance(argument, np.ndarray) else len(argument) if isinstance(argument, Span) else 0
