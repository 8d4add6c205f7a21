"""Two shapes of program for which the runtime has a quicker way. Both are read off the text."""

import ast
import inspect
from typing import Any, NamedTuple

from congest.engine.message import Layout
from congest.programs.base import BaseNode
from congest.programs.program import Kinds
from congest.programs.translation.source import read


class Ranking(NamedTuple):
    """A program only ever takes the least of its inbox, or the greatest, by a tuple of terms."""

    #: Each is (a field's column, 1 if the edge's length is added, a column to subtract or -1).
    terms: tuple[tuple[int, int, int], ...]
    greatest: bool

    @property
    def delivery(self) -> str:
        """The module of the runtime that serves it."""
        return "shortest" if self.terms[0][1] else "least"


def _method(program: type, name: str) -> ast.FunctionDef | None:
    function = inspect.getattr_static(program, name)
    return read(function) if inspect.isfunction(function) else None


def ranking_of(program: type, kinds: Kinds) -> Ranking | None:
    """It may also ask whether the inbox is empty."""
    receive = _method(program, "receive")
    if kinds.named or receive is None or len(parameters := receive.args.posonlyargs + receive.args.args) != 2:
        return None
    rankings, harmless = set[Ranking](), list[Any]()
    for node in ast.walk(receive):
        match node:
            case ast.If(test) | ast.IfExp(test):
                harmless += _tested(test)
            case ast.Call(ast.Constant(which), [items], keywords) if id(which) in (id(min), id(max)):
                key = next((word.value for word in keywords if word.arg == "key"), None)
                match items, key:
                    case ast.Name(), ast.Lambda(ast.arguments([], [ast.arg(letter)]), rank):
                        source: Any = items
                    case ast.GeneratorExp(rank, [ast.comprehension(ast.Name(letter), source, [])]), None:
                        pass
                    case _:
                        continue
                known = _terms(letter, kinds.layouts[0], parameters[0].arg if _has_length(program) else None)
                terms: Any = [known.get(ast.unparse(x)) for x in (rank.elts if isinstance(rank, ast.Tuple) else [rank])]
                if terms and all(terms) and getattr(source, "id", None) == parameters[1].arg:
                    ranking = Ranking(tuple(terms), id(which) == id(max))
                    if not any(term[1] for term in terms) or (terms[0][1] and not ranking.greatest):
                        rankings.add(ranking)
                        harmless.append(source)
    uses = [node for node in ast.walk(receive) if isinstance(node, ast.Name) and node.id == parameters[1].arg]
    return rankings.pop() if len(rankings) == 1 and all(use in harmless for use in uses) else None


def _has_length(program: Any) -> bool:
    return program.length is BaseNode.length and "length" not in inspect.get_annotations(program)


def _terms(letter: str, layout: Layout, own: str | None) -> dict[str, tuple[int, int, int]]:
    """What a key may be made of, as it is written."""
    terms = {f"{letter}.{name}": (column, 0, -1) for name, column in layout.column.items()}
    floats = {text: term[0] for text, term in terms.items() if own and layout.is_float[term[0]]}
    for text, column in floats.items():
        for sum in (f"{text} + {own}.length({letter}.sender)", f"{own}.length({letter}.sender) + {text}"):
            terms |= {sum: (column, 1, -1)} | {f"{sum} - {less}": (column, 1, floats[less]) for less in floats}
    return terms


def _tested(test: ast.expr) -> list[ast.expr]:
    """The parts of a condition of which only the truth matters."""
    match test:
        case ast.BoolOp(values=parts):
            return [inner for part in parts for inner in _tested(part)]
        case ast.UnaryOp(ast.Not(), part):
            return _tested(part)
    return [test]


def plain_outputs(program: type) -> dict[str, str]:
    """If `output` is `return {"name": self.attribute, ...}`, each name's attribute. Those then need no copying."""
    output, found = _method(program, "output"), {}
    match output:
        case ast.FunctionDef(args=ast.arguments([], [ast.arg(own)]), body=[ast.Return(ast.Dict(keys, values))]):
            for key, value in zip(keys, values, strict=True):
                match key, value:
                    case ast.Constant(str(name)), ast.Attribute(ast.Name(owner), attribute) if owner == own:
                        found[name] = attribute
            computed = any(hasattr(type(inspect.getattr_static(program, x, None)), "__get__") for x in found.values())
            if len(set(found.values())) == len(keys) and not computed:
                return found
    return {}
