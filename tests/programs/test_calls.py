"""A call runs exactly as if its program ran alone, and every bit that it takes is sent and counted."""

import random
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import congest
from tests.engines import program
from tests.graphs import graphs, to_networkx


class Scripted(congest.Node, until_quiet=True):
    """It acts at random, on bits that depend on all that it has seen. It gives what it saw."""

    script: int = 0
    message = {"short": congest.Message(), "long": congest.Message(x=congest.Int(9), y=congest.Float64())}

    async def run(self):
        self.seen = [self.neighbors]
        for _ in range(random.Random(f"{self.script} {self.id}").randrange(7)):
            bits = random.Random(f"{self.script} {self.id} {self.seen}")
            for neighbor in self.neighbors:
                if bits.random() < 0.3:
                    self.send(neighbor, "short")
                for _ in range(bits.choice([0, 0, 0, 1, 4])):
                    self.enqueue(neighbor, "long", x=bits.randrange(-256, 256), y=bits.random())
            if bits.random() < 0.2:
                await self.sleep_until(self.round + bits.randrange(1, 4))
            else:
                inbox = await self.next_mail(until=self.round + bits.randrange(1, 6))
                self.seen.append((self.round, [(*m, m.port) for m in inbox]))
        if self.script % 2:
            self.broadcast("short")

    def output(self):
        return {"seen": repr(self.seen)}


class Dawdle(congest.Node):
    async def run(self):
        await self.sleep_until(self.id * 7 % 11)


class Planned(congest.Node):
    """A plan is a list of rounds, each a list of calls side by side. A call is a script, or another plan."""

    plan: list = []

    async def run(self):
        seen = []
        for side_by_side in self.plan:
            await self.call(Dawdle, among=[])
            rows = await self.together(*map(self.call_of, side_by_side))
            seen += [row["seen"] for row in rows]
        return {"seen": "|".join(seen)}

    def call_of(self, part):
        if isinstance(part, list):
            return self.call(Planned, plan=part)
        script, limit = part
        among = [far for far in self.neighbors if is_used(script, self.id, far)]
        return self.call(Scripted, among=among, rounds=limit, script=script)


def is_used(script, u, v):
    return script % 3 == 0 or (u + v + script) % 4 != 0


def alone(graph, part):
    """What each vertex sees of a part of a plan, from runs that make no call."""
    if isinstance(part, list):
        columns = [alone(graph, inner) for side_by_side in part for inner in side_by_side]
        return ["|".join(row) for row in zip(*columns, strict=True)]
    script, limit = part
    kept = nx.Graph((u, v) for u, v in graph.edges if is_used(script, u, v))
    kept.add_nodes_from(graph)

    @congest.protocol
    def driver(net):
        return net.run(Scripted, script=script, rounds=limit)

    return congest.run(driver, kept, bandwidth=160, engine="interpreted").seen.tolist()


def plans_of(calls):
    return st.lists(st.lists(calls, min_size=1, max_size=3), min_size=1, max_size=2)


SCRIPTS = st.tuples(st.integers(0, 999), st.none() | st.integers(0, 6))


@given(graphs(weighted=False, most=9), plans_of(SCRIPTS | plans_of(SCRIPTS)))
def test_a_callee_sees_what_it_sees_alone(matrix, plan):
    compare_with_runs_alone(matrix, plan)


@pytest.mark.mpi
@pytest.mark.parametrize("script", [0, 40, 77])
def test_so_it_does_on_several_ranks(script):
    """Hypothesis may draw differently on each rank, so these plans are fixed."""
    nested = [[(script + 1, 3), (script + 2, None)], [(script + 3, None)]]
    compare_with_runs_alone("gnm:12,24", [[(script, None), nested, (script + 4, 0)], [nested]])


def compare_with_runs_alone(matrix, plan):
    class Top(Planned):
        def __init__(self):
            self.plan = plan

    graph = to_networkx(matrix)
    result = congest.run(Top, graph, bandwidth=160, engine="interpreted")
    assert result.seen.tolist() == alone(graph, plan)


class Draw(congest.Node):
    async def run(self):
        return self.rng.getrandbits(60)


class Draws(congest.Node):
    async def run(self):
        own = self.rng.getrandbits(60)
        a, b = await self.together(self.call(Draw), self.call(Draw))
        return {"own": own, "a": a, "b": b, "c": await self.call(Draw), "clock": self.round}


@pytest.mark.mpi
def test_each_call_has_its_own_random_bits_and_takes_one_round_of_the_caller():
    @congest.protocol
    def twice(net):
        first, second = net.run(Draws), net.run(Draws)
        return {name + "2": second[name] for name in ("own", "a")} | dict(first)

    result = congest.run(twice, "cycle:9", seed=3)
    drawn = np.concatenate([result.table.columns[name] for name in ("own", "a", "b", "c", "own2", "a2")])
    assert len(set(drawn.tolist())) == 54
    assert set(result.clock) == {2}
    assert congest.run(Draws, "cycle:9", seed=3).a.tolist() == result.a.tolist()
    assert congest.run(Draws, "cycle:9", seed=4).a.tolist() != result.a.tolist()


class Flood(congest.Node):
    """It never halts, and has no `run`."""

    max_degree: congest.Known[int]
    hops = None

    def start(self):
        if self.id == 0:
            self.receive([])

    def receive(self, inbox):
        if self.hops is None:
            self.hops = self.round
            self.broadcast()

    def output(self):
        return {"hops": -1 if self.hops is None else self.hops, "most": self.max_degree}


