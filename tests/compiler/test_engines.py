"""Python's meaning holds in compiled code, errors included, and `auto` chooses well."""

import logging
import traceback

import pytest

import congest
from congest.compiler.runtime import linking
from congest.ranks.group import world
from congest.steps import running
from tests.engines import agreed, outcome, program
from tests.graphs import ROOT

pytestmark = pytest.mark.mpi

FAULTY = program("""
    class P(congest.Node):
        fault: str = ""
        message = {"a": Message(x=UInt(60)), "b": Message()}

        def start(self):
            self.table, self.nothing = {1: 2}, None
            if self.id % 4 == 3:
                self.wake_at(2)

        def receive(self, inbox):
            match self.fault:
                case "zero": self.x = 1 // (self.id - self.id)
                case "key": self.x = self.table[self.id]
                case "none": self.x = self.nothing + 1
                case "unset": self.x += 1
                case "empty": self.x = min(m.x for m in inbox)
                case "raise": raise RuntimeError(f"mine, at {self.id}")
                case "stranger": self.send(0, "b")
                case "misfit": self.broadcast("a", x=-self.id)
                case "fields": self.broadcast("b", x=1)
                case "kind": self.broadcast("c")
                case "past": self.wake_at(self.round)
                case "load": [self.send(self.id - 1, "a", x=1) for _ in range(1 + self.id // 2)]
                case "sending": self.broadcast("a", x=self.round)
                case "waking": self.wake_at(self.round + 3)
                case "huge": self.x = (2**62 + self.id) * 4 // 8

        def output(self):
            if self.fault == "output":
                return {"x": self.table[self.id % 2 + self.id // 5]}
            return {"x": self.x if self.fault == "huge" and self.id % 4 == 3 else 0}
""")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("zero", "by zero"),
        ("key", "at vertex 3, in round 2"),
        ("none", "NoneType"),
        ("unset", "no attribute 'x'"),
        ("empty", "empty"),
        ("raise", "mine, at 3"),
        ("stranger", "round 3: vertex 3 sent to 0"),
        ("misfit", "vertex 3 sent x=-3"),
        ("fields", "sent the fields"),
        ("kind", "its kinds are"),
        ("past", "no later round"),
        ("load", "vertex 11 sent 366 bits on the edge (11, 10)"),
        ("sending", "Still sending: vertex 1 last sent (kind='a', x=22); vertex 3 last"),
        ("waking", "has not ended after 20"),
        ("output", "at vertex 0, in round 2"),
    ],
)
def test_an_error_is_the_same_on_both_engines(fault, words):
    for engine in ("interpreted", "compiled"):
        assert words in " ".join(
            map(str, outcome(FAULTY, "path:12", engine, fault=fault, max_rounds=20, partition="hash"))
        )
    if world().size == 1:
        agreed(FAULTY, "path:12", fault=fault, max_rounds=20)


def test_an_exception_shows_the_users_line():
    with pytest.raises((KeyError, congest.CongestError)) as caught:
        congest.run(FAULTY, "path:12", fault="key", engine="compiled")
    assert "self.table[self.id]" in "".join(traceback.format_exception(caught.value))


def test_an_integer_never_wraps(monkeypatch, caplog):
    monkeypatch.setattr(running, "_patience", lambda *_: 0)
    with caplog.at_level(logging.WARNING):
        result = congest.run(FAULTY, "path:12", fault="huge")
    assert (result.x[3], result.to_dict()["engine"]) == (2**61 + 1, "interpreted")
    assert "line 30: in round 2, vertex 3 needs an integer of more than 64 bits" in caplog.text or world().rank
    with pytest.raises(congest.InputError, match="64 bits"):
        congest.run(FAULTY, "path:12", fault="huge", engine="compiled")


def test_auto_compiles_when_it_pays(monkeypatch):
    flood, pairs = ROOT / "examples" / "flood.py", ROOT / "examples" / "all_pairs.py"
    monkeypatch.setattr(running, "_patience", lambda *_: 2000)
    runs = [(flood, "grid:5x5"), (flood, "grid:30x30"), (pairs, "grid:7x7")]
    assert [congest.run(*run).to_dict()["engine"] for run in runs] == ["interpreted", "compiled", "compiled"]
    assert outcome(pairs, "grid:7x7", "auto") == outcome(pairs, "grid:7x7", "interpreted")


