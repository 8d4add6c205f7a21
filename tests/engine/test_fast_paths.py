"""What makes a large run fast changes nothing that it gives."""

import pickle
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import congest
from congest.compiler.runtime import memory
from congest.compiler.runtime.ports import HINTS
from congest.compiler.translation.listing import listing
from congest.compiler.translation.whole import translate
from congest.kernels.arrays import positions_in
from congest.results.table import as_stored
from congest.steps import running
from congest.steps.explaining import usual_request
from tests.engines import agreed, program
from tests.graphs import ROOT

CHATTER = """
class P(congest.Node):
    message = Message(x=UInt(8))
    def start(self):
        self.seen, self.left = 0, 6
        self.go()
    def go(self):
        self.left -= 1
        self.broadcast(x=self.left)
        self.send(self.neighbors[0], x=100 + self.left)
        if self.left:
            self.wake_at(self.round + 1 + self.id % 3)
    def receive(self, inbox):
        for m in inbox:
            self.seen = (self.seen * 31 + m.x + m.sender * 7 + self.round) % 1000003
        if self.left and self.round % (1 + self.id % 3) == 0:
            self.go()
    def output(self):
        return {"seen": self.seen}
"""


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
@pytest.mark.parametrize(
    ("faults", "released"),
    [
        ({"drop": 0.2}, (20057331, 16, 230)),
        ({"delay": 3}, (21358507, 19, 0)),
        ({"delay": 9000, "drop": 0.1}, (19157070, 8969, 122)),
        ({"delay": 2, "crash": 0.2, "crash_by": 4}, (14287784, 18, 18)),
        ({"delay": 5, "drop": 0.1, "model": "clique"}, (20274293, 21, 122)),
    ],
    ids=str,
)
def test_every_message_keeps_its_fate(faults, released, engine):
    result = congest.run(program(CHATTER), "torus:6x7", engine=engine, seed=3, **faults)
    assert (sum(x or 0 for x in result.seen.tolist()), result.rounds, result.lost_messages) == released


@pytest.mark.mpi
@pytest.mark.parametrize("faults", [{"drop": 0.1}, {"delay": 3}], ids=str)
def test_a_combining_program_agrees_under_faults(faults):
    counts, *_ = agreed(ROOT / "examples" / "flood.py", "grid:3x400", **faults)
    assert counts.rounds > 30


SETS = """
class P(congest.Node):
    message = Message(x=UInt(8))
    async def run(self):
        self.every, odd = set(self.neighbors), {v for v in self.neighbors if v % 2}
        mixed = odd | {self.id, -5}
        self.broadcast(x=1)
        heard = {m.sender for m in await self.next_round()}
        heard.discard(self.neighbors[-1])
        heard.discard(self.id)
        odd.add(self.neighbors[-1])
        mixed -= {self.id, -5}
        kinds = {frozenset(mixed), frozenset(v for v in self.every if v % 2), frozenset(heard)}
        self.kept = odd if self.id % 2 == 0 else set()
        self.every.clear()
        self.every.add(self.neighbors[0])
        return {"odd": sorted(odd), "both": sorted(heard & mixed), "kinds": len(kinds), "one": self.every.pop(),
                "in": sum(v in heard for v in range(-2, self.n + 2))}
    def output_edges(self):
        return self.kept
"""


@pytest.mark.mpi
@pytest.mark.parametrize("limit", [-1, memory.FIRST_HEAP_LIMIT])
def test_sets_of_neighbors_at_every_degree_round_a_word(monkeypatch, limit):
    monkeypatch.setattr(memory, "FIRST_HEAP_LIMIT", limit)
    graph = nx.Graph((hub, leaf) for hub in range(4) for leaf in range(4, 4 + 63 + hub))
    counts, *_ = agreed(program(SETS), graph)
    assert counts.messages == 2 * graph.number_of_edges()


SET_ALGEBRA = """
import functools
@functools.cache
def first_few(count):
    return frozenset(range(1, count))

class P(congest.Node):
    message = Message()
    async def run(self):
        every, mate = set(self.neighbors), self.neighbors[-1] if self.id % 2 else None
        odd, high = {v for v in every if v % 2}, {v for v in every if v > 30 or v == 2}
        if self.id % 3 == 1:
            high.add(-7)
        copy, both, rest = set(odd), set(odd), every.copy()
        both |= high
        rest -= high
        rest.discard(mate)
        copy.update(self.neighbors)
        if self.id == 2:
            high -= high
        elif self.id % 4 == 0:
            high.difference_update(self.neighbors)
        sets = [copy, both, rest, high, odd - high, every - {mate, self.id}, every.difference(odd), set(first_few(6))]
        return {"sets": [(len(x), sorted(x)) for x in sets], "mate": (mate in every, mate in odd)}
"""


