"""Corners of Python in which compiled code could go wrong. It does what the interpreter does, or is refused."""

import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc

import pytest

from congest.compiler.runtime import memory
from tests.compiler import comparison
from tests.engines import HEAD, agreed, outcome, program

SAME = [
    "result = set(self.neighbors) == d.keys(), d.keys() == s, d.keys() <= s, s - d.keys() == set(), l == q, q == q",
    "result = self.neighbors == list(d), list(d) == self.neighbors, l == tuple(t), d == dd, s == l, None == l",
    "result = next((c for c in self.rng.sample(range(9), 3) if c > 4), self.rng.randrange(9))",
    "result = dict(zip(self.rng.sample(self.neighbors, j), self.rng.sample(range(50), j)))",
    "result = max(self.rng.sample(range(9), 2), default=self.counter), sum([self.counter], self.counter)",
    "result = list(enumerate([self.counter], self.counter)), sorted([self.counter], reverse=self.counter > 2)",
    "result = sum(reversed(l), push(l, 7)), list(map(nest[self.counter].count, l))",
    "match q:\n    case [_, _, _]: i = 9\nmatch range(j):\n    case [0, 1]: i = 8",
    "other = s\ns -= d.keys()\nresult = sorted(other)",
    "result = sum([], l)\nresult.append(5)",
    "result = sum((x for x in d), put(d, 6))",
    "result = sum([[1], [2]], l)",
    "result = d.pop(99, 1, 2)",
    "result = list(zip([], o))",
    "result = min([], key=self.nosuch, default=0)",
    "result = t[::0]",
    "self.neighbors.sort(reverse=True)",
    "s.difference_update(u for u in s if u % 2)",
    "for x in d: d[x + 9] = 1",
    "s.update(x + 9 for x in d)\nresult = sorted(s.union(self.traced(x) for x in l))",
    "result = s.issubset(x + 1 for x in l)",
    "other = e\nother.a += 5\nes.append(e)\nes[-1].seen.append(1)\nresult = e is other, e is Entry(e.a), e in es",
    "result = Entry(1).seen == [], [NOWHERE][0] is NOWHERE, sorted([st, Stack([1]), self.kept]), Stack().pushes",
    "result = Ledger(1) == Ledger(1), [Ledger(2)] == [Ledger(2)], Ledger(1) != 1, st == Stack(st.items)",
    "ORIGIN.v = 2",
    "result = {Step.GO: 1, 0: 2, 3: 4, Step.STOP: 5}, Step.STOP // 2, -Step.WAIT, [7, 8][step], max(step, 0)",
    "result = [Step.GO is step, Step.GO is 0, bool(Step.GO)], [x.name for x in Step], len(Color), Color(2), AFTER[0]",
    "result = Step(2)",
    "result = by[frozenset([self.neighbors[0], self.id])], len({frozenset(l), frozenset(reversed(l))})",
    "result = FROZEN == {4, 1}, Step(True), Counter(x % 2 for x in s)[1]",
    "other = FROZEN\nother |= s\nresult = sorted(other), sorted(FROZEN), isinstance(s - other, set)",
    "result = cnt[9], len(cnt), cnt.most_common(), Counter({1: True}), cnt + Counter({0: -9})",
    "made = [adder(x) for x in l]\nfor x in l: made.append(adder(-x))\nresult = [each(1) for each in made]",
    "def late(): return i\ni += 10\nresult = late()",
    "def walk(x, found):\n    for y in range(x): found = found + walk(y, [x])\n    return found\nresult = walk(j, [])",
    "result = fibonacci(80), divisors(6), divisors(8), divisors(4), divisors(6), countdown(40)[38:42]",
    "try:\n    i = 1\n    i = strict(self.id) + d[1]\nexcept Stuck: j = 7\nexcept KeyError: j = 8",
    "try: heapq.heappop([] if i else l)\nexcept KeyError: j = 7",
    "try:\n    try: l.index(9)\n    except IndexError: j = 7\n    else: j = 8\nexcept ValueError: j = 9",
    "try: i = inbox[0].z\nexcept AttributeError:\n    try: i = self.never\n    except AttributeError: i = 1 // j",
    "l2 = list(l)\nit = iter(l2)\nresult = list(it), push(l2, 1), next(it, None)",
    "keys = iter(d)\nd[99] = 1\nnext(keys)",
    "result = self.rng.gauss(1, 2), self.rng.random(), self.rng.gauss(), self.rng.gauss()",
    "i, *l, j = range(j + 1)\nresult = max(0, *l), twice(*l[:1], *[5][len(l) :]), inbox[0].x",
    "result = Pair(1)._replace(**{'b': 2})._asdict(), twice(**packed(x=1)), packed(a=1, **packed(b=None))",
    "result = twice(1, **packed(x=1))",
    "self.broadcast('a', **packed(x=1))",
]
#: These compile, and then turn out to need Python.
HANDED_OVER = {
    "result = 3 ** (j + 60)": "an integer of more than 64 bits",
    "result = (2**60 + j) / 3": "an integer above 2**53",
    "result = sorted([f, math.nan])": "a NaN",
    "result = min({1, 3}, key=lambda x: x % 2)": "order is a set's",
    "result = len({1, 1.0 * j})": "as 1 and 1.0",
    "result = (1, 'a') < (1, 'b' if j else 'c')": "tie up to a text",
    "result = is_even(450)": "recurses more than 400",
    "result = first(*range(9))": "spreads more than 8",
    "try: i = sum(d[x + 9] for x in s)\nexcept KeyError: pass": "from a loop over a set",
    "try: math.sqrt(-1)\nexcept ValueError: pass": "an error that it catches",
}
REFUSED = [
    "l.sort(key=l.count)",
    "result = Vector(1, 2) + Vector(3, 4)",
    "result = bool(Switch.OFF)",
    "for x in reversed(q): q.pop()",
    "result = sum((x for x in q), q.pop())",
    "result = s.intersection(self.traced(x) for x in l)",
    "result = next(d.keys())",
    "result = {**h}",
    "result = sum([s], [])",
    "result = self.rng.sample(d.keys(), 1)",
    "result = list(enumerate(l, 1, 2))",
    "result = abs(x=1)",
    "result = heapq.heappop(d)",
    "result = defaultdict(lambda: 0) if i else defaultdict(lambda: 0.0)",
    "result = hasattr(self, 'counter')",
    "result = sorted([frozenset(l), FROZEN])",
    "result = sorted([(st, 1), (Stack(), 2)])",
    "result = heapq.nsmallest(1, [st, Stack()])",
    "result = {e: 1}",
    "result = cnt == d",
    "NOWHERE.a = 1",
    "divisors(4).append(1)",
    "result = [lambda: x for x in l]",
    "try: d[9]\nexcept KeyError as error: result = error",
    "for x in s: e.a = x",
    "result = [next(it) for _ in s]",
]