def test_a_new_parameter_value_does_not_recompile():
    est = ROOT / "examples" / "est.py"
    congest.run(est, "path:9", engine="compiled")
    known = len(linking._ENTRIES)
    congest.run(est, "grid:4x4", beta=0.37, seed=4, engine="compiled")
    assert len(linking._ENTRIES) == known


def test_containers_survive_many_collections():
    hoarder = program("""
        State = enum.Enum("State", "EVEN ODD")

        class P(congest.Node):
            def start(self):
                self.rows, self.queue, self.state = collections.defaultdict(list), collections.deque(), State.EVEN
                self.alias, self.kept = self.rows[0], None
                self.neighbors.reverse()
                self.wake_at(1)

            def receive(self, inbox):
                self.state = State.ODD if self.state is State.EVEN else State.EVEN
                for i in range(60):
                    self.rows[i % 5].append((i, [self.round] * (i % 4)))
                    self.queue.append({self.round: i})
                while len(self.queue) > 9:
                    self.queue.popleft()
                del self.rows[1 + self.round % 4]
                self.kept = inbox or self.kept
                if self.round < 30:
                    self.broadcast()
                    self.wake_at(self.round + 1)

            def output(self):
                text = f"{self.state} {len(self.alias)} {self.neighbors} {self.kept} {self.rng.random():.3f}"
                return {"text": text, "rows": self.rows, "queue": self.queue}
    """)
    assert "State.EVEN 360" in agreed(hoarder, "grid:4x5")[2][1][2]


CORNERS = program("""
    class P(congest.Node):
        case: int = 0

        def make(self):
            return 7

        def start(self):
            self.o, self.s, self.a = [], {5, 3, self.id}, [1]
            self.b, self.made = self.a, collections.defaultdict(lambda: math.inf)
            if self.case == 1:
                for k in (2, 0):
                    self.o.append(min(v + 5 for v in range(k)))
            if self.case == 2:
                self.o.append([1, 2, 3][: math.inf][0])
            base, table, most = [1], {1: 10, 0: 20}, 0
            self.o.append(sum(k * w for k, w in zip(table, [1, 2])))
            self.o.append(0 in (self.rng.randrange(2) for _ in range(9)))
            self.o += [self.rng.randrange(100), len(sum([[2], [3]], base)), len(base), self.id in range(0, 2**40, 2)]
            for v in self.s:
                most = max(most, v)
            self.o += [most, self.made[3], hasattr(self, "late"), table == {}, *tuple(sorted((self.id, 2)))]
            match (self.id % 2, "a"):
                case (0, "a"):
                    self.o.append(len(table.keys() & self.s))

        def output(self):
            self.a.append(2)
            return {"o": str(self.o), "b": self.b}
""")


@pytest.mark.parametrize("case", [0, 1, 2])
def test_corners_of_pythons_meaning(case):
    found = agreed(CORNERS, "path:6", case=case)
    assert ("[1, 2]" in found[2][2][2]) if case == 0 else ("Value", "Type")[case - 1] in " ".join(found[:2])


def test_many_containers_come_out_as_the_interpreter_has_them():
    many = program("""
        Pair = collections.namedtuple("Pair", "far draw")

        class P(congest.Node):
            message = Message()

            def start(self):
                self.pairs = [Pair(far, self.rng.randrange(5)) for far in list(self.neighbors) * 4]
                self.table = {far: None if far % 3 else (far / 2, "x") for far in self.neighbors}
                self.table.pop(self.id + 1, None)

            def output(self):
                return {
                    "up": sorted(self.pairs, key=lambda pair: pair.draw),
                    "down": sorted(self.pairs, key=lambda pair: pair.draw, reverse=True),
                    "table": self.table if self.id % 5 else None,
                    "counts": collections.Counter(pair.draw for pair in self.pairs),
                    "queue": collections.deque(self.neighbors),
                    "nested": [[far] for far in self.neighbors],
                }
    """)
    _, _, columns = agreed(many, "gnm:200,600")
    assert "Pair(far=" in columns[1][2]