class Late(congest.Node):
    """Its first call comes after some rounds of its own."""

    async def run(self):
        for _ in range(3):
            self.broadcast()
            await self.next_round()
        try:
            return await self.call(Flood, rounds=4)
        except Exception:
            return {"hops": -2}


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"pure": True}, {"model": "parallel"}, {"bandwidth": 40}])
def test_the_log_adds_up_to_the_counts_and_watching_changes_nothing(options):
    result, watched = (congest.run(Late, "path:8", log=log, **options) for log in (None, True))
    assert result.hops.tolist() == [0, 1, 2, 3, 4, -1, -1, -1]
    assert (set(result.most), result.to_dict()["assumed"]) == ({2}, {"max_degree": 2})
    log = watched.log
    assert watched.counts == result.counts
    assert (len(log["bits"]), log["bits"].sum()) == (result.messages, result.bits)
    assert log["round"].max() == result.counts.elapsed >= 3 + 1 + 4
    is_control = [all("control=" in part for part in text.split("; ")) for text in log["fields"]]
    assert sum(is_control) == result.control_messages
    assert (result.control_messages == 0) == ("model" in options)


class Lists(congest.Node):
    message = congest.Message(items=congest.List(congest.Tuple(congest.UInt(10), congest.Bool())))

    async def run(self):
        self.broadcast(items=[(i, i == self.id) for i in range(100)])
        (first, *_) = await self.next_round()
        return {"right": first.items == [(i, i == first.sender) for i in range(100)], "clock": self.round}


@pytest.mark.mpi
def test_a_long_list_stretches_its_round():
    narrow, wide = (congest.run(Lists, "path:2", bandwidth=bits) for bits in (50, "unlimited"))
    assert all(narrow.right) and set(narrow.clock) == {1}
    # 1,100 bits of items, 13 for the length, and 1 that says that only messages follow. One more round says "leave".
    # Where no round stretches, only the message is sent.
    assert (narrow.rounds, wide.rounds) == (23 + 1, 1)
    assert (narrow.max_edge_bits, wide.max_edge_bits) == (50, 1113)


CALLEES = """
class A(congest.Node):
    size: int = 1
    async def run(self):
        await self.next_round()
class B(A): pass
class Waits(congest.Node):
    async def run(self):
        await self.next_mail()
class Wide(congest.Node):
    message = Message(x=UInt(60), y=UInt(60))
    async def run(self):
        self.broadcast(x=0, y=0)
class Stray(congest.Node):
    async def run(self):
        self.send(self.id ^ 1)
"""
MISTAKES = {
    "skipped": ("await (self.next_round() if self.id == 2 else self.call(A))", "vertex 1 at <cell.*line 22 .*vertex 2"),
    "late": ("await self.sleep_until(self.id // 3); await self.call(A)", "vertex 2 at <cell.*line 22 .*vertex 3"),
    "different": ("await self.call(B if self.id == 3 else A)", "vertex 2 at .*called A.*vertex 3 called B"),
    "other rounds": ("await self.call(A, rounds=1 + self.id // 3)", "for 1 rounds.*for 2 rounds"),
    "one-sided": ("await self.call(A, among=self.neighbors[:1])", "vertex 1 at .*vertex 2"),
    "endless": ("await self.call(Waits)", "Waits can never end: vertex 0 waits at <cell.*line 12"),
    "not awaited": ("self.call(A)", "did not await its call of A"),
    "awaited twice": ("call = self.call(A); await call; await call", "used a call twice"),
    "no program": ("await self.call(len)", "no congest.Node class"),
    "no call": ("await self.together(A)", "where a call belongs"),
    "argument": ("await self.call(A, sizes=2)", "argument 'sizes'"),
    "stranger": ("await self.call(A, among=[7])", "7, which is not its neighbour"),
    "outside": ("await self.call(Stray, among=[])", "not its neighbour in this call"),
    "too wide": ("await self.call(Wide)", "sent 120 bits .* the bandwidth is 100"),
    "mail": ("self.broadcast(); await self.call(A)", "in the round of a call"),
    "no dict": ("await self.call(A); return 3", "must return a dict"),
}


@pytest.mark.mpi
@pytest.mark.parametrize(("body", "words"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named(body, words):
    caller = program(f"{CALLEES}class P(congest.Node):\n    async def run(self):\n        {body}\n")
    with pytest.raises(congest.ModelError) as caught:
        congest.run(caller, "path:4", bandwidth=100)
    assert re.search(words, str(caught.value)), caught.value


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drop": 0.1}, "reliable edges"),
        ({"delay": 2}, "reliable edges"),
        ({"model": "broadcast"}, "--model broadcast"),
    ],
)
def test_what_calls_do_not_go_with_is_refused(options, words):
    with pytest.raises(congest.InputError, match=words):
        congest.run(Draws, "path:4", **options)


@pytest.mark.mpi
def test_a_program_may_have_its_own_call_and_together():
    own = program("""
        class P(congest.Node):
            def call(self, x):
                return x + 1
            async def run(self):
                self.together = self.call(self.id)
                return {"x": self.together}
    """)
    for engine in ("interpreted", "compiled"):
        result = congest.run(own, "path:3", engine=engine)
        assert (result.x.tolist(), result.messages) == ([1, 2, 3], 0)


@pytest.mark.mpi
def test_a_callee_may_fill_the_bandwidth_and_no_more():
    caller = program(f"{CALLEES}class P(congest.Node):\n    async def run(self):\n        await self.call(Wide)\n")
    assert congest.run(caller, "path:4", bandwidth=120).max_edge_bits == 120
    with pytest.raises(congest.ModelError, match="sent 120 bits"):
        congest.run(caller, "path:4", bandwidth=119)
