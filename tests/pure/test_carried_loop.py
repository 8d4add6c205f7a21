"""The tree's passes and the packets of a quotient, in the engine's loop and round by round from Python."""

import networkx as nx
import numpy as np
import pytest

import algorithms
import congest
from congest.engine import round


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"log": True}, {"model": "broadcast"}, {"bandwidth": "unlimited"}], ids=str)
def test_wide_rows_are_combined_as_numpy_does(options):
    whole = np.random.default_rng(1).integers(-99, 99, (35, 7))
    halves = np.where(whole == whole[9, 2], np.nan, whole / 2)

    @congest.protocol
    def agreed(net):
        for rows in (whole, halves):
            own = rows[net.graph.ids]
            found = [net.sum(own), net.max(own), net.min(own)]
            np.testing.assert_array_equal(found, [rows.sum(axis=0), rows.max(axis=0), rows.min(axis=0)])
        return {"id": net.graph.ids}

    assert agreed("grid:5x7", **options).phases["agreeing"] >= 6 * 2 * 10


@pytest.mark.mpi
@pytest.mark.parametrize("bandwidth", [90, 400])
def test_a_quotient_gives_the_distances_between_its_classes(bandwidth):
    @congest.protocol
    def between_rows(net):
        rows = congest.Quotient(net, net.graph.ids // 6 * 6)
        return {"distance": rows.lift(congest.nearest(rows, rows.graph.ids == 0).distance, np.inf)}

    graph = congest.load("grid:6x6", weights="uniform:1,9")
    known = graph.to_networkx()
    gaps = [min(known[v][v + 6]["weight"] for v in range(first, first + 6)) for first in range(0, 30, 6)]
    looped, logged = (between_rows(graph, bandwidth=bandwidth, log=log) for log in (None, True))
    assert looped.distance.tolist() == np.cumsum([0, *gaps]).repeat(6).tolist()
    assert looped.counts == logged.counts


def test_few_rounds_of_a_carried_run_return_to_python(monkeypatch):
    calls, run_one = [], round.run_one
    monkeypatch.setattr(round, "run_one", lambda *arguments: calls.append(run_one(*arguments)))
    result = algorithms.tree("torus:40x40", method="akpw", pure=True, bandwidth=400)
    assert 0 < len(calls) < result.counts.active_rounds / 10


@pytest.mark.mpi
@pytest.mark.parametrize("bandwidth", [64, 400])
def test_packets_on_one_edge_keep_their_order(bandwidth):
    @congest.protocol
    def queued(net):
        packets, heard = congest.Packets(net, {"serial": congest.UInt(8), "x": congest.Float64()}), []
        slots = np.flatnonzero(net.graph.ids[net.graph.tail] == 0)
        for serials in np.arange(40).reshape(5, 8):
            own = np.tile(serials, len(slots))
            packets.push(slots.repeat(8), {"serial": own, "x": own / 4})
            heard.append(packets.step()[1])
        while packets.are_waiting():
            heard.append(packets.step()[1])
        pairs = [pair for step in heard for pair in zip(step["serial"], step["x"], strict=True)]
        assert pairs == ([(i, i / 4) for i in range(40)] if 1 in net.graph.ids else [])
        return {"id": net.graph.ids}

    assert queued(nx.path_graph(2), bandwidth=bandwidth).rounds == {64: 80, 400: 8}[bandwidth]


@pytest.mark.parametrize(("slot", "value", "words"), [(0, 4, "does not fit its field"), (2, 0, "2 edge slots")])
def test_a_packet_that_cannot_be_sent_is_refused(slot, value, words):
    @congest.protocol
    def pushed(net):
        congest.Packets(net, {"x": congest.UInt(2)}).push(np.array([slot]), {"x": np.array([value])})

    with pytest.raises(congest.ModelError, match=words):
        pushed("path:2")


class Napper(congest.Node):
    def start(self):
        self.wake_at(3)

    def receive(self, inbox):
        self.woke = self.round

    def output(self):
        return {"woke": self.woke}


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_an_alarm_that_has_rung_does_not_hold_up_the_next_sweep(engine):
    """Convergecasts begin after two rounds and after three. The second takes a round up to the hub, and one back."""
    result = congest.run(Napper, "star:5", pure=True, engine=engine)
    assert result.rounds - result.phases["tree"] == 3 + 2
