"""Pass 2: comprehensions, displays, `min`, `sum` and their like become plain loops, and every jump a `Leave`.

Each rewrite is a template in Python. There, a name in capitals is a hole to fill, and one that begins with an
underscore is a fresh variable. A generator is never built: its clauses become the loop of whoever consumes it.
"""

import ast
import builtins as b
import collections
import sys
from dataclasses import dataclass
from typing import Any, cast

from congest.programs.translation import prelude
from congest.programs.translation.source import UnsupportedError


@dataclass(eq=False)
class Block(ast.expr):
    """Statements, and then a value. A `Leave` with the same label jumps to the value."""

    _fields = ("label", "body", "result")
    label: int | None
    body: list[ast.stmt]
    result: ast.expr
    #: Whether it asks `in_any_order`, which is about the loops inside it alone.
    reduces = False


@dataclass(eq=False)
class Leave(ast.stmt):
    _fields = ("label",)
    label: int


@dataclass(eq=False)
class Record(ast.expr):
    """The row that `output` returns."""

    _fields = ("names", "values")
    names: tuple[str, ...]
    values: list[ast.expr]


# In a set's order, the first of two equal keys could be either, so ties must be between identical items.
_EXTREME = """
_found = _tied = False
for _item in ITEMS:
    _key = KEY
    if not _found or _key {0} _least:
        _found, _tied, _best, _least = True, False, _item, _key
    elif in_any_order() and not (_least {0} _key or identical(_item, _best)):
        _tied = True
    if in_any_order():
        require(_key == _key)
require(not _tied)
"""
_PLAIN_SUM = "_total_ = unshared(START)\nfor _item in ITEMS:\n    _total_ += _item\n_total_"
# From Python 3.12 on, sum() makes up for the rounding of floats.
_COMPENSATED_SUM = """
_total_, _lost = unshared(START), 0.0
for _item in ITEMS:
    if isinstance(_item, float):
        _lost += rounding_loss(_total_, _item)
    else:
        require(_lost == 0.0)
    _total_ += _item
_total_ + _lost if isinstance(_total_, float) and _lost and _lost - _lost == 0 else _total_
"""
# In a set's order these go on to the end, so that an item which would raise is always met.
_SEARCH = """
_found = False
for _item in ITEMS:
    if {0}_item:
        _found = True
        if not in_any_order():
            LEAVE
        stop_early()
{0}_found
"""
_BUILDERS: dict[Any, str] = {list: "append", collections.deque: "append", set: "add"}
_SET_METHODS = ("union", "difference", "intersection", "difference_update", "intersection_update", "issubset")
_LAZY: tuple[Any, ...] = (range, enumerate, zip, reversed, map, filter, iter)


class Least(ast.operator):
    """`x = min(x, y)` as an augmented assignment, since that commutes as a sum does."""


class Most(ast.operator):
    """The same for `max`."""


@dataclass(frozen=True)
class Always:
    """`lambda: value`."""

    value: Any

    def __call__(self) -> Any:
        return self.value


def rewrite(definition: ast.FunctionDef, file: str) -> ast.FunctionDef:
    """The function, changed in place."""
    definition.body = _Rewriter(file, definition.name).statements(definition.body)
    return definition


def _callee(node: Any) -> Any:
    return node.func.value if isinstance(node, ast.Call) and isinstance(node.func, ast.Constant) else None


