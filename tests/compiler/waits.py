"""Puts waits into the grammar's snippets, at any place where Python allows one."""

import ast

METHODS = """
    async def later(self, x):
        self.traced(len(await self.next_round()))
        return x
    async def briefly(self, x):
        if self.id % 2:
            await self.sleep_until(self.round + self.id % 3)
        return x
    async def listening(self, x):
        self.traced(sum(m.x for m in await self.next_mail(until=self.round + 2)))
        return x
"""
_WAYS = "later", "briefly", "listening"
_VALUES = ast.Name, ast.Constant, ast.BinOp, ast.Subscript, ast.Compare, ast.Tuple, ast.List, ast.Call
#: No function of the grammar's takes these from another function.
_NAMES = {"self", "math", "heapq", "bisect", "Color", "Switch", "list", "float", "int", "tuple", "dict", "set", "str"}
_NAMES |= {"operator", "functools", "itertools", "Step", "Entry"}
_MOST = 2


def _places(node):
    """The lists and nodes that hold an expression which may be awaited, each with its key."""
    if isinstance(node, ast.Lambda | ast.FunctionDef | ast.GeneratorExp | ast.pattern | ast.Raise):
        return
    for field, value in ast.iter_fields(node):
        for index, child in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if isinstance(child, ast.AST):
                yield from _places(child)
                is_read = isinstance(getattr(child, "ctx", ast.Load()), ast.Load) and field not in ("func", "type")
                if isinstance(child, _VALUES) and is_read and getattr(child, "id", None) not in _NAMES:
                    yield (vars(node), field) if index is None else (value, index)


def with_waits(rng, lines):
    tree = ast.parse("async def f():\n" + "".join(f" {line}\n" for line in lines))
    places = list(_places(tree))
    for holder, key in rng.sample(places, min(_MOST, len(places))):
        method = ast.Attribute(ast.Name("self"), rng.choice(_WAYS))
        holder[key] = ast.Await(ast.Call(method, [holder[key]], []))
    return ast.unparse(ast.Module(tree.body[0].body, [])).splitlines()
