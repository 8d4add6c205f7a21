"""The translator's passes, each by itself. None of this compiles anything."""

import ast
import heapq
import importlib
import inspect
import linecache
import math
import random
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from congest.compiler import layout as at
from congest.compiler.translation import prelude
from congest.compiler.translation.listing import listing
from congest.compiler.translation.refusals import UnsupportedError
from congest.compiler.translation.syntax import loops, source, templates
from congest.compiler.translation.types import Inference, Type, simple
from congest.compiler.translation.unit import Request
from congest.compiler.translation.whole import translate
from congest.programs.program import Kinds
from tests.engines import program

LIMIT = 2**63


def translated(body, rest="", **parameters):
    head = "class P(congest.Node):\n    message = Message(x=Int(9))\n    def receive(self, inbox):"
    made = program(f"{head}\n        {body}\n{rest}")
    return translate(Request(made, Kinds(made, 9), parameters, {}))


def test_reading_resolves_globals_and_keeps_scopes_apart():
    def function(x):
        return [x for x in x if x < LIMIT - 1], math.pi

    assert ast.unparse(source.read(function).body) == f"return ([x'1 for x'1 in x if x'1 < {2**63 - 1}], {math.pi})"


def test_reading_follows_a_reload(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "reloaded.py").write_text("def f():\n    return 1\n")
    helper = importlib.import_module("reloaded")
    assert ast.unparse(source.read(helper.f).body) == "return 1"
    (tmp_path / "reloaded.py").write_text("def f():\n    return 22\n")
    assert ast.unparse(source.read(importlib.reload(helper).f).body) == "return 22"


def test_every_parameter_of_the_prelude_says_what_it_accepts():
    modules = prelude.arithmetic, prelude.draws, prelude.heaps, prelude.sequences, prelude.tables
    modules += prelude.counters, prelude.functions, prelude.iterators
    for module in modules:
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                parameters = inspect.signature(function).parameters.values()
                assert all(hasattr(parameter.annotation, "__metadata__") for parameter in parameters), name


def test_reading_notices_that_the_source_has_changed():
    made = program("class P:\n    def start(self):\n        return 1 + self.x")
    lines = linecache.cache[made.start.__code__.co_filename][2]
    lines[-1] = lines[-1].replace("+", "-")
    with pytest.raises(UnsupportedError, match="has changed"):
        source.read(made.start)


def test_rewriting_leaves_only_plain_loops():
    def function(items):
        for _, x in enumerate(sorted({y for y in items if y}, key=lambda y: -y)):
            if any(z > x for z in reversed(items)):
                break
        return {k: [v] for k, v in zip(items, range(x), strict=False)}

    left = {type(node) for node in ast.walk(loops.rewrite(source.read(function)))}
    assert {ast.For, templates.Block, templates.Leave} <= left
    assert not left & {ast.Break, ast.Lambda, ast.GeneratorExp, ast.SetComp, ast.DictComp, ast.List}


def test_types_widen_and_containers_merge():
    inference = Inference()
    a, b = (Type(frozenset({at.LIST}), contents=inference.contents_at(site)) for site in "ab")
    inference.hold(a, item=simple(at.INT))
    inference.hold(b, item=simple(at.NONE))
    assert inference.widen("x", a) == inference.widen("x", b)
    assert (a.cell is b.cell, str(a.cell.item), a.cell.item.size) == (True, "None or int", 2)
    inference.changed = False
    inference.widen("x", a)
    assert not inference.changed
    with pytest.raises(UnsupportedError, match="both list and float"):
        inference.widen("x", simple(at.FLOAT))


def test_attributes_get_the_types_that_reach_them():
    unit = translated(
        "self.a = None; self.b = (self.a, 0.5); self.a = min(m.x for m in inbox); self.c = self.a / 2"
    ).unit
    assert [str(unit.attribute_type(name)) for name in "abc"] == ["None or int", "tuple of 2", "float"]
    assert [*map(str, unit.attribute_type("b").items)] == ["None or int", "float"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("print(1)", r"line 7: a call of print\(\)"),
        ("self.x = f'{self.id}'", "line 7: an f-string"),
        ("self.x = 1; self.x = [1]", "both int and list"),
        ("for u in set(self.neighbors): self.receive(inbox)", "recursion inside a loop over a set"),
        ("self.x = 2**64", "more than 64 bits"),
        ("self.x = 0\n        try: pass\n        finally: pass", "line 8: `finally`"),
        ("SHARED.append(1)", "all nodes share"),
        ("self.x = (); self.x += (1,)", "both tuple of 0 and tuple of 1"),
    ],
)
def test_a_refusal_names_the_line_and_the_construct(body, words):
    with pytest.raises(UnsupportedError, match=words):
        translated(body, "SHARED = [1]")


@pytest.mark.parametrize(
    ("body", "free"),
    [
        ("for u in s: self.send(u, x=u)", True),
        ("for u in s: self.count += u", True),
        ("for u in list(s): s.discard(u)", True),
        ("self.d = {u: 0 for u in s}; self.count = self.d[1]", True),
        ("self.count = max(s) + sorted(s)[0] + sum(s) + any(u > 1 for u in s)", True),
        ("for u in s: self.broadcast(x=u)", False),
        ("for u in s: self.count = u", False),
        ("for u in s: last = u\n        self.count = last", False),
        ("for u in s: self.count += 1; self.send(u, x=self.count)", False),
        ("for u in s: self.send(u, x=self.rng.randrange(9))", False),
        ("for m in inbox:\n            for u in s: last = u\n        self.count = last", False),
        ("for i in s: pass\n        i, d = 0, {}\n        for u in s: d[u] = i; i += 1", False),
        ("self.count = sum(a * b for a, b in zip(s, [1, 2]))", False),
        ("self.count = list(s)[0]", False),
        ("self.count = next(iter(s))", False),
        ("self.count = sum(u / 3 for u in s)", False),
        ("self.d = {u % 2: u for u in s}", False),
        ("self.d = dict(enumerate(s))", False),
    ],
)
def test_only_what_ignores_a_sets_order_is_compiled(body, free):
    body = f"s, self.count, last = set(self.neighbors), 0, 0\n        {body}"
    if free:
        assert "add_number(" in listing(translated(body).program)
    else:
        with pytest.raises(UnsupportedError, match="order of a set"):
            translated(body)


@given(st.lists(st.integers(0, 9)), st.integers(0, 99))
def test_the_prelude_takes_cpythons_steps(items, seed):
    ours, theirs, rng = list(items), list(items), random.Random(seed)
    prelude.heaps.heapify(ours)
    heapq.heapify(theirs)
    for item in items:
        assert prelude.heaps.heappushpop(ours, item) == heapq.heappushpop(theirs, item)
        assert ours == theirs
    bounds = [rng.choice([None, *range(-12, 12)]) for _ in range(2)] + [rng.choice([None, -3, -1, 2])]
    assert prelude.sequences.sliced(items, *bounds) == items[slice(*bounds)]
