"""The broadcast model, the congested clique, and faults."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algorithms
import congest
from congest.graph.loading import load_on
from congest.ranks.group import Ranks
from tests.engines import agreed, outcome, program
from tests.graphs import ROOT, awkward, to_networkx

FLOOD, RELIABLE, TREE, COMPONENTS = (
    ROOT / "examples" / f"{name}.py" for name in ("flood", "reliable_flood", "bfs_tree", "clique_components")
)
#: Vertices number their messages, and note what they hear and when.
COUNTER = program("""
    class P(congest.Node):
        message = Message(number=UInt(8))
        def start(self):
            self.heard, self.last = [], 0
            self.speak()
        def speak(self):
            self.broadcast(number=2 * self.round)
            for v in self.neighbors:
                self.send(v, number=2 * self.round + 1)
            self.wake_at(self.round + 1)
        def receive(self, inbox):
            self.heard += [(m.sender, m.number, self.round) for m in inbox]
            self.last = self.round
            if self.round < 5:
                self.speak()
        def output(self):
            return {"heard": str(self.heard), "last": self.last}
""")
FAULTS = [{"drop": 0.3}, {"delay": 3}, {"crash": 0.3}, {"drop": 0.2, "delay": 2, "crash": 0.3, "crash_by": 6}]


@pytest.mark.mpi
@pytest.mark.parametrize("faults", FAULTS, ids=str)
@pytest.mark.parametrize("protocol", [FLOOD, RELIABLE, COUNTER], ids=["flood", "reliable", "counter"])
def test_faults_are_the_same_on_both_engines_and_at_any_rank_count(protocol, faults):
    alone = outcome(protocol, load_on(Ranks(), "gnm:40,120"), "interpreted", seed=3, **faults)
    assert agreed(protocol, congest.load("gnm:40,120", partition="hash"), seed=3, **faults) == alone
    assert alone[0].messages > 0


@pytest.mark.mpi
def test_the_log_says_what_arrived_and_when():
    result = congest.run(COUNTER, "gnm:60,300", drop=0.25, delay=3, log=True)
    log = pd.DataFrame(result.log)
    assert (len(log), log.lost.sum(), log.arrival.max()) == (result.messages, result.lost_messages, result.rounds)
    assert result.lost_messages / result.messages == pytest.approx(0.25, abs=0.03)
    came = log[log.lost == 0]
    assert set(came.arrival - came["round"]) == {0, 1, 2, 3}
    for v, heard in enumerate(result.heard):
        rows = came[came.receiver == v].sort_values(["arrival", "sender"], kind="stable")
        expected = [(row.sender, int(row.fields[7:]), row.arrival) for row in rows.itertuples()]
        assert heard == str(expected)
        assert all(group.is_monotonic_increasing for _, group in rows.fields.str[7:].astype(int).groupby(rows.sender))


@pytest.mark.mpi
def test_a_crashed_vertex_stops_and_its_row_is_empty():
    result = congest.run(COUNTER, "cycle:400", crash=0.5, crash_by=3, log=True)
    empty = np.array([heard is None for heard in result.heard])
    assert empty.sum() == result.crashed == pytest.approx(200, abs=35)
    last_sent = np.zeros(400, int)
    np.maximum.at(last_sent, result.log["sender"], result.log["round"])
    assert (set(last_sent[empty]), set(last_sent[~empty])) == ({0, 1, 2, 3}, {5})
    assert agreed(FLOOD, "path:5", crash=1.0)[0].messages == 0


@given(st.integers(0, 99), st.floats(0, 0.5), st.integers(0, 4))
def test_the_reliable_flood_finds_the_true_hops(seed, drop, delay):
    hops = nx.single_source_shortest_path_length(to_networkx("gnm:30,50", graph_seed=seed), 0)
    result = congest.run(RELIABLE, "gnm:30,50", graph_seed=seed, seed=seed, drop=drop, delay=delay)
    assert result.hops.tolist() == [hops.get(v) for v in range(30)]


@congest.protocol
def gossip(net):
    everyone = np.arange(net.graph.size)
    heard = net.broadcast(everyone, congest.Message()).each().vertex
    signalled = net.graph.tail[net.signal(np.ones(len(net.graph.tail), bool))]
    return {"heard": np.bincount(np.append(heard, signalled), minlength=net.graph.size)}


@pytest.mark.mpi
def test_array_protocols_lose_and_crash_too():
    result = gossip("grid:20x20", drop=0.3)
    assert result.heard.sum() == result.messages - result.lost_messages < result.messages == 4 * 760
    result = gossip("complete:30", crash=0.4)
    alive = 30 - result.crashed
    assert sorted(result.heard, key=bool) == [None] * result.crashed + [2 * (alive - 1)] * alive
    with pytest.raises(congest.InputError, match="vertex programs"):
        gossip("path:3", delay=1)


@pytest.mark.parametrize("name", algorithms.__all__)
def test_shipped_protocols_refuse_faults(name):
    protocol = getattr(algorithms, name)
    given = {key: value for key, value in {"beta": 1, "k": 2, "eps": 0.5, "source": 0}.items() if key in protocol.names}
    with pytest.raises(congest.InputError, match="reliable network, so it does not take --drop"):
        protocol("path:4", drop=0.1, **given)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("sends", "allowed"),
    [
        ("for v in self.neighbors: self.send(v, x=1); self.send(v, x=2)", True),
        ("for v in self.neighbors: self.send(v, x=v % 2 * (self.id > 4))", False),
        ("for v in self.neighbors[self.id > 4 :]: self.send(v, x=1)", False),
        ("for v in self.neighbors[: 1 + (self.id < 5)] * (1 + (self.id > 4)): self.send(v, x=1)", False),
    ],
)
def test_the_broadcast_model(sends, allowed):
    node = program(f"class P(congest.Node):\n    message = Message(x=UInt(4))\n    def start(self):\n        {sends}")
    found = agreed(node, "cycle:9", model="broadcast")
    assert found == agreed(node, "cycle:9") if allowed else "told its neighbours different things" in found[1]


@pytest.mark.mpi
def test_what_only_broadcasts_is_the_same_in_that_model():
    assert agreed(TREE, "grid:7x7", model="broadcast") == agreed(TREE, "grid:7x7")
    assert algorithms.cluster("grid:9x9", 0.3, model="broadcast").counts == algorithms.cluster("grid:9x9", 0.3).counts
    with pytest.raises(congest.ModelError, match="different things"):
        algorithms.spanner("complete:9", 2, model="broadcast")


@pytest.mark.mpi
def test_the_clique():
    assert agreed(COMPONENTS, awkward(1, 60, 40), model="clique")[0].rounds < 20
    least = {v: min(part) for part in nx.connected_components(to_networkx(awkward(1, 60, 40))) for v in part}
    assert congest.run(COMPONENTS, awkward(1, 60, 40), model="clique").component.tolist() == [
        *map(least.get, range(63))
    ]
    assert "not its neighbour" in agreed(COMPONENTS, "path:9")[1]
    head = "class P(congest.Node):\n    message = Message(x=Float64())\n    def start(self):\n        "
    assert "no other vertex" in agreed(program(head + "self.send(3, x=1)"), "path:9", model="clique")[1]
    flooding = program(head + "for _ in range(4 * (self.id == 8)): self.send(0, x=1)")
    assert "256 bits on the edge (8, 0)" in agreed(flooding, "path:9", model="clique")[1]


@pytest.mark.mpi
def test_arrays_send_to_any_id_only_in_the_clique():
    @congest.protocol
    def across(net):
        ids, told = net.graph.ids, np.empty(net.graph.size, int)
        inbox = net.send_to(np.arange(len(ids)), (ids + 5) % 10, congest.Message(x=congest.UInt(8)), x=ids).least()
        told[inbox.vertex] = inbox.x
        return {"told": told}

    assert across("path:10", model="clique").told.tolist() == [5, 6, 7, 8, 9, 0, 1, 2, 3, 4]
    with pytest.raises(congest.ModelError, match="vertex 0 sent to 5, which is not its neighbour"):
        across("path:10")


def test_the_flags(main, tmp_path):
    report = json.loads(main("run", FLOOD, "grid:9x9", "--drop", 1, "--json", "--log", "log.csv").out)
    assert (report["messages"], report["lost_messages"], report["crashed"]) == (2, 2, 0)
    assert pd.read_csv("log.csv").lost.tolist() == [1, 1]
    assert "probability" in main("run", FLOOD, "path:3", "--crash", "nan", status=2).err
    assert "Passed" in main("audit", FLOOD, "grid:5x5", "--drop", 0.2, "--delay", 2).out


def test_no_message_is_delayed_past_the_end_of_a_step():
    @congest.protocol
    def once(net):
        net.run(COUNTER, rounds=1)
        return {}

    with pytest.raises(congest.InputError, match="rounds=1"):
        once("path:4", delay=3)
