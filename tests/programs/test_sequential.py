"""`async def run`, on both engines."""

import asyncio

import networkx as nx
import pytest

import congest
from congest.steps.explaining import explain
from tests.engines import agreed, outcome, program
from tests.graphs import to_networkx

pytestmark = pytest.mark.mpi

GRAPH = "gnm:40,60"
ENGINES = ["interpreted", "compiled"]
FLOOD = """
class P(congest.Node):
    message = Message(hops=UInt(16))
    async def run(self):
        hops = 0 if self.id == 0 else min(m.hops for m in await self.next_mail())
        self.broadcast(hops=hops + 1)
        return {"hops": hops}
"""
REACTIVE_FLOOD = """
class P(congest.Node):
    message = Message(hops=UInt(16))
    def start(self):
        self.hops = None
        if self.id == 0:
            self.reach(0)
    def receive(self, inbox):
        self.reach(min(m.hops for m in inbox))
    def reach(self, hops):
        self.hops = hops
        self.broadcast(hops=hops + 1)
        self.halt()
    def output(self):
        return {"hops": self.hops}
"""


def with_run(body, more="", message="Message(x=Int(16))", bases="congest.Node"):
    lines = "".join(f"        {line}\n" for line in body.strip("\n").splitlines())
    return program(f"class P({bases}):\n    message = {message}\n    async def run(self):\n{lines}{more}")


def column(protocol, name, graph="path:3", **options):
    agreed(protocol, graph, **options)
    return getattr(congest.run(protocol, graph, engine="compiled", **options), name).tolist()


def test_a_flood_finds_the_distances():
    true = nx.shortest_path_length(to_networkx("grid:7x9"), 0)
    assert column(program(FLOOD), "hops", "grid:7x9") == [true[v] for v in range(63)]


@pytest.mark.parametrize("options", [{}, {"drop": 0.3}, {"delay": 2}, {"crash": 0.2}, {"pure": True}], ids=str)
def test_a_flood_is_its_reactive_twin(options):
    assert agreed(program(FLOOD), "grid:6x7", **options) == agreed(program(REACTIVE_FLOOD), "grid:6x7", **options)


def test_a_sequential_flood_gets_only_its_least_message():
    assert "Delivery: each" in explain(with_run("for m in await self.next_mail(): self.x = m.x"))
    assert "Delivery: least" in explain(program(FLOOD))


def test_each_wait_ends_in_its_round():
    waits = with_run(
        """
self.broadcast(x=1)
first = len(await self.next_round()), self.round
empty = len(await self.next_round()), self.round
self.broadcast(x=2)
early = len(await self.next_mail(until=9)), self.round
late = len(await self.next_mail(until=12)), self.round
now = len(await self.next_mail(until=12)), self.round
self.broadcast(x=3)
await self.sleep_until(13)
await self.sleep_until(13)
return {"seen": [first, empty, early, late, now, (len(await self.next_round()), self.round)]}
"""
    )
    assert column(waits, "seen")[1] == "[(2, 1), (0, 2), (2, 3), (0, 12), (0, 12), (0, 14)]"
    assert congest.run(waits, "path:3").messages == 12


def test_waits_stand_in_loops_expressions_methods_and_functions():
    nested = with_run(
        """
total = self.id
for step in range(3):
    if step != 1:
        total = 10 * total + await self.heard(step) - await twice(self, step)
sums = [await self.heard(k) for k in (5, 6)]
return {"total": total, "sums": sums}
""",
        """
    async def heard(self, x):
        self.broadcast(x=x + self.id)
        return sum(m.x for m in await self.next_round())
async def twice(node, x):
    return await node.heard(x) + await node.heard(x)
""",
    )
    assert column(nested, "total") == [-13, 74, 187]
    assert column(nested, "sums") == ["[6, 7]", "[12, 14]", "[6, 7]"]


def test_an_inbox_and_a_message_outlive_later_rounds():
    keeping = with_run(
        """
self.broadcast(x=self.id)
inbox = await self.next_round()
first, total = inbox[0], 0
for m in inbox:
    self.broadcast(x=100)
    await self.next_round()
    total += m.x
return {"kept": (first.x, total, [m.sender for m in inbox])}
"""
    )
    assert column(keeping, "kept") == ["(1, 1, [1])", "(0, 2, [0, 2])", "(1, 1, [1])"]


def test_without_a_row_output_and_edges_serve():
    plain = with_run(
        "self.broadcast(x=0)\nself.first = (await self.next_mail())[0].sender",
        "    def output(self): return {'first': self.first}\n    def output_edges(self): return [self.first]",
    )
    agreed(plain, "cycle:4")
    result = congest.run(plain, "cycle:4", engine="compiled")
    assert list(zip(result.u, result.v, strict=True)) == [(0, 1), (0, 3), (1, 2)]
    assert result.tables["vertices"].columns["first"].tolist() == [1, 0, 1, 0]


