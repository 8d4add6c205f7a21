"""Arithmetic that a spec may hold. It is checked against a short list, and never run as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import simpleeval

from congest.errors import InputError

_FUNCTIONS: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in "log log2 log10 sqrt exp ceil floor".split()
}
_FUNCTIONS |= {"ln": math.log, "min": min, "max": max, "abs": abs, "int": int, "round": lambda x: round(x)}
# A power is taken in floating point, so it overflows at once where an integer would grow for hours.
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_OPERATORS |= {ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: math.pow}
_SIGNS = {ast.USub: operator.neg, ast.UAdd: operator.pos}
_SYNTAX = {ast.BinOp, ast.UnaryOp, ast.Call, ast.Load, *_OPERATORS, *_SIGNS}
_LONGEST, _LARGEST = 200, 1e300


class RunawayError(InputError):
    """A formula's value is too large to hold."""


@dataclass(frozen=True)
class Formula:
    """A formula holds numbers, some names, + - * / // % ** and a few functions."""

    text: str
    names: Collection[str] = ("n", "m", "D")

    def __post_init__(self) -> None:
        try:
            nodes = [*ast.walk(ast.parse(self.text.strip(), mode="eval").body)] if len(self.text) <= _LONGEST else []
        except (SyntaxError, ValueError):
            nodes = []
        called = [node.func for node in nodes if isinstance(node, ast.Call)]

        def allowed(node: ast.AST) -> bool:
            if isinstance(node, ast.Name):
                return node.id in (_FUNCTIONS if node in called else self.names)
            if isinstance(node, ast.Constant):
                return type(node.value) in (int, float) and node not in called
            return node not in called and type(node) in _SYNTAX

        if not nodes or not all(map(allowed, nodes)):
            raise InputError(
                f"the formula {self.text[:_LONGEST]!r} is not arithmetic. It may hold numbers, "
                f"{', '.join(self.names)}, + - * / // % **, and {', '.join(_FUNCTIONS)}, in {_LONGEST} characters."
            )

    def __str__(self) -> str:
        return self.text

    def uses(self, name: str) -> bool:
        return re.search(rf"\b{name}\b", self.text) is not None

    def __call__(self, **values: float | None) -> float:
        """Return the formula's value, as an integer if it is whole."""
        used = {name: x for name, x in values.items() if self.uses(name)}
        where = "".join(f", at {name} = {x}" for name, x in used.items())
        try:
            found = simpleeval.SimpleEval(_OPERATORS | _SIGNS, _FUNCTIONS, used).eval(self.text)
            if not abs(found) < _LARGEST:
                raise OverflowError
        except OverflowError:
            raise RunawayError(f"the formula {self.text!r} runs away{where}.") from None
        except (ArithmeticError, ValueError, TypeError, simpleeval.InvalidExpression) as error:
            raise InputError(f"the formula {self.text!r} has no value{where}: {error}.") from None
        # log(1000) / log(10) is 3, though floating point misses it.
        return round(found) if abs(found) < 2**62 and math.isclose(found, round(found), rel_tol=1e-13) else float(found)


def filled(template: str, n: int) -> str:
    """Fill in text such as "gnm:{n},{4*n}", for one n."""
    return re.sub(r"\{([^{}]*)\}", lambda found: str(Formula(found[1], ["n"])(n=n)), template)