def _is_lazy(node: ast.expr) -> bool:
    view = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("keys", "values", "items")
    return view or isinstance(node, ast.GeneratorExp) or any(_callee(node) is lazy for lazy in _LAZY)


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str, name: str) -> None:
        self._file, self._name, self._count, self._line = file, name, 0, 0
        #: For each loop around: the labels of `break` and `continue`.
        self._loops: list[tuple[int, int]] = []

    def visit(self, node: Any) -> Any:
        self._line = getattr(node, "lineno", self._line)
        return super().visit(node)

    def statements(self, nodes: list[ast.stmt]) -> list[ast.stmt]:
        return [self.visit(node) for node in nodes]

    def _fresh(self) -> int:
        self._count += 1
        return self._count

    def _block(self, label: int | None, body: list[Any], result: Any = None) -> Block:
        used = any(isinstance(node, Leave) and node.label == label for part in body for node in ast.walk(part))
        return Block(label if used else None, body, result or ast.Constant(None))

    def _fill(self, template: str, **holes: Any) -> Block:
        """A template as a block, whose value is its last line if that is an expression.

        A hole is a rewritten node, statements, or a function of the variable `_item`. ITEMS, in a `for`, is raw.
        """
        label, rewriter = self._fresh(), self
        holes["LEAVE"] = [Leave(label)]

        class Filler(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> Any:
                if node.id in holes:
                    hole = holes[node.id]
                    return hole(self.visit(ast.Name("_item", ast.Load()))) if callable(hole) else hole
                if node.id.startswith("_"):
                    # A set's order may show in a variable, unless its template has seen to that.
                    return ast.Name(f"{'$' if node.id.endswith('_') else '%'}{node.id}{label}", node.ctx)
                return ast.Constant(getattr(prelude, node.id, None) or getattr(b, node.id))

            def visit_Expr(self, node: ast.Expr) -> Any:
                value = self.visit(node.value)
                return value if isinstance(value, list) else ast.Expr(value)

            def visit_For(self, node: ast.For) -> Any:
                self.generic_visit(node)
                return rewriter._loop(node.target, node.iter, node.body)

        tree = ast.parse(template)
        for node in ast.walk(tree):
            vars(node).pop("lineno", None)
        result = Filler().visit(tree.body.pop().value) if isinstance(tree.body[-1], ast.Expr) else None  # type: ignore[attr-defined]
        block = self._block(label, Filler().visit(tree).body, result)
        block.reduces = "in_any_order" in template
        return block

    def _loop(self, target: ast.expr, items: Any, body: list[ast.stmt]) -> ast.stmt:
        """`for target in items: body`, over nothing but a container, a dict's view or a range."""
        if isinstance(items, ast.GeneratorExp):
            return self._clauses(items.generators, [ast.Assign([target], self.visit(items.elt)), *body])
        holes: dict[str, Any] = {"TARGET": target, "BODY": body}
        named = {keyword.arg: keyword.value for keyword in getattr(items, "keywords", ())}
        match _callee(items), *getattr(items, "args", ()):
            case b.enumerate, inner, *start if set(named) <= {"start"}:
                holes |= {"ITEMS": inner, "START": self.visit([*start, *named.values(), ast.Constant(0)][0])}
                text = "_i_ = START | 0\nfor _item in ITEMS:\n    TARGET = _i_, _item\n    _i_ += 1\n    BODY"
            case b.zip, first, *others if others and set(named) <= {"strict"}:
                holes |= {f"PART{i}": self.visit(part) for i, part in enumerate(others)}
                holes |= {"ITEMS": first, "STRICT": self.visit(named.get("strict", ast.Constant(False)))}
                names = [f"_p{i}" for i in range(len(others))]
                text = "".join(f"{name} = indexable(PART{i})\n" for i, name in enumerate(names))
                text += f"_i_ = 0\nfor _item in ITEMS:\n    if {' or '.join(f'_i_ >= len({p})' for p in names)}:\n"
                text += "        require(not STRICT)\n        LEAVE\n"
                text += f"    TARGET = _item, {', '.join(f'{name}[_i_]' for name in names)}\n    _i_ += 1\n    BODY\n"
                text += f"require(not STRICT or _i_ == {' == '.join(f'len({name})' for name in names)})\nNone"
            case b.reversed, sequence:
                holes["ALL"] = self.visit(sequence)
                text = "_all = indexable(ALL)\n_i = len(_all)\nwhile 0 < _i <= len(_all):\n"
                text += "    _i -= 1\n    TARGET = _all[_i]\n    BODY"
            case b.map, function, inner if not named:
                holes |= {"ITEMS": inner, "KEY": self._applied(function)}
                text = "for _item in ITEMS:\n    TARGET = KEY\n    BODY"
            case b.filter, function, inner:
                holes |= {"ITEMS": inner, "KEY": self._applied(function)}
                text = "for _item in ITEMS:\n    if KEY:\n        TARGET = _item\n        BODY"
            case b.iter, inner:
                return self._loop(target, inner, body)
            case _:
                return ast.For(target, self.visit(items), body, [])
        return ast.Expr(self._fill(text, **holes))

    def _clauses(self, clauses: list[ast.comprehension], body: list[Any]) -> ast.stmt:
        for clause in clauses[::-1]:
            for test in clause.ifs[::-1]:
                body = [ast.If(self.visit(test), body, [])]
            body = [self._loop(self.visit(clause.target), clause.iter, body)]
        return body[0]  # type: ignore[no-any-return]

    def _applied(self, function: ast.expr | None) -> Any:
        """A hole for `function(_item)`. None stands for the item itself."""
        if function is None or (isinstance(function, ast.Constant) and function.value is None):
            return lambda item: item
        if isinstance(function, ast.Lambda) and len(function.args.args) == 1:
            name = ast.Name(function.args.args[0].arg, ast.Store())
            return lambda item: self._block(None, [ast.Assign([name], item)], self.visit(function.body))
        return lambda item: self.visit(ast.Call(function, [item], []))

    def _listed(self, node: ast.expr) -> Any:
        return self._built(list, [ast.Starred(node)]) if _is_lazy(node) else self.visit(node)

    def _built(self, kind: type, parts: list[Any], into: Any = None) -> Block:
        """A new container, or one that is given, with some items added. A starred part adds all of its own."""
        holes = {
            f"PART{i}": part.value if isinstance(part, ast.Starred) else self.visit(part)
            for i, part in enumerate(parts)
        }
        box = "_box" if into else "_new"
        add = f"{box}.{_BUILDERS[kind]}"
        lines = [
            f"for _item{i} in PART{i}: {add}(_item{i})" if isinstance(part, ast.Starred) else f"{add}(PART{i})"
            for i, part in enumerate(parts)
        ]
        new = into or ast.Call(ast.Constant(kind), [], [])  # type: ignore[arg-type]
        return self._fill("\n".join([f"{box} = NEW", *lines, "None" if into else box]), NEW=new, **holes)

    def visit_List(self, node: ast.List) -> Any:
        if not isinstance(node.ctx, ast.Load):
            return self.visit(ast.Tuple(node.elts, node.ctx))
        return self._built(list, node.elts)

    def visit_Set(self, node: ast.Set) -> Any:
        return self._built(set, node.elts)

    def visit_ListComp(self, node: ast.ListComp | ast.SetComp) -> Any:
        items = ast.Starred(ast.GeneratorExp(node.elt, node.generators))
        return self._built(list if isinstance(node, ast.ListComp) else set, [items])

    visit_SetComp = visit_ListComp

    def visit_DictComp(self, node: ast.DictComp) -> Any:
        pairs = ast.GeneratorExp(ast.Tuple([node.key, node.value], ast.Load()), node.generators)
        return self._fill("_new = dict()\nfor _key, _value in ITEMS: _new[_key] = _value\n_new", ITEMS=pairs)

    def visit_Dict(self, node: ast.Dict) -> Any:
        holes, lines = {}, []
        for i, (key, value) in enumerate(zip(node.keys, node.values, strict=True)):
            holes[f"PART{i}"] = self.visit(value if key is None else ast.Tuple([key, value], ast.Load()))
            lines.append(f"_new.update(PART{i})" if key is None else f"_k{i}, _v{i} = PART{i}\n_new[_k{i}] = _v{i}")
        return self._fill("\n".join(["_new = dict()", *lines, "_new"]), **holes)

    def visit_Return(self, node: ast.Return) -> Any:
        row: Any = node.value
        if self._name == "output_edges" and _is_lazy(row):
            return ast.copy_location(ast.Return(self._listed(row)), node)
        if self._name == "output" and _callee(row) is dict and not row.args:
            row = ast.Dict([ast.Constant(item.arg) for item in row.keywords], [item.value for item in row.keywords])
        if self._name == "output" and isinstance(row, ast.Dict):
            names: Any = tuple(getattr(key, "value", None) for key in row.keys)
            if all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
                node.value = Record(names, [self.visit(value) for value in row.values])
                return node
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        match node:
            case ast.Assign(
                [ast.Name() | ast.Attribute() as target], ast.Call(ast.Constant(b.min | b.max as which), [old, new], [])
            ):
                if (
                    isinstance(old, type(target))
                    and ast.dump(target).replace("Store", "Load") == ast.dump(old)
                    and isinstance(getattr(target, "value", target), ast.Name)
                    and not isinstance(new, ast.Starred)
                ):
                    return ast.copy_location(
                        ast.AugAssign(target, Least() if cast(object, which) is min else Most(), self.visit(new)), node
                    )
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) == 1 and isinstance(node.ops[0], ast.In | ast.NotIn):
            right, no = node.comparators[0], "not " * isinstance(node.ops[0], ast.NotIn)
            if isinstance(right, ast.List) and not any(isinstance(part, ast.Starred) for part in right.elts):
                node.comparators = [ast.Tuple(right.elts, ast.Load())]
            elif (
                _is_lazy(right)
                and _callee(right) is not range
                and not isinstance(getattr(right, "func", None), ast.Attribute)
            ):
                text = "_x = X" + _SEARCH.format("").replace("if _item", "if (_item,) == (_x,)").removesuffix(
                    "_found\n"
                )
                return self._fill(f"{text}{no}_found", X=self.visit(node.left), ITEMS=right)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        named: dict[Any, Any] = {keyword.arg: keyword.value for keyword in node.keywords}
        callee, method, arguments = _callee(node), getattr(node.func, "attr", None), node.args
        key = self._applied(named.get("key"))
        if any(isinstance(argument, ast.Starred) for argument in arguments):
            return self.generic_visit(node)
        call: list[Any] = [callee or method, *arguments]
        match call:
            case b.min | b.max, *several if several and set(named) <= {
                "key",
                "default" if len(several) == 1 else "key",
            }:
                if len(several) == 2 and not named:
                    node.func = ast.Constant(prelude.lesser if callee is min else prelude.greater)  # type: ignore[arg-type]
                    return self.generic_visit(node)
                items = several[0] if len(several) == 1 else ast.Tuple(several, ast.Load())
                text = _EXTREME.format("<" if callee is min else ">")
                if "default" not in named:
                    return self._fill(text + "require(_found)\n_best", ITEMS=items, KEY=key)
                text = f"_default = DEFAULT{text}_best if _found else _default"
                return self._fill(text, ITEMS=items, KEY=key, DEFAULT=self.visit(named["default"]))
            case b.sum, items, *start if len(start) + len(named) < 2 and set(named) <= {"start"}:
                text = _PLAIN_SUM if sys.version_info < (3, 12) else _COMPENSATED_SUM
                return self._fill(text, ITEMS=items, START=self.visit([*start, *named.values(), ast.Constant(0)][0]))
            case b.any | b.all, items if not named:
                return self._fill(_SEARCH.format("not " * (callee is all)), ITEMS=items)
            case b.next, items, *default if (
                _is_lazy(items) and _callee(items) is not range and len(default) < 2 and not named
            ):
                text = f"for _item in ITEMS:\n    _first = _item\n    LEAVE\nrequire({len(default)})\n_first"
                return self._fill(
                    "_first = DEFAULT\n" * len(default) + text,
                    ITEMS=items,
                    DEFAULT=[*map(self.visit, default), None][0],
                )
            case b.tuple, ast.Call(ast.Constant(b.sorted), [ast.Tuple([_, _] as pair) | ast.List([_, _] as pair)], []):
                return ast.Call(ast.Constant(prelude.ordered_pair), [*map(self.visit, pair)], [])  # type: ignore[arg-type]
            case collections.defaultdict, ast.Lambda(ast.arguments(args=[]), ast.Constant(value)):
                return ast.Call(node.func, [ast.Constant(Always(value))], [])  # type: ignore[arg-type]
            case str(), items if method in _SET_METHODS and _is_lazy(items) and not self._is_self(node.func):
                return ast.Call(self.visit(node.func), [self._listed(items)], [])
            case b.sorted, items if set(named) <= {"key", "reverse"}:
                return self._sorted("{}", self._built(list, [ast.Starred(items)]), named)
            case ("sort",) if set(named) <= {"key", "reverse"} and not self._is_self(node.func):
                return self._sorted("overwrite(_all, {})", self.visit(node.func.value), named)  # type: ignore[attr-defined]
            case b.list | b.set | collections.deque, items if not named:
                return self._built(callee, [ast.Starred(items)])
            case b.dict, items if _is_lazy(items) and not named:
                return self._fill("_new = dict()\nfor _key, _value in ITEMS: _new[_key] = _value\n_new", ITEMS=items)
            case "extend", items if _is_lazy(items) and not self._is_self(node.func):
                return self._built(list, [ast.Starred(items)], self.visit(node.func.value))  # type: ignore[attr-defined]
            case "update", items if _is_lazy(items) and not self._is_self(node.func):
                text = "_box = BOX\nfor _item in ITEMS: include(_box, _item)\nNone"
                return self._fill(text, BOX=self.visit(node.func.value), ITEMS=items)  # type: ignore[attr-defined]
        return self.generic_visit(node)

    @staticmethod
    def _is_self(method: Any) -> bool:
        return getattr(method.value, "id", None) == "self"

    def _sorted(self, use: str, items: Any, named: dict[str, Any]) -> Block:
        ordered = "sort(_all, _keys, REVERSE)"
        text = "_all = ALL\n" + (
            "_keys = list()\nfor _item in _all: _keys.append(KEY)\n" if "key" in named else "_keys = _all\n"
        )
        reverse = self.visit(named.get("reverse", ast.Constant(False)))
        text += use.format(ordered)
        return self._fill(text, ALL=items, KEY=self._applied(named.get("key")), REVERSE=reverse)

    def _repeated(self, node: ast.For | ast.While) -> Any:
        self._loops.append(labels := (self._fresh(), self._fresh()))
        body: list[ast.stmt] = [ast.Expr(self._block(labels[1], self.statements(node.body)))]
        self._loops.pop()
        if isinstance(node, ast.For):
            loop = self._loop(self.visit(node.target), node.iter, body)
        else:
            loop = ast.While(self.visit(node.test), body, [])
        return ast.copy_location(ast.Expr(self._block(labels[0], [loop, *self.statements(node.orelse)])), node)

    visit_For = visit_While = _repeated

    def visit_Break(self, node: ast.Break | ast.Continue) -> Any:
        return ast.copy_location(Leave(self._loops[-1][isinstance(node, ast.Continue)]), node)

    visit_Continue = visit_Break

    def visit_Match(self, node: ast.Match) -> Any:
        name, chain = f"%subject{self._fresh()}", list[ast.stmt]()
        for case in node.cases[::-1]:
            test = self._test(case.pattern, ast.Name(name, ast.Load()))
            test = ast.BoolOp(ast.And(), [test, self.visit(case.guard)]) if case.guard else test
            chain = [ast.If(test, self.statements(case.body), chain)]
        subject = ast.Assign([ast.Name(name, ast.Store())], self.visit(node.subject))
        return ast.copy_location(ast.Expr(self._block(None, [subject, *chain])), node)

    def _test(self, pattern: ast.pattern, subject: ast.expr) -> ast.expr:
        match pattern:
            case ast.MatchValue(value):
                return ast.Compare(subject, [ast.Eq()], [value])
            case ast.MatchSingleton(value):
                return ast.Compare(subject, [ast.Is()], [ast.Constant(value)])
            case ast.MatchOr(patterns):
                return ast.BoolOp(ast.Or(), [self._test(inner, subject) for inner in patterns])
            case ast.MatchSequence(patterns):
                parts = [self._test(inner, ast.Subscript(subject, ast.Constant(i))) for i, inner in enumerate(patterns)]
                return ast.BoolOp(
                    ast.And(),
                    [ast.Call(ast.Constant(prelude.has_length), [subject, ast.Constant(len(parts))], []), *parts],  # type: ignore[arg-type]
                )
            case ast.MatchAs(None, None):
                return ast.Constant(True)
        raise UnsupportedError("a pattern other than values, sequences of them and _", (self._file, pattern.lineno))
