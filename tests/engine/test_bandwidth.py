"""The limit at its boundary: a load of exactly the bandwidth passes, and one bit more is refused, on every path."""

import numpy as np
import pytest

import congest
from tests.engines import program

pytestmark = pytest.mark.mpi

#: The last vertex puts 30 bits on an edge in round 4. Nothing else is above 10.
HEAVY = """
class P(congest.Node):
    message = Message(x=UInt(10))
    def start(self):
        self.speak()
    def receive(self, inbox):
        self.least = {}
        self.speak()
    def speak(self):
        if self.round == 3 and self.id == self.n - 1:
            {}
        elif self.round < 6:
            self.broadcast(x=1)
        if self.round < 6:
            self.wake_at(self.round + 1)
        else:
            self.halt()
    def output(self):
        return {{"x": 0}}
"""
PROGRAMS = {
    "broadcasts": program(
        HEAVY.format("min(m.x for m in inbox) if inbox else 0", "for x in range(3): self.broadcast(x=x)")
    ),
    "both": program(
        HEAVY.format("len(inbox)", "self.broadcast(x=1); self.send(self.id - 1, x=2); self.send(self.id - 1, x=2)")
    ),
}
PATHS = [{}, {"log": True}, {"drop": 0.5}, {"delay": 2}, {"model": "clique"}, {"pure": True}]


def holds_at_thirty(protocol, graph, **options):
    assert congest.run(protocol, graph, bandwidth=30, **options).max_edge_bits == 30
    with pytest.raises(congest.ModelError, match=r"sent 30 bits on the edge .* the bandwidth is 29 bits"):
        congest.run(protocol, graph, bandwidth=29, **options)


@pytest.mark.parametrize("options", PATHS, ids=str)
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_vertex_program(name, engine, options):
    holds_at_thirty(PROGRAMS[name], "path:9", engine=engine, **options)


@pytest.mark.parametrize("name", PROGRAMS)
def test_rounds_too_heavy_for_the_slots(name):
    holds_at_thirty(PROGRAMS[name], "grid:100x100", engine="compiled", partition="hash")


WORD = congest.Message(x=congest.UInt(10))
SENDS = {
    "broadcast": lambda net: net.broadcast(np.arange(net.graph.size).repeat(3), WORD, x=1),
    "send": lambda net: net.send(np.arange(len(net.graph.tail)).repeat(3), WORD, x=1),
    "send_to": lambda net: net.send_to(net.graph.tail.repeat(3), net.graph.neighbor_ids().repeat(3), WORD, x=1),
    "a view": lambda net: SENDS["send"](net.subgraph(lengths=1)),
    "a run within": lambda net: congest.run(PROGRAMS["both"], net.graph),
}


@pytest.mark.parametrize("sending", SENDS)
def test_a_protocol_on_arrays(sending):
    @congest.protocol
    def thrice(net):
        SENDS[sending](net)
        return {}

    holds_at_thirty(thrice, "path:9")


def test_a_round_on_a_quotient():
    @congest.protocol
    def contracted(net):
        SENDS["send"](congest.Quotient(net, net.graph.ids // 2 * 2).subgraph(lengths=1))
        return {}

    holds_at_thirty(contracted, "path:9")


class Queued(congest.Node):
    message = WORD

    def start(self):
        for _ in range(6):
            self.enqueue(self.neighbors[0], x=1)

    def receive(self, inbox):
        self.halt()


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
@pytest.mark.parametrize(("bandwidth", "load", "rounds"), [(30, 30, 2), (29, 20, 3)])
def test_a_queue_fills_an_edge_to_the_bit(engine, bandwidth, load, rounds):
    result = congest.run(Queued, "path:4", bandwidth=bandwidth, engine=engine)
    assert (result.max_edge_bits, result.rounds) == (load, rounds)


@pytest.mark.parametrize(("bandwidth", "capacity"), [(30, 3), (29, 2)])
def test_the_capacity_of_an_edge(bandwidth, capacity):
    assert congest.Network(congest.load("path:4"), bandwidth=bandwidth).capacity(WORD) == capacity
