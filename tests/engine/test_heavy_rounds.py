"""Rounds so heavy that equal messages are kept once, and that links are dealt into buckets.

Each answer is worked out here from a NetworkX graph, as a vertex would from its neighbours.
"""

import functools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import congest
from congest.engine.delivery.each import MANY_LINKS
from congest.steps import running
from tests.engines import agreed, program

N = 24_000


@functools.cache
def random_graph():
    graph = nx.gnm_random_graph(N - 5, 90_000, seed=1)
    graph.add_nodes_from(range(N))
    return graph


@functools.cache
def loaded(partition):
    return congest.load(random_graph(), partition=partition)


DENSE = """
class P(congest.Node):
    message = Message(x=Int(8))
    first: congest.PerVertex[int]
    second: congest.PerVertex[int]
    def start(self):
        self.x = self.sender = -1
        for x in (self.first, self.second):
            if x:
                self.broadcast(x=x)
        if self.id % 7 == 3:
            self.halt()
    def receive(self, inbox):
        m = {}(inbox, key=lambda m: m.x)
        self.x, self.sender = m.x, m.sender
    def output(self):
        return {{"x": self.x, "sender": self.sender}}
"""
#: What the vertices broadcast, where 0 is nothing.
SAYINGS = {
    "all, which are pulled": lambda v: (v % 50 - 9 if v % 9 == 0 else 20, 0),
    "a fifth, whose ids are pushed": lambda v: (0 if v % 5 else v % 41 - 9 if v % 45 == 0 else 20, 0),
    "another on each rank": lambda v: (v % 50 - 9 if v % 9 == 0 else 20 + 3 * v // N // 2, 0),
    "some twice": lambda v: (20, 19 + v % 3 if v > N // 3 and v % 11 == 0 else 0),
}


@pytest.mark.mpi
@pytest.mark.parametrize("saying", SAYINGS)
@pytest.mark.parametrize(("best", "partition"), [(min, "block"), (max, "hash")])
def test_each_receiver_gets_the_best_of_dense_senders_and_the_rest(saying, best, partition):
    graph, said = random_graph(), np.array([SAYINGS[saying](v) for v in range(N)])
    result = congest.run(
        program(DENSE.format(best.__name__)), loaded(partition), engine="compiled", first=said[:, 0], second=said[:, 1]
    )
    rows = said.tolist()
    inboxes = [[(x, u) for u in sorted(graph[v]) for x in rows[u] if x and v % 7 != 3] for v in range(N)]
    expected = [best(inbox, key=lambda m: m[0], default=(-1, -1)) for inbox in inboxes]
    assert list(zip(result.x.tolist(), result.sender.tolist(), strict=True)) == expected
    assert result.messages == sum(graph.degree[v] * np.count_nonzero(said[v]) for v in range(N))


ENDLESS = """
class P(congest.Node):
    message = Message(x=UInt(8))
    def start(self):
        self.broadcast(x=1)
    def receive(self, inbox):
        self.broadcast(x=min(m.x for m in inbox))
"""


@pytest.mark.mpi
def test_the_limit_on_rounds_names_the_first_senders_of_dense_senders():
    graph = nx.gnm_random_graph(3000, 12_000, seed=2)
    _, text, _ = agreed(program(ENDLESS), graph, max_rounds=2)
    assert "vertex 0 last sent (x=1); vertex 1 last sent" in text


SENDS = """
class P(congest.Node):
    message = Message(x=UInt(2))
    def start(self):
        self.seen = 0
        for u in self.neighbors:
            self.send(u, x=1 if self.id % 3 else u % 2)
        if self.id % 4 == 0:
            self.broadcast(x=2)
        if self.id % 2 == 0:
            for u in list(self.neighbors)[::-2]:
                self.send(u, x=3)
                self.send(u, x=3)
        if self.id % 7 == 3:
            self.halt()
    def receive(self, inbox):
        for m in inbox:
            self.seen = (self.seen * 31 + 4 * m.sender + m.x + m.port) % 1000003
    def output(self):
        return {"seen": self.seen}
"""


def digests(graph):
    """What the program above makes of each inbox."""
    inboxes = {v: [] for v in graph}
    for v in sorted(graph):
        near = sorted(graph[v])
        sent = [(u, 1 if v % 3 else u % 2) for u in near] + [(u, 2) for u in near if v % 4 == 0]
        for u, x in sent + [(u, 3) for u in near[::-2] for _ in range(2) if v % 2 == 0]:
            inboxes[u].append((v, x))
    return [
        functools.reduce(
            lambda seen, m, v=v: (seen * 31 + 4 * m[0] + m[1] + sorted(graph[v]).index(m[0])) % 1000003, inboxes[v], 0
        )
        * (v % 7 != 3)
        for v in sorted(graph)
    ], sum(map(len, inboxes.values()))


@pytest.mark.mpi
@pytest.mark.parametrize("partition", ["block", "hash"])
def test_multicasts_arrive_in_the_order_of_sending(partition, monkeypatch):
    monkeypatch.setattr(running, "WORTH_FUSING", 10_000)
    small = nx.gnm_random_graph(300, 2000, seed=3)
    for graph, source in ((small, congest.load(small, partition=partition)), (random_graph(), loaded(partition))):
        result = congest.run(program(SENDS), source, engine="compiled")
        assert (result.seen.tolist(), result.messages) == digests(graph)
    assert result.messages > 2 * MANY_LINKS


WIDE = """
class P(congest.Node):
    message = Message(a=UInt(1), b=UInt(1), c=UInt(1), d=UInt(1), e=UInt(1), f=UInt(1))
    def start(self):
        self.heard = 0
        for u in self.neighbors:
            odd = self.id if u % 3 == 0 else -1
            self.send(u, a=odd == 0, b=odd == 1, c=odd == 2, d=odd == 3, e=odd == 4, f=odd == 5)
    def receive(self, inbox):
        self.heard = sum(m.a + m.b + m.c + m.d + m.e + m.f for m in inbox)
    def output(self):
        return {"heard": self.heard}
"""


def test_messages_that_differ_in_any_one_field_stay_apart():
    result = congest.run(program(WIDE), nx.complete_bipartite_graph(6, 4), engine="compiled")
    assert result.heard.tolist() == [0] * 6 + [6, 0, 0, 6]


@functools.cache
def hubs():
    return congest.load(nx.complete_bipartite_graph(2, 140))


@given(st.lists(st.tuples(st.integers(0, 1), st.sampled_from([0, 1, 2, 63, 64, 65, 128, 129, 139])), min_size=1))
def test_the_busiest_edge_is_found_among_ports_that_share_a_bit(sends):
    net, message = congest.Network(hubs(), bandwidth="unlimited"), congest.Message(x=congest.UInt(3))
    slots = np.array([140 * hub + port for hub, port in sends])
    inbox = net.send(slots, message, x=1).each()
    assert (net.counts.messages, net.counts.max_edge_bits) == (len(sends), 3 * np.bincount(slots).max())
    assert sorted(zip(inbox.sender.tolist(), (inbox.vertex - 2).tolist(), strict=True)) == sorted(sends)
