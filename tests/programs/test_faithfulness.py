"""Corners of Python in which compiled code could go wrong. It does what the interpreter does, or is refused."""

import os
import signal
import subprocess
import sys
import time
import tracemalloc

import pytest

from tests.programs import comparison
from tests.programs.engines import agreed, outcome, program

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
]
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
]


def test_corners_that_compile():
    snippets = [text.split("\n") for text in SAME]
    assert [text for text, lines in zip(SAME, snippets, strict=True) if not comparison.translated([lines])] == []
    found = zip(SAME, comparison.verdicts(snippets), strict=True)
    assert [(text, both) for text, (verdict, both) in found if not verdict.startswith("same")] == []


@pytest.mark.parametrize("text", REFUSED)
def test_corners_that_are_refused(text):
    assert comparison.translated([[text]]) is None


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