@pytest.mark.mpi
def test_sets_of_neighbors_are_combined_as_words_and_as_tables():
    graph = nx.Graph((hub, leaf) for hub in range(4) for leaf in range(4, 4 + 62 + hub))
    # Vertex 0 is the first to call the cached function, and all in its result are that vertex's neighbours.
    graph = nx.relabel_nodes(graph, {v: v + 1 for v in graph})
    graph.add_edges_from((0, v) for v in range(1, 6))
    *_, columns = agreed(program(SET_ALGEBRA), graph)
    assert columns[1][2].count("(5, [1, 2, 3, 4, 5])]") == len(graph)


def test_looking_for_none_leaves_a_set_of_neighbors_a_word():
    code = listing(translate(usual_request(program(SET_ALGEBRA))).program)
    assert "discard_number" in code
    # Only the set that is written with `mate` in it, and the function's cache, are tables of another kind.
    assert len(re.findall(r"= new\(context.heap", code)) == 2


PORTS = """
class P(congest.Node):
    message = Message()
    async def run(self):
        for u in self.neighbors:
            if (u + self.id) % 3:
                self.send(u)
        inbox = list(await self.next_round())
        ports = [m.port for m in inbox] + [m.port for m in reversed(inbox)]
        lengths = [self.length(u) for u in reversed(self.neighbors)]
        strange = [-1, 2**32 + 1, 2**32 + 5, *range(0, 9), *range(self.n, 0, -1001)]
        return {"ports": ports, "lengths": lengths, "known": [u in self.neighbors for u in strange]}
"""