def test_corners_that_compile():
    snippets = [text.split("\n") for text in SAME]
    assert [text for text, lines in zip(SAME, snippets, strict=True) if not comparison.translated([lines])] == []
    found = zip(SAME, comparison.verdicts(snippets), strict=True)
    assert [(text, both) for text, (verdict, both) in found if not verdict.startswith("same")] == []


@pytest.mark.parametrize("text", REFUSED)
def test_corners_that_are_refused(text):
    assert comparison.translated([text.split("\n")]) is None


def test_a_value_that_needs_python_is_named_with_its_line():
    text = comparison.source([snippet.split("\n") for snippet in HANDED_OVER])
    made, lines = program(text), (HEAD + text).splitlines()
    for case, (snippet, words) in enumerate(HANDED_OVER.items()):
        assert not isinstance(outcome(made, "cycle:6", "interpreted", case=case, bandwidth=99)[0], str)
        message = outcome(made, "cycle:6", "compiled", case=case, bandwidth=99)[1]
        assert words in message
        line = lines[int(re.search(r"line (\d+)", message)[1]) - 1].strip()
        assert line in snippet or line.startswith(("def is_even", "def is_odd"))


def test_corners_survive_a_collection_at_every_allocation(monkeypatch):
    monkeypatch.setattr(memory, "FIRST_HEAP_LIMIT", -1)
    test_corners_that_compile()


