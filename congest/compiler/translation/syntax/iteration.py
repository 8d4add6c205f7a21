"""Pass 2 also rewrites iterators. None is ever built: a generator's clauses become the loop of whoever consumes it.

Python evaluates all of a call's arguments, from left to right, before the first item is drawn. `Arguments` does so too.
"""

import ast
import builtins as b
from abc import ABC, abstractmethod
from dataclasses import dataclass

from congest.compiler.translation.prelude import instructions
from congest.compiler.translation.syntax import templates
from congest.compiler.translation.syntax.templates import Applied, Block, Hole, Temporary, Walk, block, call, constant

_ITERATORS = (enumerate, zip, reversed, map, filter, iter)
_ENUMERATE = """
_count = START | 0
for _item in ITEMS:
    TARGET = _count, _item
    _count += 1
    BODY
None
"""
_REVERSED = """
_left = LENGTH
while 0 < _left <= len(ALL):
    _left = _left - 1
    TARGET = ALL[_left]
    BODY
None
"""
_ZIP = """
_count = 0
for _item in ITEMS:
    if {any_is_spent}:
        require(not STRICT)
        LEAVE
    TARGET = _item, {other_items}
    _count += 1
    BODY
require(not STRICT or _count == {lengths})
None
"""


def callee_of(node: ast.expr | None) -> object:
    """Give the global function that a node calls, or None."""
    return node.func.value if isinstance(node, ast.Call) and isinstance(node.func, ast.Constant) else None


def is_iterator(node: ast.expr | None) -> bool:
    return isinstance(node, ast.GeneratorExp) or any(callee_of(node) is maker for maker in _ITERATORS)


class Rewriter(ast.NodeTransformer, ABC):
    """This is what `Arguments` needs of the pass."""

    _count = 0

    def fresh(self) -> int:
        self._count += 1
        return self._count

    def fill(self, template: str, **holes: Hole) -> Block:
        return templates.fill(template, self.fresh(), holes)

    @abstractmethod
    def rewritten(self, node: ast.expr) -> ast.expr: ...

    def statements(self, nodes: list[ast.stmt]) -> list[ast.stmt]:
        return [self.visit(node) for node in nodes]

    def loop(self, target: ast.expr, items: ast.expr, body: list[ast.stmt]) -> ast.stmt:
        """Write `for target in items: body`, over a container, a view or a range. Only `items` is not rewritten yet."""
        arguments = Arguments(self)
        loop = arguments.items(items).loop(target, body)
        return ast.Expr(arguments.ahead_of(block(None, [loop]))) if arguments.statements else loop


@dataclass
class _Iterable:
    node: ast.expr
    #: Whether Python has already made its iterator, and so will notice if it changes before the loop.
    is_started: bool