def test_a_vertex_that_returns_nothing_has_an_empty_row():
    assert column(with_run("if self.id: return {'x': self.id}"), "x") == [None, 1, 2]
    agreed(with_run("if self.id > 5: return {'x': self.id}"), "path:3")


def test_halting_stops_it_at_the_next_wait():
    halting = with_run(
        "self.at = 0\nself.halt()\nself.at = 1\nawait self.next_round()\nself.at = 2",
        "    def output(self): return {'at': self.at}",
    )
    assert column(halting, "at") == [1, 1, 1]


def test_it_is_a_step_of_a_protocol():
    flood = program(FLOOD)

    @congest.protocol
    def two_floods(net):
        return {"hops": net.run(flood).hops + net.run(flood, rounds=9).hops}

    for engine in ENGINES:
        assert congest.run(two_floods, "path:4", engine=engine).hops.tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("engine", ENGINES)
def test_those_that_nothing_reaches_have_empty_rows(engine):
    result = congest.run(program(FLOOD), [(0, 1), (2, 3), (3, 4)], engine=engine)
    assert result.hops.tolist() == [0, 1, None, None, None]


@pytest.mark.parametrize("call", ["self.next_round()", "self.helper()"])
def test_a_forgotten_await_is_reported_with_the_line(call):
    forgetful = with_run(f"self.x = 1\n{call}\nreturn None", "    async def helper(self): await self.next_round()")
    kind, text, _ = outcome(forgetful, "path:3", "auto")
    assert kind == "ModelError"
    assert f"line 8: {call[5:]} was called without `await`" in text
    assert "without `await`" in outcome(forgetful, "path:3", "compiled")[1]


def test_an_exception_after_a_wait_is_the_same_on_both_engines():
    failing = with_run("self.broadcast(x=self.id)\nleft = self.id\nfor m in await self.next_mail(): left //= m.x")
    assert "division or modulo by zero" in agreed(failing, "path:3")[1]
    assert agreed(with_run("await self.sleep_until(3)\nawait self.sleep_until(2)"), "path:3")[0] == "ModelError"


def test_foreign_waits_and_rows_are_refused():
    class Foreign(congest.Node):
        message = congest.Message()

        async def run(self):
            await asyncio.sleep(0)

    assert "can await only its own waits" in outcome(Foreign, "path:3", "auto")[1]
    assert "must return a dict" in outcome(with_run("return 5"), "path:3", "auto")[1]
    both = with_run("pass", "    def receive(self, inbox): pass")
    assert "takes the place of `receive`" in outcome(both, "path:3", "auto")[1]


def test_a_schedule_saves_the_bits_of_the_kind_and_is_enforced():
    body = """
self.broadcast("a", x=1)
await self.next_round(expect="a")
self.broadcast("b" if self.id < 5 else "a", x=1)
await self.next_round(expect="b")
"""
    kinds = '{"a": Message(x=UInt(4)), "b": Message(x=UInt(4))}'
    scheduled = with_run(body, message=kinds, bases="congest.Node, scheduled=True")
    assert (agreed(with_run(body, message=kinds), "path:3")[0].bits, agreed(scheduled, "path:3")[0].bits) == (40, 32)
    assert agreed(scheduled, "path:6")[:2] == ("ModelError", "round 2: vertex 4 expected 'b', and got 'a' from 5.")


def test_a_stop_iteration_in_a_callback_is_the_same_error_on_every_rank():
    made = program("class P(congest.Node):\n    def start(self):\n        next(iter(self.neighbors[:0]))")
    assert agreed(made, "path:2")[:2] == ("RuntimeError", "coroutine raised StopIteration")


@pytest.mark.mpi
def test_many_random_alarms_all_ring_and_what_follows_from_the_inputs_survives_a_wait():
    made = program("""
        class P(congest.Node):
            step: int = 3
            async def run(self):
                bound = int(math.log(self.n) * math.log(1 + self.id % 2) + math.log(2.0 + self.id // 7))
                own = self.id * self.step
                due, twice = 1 + self.rng.randrange(9), own + own
                own += 1
                await self.sleep_until(due)
                return {"late": self.round - due, "gap": twice - 2 * own, "bound": bound}
    """)
    columns = {name: values for name, _, values in agreed(made, "path:1000")[2]}
    assert (columns["late"], columns["gap"]) == (repr([0] * 1000), repr([-2] * 1000))


def test_a_variable_is_not_computed_again_from_one_that_an_earlier_wait_has_dropped():
    made = program("""
        class P(congest.Node):
            async def run(self):
                is_even, drawn = self.id % 2 == 0, self.rng.randrange(1, 99)
                self.first, successor = drawn, drawn + 1
                await self.next_round()
                if is_even:
                    drawn = 5
                else:
                    await self.next_round()
                return {"gap": successor - self.first, "five": drawn if is_even else 5}
    """)
    result = congest.run(made, "path:4", engine="compiled")
    assert (result.gap.tolist(), result.five.tolist()) == ([1] * 4, [5] * 4)
