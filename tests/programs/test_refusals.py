"""Runs that are outside the model are errors, and honest programs that look like them are not."""

import random
import textwrap
import threading

import numpy as np
import pytest

import congest
from tests.engines import program

pytestmark = pytest.mark.mpi
ENGINES = "interpreted", "compiled"
SURROUNDINGS = """
import dataclasses, functools, io, itertools, logging, random, sys, threading, types
import networkx as nx, numpy as np, scipy.sparse
BOARD, COUNT, CELLS, TICKETS = {}, 0, np.zeros(9), itertools.count()
LOCKED = {"lock": threading.Lock(), "seen": set()}
SPACE, DICE, NUMBERS = types.SimpleNamespace(), random.Random(1), (i for i in range(99))
GRAPH, MATRIX, OUT, LOG = nx.path_graph(9), scipy.sparse.eye(9).tocsr(), io.StringIO(), logging.getLogger("cell")
put = BOARD.setdefault
square = functools.lru_cache(lambda x: x * x)
board = functools.cache(lambda: {})
row = functools.lru_cache(8, typed=True)(lambda size, fill=0: [[fill] * size])
kept = functools.cache(lambda: (nx.path_graph(3), Table(), Box(), Message(x=UInt(3)), {float('nan')}))
def remember(x, seen=[]): seen.append(x)
def bump():
    global COUNT
    COUNT += 1
def counter():
    total = 0
    def add():
        nonlocal total
        total += 1
    return add
add = counter()
@functools.singledispatch
def twice(x): return 2 * x
@dataclasses.dataclass(slots=True)
class Box:
    count: int = 0
class Table:
    @functools.cached_property
    def size(self): return 3
BOX, TABLE = Box(), Table()
"""


def node(body, surroundings="", keywords=""):
    return program(
        f"{surroundings}\nclass P(congest.Node{keywords}):\n{textwrap.indent(textwrap.dedent(body), '    ')}"
    )


def doing(statement):
    """Only the last vertex does it, which one rank alone has."""
    body = f"""
        SEEN, own, dice, tools = [], [], random.Random(1), {{"dice": np.random.default_rng(1)}}
        def start(self):
            if self.id == 5:
                {statement}
        def output(self):
            return {{"x": 1}}
    """
    return node(body, SURROUNDINGS)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("self.SEEN.append(1)", "changed P.SEEN,"),
        ("P.own.append(1)", "changed P.own,"),
        ("type(self).count = 1", "changed P.count,"),
        ("BOARD[1] = 1", "changed BOARD,"),
        ("put(1, 1)", "changed put,"),
        ("board()[1] = 1", r"changed a result of <lambda>\(\)"),
        ("row(2, fill=1)[0].pop()", "changed a result of"),
        ("kept()[2].count += 1", "changed a result of"),
        ("bump()", "changed COUNT,"),
        ("globals()['fresh'] = 1", "changed fresh,"),
        ("add()", "changed total,"),
        ("remember(1)", r"changed a default of remember\(\)"),
        ("CELLS[3] = 1", "changed CELLS,"),
        ("next(TICKETS)", "changed TICKETS,"),
        ("next(NUMBERS)", "changed NUMBERS,"),
        ("LOCKED['seen'].add(1)", "changed LOCKED,"),
        ("SPACE.x = 1", "changed SPACE.x,"),
        ("BOX.count = 1", "changed BOX.count,"),
        ("GRAPH.add_edge(0, 5)", "changed GRAPH"),
        ("sys.board = 1", "changed sys.board,"),
        ("BOARD[1] = 1; 1 / 0", "changed BOARD,"),
        ("random.random()", "drew from the global `random`.*self.rng"),
        ("random.seed(1); random.random()", "drew from the global `random`"),
        ("from random import choice; choice([1, 2])", "drew from the global `random`"),
        ("np.random.rand()", "drew from the global `numpy.random`"),
        ("DICE.random()", "drew from DICE.*self.rng"),
        ("self.dice.random()", "P.dice is a generator on the class.*self.rng"),
        ("self.tools['dice'].random()", "P.tools is a generator on the class"),
    ],
)
def test_sharing_is_refused_each_time(statement, words):
    made = doing(statement)
    for _ in range(2):
        with pytest.raises(congest.ModelError, match=words):
            congest.run(made, "path:6")