OUTPUTS = program("""
    def row(node):
        return {"color": f"c{node.color}", "reached": hasattr(node, "parent"), "far": getattr(node, "far")[0]}

    class P(congest.Node):
        color = None
        shown: str = ""

        def start(self):
            self.color, self.heard, self.far = self.id % 3, {1, 9, self.id}, self.neighbors
            if self.id % 2:
                self.parent = 0

        def output(self):
            if self.shown == "used":
                return row(self) | {"first": next(iter(self.heard))}
            return row(self) | ({"passed": [self.heard]} if self.shown == "passed" else {})
""")


@pytest.mark.mpi
def test_an_interpreted_output_has_every_attribute_but_cannot_use_a_set():
    assert "'c2'" in agreed(OUTPUTS, "grid:4x4")[2][1][2]
    for shown in ("used", "passed"):
        assert "reads heard" in outcome(OUTPUTS, "grid:4x4", "compiled", shown=shown)[1]


@pytest.mark.mpi
def test_a_field_may_have_the_name_of_an_argument():
    made = program("""
        class P(congest.Node):
            message = Message(kind=UInt(3), neighbor=UInt(3), self=UInt(3))

            def tell(self, kind, /, **fields):
                self.send(self.neighbors[0], **fields)

            def start(self):
                self.broadcast(kind=1, neighbor=2, self=3)
                self.tell(0, kind=4, neighbor=5, self=6)

            def receive(self, inbox):
                self.heard = [(m.kind, m.neighbor, m.self) for m in inbox]

            def output(self):
                return {"heard": self.heard}
    """)
    assert "(4, 5, 6)" in agreed(made, "path:5")[2][1][2]


def test_a_large_constant_is_shared_and_a_call_frees_its_garbage():
    made = program("""
        TABLE = {k: (k % 7, [k, None]) for k in range(5000)}

        class P(congest.Node):
            def start(self):
                self.waiting = first = list(self.neighbors)
                for far in self.neighbors:
                    self.waiting = [u for u in self.waiting if u != far] + TABLE[far][1][:0]
                self.kept = first[:3], TABLE[self.id]

            def output(self):
                return {"left": len(self.waiting), "kept": self.kept}
    """)
    agreed(made, "star:200")
    tracemalloc.start()
    try:
        outcome(made, "star:3000", "compiled")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The lists that the hub makes add up to 200 MB.
    assert peak < 60e6


ENDLESS = """
import sys, congest

class P(congest.Node):
    spin: int = 0

    def start(self):
        self.wake_at(1)

    def receive(self, inbox):
        self.total = 0
        for a in range(self.spin):
            for b in range(self.spin):
                for c in range(self.spin):
                    for d in range(self.spin):
                        self.total = (self.total * a + b * c + d) % 1009
        if self.n > 2:
            self.wake_at(self.round + 1)

congest.run(P, "path:2", engine="compiled")
graph = congest.load("path:1000000")
print(flush=True)
congest.run(P, graph, engine="compiled", spin=int(sys.argv[1]))
"""


@pytest.mark.parametrize("spin", [0, 4000])
def test_ctrl_c_ends_a_run_of_alarms_or_of_short_loops(tmp_path, spin):
    (tmp_path / "endless.py").write_text(ENDLESS)
    command = [sys.executable, tmp_path / "endless.py", str(spin)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            time.sleep(2)
            os.kill(process.pid, signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
