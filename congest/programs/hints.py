"""The annotations of a program's names. A replay learns from them which numbers are ids."""

import ast
import inspect
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FrameType, FunctionType

from congest.options.annotations import resolved
from congest.options.parameters import Vertex
from congest.programs.base import BaseNode
from congest.programs.program import annotations_of, ids_among


class Hints:
    def __init__(self, program: type[BaseNode], methods: Iterable[FunctionType]) -> None:
        self._of_functions: dict[CodeType, dict[str, object]] = {}
        self._of_tuples: dict[type, dict[str, object]] = {}
        in_methods = {
            name.removeprefix("self."): hint
            for method in methods
            for name, hint in self._in(method.__code__, method.__globals__).items()
            if name.startswith("self.")
        }
        #: These hold for whatever has the name: an attribute, an output, a local variable or a field of a message.
        self.of_class = in_methods | annotations_of(program) | dict.fromkeys(ids_among(program), Vertex)

    def of_variable(self, frame: FrameType, name: str) -> object:
        return self._in(frame.f_code, frame.f_globals).get(name, self.of_class.get(name))

    def of_field(self, named_tuple: type, field: str) -> object:
        if named_tuple not in self._of_tuples:
            given = inspect.get_annotations(named_tuple).items()
            self._of_tuples[named_tuple] = {name: resolved(hint, named_tuple.__module__, {}) for name, hint in given}
        return self._of_tuples[named_tuple].get(field)

    def _in(self, code: CodeType, scope: Mapping[str, object]) -> dict[str, object]:
        if code not in self._of_functions:
            self._of_functions[code] = {name: resolved(text, "", scope) for name, text in _annotated_in(code)}
        return self._of_functions[code]


def _annotated_in(code: CodeType) -> Iterator[tuple[str, str]]:
    """Yield a function's annotated names, each with that text. Python keeps those of variables only in the source."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(code)))
    except (OSError, SyntaxError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.AnnAssign):
            yield ast.unparse(node.target), ast.unparse(node.annotation)
        elif isinstance(node, ast.arg) and node.annotation:
            yield node.arg, ast.unparse(node.annotation)
