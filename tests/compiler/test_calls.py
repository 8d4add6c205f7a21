"""Compiled calls give the interpreter's tables, counts, logs and errors."""

import math
import operator

import pytest

import congest
from algorithms import programs
from congest import Bool, Float64, List, Message, Node, Tuple, UInt
from congest import subprotocols as sub
from congest.compiler.runtime import memory
from congest.ranks.group import world
from tests.engines import agreed
from tests.graphs import ROOT

pytestmark = pytest.mark.mpi
ID = congest.VertexId()


class Erratic(Node, until_quiet=True):
    """It sends, queues and sleeps at random, and gives a digest of all that it saw."""

    bits: int = 9
    salt: list

    @staticmethod
    def message(bits):
        return {"short": Message(), "long": Message(x=UInt(bits), y=List(Tuple(Float64(), List(Bool()))))}

    async def run(self):
        self.seen = sum(self.neighbors) + len(self.salt)
        self.salt.append(0)
        for _ in range(self.rng.randrange(6)):
            for far in self.neighbors:
                if self.rng.random() < 0.3:
                    self.send(far, "short")
                for _ in range(self.rng.choice([0, 0, 0, 1, 3])):
                    y = [(self.length(far), [True] * i) for i in range(self.rng.randrange(4))]
                    self.enqueue_by(self.rng.random(), far, "long", x=self.rng.getrandbits(self.bits), y=y)
            for m in await self.next_mail(until=self.round + self.rng.randrange(1, 5)):
                said = m.x + sum(int(a) + len(b) for a, b in m.y) if m.kind == "long" else m.port
                self.seen = (31 * self.seen + m.sender + said + self.round) % 1_000_003

    def output(self):
        return {"seen": self.seen}

    def output_edges(self):
        return {far for far in self.neighbors if (far + self.seen) % 3 == 0}


class Several(Node):
    salt: list

    async def run(self):
        calls = [self.call(Erratic, rounds=2 + 3 * i, bits=3 + i, salt=self.salt) for i in range(3)]
        rows = await self.together(*calls)
        return {"seen": sum(row["seen"] + sum(row["edges"]) for row in rows)}


class Nested(Node):
    async def run(self):
        salt = [self.id]
        tree = await sub.cluster_tree(self, (await self.call(programs.Est, beta=0.7))["center"])
        some = [far for far in self.neighbors if (far + self.id) % 3]
        inner = sub.on_clusters(self, tree, self.call(Several, salt=salt), Message(seen=UInt(30)))
        a, b, near = await self.together(self.call(Erratic, among=some, salt=salt), inner, sub.ball(self, 2))
        total = await sub.aggregate(self, tree, UInt(40), a["seen"], operator.add)
        return {"total": total, "inner": b["seen"], "near": sum(map(len, near.values())), "salt": len(salt)}


@pytest.mark.parametrize("options", [{}, {"bandwidth": 90}, {"bandwidth": "unlimited"}, {"model": "parallel"}])
def test_calls_that_are_nested_side_by_side_and_on_clusters(options):
    counts, _, columns = agreed(Nested, "gnm:24,50", weights="uniform:1,9", seed=len(str(options)), **options)
    assert ("salt", "int64", repr([1] * 24)) in columns
    assert (counts.overlay_rounds > 0) == (counts.control_messages == 0) == ("model" in options)


def test_the_collector_finds_what_callees_hold(monkeypatch):
    monkeypatch.setattr(memory, "FIRST_HEAP_LIMIT", -1)
    assert len(agreed(Nested, "gnm:9,14")[2]) == 5


def test_the_log_is_the_same():
    logs = [congest.run(Nested, "grid:3x3", engine=engine, log=True).log for engine in ("interpreted", "compiled")]
    assert any("call=Erratic kind=long" in text for text in logs[0]["fields"])
    assert all(logs[0][name].tolist() == logs[1][name].tolist() for name in logs[0])


@pytest.mark.parametrize("name", ["fragments", "nd_coloring"])
def test_the_examples(name):
    counts, _, _ = agreed(ROOT / "examples" / "calls" / f"{name}.py", "gnm:30,60", weights="uniform:1,99")
    assert counts.control_messages > 0


class Ours(Node):
    async def run(self):
        first, second = await self.together(self.call(programs.EstSpanner, k=2), self.call(programs.BaswanaSen, k=2))
        third = await self.call(programs.Capped, k=2)
        a, b = await self.together(self.call(programs.ElkinNeiman), self.call(programs.LinialSaks))
        c = await self.call(programs.RozhonGhaffari)
        edges = sum(first["edges"]) + 3 * sum(second["edges"]) + 7 * sum(third["edges"])
        return {"edges": edges, "a": a["center"], "b": b["center"], "c": c["center"]}


def test_our_programs_compile_as_callees():
    assert agreed(Ours, "gnm:12,30")[0].rounds > 0


class Top(Node):
    max_degree: congest.Known[int]

    async def run(self):
        return self.max_degree


class Sometimes(Node):
    calls: int = 0

    async def run(self):
        self.broadcast()
        await self.next_round()
        found = await self.together(*[self.call(Top) for _ in range(self.calls)]) if self.calls else [-1]
        return {f"top{i}": degree for i, degree in enumerate(found)}


def test_a_call_that_is_never_made_costs_nothing_and_a_row_may_have_numbered_keys():
    counts, _, columns = agreed(Sometimes, "star:4", calls=0)
    assert (counts.messages, columns[-1]) == (6, ("top0", "int64", "[-1, -1, -1, -1]"))
    assert [column[::2] for column in agreed(Sometimes, "star:4", calls=2)[2][1:]] == [
        (name, "[3, 3, 3, 3]") for name in ("top0", "top1")
    ]


