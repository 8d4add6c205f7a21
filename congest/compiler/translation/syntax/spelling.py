"""Compiled code makes no text, so each name for `getattr(self, "on_" + m.kind)` is written out beforehand."""

import ast
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Spelling:
    """A spelling gives the name as a function of its one part that varies."""

    name: ast.expr

    def __call__(self, text: str) -> str:
        return _spelled(self.name, text, [])

    def varying(self) -> list[ast.expr]:
        """Give the parts that are no constants."""
        _spelled(self.name, "", found := list[ast.expr]())
        return found


def _spelled(node: ast.expr, text: str, varying: list[ast.expr]) -> str:
    match node:
        case ast.Constant(str(constant)):
            return constant
        case ast.BinOp(left, ast.Add(), right):
            return _spelled(left, text, varying) + _spelled(right, text, varying)
        case ast.JoinedStr(parts):
            return "".join(_spelled(part, text, varying) for part in parts)
        case ast.FormattedValue(part, -1, None):
            return _spelled(part, text, varying)
        case ast.Call(ast.Attribute(part, "lower" | "upper" as method), [], []):
            return str(getattr(_spelled(part, text, varying), method)())
    varying.append(node)
    return text
