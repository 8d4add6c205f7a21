"""Combiners are found by what a program does, and only where no table can change."""

import random
import textwrap

import pytest

import congest
from congest.compiler.translation.whole import translate
from congest.steps.explaining import usual_request
from tests.engines import agreed, program
from tests.graphs import ROOT

#: Few values, so that keys tie often. Some vertices send twice on an edge.
TEMPLATE = """
class P(congest.Node):
    scale: float = 0.5
    message = Message(x=Float64(), y=Int(8), z=Int(8))

    def speak(self):
        for _ in range(1 + (self.id % 3 == 0)):
            self.broadcast(x={x}, y=self.rng.randrange(3), z=self.rng.randrange(9))

    def better(self, a, b):
        return a if a <= b else b

    async def run(self):
        self.kept, seen = 2.0, 0.0
        while self.round < 3:
            self.speak()
            inbox = await self.next_round()
            own = (0.5, 1)
{body}
            seen = 3 * seen + got
        return {{"seen": seen}}
"""
USUAL_X = "self.rng.randrange(3) * self.scale"


def made_of(body, x=USUAL_X):
    return program(TEMPLATE.format(body=textwrap.indent(textwrap.dedent(body).strip(), " " * 12), x=x))


def translated(made):
    return translate(usual_request(made))


def agrees(made, **options):
    return len(agreed(made, "gnm:30,90", weights="uniform:0,2", bandwidth=400, partition="hash", **options)[2]) == 2


LEAST = {
    "a walrus": "got = m.z if inbox and (m := min(inbox, key=lambda m: (m.x, m.y))) else 0",
    "a list": "claims = [(m.x + 1, m.y) for m in inbox]\ngot = sum(min(claims)) if claims else 0",
    "a list with its own": "claims = [(m.x, m.y + 1) for m in inbox]\ngot = sum(min([own, *claims]))",
    "a loop of appends": "claims = [own]\nfor m in inbox:\n    claims.append((m.x, m.y))\ngot = sum(min(claims))",
    "a loop": "got = 0\nfor m in inbox:\n    if (m.x, m.y) < own:\n        own, got = (m.x, m.y), m.sender",
    "a loop of min": "for m in inbox:\n    own = min(own, (m.x, m.y))\ngot = sum(own)",
    "a helper": "for m in inbox:\n    own = self.better(own, (m.x, m.y))\ngot = sum(own)",
    "comparisons one by one": """
        x, y, got = 9.0, 0, 0
        for m in inbox:
            if m.x > x or (m.x == x and m.y >= y):
                continue
            x, y, got = m.x, m.y, m.z
    """,
    "a best that begins as None": """
        best = None
        for m in inbox:
            if best is None or (m.x, m.y) < (best.x, best.y):
                best = m
        got = 0 if best is None else best.z
    """,
    "a best that begins as infinity": """
        best = (math.inf, math.inf)
        for m in inbox:
            best = min(best, (m.x, m.y))
        got = sum(best)
    """,
    "two keys of which one begins the other": """
        for m in inbox:
            self.kept = min(self.kept, m.x)
        got = self.kept + min(((m.x, m.y) for m in inbox), default=own)[1]
    """,
}


@pytest.mark.parametrize("body", LEAST.values(), ids=LEAST)
def test_every_spelling_has_the_same_key(body):
    combiner = translated(made_of(body)).unit.combiner
    assert ([term.field for term in combiner.terms], combiner.is_descending) == ([0, 1], False)


WHOLE = {
    "the last of equals wins": "got = 0\nfor m in inbox:\n    if m.x <= self.kept:\n        self.kept, got = m.x, m.z",
    "it counts its gains": "got = 0\nfor m in inbox:\n    if m.x < self.kept:\n        self.kept, got = m.x, got + 1",
    "each gain draws": "for m in inbox:\n    if m.x < self.kept:\n        self.kept = m.x\n        self.rng.random()",
    "another message may raise": "got = min([(m.x, 1 // m.y) for m in inbox], key=lambda c: c[0], default=own)[1]",
    "it asserts of each": "for m in inbox:\n    assert m.z\n    self.kept = min(self.kept, m.x)",
    "it asserts of the key": "for m in inbox:\n    self.kept = min(self.kept, m.x)\n    assert m.x < 5.0",
    "the loop's variable is read after it": "for m in inbox:\n    self.kept = min(self.kept, m.x)\ngot = m.z",
    "a comprehension leaves its last item": "got = min([got := m.x for m in inbox], default=0.0) + got",
    "it counts the list": "claims = [m.x for m in inbox]\ngot = min(claims, default=0.0) + len(claims)",
    "it filters": "got = min([m.x for m in inbox if m.y], default=0.0)",
    "it appends only the first": "xs = []\nfor m in inbox:\n    if not xs:\n        xs.append(m.x)\ngot = min(xs)",
    "it stops early": "for m in inbox:\n    self.kept = min(self.kept, m.x)\n    if m.y:\n        break",
    "one sender's messages tie": "got = min([(m.y, m.sender, m.z) for m in inbox], default=(0, 0, 0))[2]",
    "a sum with the length may round": "got = min([(m.x + self.length(m.sender) + 0.1, m.y) for m in inbox])[1]",
    "it keeps the two best": "got = sum(sorted([0.0, 1.0, *(m.x for m in inbox)])[:2])",
}