class Faulty(Node):
    fault: int = 0
    message = Message(x=UInt(60), y=List(UInt(3)))

    async def run(self):
        if self.id == 2:
            if self.fault == 1:
                await self.next_mail()
            self.send(0 if self.fault == 2 else 1, x=60 // (self.fault - 3) % 5, y=[self.fault == 4 and 8])
            self.fault <<= 62 * (self.fault == 5)
        return {"x": self.fault == 13 and 9}


class Mistaken(Node):
    fault: int = 0

    async def run(self):
        fault, is_odd = self.fault, self.id == 2
        if is_odd and fault == 6:
            await self.next_round()
        if fault == 7:
            self.broadcast()
        among = self.neighbors[:1] if fault == 8 else [9] if fault == 9 else list(self.neighbors)
        call = self.call(Faulty, among=among, rounds=5 if is_odd and fault == 10 else None, fault=fault)
        if fault == 11:
            return
        for _ in range(1 + (fault == 12)):
            await call
        tree = await sub.cluster_tree(self, self.id // 2 * 2)
        await sub.on_clusters(self, tree, self.call(Faulty, fault=1 if fault == 14 else 13), Message(x=UInt(3)))


MISTAKES = {
    1: "can never end: vertex 2",
    2: "not its neighbour",
    3: "by zero",
    4: "does not fit List",
    6: "called Faulty",
    7: "in the round of a call",
    8: "among",
    9: "9, which is not its neighbour",
    10: "for 5 rounds",
    11: "did not await",
    12: "used a call twice",
    14: "can never end: vertex 2",
}


@pytest.mark.parametrize(("fault", "words"), MISTAKES.items())
def test_a_mistake_is_the_interpreters(fault, words):
    assert words in agreed(Mistaken, "path:4", fault=fault)[1]


def test_what_a_word_cannot_hold_goes_to_the_interpreter():
    with pytest.raises(congest.InputError, match="more than 64 bits"):
        congest.run(Mistaken, "path:4", fault=5, engine="compiled")


class Uses(Node):
    function: object

    async def run(self):
        return self.function()


class PassesItself(Node):
    async def run(self):
        return {"x": await self.call(Uses, among=[], function=lambda: self.degree)}


class Recurs(Node):
    depth: int = 2

    async def run(self):
        return {"x": 1 + (await self.call(Recurs, depth=self.depth - 1))["x"] if self.depth else 0}


@pytest.mark.parametrize(
    ("caller", "words", "x"), [(PassesItself, "between programs", 1), (Recurs, "within itself", 2)]
)
def test_what_cannot_be_translated_is_interpreted(caller, words, x):
    result = congest.run(caller, "path:2")
    assert result.x.tolist() == [x, x]
    with pytest.raises(congest.InputError, match=words):
        congest.run(caller, "path:2", engine="compiled")


class Python(Node):
    """It has the Python that the programs with calls are the first to need."""

    x: congest.PerVertex[float]

    async def run(self):
        value = [self.id, 3]
        value = {*value}
        part = range(self.id - 9, 40, 3)[self.id - 4 :: self.id - 5 or 7]
        merged = {1: 2, self.id: 3} | {2: 4, 3: 5}
        merged |= {self.id + 1: 6}
        value = len(value)
        return {"value": value, "part": list(part), "merged": merged, "frexp": math.frexp(self.x)}


def test_the_python_that_calls_need():
    x = [0.0, 1.0, -0.75, 5e-324, 2.3e-308, 1.7e308, math.inf, 1000.0, -3.0]
    (found,) = [values for name, _, values in agreed(Python, "path:9", x=x)[2] if name == "frexp"]
    assert all(str(math.frexp(real)) in found for real in x)


class CallsNothing(Node):
    message = Message(x=List(ID))

    async def run(self):
        nothing = await self.together(*[self.call(Top) for _ in range(0)])
        self.broadcast(x=[self.id])
        return {"x": len(nothing) + sum(m.x[0] for m in await self.next_round()), "clock": self.round}


def test_a_round_of_no_calls_where_no_list_needs_a_clock():
    columns = agreed(CallsNothing, "path:4", bandwidth="unlimited")[2]
    assert [values for _, _, values in columns[1:]] == ["[1, 2, 4, 2]", "[2, 2, 2, 2]"]


class Prunes(Node):
    tree: sub.ClusterTree

    async def run(self):
        self.tree.children.pop()
        return len(self.tree.children)


class LendsItsTree(Node):
    async def run(self):
        tree = sub.ClusterTree(0, None, [1, 2, 3], [1], {4: 4})
        a, b = await self.together(self.call(Prunes, tree=tree), self.call(Prunes, tree=tree))
        return {"sizes": [a, b, len(tree.children)]}


def test_the_lists_in_a_named_tuple_are_the_callees_own():
    assert agreed(LendsItsTree, "path:1")[2][1][2] == "['[2, 2, 3]']"


class Scaled(Node):
    x: float = 1
    y: float = 0.5

    async def run(self):
        return [self.x, self.y]


class Scales(Node):
    async def run(self):
        return {"found": await self.call(Scaled, y=self.id)}


def test_a_callees_float_is_one_as_when_it_runs_alone():
    assert agreed(Scales, "path:2")[2][1][2] == "['[1.0, 0.0]', '[1.0, 1.0]']"


def test_a_replay_shows_the_calls_of_a_program_that_has_been_compiled(tmp_path):
    congest.run(Scales, "path:2", engine="compiled")
    page = world().share(str(tmp_path / "calls.html"))[0]
    assert congest.run(Scales, "path:2", replay=page).to_dict()["engine"] == "interpreted"