@pytest.mark.mpi
def test_ports_are_found_at_every_degree_and_in_any_order():
    graph = nx.empty_graph(HINTS + 700)
    # Half of a hub's neighbours have the same hint as another.
    for hub, degree in enumerate([3, 20, 32, 33, 600]):
        graph.add_edges_from((hub, 5 + leaf // 2 + leaf % 2 * HINTS) for leaf in range(degree))
    counts, *_ = agreed(program(PORTS), graph, weights="uniform:1,9")
    assert counts.messages > graph.number_of_edges()


NEAREST = """
class P(congest.Node):
    message = Message(d=Float64())
    def start(self):
        self.broadcast(d=0.0)
    def receive(self, inbox):
        self.d = min(inbox, key=lambda m: m.d + self.length(m.sender)).d
    def output(self):
        return {"lengths": [self.length(u) for u in self.neighbors]}
"""


def test_an_output_is_not_given_the_length_that_the_last_message_came_along():
    graph = nx.Graph([(0, 1, {"weight": 5}), (1, 2, {"weight": 3})])
    assert congest.run(program(NEAREST), graph, engine="compiled").lengths.tolist() == ["[5.0]", "[5.0, 3.0]", "[3.0]"]


AWAITED = """
class P(congest.Node):
    message = Message(x=UInt(8))
    async def run(self):
        self.broadcast(x=self.id)
        odd = [m.x for m in await self.next_round() if m.x % 2]
        self.broadcast(x=sum(odd))
        return {"heard": len([*await self.next_round(), *await self.next_round()])}
"""


def test_a_comprehension_over_a_wait_is_scratch():
    assert agreed(program(AWAITED), "grid:3x4")[0].messages == 68
    code = listing(translate(usual_request(program(AWAITED))).program)
    made = re.findall(r"new_list\(context.heap, (\d), 0, (\d)\)", code)
    # The first list holds integers and is local to a call. The second holds messages across a wait.
    assert made == [("1", "1"), ("2", "0")]


GUARDED = """
class P(congest.Node):
    message = Message(x=UInt(8))
    async def run(self):
        total, last = 0, [7]
        for turn in range(5):
            self.broadcast(x=turn + self.id)
            await self.next_round()
            if (turn + self.id) % 2 and turn and (fresh := [turn, self.id]):
                total += sum(fresh)
            if turn % 3 == 1 or (last := [total, turn]):
                total += last[0]
        return {"total": total}
"""


def test_a_wait_saves_only_what_a_later_test_can_let_through():
    agreed(program(GUARDED), "path:5")
    saved = set(re.findall(r"state.saved\[\d+\] = (\w+)", listing(translate(usual_request(program(GUARDED))).program)))
    assert ("last" in saved, "fresh" in saved) == (True, False)


@given(st.sets(st.integers(-2, 30)), st.lists(st.integers(-3, 33)))
def test_positions_are_the_same_by_table_and_by_search(keys, values):
    ordered = sorted(keys)
    found = positions_in(np.array(ordered, np.int64), np.array(values, np.int64))
    assert found.tolist() == [ordered.index(x) if x in keys else -1 for x in values]


SLOW_IMPORTS = """
import sys, time
import congest
real, imports = time.perf_counter, []
time.perf_counter = lambda: real() + 1000 * len(imports)
sys.addaudithook(lambda event, details: event == "import" and imports.append(details[0]))
for protocol, options in [("cluster", {"beta": 0.3}), (sys.argv[1], {"engine": "compiled", "pure": True})]:
    print(congest.run(protocol, "grid:4x4", **options).seconds["run"] // 1000)
"""


def test_no_import_counts_as_running():
    printed = subprocess.check_output([sys.executable, "-c", SLOW_IMPORTS, ROOT / "examples" / "flood.py"], text=True)
    assert printed.split() == ["0.0", "0.0"]


CALL_LOCAL = """
class P(congest.Node):
    message = Message()
    async def run(self):
        kept = []
        for turn in range(3):
            rows = {i: [kept, [i] * (i % 7)] for i in range(3000 * (self.id % 2) + 5)}
            kept.append(sum(len(a) + sum(b) for a, b in rows.values()))
            brief = [(i, {i: turn}) for i in range(9000 * (self.id % 2) + 5)]
            kept.append(sum(i * table[i] for i, table in brief))
            await self.next_round()
        return {"kept": kept}
"""


def test_containers_that_outgrow_the_scratch_space_are_collected_with_the_rest():
    *_, columns = agreed(program(CALL_LOCAL), "path:4")
    assert [name for name, *_ in columns] == ["vertex", "kept"]


FAILING = """
class P(congest.Node):
    message = Message()
    def start(self):
        self.broadcast()
    def receive(self, inbox):
        self.enqueue(self.neighbors[0])
        self.share = 1 // (self.round + self.id % 5 - 7)
"""


@pytest.mark.mpi
def test_a_fused_loop_does_what_the_shared_one_does(monkeypatch):
    monkeypatch.setattr(running, "WORTH_FUSING", 0)
    assert agreed(ROOT / "examples" / "matching.py", "gnm:200,700")[0].messages > 500
    assert "ZeroDivisionError" in str(agreed(program(FAILING), "complete:9"))


@pytest.mark.mpi
@pytest.mark.parametrize("partition", ["block", "hash"])
def test_none_stays_masked_until_it_is_asked_for(shared_folder, partition):
    flood, written = ROOT / "examples" / "flood.py", {}
    for engine in ("interpreted", "compiled"):
        result = congest.run(flood, "gnm:90,60", engine=engine, partition=partition)
        for name in ("hops.csv", "hops.parquet"):
            result.write(shared_folder / name)
            written[engine, name] = (shared_folder / name).read_bytes()
            assert written[engine, name] == written["interpreted", name]
    assert (len(result.table), as_stored(result.table)["hops"].is_none.any()) == (90, True)
    assert {type(hops) for hops in result.hops} == {int, type(None)}
    assert pickle.loads(pickle.dumps(congest.run(flood, "gnm:90,60", engine=engine))).hops.tolist() == list(result.hops)


DENSE = """
class P(congest.Node):
    message = Message(x=UInt(8))
    def start(self):
        self.seen = 0
        self.broadcast(x=self.id % 50 if self.id % 9 == 0 else 20 + 3 * self.id // self.n // 2)
    def receive(self, inbox):
        self.seen = {}
    def output(self):
        return {{"seen": self.seen}}
"""


@pytest.mark.mpi
@pytest.mark.parametrize("partition", ["block", "hash"])
@pytest.mark.parametrize("is_least", [True, False])
def test_senders_that_cross_as_a_bitmap_are_all_heard(is_least, partition):
    graph = nx.gnm_random_graph(30_000, 90_000, seed=1)
    reading = "min(inbox, key=lambda m: m.x).sender" if is_least else "sum(m.x * m.sender for m in inbox)"
    result = congest.run(program(DENSE.format(reading)), graph, engine="compiled", partition=partition)
    said = [v % 50 if v % 9 == 0 else 20 + 3 * v // len(graph) // 2 for v in graph]
    assert result.seen.tolist() == [
        min(sorted(graph[v]), key=said.__getitem__, default=0) if is_least else sum(said[u] * u for u in graph[v])
        for v in graph
    ]


CONTAINERS = """
Side = enum.Enum("Side", "LEFT RIGHT")
class P(congest.Node):
    message = Message()
    def output(self):
        odd = [0.0, -0.0, 0, False, math.nan, None, "it's", Side.LEFT, 1 / (1 + self.id % 5)]
        by_edge = {(u, self.id % 2): (self.length(u), u > self.id) for u in self.neighbors}
        by_edge.pop((self.neighbors[0], 0), None)
        return {"odd": odd[self.id % 10 :], "by_edge": by_edge, "never": [], "nones": [None] * (self.id % 3),
                "queue": collections.deque(self.neighbors), "counts": collections.Counter(self.neighbors)}
"""


@pytest.mark.mpi
@pytest.mark.parametrize("graph", ["path:2", "grid:8x9"])
def test_containers_in_a_table_read_as_python_prints_them(graph):
    *_, columns = agreed(program(CONTAINERS), graph, weights="uniform:1,9")
    assert "[0.0, -0.0, 0, False, nan, None, " in dict((name, text) for name, _, text in columns)["odd"]