@pytest.mark.parametrize("body", WHOLE.values(), ids=WHOLE)
def test_a_program_that_could_tell_gets_its_whole_inbox(body):
    assert translated(made_of("got = 0.0\n" + body)).unit.combiner is None


@pytest.mark.mpi
def test_keys_that_rounding_makes_equal_and_nan_are_ordered_as_python_orders_them():
    made = made_of("got = min([(m.x + 1, m.y) for m in inbox], default=own)[1]")
    assert translated(made).unit.combiner.exact_sums == {(0, 1.0)}
    assert agrees(made)
    assert agrees(made, scale=1e-17)
    with_nan = made_of("got = min(inbox, key=lambda m: m.x).z if inbox else 0", "math.nan if self.id % 4 else 1.0")
    assert translated(with_nan).unit.combiner
    assert agrees(with_nan)


def test_the_readmes_clustering_is_combined_and_needs_no_heap():
    translation = translated(program((ROOT / "examples/est.py").read_text() + "P = Est\n"))
    assert (translation.unit.delivery, translation.uses_heap, translation.program.row_bytes) == ("least", False, 16)


def generated(rng):
    """Draw a way to pick from an inbox. Some need only one message, and others just miss that."""
    terms = ["m.x", "m.x + 1", "m.y", "m.y - 2", "m.z", "m.sender", "m.x + self.length(m.sender)", "m.y % 2"]
    key = ", ".join(rng.sample(terms, 2))
    pick, sign = rng.choice([("min", "<"), ("min", "<"), ("min", "<="), ("max", ">")])
    payload = rng.choice(["m.z", "m.sender", "m.x * m.y", "m.z + got"])
    return rng.choice(
        [
            f"got = 0\nif inbox:\n    m = {pick}(inbox, key=lambda m: ({key}))\n    got = {payload}",
            f"claims = [({key}) for m in inbox]\na, b = {pick}([*claims, own])\ngot = a + 7 * b",
            f"claims = [own]\nclaims += [({key}) for m in inbox]\na, b = {pick}(claims)\ngot = a + 7 * b",
            f"got = 0\nfor m in inbox:\n    if ({key}) {sign} own:\n        own, got = ({key}), {payload}",
            f"for m in inbox:\n    own = {pick}(own, ({key}))\ngot = own[0] + 7 * own[1]",
        ]
    )


def combined_programs(seed):
    rng = random.Random(seed)
    while True:
        if translated(made := made_of(generated(rng))).unit.combiner:
            yield made


@pytest.mark.parametrize("seed", [*range(5), *(pytest.param(x, marks=pytest.mark.long) for x in range(5, 60))])
def test_a_generated_program_that_is_combined_has_the_interpreters_table(seed):
    assert agrees(next(combined_programs(seed)))


#: Each is a body that also has short lists, with the number that it gives.
SHORT_LISTS = {
    "one is passed down a recursion": (
        """
        def digits(above, k):
            own, total = [k, k + 1], 0
            if above is not None:
                for item in above:
                    total += item
            return total + 10 * digits(own, k - 1) if k else total
        got = digits(None, 3)
        """,
        3570,
    ),
    "one holds lists while the heap is collected": (
        """
        firsts = [self.n + 98, 200]
        rows, got = [[first] * 300_000 for first in firsts], 0
        for k in range(20):
            garbage = [k] * 300_000
        for row in rows:
            got += row[0]
        """,
        300,
    ),
}


@pytest.mark.parametrize(("body", "got"), SHORT_LISTS.values(), ids=SHORT_LISTS)
def test_short_lists_keep_their_items(body, got):
    made = made_of("self.kept = min([m.x for m in inbox], default=0.0)" + textwrap.dedent(body))
    assert translated(made).unit.combiner
    assert congest.run(made, "path:2", engine="compiled").seen.tolist() == [13 * got] * 2
