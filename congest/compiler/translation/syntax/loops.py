"""Pass 2 turns comprehensions, displays, `min`, `sum` and their like into simple loops, and each jump into `Leave`."""

import ast
import builtins as b
import collections
import contextlib
import functools
import sys

from congest.compiler.translation.prelude import arithmetic, instructions, sequences, tables
from congest.compiler.translation.syntax.iteration import Arguments, Rewriter, callee_of, is_iterator
from congest.compiler.translation.syntax.patterns import as_branches
from congest.compiler.translation.syntax.source import Definition
from congest.compiler.translation.syntax.spelling import Spelling
from congest.compiler.translation.syntax.templates import (
    Applied,
    Block,
    Hole,
    Least,
    Leave,
    Most,
    Record,
    SpelledRow,
    Temporary,
    block,
    call,
    constant,
)
from congest.compiler.translation.types import Always

# In a set's order, the first of two equal keys could be either, so ties must be between identical items.
_EXTREME = """
_found = _tied = False
for _item in ITEMS:
    _key = KEY
    if not _found or _key {sign} _least:
        _found, _tied, _best, _least = True, False, _item, _key
    elif in_any_order() and not (_least {sign} _key or identical(_item, _best)):
        _tied = True
    if in_any_order():
        comparable(_key)
require(not _tied, SET_ORDER)
"""
_SIMPLE_SUM = "_total = summable(START)\nfor _item in ITEMS:\n    _total += _item\n_total"
# From Python 3.12 on, sum() makes up for the rounding of floats.
_COMPENSATED_SUM = """
_total, _lost = summable(START), 0.0
for _item in ITEMS:
    if isinstance(_item, float):
        _lost += rounding_loss(_total, _item)
    else:
        require(_lost == 0.0)
    _total += _item
_total + _lost if isinstance(_total, float) and _lost and _lost - _lost == 0 else _total
"""
# In a set's order this goes on to the end, so that an item which would raise is always met.
_SEARCH = """
_found = False
for _item in ITEMS:
    if {test}:
        _found = True
        if not in_any_order():
            LEAVE
        stop_early()
{answer}
"""
_FIRST = "for _item in ITEMS:\n    _first = _item\n    LEAVE\n"
_REDUCE = """
_found = False
for _item in ITEMS:
    _total = FUNCTION(_total, _item) if _found else _item
    _found = True
require(_found)
_total
"""
_REDUCE_FROM = "_total = START\nfor _item in ITEMS:\n    _total = FUNCTION(_total, _item)\n_total"
_LISTED = "_new = list()\nfor _item in ITEMS:\n    _new.append(_item)\n"
_SET = """
_new = set()
if is_by_port(ALL) and is_by_port(_new):
    with_ports(_new, ports(ALL))
else:
    for _item in ALL:
        _new.add(_item)
_new
"""
_SORTED = "listed(ascending(ALL)) if is_by_port(ALL) else GENERAL"
_PAIRS = "_new = dict()\nfor _key, _value in ITEMS:\n    _new[_key] = _value\n_new"
#: Methods that take their items one at a time, with what the container is and what is done to it.
_ONE_AT_A_TIME = {
    "extend": (sequences.extensible, "for _item in ITEMS:\n    BOX.append(_item)\nNone"),
    "update": (tables.updatable, "for _item in ITEMS:\n    include(BOX, _item)\nNone"),
    "difference_update": (tables.a_set, "for _item in ITEMS:\n    BOX.discard(_item)\nNone"),
    "union": (tables.any_set, "_new = set_of(BOX)\nfor _item in ITEMS:\n    _new.add(_item)\nlike(BOX, _new)"),
    "difference": (tables.any_set, "_new = set_of(BOX)\nfor _item in ITEMS:\n    _new.discard(_item)\nlike(BOX, _new)"),
}
#: How many items these draw depends on the version of Python.
_STOPPING_EARLY = ("intersection", "intersection_update", "issubset")


def rewrite(definition: Definition) -> Definition:
    """Rewrite a function in place, and return it."""
    # What a sequential program returns is its row, as what `output` returns is.
    role = "output" if isinstance(definition, ast.AsyncFunctionDef) else definition.name
    definition.body = _Rewriter(role, definition.name == "run").statements(definition.body)
    return definition