@pytest.mark.parametrize(
    "statement",
    [
        "self.own.append(BOARD.get(1) or square(3))",
        "self.x = len(board()), row(3)[0][1], [*row(2, fill=1), 1].pop()",
        "self.x = kept()[0].degree[1], kept()[1].size, kept()[3].bits(9)",
        "LOG.warning('here'); print(1, file=OUT)",
        "self.x = twice(1), TABLE.size, GRAPH.degree[1], list(GRAPH.edges), MATRIX.has_sorted_indices",
        "self.neighbors.reverse(); self.degree -= 1",
        "self.dice = random.Random(self.rng.random()); self.dice.random()",
        "import fractions; self.x = fractions.Fraction(1, 2)",
    ],
)
def test_honest_programs_run(statement):
    assert congest.run(doing(statement), "path:6", engine="interpreted").x.tolist() == [1] * 6


def test_a_change_that_is_covered_up_later_is_refused():
    body = """
        async def run(self):
            BOARD[self.id] = 1
            await self.next_round()
            BOARD.clear()
    """
    with pytest.raises(congest.ModelError, match="changed BOARD"):
        congest.run(node(body, "BOARD = {}"), "path:6")


def test_an_output_that_python_makes_for_a_compiled_run_is_watched():
    made = node("def output(self): return {'x': f'{random.random()}'}", "import random")
    with pytest.raises(congest.ModelError, match="global `random`"):
        congest.run(made, "path:6", engine="compiled")


@pytest.mark.parametrize("draw", ["random.random()", "np.random.rand()"])
def test_a_draw_is_refused_beside_another_thread(draw):
    thread = threading.Timer(60, int)
    thread.start()
    try:
        with pytest.raises(congest.ModelError, match="drew from the global"):
            congest.run(doing(draw), "path:6")
    finally:
        thread.cancel()


def test_another_thread_may_draw():
    asked, drawn = threading.Lock(), threading.Lock()
    asked.acquire()
    drawn.acquire()
    thread = threading.Thread(target=lambda: (asked.acquire(), random.random(), drawn.release()), daemon=True)
    thread.start()

    class Patient(congest.Node):
        def output(self):
            if asked.locked():
                asked.release()
                drawn.acquire(timeout=0.01)
            return {"x": random.Random(self.rng.random()) is not None}

    before = random.getstate()
    assert congest.run(Patient, "path:9", engine="interpreted").x.all()
    assert random.getstate() != before


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("statement", ["self.id = 0", "self.n += 1", "x, self.neighbors = 1, []"])
def test_what_the_network_gives_cannot_be_assigned(engine, statement):
    made = node(f"n = 0\ndef start(self):\n    if self.id > 3:\n        {statement}")
    with pytest.raises(congest.ModelError, match=r"vertex 4 assigns to self\.\w+ on line 9"):
        congest.run(made, "path:6", engine=engine)


#: Vertex 0 tells its neighbours, and the news goes no further.
RUMOUR = """
    async def run(self):
        if self.id == 0:
            self.broadcast()
        else:
            await self.next_mail()
        return {"round": self.round}
"""


@pytest.mark.parametrize("engine", ENGINES)
def test_only_vertices_in_a_component_that_sent_must_not_wait(engine):
    made = node(RUMOUR)
    with pytest.raises(congest.ModelError, match=r"vertex 4 still waited at <cell \d+>, line 11, and 1 more"):
        congest.run(made, [(0, 3), (3, 4), (4, 5), (1, 2)], engine=engine)
    assert congest.run(made, [(0, 3), (4, 5), (1, 2)], engine=engine).round.tolist() == [0, None, None, 1, None, None]
    with pytest.raises(congest.ModelError, match="vertex 1 still waited"):
        congest.run(made, [(0, 3), (1, 2)], engine=engine, model="clique")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_vertex_that_sent_to_a_halted_one_must_not_wait(engine):
    made = node("async def run(self):\n    if self.id == 5:\n        self.broadcast()\n        await self.next_mail()")
    with pytest.raises(congest.ModelError, match="vertex 5 still waited"):
        congest.run(made, "path:6", engine=engine)
    # Without a neighbour, it has sent nothing.
    assert congest.run(made, "edges:0-1,2-3,4,5", engine=engine).messages == 0


