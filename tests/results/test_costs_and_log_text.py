"""`--costs` counts broadcasts without listing their edges, and the log trusts only text made from plain names."""

import csv
from collections import Counter

import pytest

import congest
from algorithms import cluster, hopset
from tests.graphs import matrix_of


@congest.protocol
def mixed(net):
    """Broadcast twice, with an isolated vertex doing so most often. Then send on one edge, and broadcast on a view."""
    graph, bit = net.graph, congest.Message()
    for senders in [graph.ids < 2] * 2 + [graph.ids == 4] * 9:
        net.broadcast(senders | (graph.ids == 3) * (net.now % 3 == 0), bit)
    for _ in range(3):
        net.send(graph.ids[graph.tail] + graph.neighbor_ids() == 3, bit)
    net.subgraph(graph.ids[graph.tail] + graph.neighbor_ids() == 1).broadcast(graph.ids == 1, bit)
    return {"x": graph.ids}


@pytest.mark.mpi
@pytest.mark.parametrize(
    "run",
    [
        lambda **options: mixed(matrix_of(5, [(0, 1, 1), (1, 2, 1), (2, 3, 1)]), **options),
        lambda **options: cluster("gnm:40,120", 0.2, weights="uniform:1,9", pure=True, **options),
        lambda **options: hopset("grid:6x6", 0.2, method="nested", **options),
    ],
    ids=["mixed", "cluster", "hopset"],
)
def test_the_busiest_edge_is_that_of_the_log(run):
    log = run(log=True).log
    assert run(costs=True).max_edge_messages == max(Counter(zip(log["sender"], log["receiver"], strict=True)).values())


class OddKind(congest.Node):
    message = {'a,"b': congest.Message(x=congest.UInt(2)), "plain": congest.Message()}

    async def run(self):
        if self.id == 3:
            self.broadcast('a,"b', x=1)
        else:
            self.broadcast("plain")
        return {"x": 0}


@pytest.mark.mpi
def test_a_kind_with_a_comma_is_quoted_in_the_log(shared_folder):
    congest.run(OddKind, "path:4", log=shared_folder / "log.csv")
    rows = csv.DictReader((shared_folder / "log.csv").read_text().splitlines())
    assert [row["fields"] for row in rows] == ["kind=plain"] * 5 + ['kind=a,"b x=1']