def _is_spelled(key: ast.JoinedStr) -> bool:
    """Say whether an f-string is text and one name."""
    parts = [part for part in key.values if not isinstance(part, ast.Constant)]
    match parts:
        case [ast.FormattedValue(ast.Name(), -1, None)]:
            return True
    return False


def _has_star(nodes: list[ast.expr]) -> bool:
    return any(isinstance(node, ast.Starred) for node in nodes)


class _Rewriter(Rewriter):
    def __init__(self, name: str, is_run: bool) -> None:
        self._name = name
        self._is_run = is_run
        #: For each loop around: the labels of `break` and `continue`.
        self._loops: list[tuple[int, int]] = []

    def rewritten(self, node: ast.expr) -> ast.expr:
        new: ast.expr = self.visit(node)
        return new

    def _over(self, template: str, items: ast.expr) -> Block:
        """Fill a template whose one hole is ITEMS."""
        arguments = Arguments(self)
        return arguments.ahead_of(self.fill(template, ITEMS=arguments.items(items)))

    def _built(self, kind: type, parts: list[ast.expr]) -> Block:
        """Build a new container with some items. A starred part adds all of its own."""
        new = Temporary("_new", self.fresh())
        method = "add" if kind is set else "append"
        body = [*self._awaited_first(parts), ast.Assign([new.node(ast.Store())], call(kind))]

        def added(item: ast.expr) -> ast.stmt:
            return ast.Expr(ast.Call(ast.Attribute(new.node(), method), [item], []))

        for part in parts:
            if isinstance(part, ast.Starred):
                item = Temporary("_item", self.fresh())
                body.append(self.loop(item.node(ast.Store()), part.value, [added(item.node())]))
            else:
                body.append(added(self.rewritten(part)))
        return block(None, body, new.node())

    def _awaited_first(self, parts: list[ast.expr]) -> list[ast.stmt]:
        """If the first items are drawn from a wait's result, take that out. The container then need not outlast it."""
        awaited = Temporary("_argument", self.fresh())
        match parts:
            case [ast.Starred(ast.Await() as wait) as first, *_]:
                first.value = awaited.node()
            case [ast.Starred(ast.GeneratorExp(_, [ast.comprehension(_, ast.Await() as wait) as clause, *_])), *_]:
                clause.iter = awaited.node()
            case _:
                return []
        return [ast.Assign([awaited.node(ast.Store())], self.rewritten(wait))]

    def _inner_function(self, node: Definition) -> ast.AST:
        self.visit(node.args)
        return rewrite(node)

    visit_FunctionDef = visit_AsyncFunctionDef = _inner_function

    def visit_Starred(self, node: ast.Starred) -> ast.AST:
        node.value = self._listed(node.value)
        return node

    def _listed(self, items: ast.expr) -> ast.expr:
        """Give an iterator as a list, where Python at once draws all its items."""
        return self._built(list, [ast.Starred(items)]) if is_iterator(items) else self.rewritten(items)

    def visit_With(self, node: ast.With) -> ast.AST:
        match node.items:
            case [ast.withitem(ast.Call(ast.Constant(contextlib.suppress), errors, []), None)]:
                handler = ast.ExceptHandler(ast.Tuple(errors, ast.Load()), None, [])
                return ast.copy_location(ast.Try(self.statements(node.body), [handler], [], []), node)
        return self.generic_visit(node)

    def visit_List(self, node: ast.List) -> ast.expr:
        if not isinstance(node.ctx, ast.Load):
            return self.rewritten(ast.Tuple(node.elts, node.ctx))
        return self._built(list, node.elts)

    def visit_Set(self, node: ast.Set) -> ast.expr:
        return self._built(set, node.elts)

    def visit_ListComp(self, node: ast.ListComp) -> ast.expr:
        return self._built(list, [ast.Starred(ast.GeneratorExp(node.elt, node.generators))])

    def visit_SetComp(self, node: ast.SetComp) -> ast.expr:
        return self._built(set, [ast.Starred(ast.GeneratorExp(node.elt, node.generators))])

    def visit_DictComp(self, node: ast.DictComp) -> ast.expr:
        return self._over(_PAIRS, ast.GeneratorExp(ast.Tuple([node.key, node.value], ast.Load()), node.generators))

    def visit_Dict(self, node: ast.Dict) -> ast.expr:
        holes = {}
        lines = []
        for i, (key, value) in enumerate(zip(node.keys, node.values, strict=True)):
            holes[f"PART{i}"] = self.rewritten(value if key is None else ast.Tuple([key, value], ast.Load()))
            lines.append(f"merge(_new, PART{i})" if key is None else f"_k{i}, _v{i} = PART{i}\n_new[_k{i}] = _v{i}")
        return self.fill("\n".join(["_new = dict()", *lines, "_new"]), **holes)

    def visit_Return(self, node: ast.Return) -> ast.AST:
        match self._name, node.value:
            case "output_edges", ast.expr() as edges if is_iterator(edges):
                node.value = self._built(list, [ast.Starred(edges)])
                return node
            case "output", ast.DictComp(ast.JoinedStr() as key) as row if self._is_run and _is_spelled(key):
                (row.key,) = Spelling(key).varying()
                node.value = SpelledRow(Spelling(key), self.rewritten(row))
                return node
            case "output", ast.Call(_, [], keywords) if callee_of(node.value) is dict:
                names, values = [item.arg for item in keywords], [item.value for item in keywords]
            case "output", ast.Dict(keys, values):
                names = [getattr(key, "value", None) for key in keys]
            case _:
                return self.generic_visit(node)
        texts = tuple(name for name in names if type(name) is str)
        if len(set(texts)) < len(names):
            return self.generic_visit(node)
        node.value = Record(texts, [self.rewritten(value) for value in values])
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        match node:
            case ast.Assign(
                [ast.Name() | ast.Attribute(ast.Name()) as target],
                ast.Call(ast.Constant(b.min | b.max), [old, new], []),
            ) if _is_same_place(target, old) and not _has_star([new]):
                operator = Least() if callee_of(node.value) is min else Most()
                return ast.copy_location(ast.AugAssign(target, operator, self.rewritten(new)), node)
            case ast.Assign([ast.Tuple() | ast.List() as targets], items) if is_iterator(items):
                return ast.copy_location(ast.Assign([self.rewritten(targets)], self._listed(items)), node)
            case ast.Assign([ast.Tuple() | ast.List()], ast.Await(ast.Call() as awaited)):
                vars(awaited)["is_unpacked"] = True
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        match node:
            case ast.Compare(_, [ast.In() | ast.NotIn()], [ast.List(parts)]) if not _has_star(parts):
                node.comparators = [ast.Tuple(parts, ast.Load())]
            case ast.Compare(left, [ast.In() | ast.NotIn() as operator], [items]) if is_iterator(items):
                answer = "_found" if isinstance(operator, ast.In) else "not _found"
                arguments = Arguments(self)
                template = _SEARCH.format(test="(_item,) == (X,)", answer=answer)
                return arguments.ahead_of(self.fill(template, X=arguments.value(left), ITEMS=arguments.items(items)))
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _has_star(node.args):
            if (callee_of(node) is min or callee_of(node) is max) and {keyword.arg for keyword in node.keywords} <= {
                "key"
            }:
                items = ast.copy_location(call(sequences.several, ast.List(node.args, ast.Load())), node)
                return self._extreme(node, items)
            return self.generic_visit(node)
        if isinstance(node.func, ast.Attribute):
            return self._method(node, node.func) or self.generic_visit(node)
        return self._function(node) or self.generic_visit(node)

    def _function(self, node: ast.Call) -> ast.expr | None:
        """Rewrite a call of one of Python's functions as a loop, if it is one that takes items."""
        named = {keyword.arg for keyword in node.keywords}
        arguments = Arguments(self)
        match callee := callee_of(node), node.args, node.keywords:
            case b.min | b.max, [first, second], []:
                choose = arithmetic.lesser if callee is min else arithmetic.greater
                return call(choose, self.rewritten(first), self.rewritten(second))
            case b.min | b.max, [items], _ if named <= {"key", "default"}:
                return self._extreme(node, items)
            case b.min | b.max, [_, _, *_], _ if named <= {"key"}:
                return self._extreme(node, ast.Tuple(node.args, ast.Load()))
            case b.sum, [_], []:
                return self._function(ast.Call(node.func, [*node.args, constant(0)], []))
            case (b.sum, [items, start], []) | (b.sum, [items], [ast.keyword("start", start)]):
                template = _SIMPLE_SUM if sys.version_info < (3, 12) else _COMPENSATED_SUM
                loop = self.fill(template, ITEMS=arguments.items(items), START=arguments.value(start))
                return arguments.ahead_of(loop)
            case b.any, [items], []:
                return self._over(_SEARCH.format(test="_item", answer="_found"), items)
            case b.all, [items], []:
                return self._over(_SEARCH.format(test="not _item", answer="not _found"), items)
            case b.next, [items], [] if is_iterator(items):
                return self._over(f"{_FIRST}raise StopIteration\n_first", items)
            case b.next, [items, default], [] if is_iterator(items):
                holes: dict[str, Hole] = {"ITEMS": arguments.items(items), "DEFAULT": arguments.value(default)}
                return arguments.ahead_of(self.fill(f"_first = DEFAULT\n{_FIRST}_first", **holes))
            case b.tuple, [ast.Call(ast.Constant(b.sorted), [ast.Tuple([x, y]) | ast.List([x, y])], [])], []:
                return (
                    call(arithmetic.ordered_pair, self.rewritten(x), self.rewritten(y))
                    if not _has_star([x, y])
                    else None
                )
            case collections.defaultdict, [
                ast.Lambda(ast.arguments([], [], None, [], [], None, []), ast.Constant(value))
            ], []:
                return call(collections.defaultdict, constant(Always(value)))
            case b.sorted, [items], [] if not is_iterator(items):
                whole = arguments.value(items)
                inner = Arguments(self)
                general = self._sorted(inner, [], f"{_LISTED}_all = _new", "{}", ITEMS=inner.items(whole))
                return arguments.ahead_of(self.fill(_SORTED, ALL=whole, GENERAL=general))
            case b.sorted, [items], _ if named <= {"key", "reverse"}:
                return self._sorted(
                    arguments, node.keywords, f"{_LISTED}_all = _new", "{}", ITEMS=arguments.items(items)
                )
            case b.set, [items], [] if not is_iterator(items):
                return arguments.ahead_of(self.fill(_SET, ALL=arguments.value(items)))
            case (b.list | b.set | collections.deque) as kind, [items], []:
                return self._built(kind, [ast.Starred(items)])
            case b.frozenset, [items], []:
                return call(instructions.frozen, self._built(set, [ast.Starred(items)]))
            case b.dict, [items], [] if is_iterator(items):
                return self._over(_PAIRS, items)
            case collections.Counter, [items], [] if is_iterator(items):
                return self._over("_new = counter()\nfor _item in ITEMS:\n    _new[_item] += 1\n_new", items)
            case functools.reduce, [function, items] | [function, items, _], []:
                holes = {"FUNCTION": arguments.value(function), "ITEMS": arguments.items(items)}
                holes |= {"START": arguments.value(node.args[2])} if node.args[2:] else {}
                return arguments.ahead_of(self.fill(_REDUCE_FROM if "START" in holes else _REDUCE, **holes))
            case b.getattr, [owner, name] | [owner, name, _], [] if len(parts := Spelling(name).varying()) < 2:
                given = [owner, constant(Spelling(name)), parts[0] if parts else constant(""), *node.args[2:]]
                return call(instructions.named, *map(self.rewritten, given))
        return None

    def _method(self, node: ast.Call, method: ast.Attribute) -> ast.expr | None:
        """Rewrite a call of a container's method as a loop, if it is one that takes items."""
        arguments = Arguments(self)
        match method.attr, node.args, node.keywords:
            case "sort", [], keywords if {keyword.arg for keyword in keywords} <= {"key", "reverse"}:
                if isinstance(method.value, ast.Name) and method.value.id == "self":
                    return None
                items = arguments.value(call(sequences.a_list, method.value))
                return self._sorted(arguments, keywords, "_all = LIST", "overwrite(_all, {})", LIST=items)
            case name, [items], [] if name in _ONE_AT_A_TIME and is_iterator(items):
                checked, template = _ONE_AT_A_TIME[name]
                box = arguments.value(call(checked, method.value))
                return arguments.ahead_of(self.fill(template, BOX=box, ITEMS=arguments.items(items)))
            case name, [items], [] if name in _STOPPING_EARLY and is_iterator(items):
                if any(isinstance(part, ast.NamedExpr) for part in ast.walk(items)):
                    return None
                box = self.rewritten(call(tables.any_set, method.value))
                listed = self.fill(f"{_LISTED}_new", ITEMS=arguments.items(items))
                listed.is_optional = True
                return ast.Call(ast.Attribute(box, name), [arguments.ahead_of(block(None, [], listed))], [])
        return None

    def _extreme(self, node: ast.Call, items: ast.expr) -> Block:
        arguments = Arguments(self)
        holes: dict[str, Hole] = {"ITEMS": arguments.items(items), "KEY": arguments.key(constant(None))}
        for keyword in node.keywords:
            if keyword.arg == "key":
                holes["KEY"] = arguments.key(keyword.value)
            else:
                holes["DEFAULT"] = arguments.value(keyword.value)
        template = _EXTREME.format(sign="<" if callee_of(node) is min else ">")
        template += (
            "_best if _found else DEFAULT" if "DEFAULT" in holes else "if not _found:\n    raise ValueError\n_best"
        )
        return arguments.ahead_of(self.fill(template, **holes))

    def _sorted(self, arguments: Arguments, keywords: list[ast.keyword], start: str, use: str, **holes: Hole) -> Block:
        """`start` puts the list in `_all`, and `use` is what becomes of its sorted copy."""
        holes["REVERSE"] = constant(False)
        for keyword in keywords:
            if keyword.arg == "key":
                holes["KEY"] = arguments.key(keyword.value)
            else:
                holes["REVERSE"] = arguments.value(keyword.value)
        if "KEY" in holes and isinstance(items := holes.get("LIST"), ast.expr) and callable(key := holes["KEY"]):
            holes["KEY"] = _while_sorting(items, key)
        keys = "_keys = list()\nfor _item in _all:\n    _keys.append(KEY)" if "KEY" in holes else "_keys = _all"
        return arguments.ahead_of(
            self.fill("\n".join([start, keys, use.format("sort(_all, _keys, REVERSE)")]), **holes)
        )

    def _repeated(self, node: ast.For | ast.While) -> ast.stmt:
        broken, continued = self.fresh(), self.fresh()
        self._loops.append((broken, continued))
        body: list[ast.stmt] = [ast.Expr(block(continued, self.statements(node.body)))]
        self._loops.pop()
        if isinstance(node, ast.For):
            loop = self.loop(self.rewritten(node.target), node.iter, body)
        else:
            loop = ast.While(self.rewritten(node.test), body, [])
        return ast.copy_location(ast.Expr(block(broken, [loop, *self.statements(node.orelse)])), node)

    visit_For = visit_While = _repeated

    def visit_Break(self, node: ast.Break) -> ast.stmt:
        return ast.copy_location(Leave(self._loops[-1][0]), node)

    def visit_Continue(self, node: ast.Continue) -> ast.stmt:
        return ast.copy_location(Leave(self._loops[-1][1]), node)

    def visit_Match(self, node: ast.Match) -> ast.stmt:
        return as_branches(self, node)


def _is_same_place(target: ast.expr, read: ast.expr) -> bool:
    match target, read:
        case ast.Name(written), ast.Name(name):
            return written == name
        case ast.Attribute(owner, written), ast.Attribute(other, name):
            return written == name and _is_same_place(owner, other)
    return False


def _while_sorting(items: ast.expr, key: Applied) -> Applied:
    """Python's list looks empty to the key of its own `sort`, and must not be changed by it."""
    return lambda item: block(None, [ast.Expr(call(instructions.being_sorted, items))], key(item))