class Arguments:
    """This takes the arguments of one call in their order, and evaluates them ahead of the loop that stands for it."""

    def __init__(self, rewriter: Rewriter) -> None:
        self._rewriter = rewriter
        self.statements: list[ast.stmt] = []
        self._checks: list[ast.stmt] = []
        #: An iterable that the loop can evaluate itself, as long as nothing comes after it.
        self._last: _Iterable | None = None

    def ahead_of(self, loop: Block) -> Block:
        loop.body[:0] = [*self.statements, *self._checks]
        return loop

    def value(self, node: ast.expr) -> ast.expr:
        node = self._rewriter.rewritten(node)
        return node if isinstance(node, ast.Constant) else self._evaluated(node)

    def function(self, node: ast.expr) -> Applied:
        """Take an argument that is a function, such as a `key=`."""
        rewriter = self._rewriter
        match node:
            case ast.Constant():
                return lambda item: rewriter.rewritten(ast.Call(node, [item], []))
            case ast.Lambda(ast.arguments([], [ast.arg(name)], None, [], [], None, []), body):
                parameter = ast.Name(name, ast.Store())
                return lambda item: block(None, [ast.Assign([parameter], item)], rewriter.rewritten(body))
        function = self.value(node)
        return lambda item: ast.Call(function, [item], [])

    def key(self, node: ast.expr) -> Applied:
        """Take an argument that is a function, or None for the item itself."""
        return (lambda item: item) if isinstance(node, ast.Constant) and node.value is None else self.function(node)

    def items(self, node: ast.expr, is_started: bool = False) -> Walk:
        if isinstance(node, ast.GeneratorExp):
            return self._generator(node)
        if isinstance(node, ast.Call) and is_iterator(node) and (walk := self._iterator(node)):
            return walk
        self._settle()
        self._last = iterable = _Iterable(self._rewriter.rewritten(node), is_started)
        return Walk(lambda target, body: ast.For(target, iterable.node, body, []))

    def _evaluated(self, node: ast.expr) -> ast.expr:
        self._settle()
        variable = Temporary("_argument", self._rewriter.fresh())
        self.statements.append(ast.Assign([variable.node(ast.Store())], node))
        return variable.node()

    def _settle(self) -> None:
        iterable = self._last
        self._last = None
        if iterable is None:
            return
        iterable.node = self._evaluated(iterable.node)
        if iterable.is_started:
            version = self._evaluated(call(instructions.iterated, iterable.node))
            unchanged = ast.Compare(version, [ast.Eq()], [call(instructions.iterated, iterable.node)])
            self._checks.append(ast.Expr(call(instructions.require, unchanged)))

    def _generator(self, node: ast.GeneratorExp) -> Walk:
        rewriter = self._rewriter
        first = self.items(node.generators[0].iter, is_started=True)

        def loop(target: ast.expr, body: list[ast.stmt]) -> ast.stmt:
            body = [ast.Assign([target], rewriter.rewritten(node.elt)), *body]
            for clause in node.generators[::-1]:
                for test in clause.ifs[::-1]:
                    body = [ast.If(rewriter.rewritten(test), body, [])]
                variable = rewriter.rewritten(clause.target)
                is_first = clause is node.generators[0]
                body = [first.loop(variable, body) if is_first else rewriter.loop(variable, clause.iter, body)]
            return body[0]

        return Walk(loop)

    def _iterator(self, node: ast.Call) -> Walk | None:
        """Rewrite an iterator, or give None if its arguments are not those of a form that is known here."""
        if any(isinstance(argument, ast.Starred) for argument in node.args):
            return None
        holes: dict[str, Hole]
        match callee_of(node), node.args, node.keywords:
            case b.iter, [inner], []:
                return self.items(inner, is_started=True)
            case b.enumerate, [inner], []:
                template = _ENUMERATE
                holes = {"ITEMS": self.items(inner, True), "START": constant(0)}
            case (b.enumerate, [inner, start], []) | (b.enumerate, [inner], [ast.keyword("start", start)]):
                template = _ENUMERATE
                holes = {"ITEMS": self.items(inner, True), "START": self.value(start)}
            case b.reversed, [sequence], []:
                whole = self._indexable(sequence)
                template = _REVERSED
                holes = {"ALL": whole, "LENGTH": self._evaluated(call(len, whole))}
            case b.map, [function, inner], []:
                template = "for _item in ITEMS:\n    TARGET = KEY\n    BODY\nNone"
                holes = {"KEY": self.function(function), "ITEMS": self.items(inner, True)}
            case b.filter, [function, inner], []:
                template = "for _item in ITEMS:\n    if KEY:\n        TARGET = _item\n        BODY\nNone"
                holes = {"KEY": self.key(function), "ITEMS": self.items(inner, True)}
            case b.zip, [first, _, *_], [] | [ast.keyword("strict")]:
                holes = {"ITEMS": self.items(first, True)}
                others = {f"PART{i}": self._indexable(part) for i, part in enumerate(node.args[1:])}
                holes |= {**others, "STRICT": self.value(node.keywords[0].value) if node.keywords else constant(False)}
                template = _ZIP.format(
                    any_is_spent=" or ".join(f"_count >= len({part})" for part in others),
                    other_items=", ".join(f"{part}[_count]" for part in others),
                    lengths=" == ".join(f"len({part})" for part in others),
                )
            case _:
                return None
        return Walk(lambda target, body: ast.Expr(self._rewriter.fill(template, TARGET=target, BODY=body, **holes)))

    def _indexable(self, node: ast.expr) -> ast.expr:
        return self._evaluated(call(instructions.indexable, self._rewriter.rewritten(node)))
