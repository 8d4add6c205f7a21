"""A driver that learns of the whole graph without a message has no `rounds`, and an honest one keeps them."""

import random

import numpy as np
import pytest

import congest

pytestmark = pytest.mark.mpi
X = congest.Message(x=congest.Float64())
GRAPH = "grid:4x4"


def driver(column=lambda net: 0, sent=lambda net: 0.0, figure=lambda net: 0):
    @congest.protocol
    def one_round(net):
        net.broadcast(np.arange(net.graph.size), X, x=sent(net))
        table = congest.Table.of_vertices(net, {"x": np.broadcast_to(column(net), net.graph.size)})
        return congest.Result(table, {"figure": figure(net)})

    return one_round


def until_none_is_left(net):
    left = net.graph.degree.copy()
    while net.stats.sum(left > 0):
        net.signal(np.ones(len(net.graph.tail), bool))
        left -= 1
    return 0


class Tells(congest.Node):
    x: int = 0
    message = {"value": X, "nothing": congest.Message()}

    def start(self):
        self.broadcast("value", x=self.x)
        self.broadcast("nothing")

    def receive(self, inbox):
        self.halt()

    def output(self):
        return {"x": 0}


def own_network(net):
    return congest.Network(net.graph).max(net.graph.degree)


FREE = {
    "a leader": driver(lambda net: (rank := net.random.uniform()) == net.stats.max(rank)),
    "a message": driver(sent=lambda net: net.stats.mean(net.graph.degree)),
    "a program's message": driver(lambda net: net.run(Tells, x=net.stats.max(net.graph.ids), rounds=1) and 0),
    "a loop": driver(until_none_is_left),
    "a branch not taken": driver(lambda net: net.stats.max(net.graph.degree) > 100),
    "a view's": driver(lambda net: net.subgraph(lengths=1).stats.distinct(net.graph.degree)),
    "all values": driver(lambda net: net.stats.gather(net.graph.degree).sum()),
    "after a division": driver(lambda net: net.stats.min(net.graph.ids) > -1, lambda net: 0 / net.stats.sum([1])),
    "a second network": driver(own_network),
}


@pytest.mark.parametrize("name", FREE)
def test_a_free_step_leaves_the_true_table_and_no_rounds(name):
    result = FREE[name](GRAPH, partition="hash")
    assert result.rounds is None and result.x.tolist() == FREE[name](GRAPH, model="parallel").x.tolist()
    assert ("congest.Network" if "second" in name else "net.stats") in result.notices[0]
    assert FREE[name](GRAPH, model="clique").rounds is None
    with pytest.raises(congest.InputError, match="--pure cannot carry"):
        FREE[name](GRAPH, pure=True)


def test_statistics_for_the_report_or_a_refusal_cost_nothing(capsys):
    told = []

    def figure(net):
        if net.stats.sum(net.graph.degree > 9):
            raise congest.InputError("too dense.")
        told.append(net.stats.sum(net.graph.degree))
        print(told)
        return told[0] / net.stats.sum(net.graph.degree == 4)

    result = driver(figure=figure)(GRAPH, log=True)
    assert (result.rounds, result.figure, result.notices, len(result.log["round"])) == (1, 12, [], 48)
    assert told == [48] and capsys.readouterr().out == "[48]\n"
    with pytest.raises(congest.InputError, match="too dense"):
        driver(figure=figure)("star:20")


class Degree(congest.Node):
    max_degree: congest.Known[int]

    def output(self):
        return {"x": self.max_degree}


class Diameter(congest.Node):
    diameter_bound: congest.Known[int]

    def output(self):
        return {"x": self.diameter_bound}


def test_only_what_is_known_of_the_input_is_free():
    def view(net):
        return net.subgraph(net.graph.ids[net.graph.tail] + net.graph.neighbor_ids() == 29)

    free = driver(lambda net: net.run(Degree, rounds=0).x)(GRAPH)
    assert (free.rounds, free.x[0]) == (1, 4)
    for step in (lambda net: view(net).run(Degree).x, lambda net: congest.run(Degree, view(net).graph, gather=False).x):
        paid = driver(step)(GRAPH)
        assert paid.rounds > 12 and paid.x.tolist() == [1] * 16 and "assumed" not in paid.to_dict()
    assert driver(lambda net: view(net).run(Diameter).x)(GRAPH).rounds is None


@pytest.mark.parametrize("draw", [lambda net: np.random.rand(net.graph.size), lambda net: random.random()])
def test_a_driver_may_not_draw_from_a_global_generator(draw):
    with pytest.raises(congest.ModelError, match=r"drew from the global .* net\.random"):
        driver(draw)(GRAPH)