def test_waiting_is_fine_where_something_else_ends_the_run():
    def step(**how):
        return congest.Protocol("step", lambda net: net.run(node(RUMOUR), **how))

    assert congest.run(node(RUMOUR, keywords=", until_quiet=True"), "path:4").round.tolist() == [0, 1, None, None]
    assert congest.run(node(RUMOUR), "path:4", drop=1e-9).round.tolist() == [0, 1, None, None]
    assert congest.run(step(rounds=3), "path:4").round.tolist() == [0, 1, None, None]
    answers = iter([False, True])
    assert congest.run(step(until=lambda _: next(answers)), "path:4").round.tolist() == [0, 1, None, None]
    with pytest.raises(congest.ModelError, match="still waited"):
        congest.run(step(until=lambda _: False), "path:4")


SENDS = "def start(self): self.broadcast()\n"


@pytest.mark.parametrize(
    ("body", "hook"),
    [
        (SENDS + "def recieve(self, inbox): pass", "receive"),
        (SENDS + "def on_message(self, inbox): pass", "receive"),
        ("def Start(self): self.broadcast()", "start"),
        ("def ouptut(self): return {'x': 1}", "output"),
        ("async def run(self): pass\ndef outputs(self): return {'x': 1}", "output"),
    ],
)
def test_a_misspelt_hook_is_refused(body, hook):
    with pytest.raises(congest.ModelError, match=f"is never called. Did you mean `{hook}`"):
        congest.run(node(body), "path:4")


def test_a_misspelt_override_is_refused():
    class Misspelt(node(SENDS + "def receive(self, inbox): pass")):
        def recieve(self, inbox):
            self.halt()

    with pytest.raises(congest.ModelError, match=r"Misspelt\.recieve is never called"):
        congest.run(Misspelt, "path:4")


@pytest.mark.parametrize(
    "body",
    [
        SENDS,
        SENDS + "def receive(self, inbox): pass\ndef receive_old(self, inbox): pass",
        "def start(self): self.broadcast(); greet(self)\ndef receiver(self, far): pass",
        "async def run(self): self.broadcast(); return {'x': 1}\ndef restart(self): pass\ndef outputs(self): pass",
    ],
)
def test_a_helper_may_have_a_similar_name(body):
    made = node(body, "def greet(node): node.receiver(0)")
    assert congest.run(made, "path:4", engine="interpreted").messages == 6


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "body",
    [
        "async def run(self):\n    await self.sleep_until(50)\n    return {'a': 1, 'b': self.id}",
        "def start(self): self.a = 1\ndef output(self): return {'a': self.a, 'b': self.id}",
        "def row(self):\n    row = dict(a=1)\n    row['b'] = 2\n    return row\ndef output(self): return self.row()",
    ],
)
def test_columns_stay_when_every_vertex_has_crashed(engine, body):
    result = congest.run(node("vertex_outputs = ('b',)\n" + body), "path:4", crash=1, crash_by=0, engine=engine)
    assert list(result.table.columns) == ["vertex", "a", "b"]
    assert result.a.tolist() == [None] * 4


def test_columns_of_edges_stay_when_no_edge_is_kept():
    made = node("def output_edges(self): return {u: {'color': 1} for u in self.neighbors}")
    assert list(congest.run(made, "edges:0,1,2").table.columns) == ["u", "v", "weight", "color"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("pure", [False, True])
def test_a_step_on_a_quotient_of_one_class_has_its_outputs(engine, pure):
    alone = node("async def run(self):\n    await self.next_round()\n    return {'member': self.degree == 0}")

    @congest.protocol
    def on_quotient(net):
        quotient = congest.Quotient(net, np.zeros(net.graph.size, np.int64))
        return {"members": quotient.lift(quotient.run(alone).member, True)}

    assert congest.run(on_quotient, "path:6", engine=engine, pure=pure).members.tolist() == [True] * 6
