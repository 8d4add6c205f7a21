"""Ranks stay in step, and fail together. The answer to compare with is that of one rank alone."""

import json
import random

import networkx as nx
import numpy as np
import pytest

import congest
from congest.ranks.group import Ranks, world
from tests.compiler.generated import source
from tests.engines import outcome, program

pytestmark = pytest.mark.mpi
several = pytest.mark.skipif("world().size == 1", reason="one rank is always in step")

CONDITIONS = [
    {},
    {"drop": 0.2},
    {"delay": 2},
    {"crash": 0.1, "crash_by": 3},
    {"drop": 0.1, "delay": 3, "crash": 0.05},
    {"model": "broadcast"},
    {"model": "clique", "drop": 0.1},
    {"pure": True},
]


def lopsided(n, seed):
    """A path, with many edges between the first two quarters of its ids. Ranks further on have light rounds."""
    graph, rng = nx.path_graph(n), random.Random(seed)
    graph.add_edges_from((rng.randrange(n // 4), n // 3 + rng.randrange(n // 6)) for _ in range(n))
    return graph


def alone(work):
    with Ranks().together():
        return work()


GOSSIP = program("""
class P(congest.Node):
    message = Message(x=UInt(16))
    talkative: congest.PerVertex[float]
    whispers: bool = True
    def start(self):
        self.digest = 0
        self.speak()
    def receive(self, inbox):
        for m in inbox:
            self.digest = (self.digest * 31 + m.sender + m.x + self.round) % 65521
        self.speak()
    def speak(self):
        if self.round < 25 and self.rng.random() < self.talkative * (0.05 if self.round % 7 < 4 else 1):
            if self.whispers and self.digest % 2:
                self.send(self.rng.choice(self.neighbors), x=self.digest)
            else:
                self.broadcast(x=self.digest)
        if self.round < 25:
            self.wake_at(self.round + 1 + self.id % 3)
    def output(self):
        return {"digest": self.digest}
""")


@pytest.mark.parametrize("conditions", CONDITIONS, ids=str)
def test_rounds_that_are_light_on_some_ranks_and_heavy_on_others(conditions):
    for seed, partition in enumerate(("block", "block", "hash")):
        graph = lopsided(240, seed)
        talkative = np.where(np.arange(240) // 60 == seed, 1, 0.05)
        whispers = conditions.get("model") != "broadcast"
        options = dict(talkative=talkative, whispers=whispers, seed=seed, partition=partition, **conditions)
        expected = alone(lambda: outcome(GOSSIP, graph, "interpreted", **options))  # noqa: B023
        assert expected[0].messages > 100
        assert outcome(GOSSIP, graph, "compiled", **options) == expected


@pytest.mark.parametrize("seed", [3, 8])
def test_generated_programs_under_each_fault_and_model(seed):
    generated, graph = program(source(random.Random(seed))), lopsided(60, seed)
    for conditions in CONDITIONS:
        options = dict(bandwidth=2000, partition="block", **conditions)
        expected = alone(lambda: outcome(generated, graph, "interpreted", **options))  # noqa: B023
        assert conditions or expected[0].messages > 100
        assert outcome(generated, graph, "compiled", **options) == expected


class OwnError(KeyError):
    def __init__(self, vertex, reason):
        super().__init__(f"{vertex} is {reason}")
        self.vertex = vertex


def errors_to_raise():
    class LocalError(ArithmeticError):
        pass

    unpicklable = LocalError("no way")
    unpicklable.hook = lambda: None
    return [
        ValueError("boom"),
        OwnError(8, "odd"),
        LocalError(1, 2),
        unpicklable,
        FileNotFoundError(2, "gone", "a.csv"),
        json.JSONDecodeError("bad", "[", 1),
        np.exceptions.AxisError(3, 2),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "bad"),
    ]


@pytest.mark.parametrize("number", range(8))
def test_an_error_of_one_rank_has_its_own_type_on_all(number):
    error = errors_to_raise()[number]

    @congest.protocol
    def picky(net):
        if 8 in net.graph.ids:
            raise error
        return {"x": net.graph.ids}

    with pytest.raises(type(error)) as caught:
        congest.run(picky, "path:9")
    assert (type(caught.value), str(caught.value)) == (type(error), str(error))
    assert getattr(caught.value, "vertex", None) == getattr(error, "vertex", None)


class Narrow(congest.Node):
    message = congest.Message(x=congest.UInt(8))
    divisor: int = 1

    async def run(self):
        for _ in range(6):
            self.broadcast(x=300 // self.divisor if self.round == 3 and self.id == self.n - 1 else 1)
            await self.next_round()


class Least(congest.Node):
    message = congest.Message(x=congest.VertexId())

    async def run(self):
        best = self.id
        for _ in range(2):
            self.broadcast(x=best)
            best = min([best] + [m.x for m in await self.next_round()])
        return {"best": best}


@congest.protocol
def raising(net):
    if net.n - 1 in net.graph.ids:
        raise ZeroDivisionError
    return {}


FAILURES = {
    "a misfit": (lambda net: net.run(Narrow), 3),
    "a vertex's own error": (lambda net: net.run(Narrow, divisor=0), 3),
    "a protocol's own error": (lambda net: net.run(raising), 0),
    "a round on arrays": (lambda net: net.broadcast(net.graph.ids == 8, Narrow.message, x=300), 0),
    "a stranger": (
        lambda net: net.send_to(
            np.flatnonzero(net.graph.ids == 8), net.graph.ids[net.graph.ids == 8] * 0, Narrow.message, x=1
        ),
        0,
    ),
}


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
@pytest.mark.parametrize("failure", FAILURES)
def test_a_protocol_goes_on_after_a_step_that_failed(failure, engine):
    fail, rounds = FAILURES[failure]

    @congest.protocol
    def fallback(net):
        with pytest.raises((congest.ModelError, ZeroDivisionError)):
            fail(net)
        assert net.now == rounds
        return {"best": net.run(Least, rounds=2).best}

    result = congest.run(fallback, "path:9", engine=engine)
    assert result.best.tolist() == [0, 0, 0, 1, 2, 3, 4, 5, 6]
    assert result.messages == 16 * (rounds + 2)


def test_a_handler_does_not_catch_another_ranks_error_from_before_its_block():
    @congest.protocol
    def early(net):
        if 8 in net.graph.ids:
            raise ValueError("early")
        try:
            net.run(Least)
        except ValueError:
            pytest.fail("one rank would never have come here.")

    with pytest.raises(ValueError, match="early"):
        congest.run(early, "path:9")


PAIRS = {
    "a round and a global op": (lambda net: net.signal(net.graph.tail < 0), lambda net: net.max(net.graph.ids)),
    "two statistics": (lambda net: net.stats.max(net.graph.ids), lambda net: net.stats.min(net.graph.ids)),
    "two layouts": (
        lambda net: net.broadcast([0], congest.Message(a=congest.UInt(8)), a=1),
        lambda net: net.broadcast([0], congest.Message(b=congest.UInt(8)), b=1),
    ),
    "two programs": (lambda net: net.run(Narrow, divisor=2), lambda net: net.run(Least)),
    "a round too many": (lambda net: net.signal(net.graph.tail < 0), lambda net: None),
}


@several
@pytest.mark.parametrize("pair", PAIRS)
def test_ranks_that_make_different_calls_get_one_error(pair):
    @congest.protocol
    def astray(net):
        PAIRS[pair][8 in net.graph.ids](net)
        return {}

    with pytest.raises(congest.ModelError, match=r"out of step: rank 0 is at .*, but rank \d at "):
        congest.run(astray, "path:9")
    assert congest.run(Least, "path:4").best.tolist() == [0, 0, 0, 1]


def test_the_type_of_an_empty_array_does_not_matter():
    @congest.protocol
    def listed(net):
        large = np.array([v for v in net.graph.ids.tolist() if v > 6])
        found = [net.stats.max(large), net.stats.min(large), net.stats.sum(large)]
        assert repr(found) == "[8, 7, 15]"
        return {"half": np.array([v / 2 if v > 6 else v for v in net.graph.ids.tolist()])}

    assert congest.run(listed, "path:9").half.tolist() == [0, 1, 2, 3, 4, 5, 6, 3.5, 4]


@several
def test_rows_of_different_types_are_not_read_as_each_other():
    with pytest.raises(congest.ModelError, match="different types"), world().together():
        world().gather(np.ones(2, float if world().rank else int))


def far_ends(net):
    return net.graph.ids[net.graph.tail], net.graph.neighbor_ids()


DERIVED = {
    "a view": lambda net, lengths: net.subgraph(lengths=lengths),
    "a view of some edges": lambda net, lengths: net.subgraph(sum(far_ends(net)) > 1, lengths),
    "a quotient": lambda net, lengths: congest.Quotient(net, net.graph.ids // 2 * 2, lengths=lengths),
    "layers": lambda net, lengths: congest.Quotient(net, net.graph.ids, np.arange(len(lengths)), lengths),
    "unsorted": lambda net, lengths: congest.Quotient(net, net.graph.ids, np.arange(len(lengths))[::-1], lengths[::-1]),
}


@pytest.mark.parametrize("partition", ["block", "hash"])
@pytest.mark.parametrize("derived", DERIVED)
def test_lengths_that_differ_at_an_edges_ends_are_refused(derived, partition):
    net = congest.Network(congest.load("path:9", partition=partition))
    u, v = far_ends(net)
    assert DERIVED[derived](net, np.where(u + v == 7, np.where(u < v, 0.0, -0.0), 1.0 + u + v)).graph.weighted
    with pytest.raises(congest.ModelError, match=r"\(5, 6\) has 2.0 at vertex 5 and 2.0000000000000004 at vertex 6"):
        DERIVED[derived](net, np.where((u > 5) & (u > v), np.nextafter(2, 3), 2))


def test_an_edge_that_one_end_leaves_out_is_refused():
    net = congest.Network(congest.load("path:9"))
    u, v = far_ends(net)
    kept, two = (u != 6) | (v != 5), np.tile(net.graph.ids, (2, 1))
    for derive in (
        lambda: net.subgraph(kept),
        lambda: congest.Quotient(net, net.graph.ids, kept),
        lambda: congest.Quotient(net, two, np.arange(len(u)), layer=1 - kept),
    ):
        with pytest.raises(congest.ModelError, match=r"only vertex 5 has the edge \(5, 6\)"):
            derive()
