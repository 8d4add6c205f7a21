"""Ghosts are numbered and found as a dict would have them."""

import networkx as nx
import numpy as np
import pytest

import congest
from congest.graph.ghosts import looked_up, lookup_of, number_ghosts
from congest.graph.partition import Ranges
from congest.ranks.group import world
from tests.engines import program


@pytest.mark.parametrize("n", [1, 64, 700, 10**6, 2**31 - 1])
def test_arcs_get_their_local_indices(n):
    rng = np.random.default_rng(n)
    pool = np.append(rng.integers(0, n, 300), n - 1)
    own, ids = np.unique(rng.choice(pool, 60)), rng.choice(pool, 500)
    expected = [*own.tolist(), *sorted({*ids.tolist()} - {*own.tolist()})]
    heads = ids.astype(np.int32)
    assert number_ghosts(n, own, heads).tolist() == expected
    assert heads.tolist() == [expected.index(x) for x in ids.tolist()]
    if n <= 10**6:
        asked = np.append(pool, [-1, -70, n, n + 64, 2**40])
        found = looked_up(lookup_of(n, own, ids), asked)
        assert found.tolist() == [expected.index(x) if x in expected else -1 for x in asked.tolist()]


@pytest.mark.parametrize("cuts", [[], [5], [3, 3, 9], [0, 1, 2, 4, 8, 16, 17]])
def test_an_owner_is_found_as_by_a_search(cuts):
    ids = np.arange(3000) % 20
    assert Ranges(np.array(cuts, int), ids).owner(ids).tolist() == np.searchsorted(cuts, ids, side="right").tolist()


HEARING = """
class P(congest.Node):
    message = Message(x=UInt(8))
    def start(self):
        self.seen = -1
        self.broadcast(x=self.id % 50 if self.id % 9 == 0 else 20)
    def receive(self, inbox):
        self.seen = {}
    def output(self):
        return {{"seen": self.seen}}
"""


@pytest.mark.mpi
@pytest.mark.parametrize("is_least", [True, False])
def test_the_commonest_message_crosses_as_a_bitmap_beside_mirrors(is_least):
    graph = nx.path_graph(9000)
    graph.add_edges_from((v, v * 7919 % 9000) for v in range(1, 9000, 7))
    graph.remove_edges_from([*nx.selfloop_edges(graph)])
    loaded = congest.load(graph, partition="block")
    assert world().size == 1 or (loaded.placement.mirrors and loaded.placement.lookup is not None)
    reading = "min(inbox, key=lambda m: m.x).sender" if is_least else "sum(m.x * m.sender for m in inbox)"
    result = congest.run(program(HEARING.format(reading)), loaded, engine="compiled")
    said = [v % 50 if v % 9 == 0 else 20 for v in graph]
    assert result.seen.tolist() == [
        min(sorted(graph[v]), key=said.__getitem__) if is_least else sum(said[u] * u for u in graph[v]) for v in graph
    ]
    # A row for each ghost would take 24 bytes.
    assert sum(result.to_dict()["partition"]["bytes_sent"]) <= 12 * loaded.placement.copies
