"""Under every model and fault, a public primitive gives the answer of a plain run, or is refused."""

import numpy as np
import pytest

import congest

VALUE = congest.Message(value=congest.UInt(20))


def sources(net):
    return net.graph.ids % 37 == 2


def explore(net, **more):
    found = congest.explore(net, sources(net), **more)
    return np.bincount(found.vertex, found.distance * (1 + found.source), net.graph.size)


def at_vertices(net, values):
    return np.bincount(net.graph.tail, values * (1 + net.graph.neighbor_ids()), net.graph.size)


def forest(net):
    trees = congest.Forest(net, congest.nearest(net, sources(net)))
    return trees.broadcast(trees.convergecast(net.graph.ids, congest.UInt(20)), congest.UInt(20))


def packets(net, fields):
    graph, tree = net.graph, congest.bfs_tree(net)
    up = graph.edges_to(np.arange(graph.size), tree.parent)
    queued = congest.Packets(net, dict.fromkeys(fields, congest.Int(64)))
    where, arrived = queued.deliver(np.arange(graph.size), dict.fromkeys(fields, graph.ids), lambda at, _: up[at])
    return np.bincount(where, arrived[fields[0]] * arrived[fields[-1]], graph.size)


def agree(net):
    rows = np.column_stack([net.graph.ids, net.graph.degree, net.graph.ids**2, net.graph.ids % 3])
    return np.full(net.graph.size, congest.bfs_tree(net).agree(rows, congest.Int(64), np.add) @ [1, 3, 5, 7])


def quotient(net):
    contracted = congest.Quotient(net, congest.nearest(net, sources(net)).center)
    is_first = contracted.graph.ids == contracted.min(contracted.graph.ids)
    return contracted.lift(congest.nearest(contracted, is_first).distance, np.inf)


def nearest(net, head_start=None):
    trees = congest.nearest(net, sources(net), head_start)
    return trees.distance + 1000 * trees.center + 10**6 * trees.parent


PRIMITIVES = {
    "explore": explore,
    "explore with a carry": lambda net: explore(net, carry=net.graph.lengths),
    "k_nearest": lambda net: np.add(*congest.k_nearest(net, sources(net), 3)) @ [1, 100, 10**4],
    "nearest": nearest,
    "nearest with head starts": lambda net: nearest(net, net.graph.ids % 5 * 0.5),
    "neighbor_labels": lambda net: at_vertices(net, congest.neighbor_labels(net, net.graph.ids // 3)),
    "edges_within": lambda net: at_vertices(net, congest.edges_within(net, net.graph.ids // 3)),
    "edges_across": lambda net: at_vertices(net, congest.edges_across(net, net.graph.ids // 3)),
    "Forest": forest,
    "Packets": lambda net: packets(net, "a"),
    "Packets in parts": lambda net: packets(net, "abcde"),
    "bfs_tree": agree,
    "Quotient": quotient,
}
UNICASTING = ("Forest", "Packets", "Packets in parts")
HARMLESS = [{"drop": 1e-12}, {"crash": 1e-12}, {"model": "clique"}, {"model": "broadcast"}, {"pure": True}]
HARMLESS += [{"drop": 1e-12, "model": "clique"}, {"pure": True, "model": "broadcast"}]
HARMFUL = [{"drop": 0.3}, {"crash": 0.1}, {"crash": 0.1, "crash_by": 3}, {"delay": 2}]


def answer(function, **options):
    @congest.protocol
    def probe(net):
        return {"answer": function(net)}

    return congest.run(probe, "grid:10x12", **options).answer.tolist()


@pytest.mark.mpi
@pytest.mark.parametrize("weights", [None, "uniform:1,9"])
@pytest.mark.parametrize("name", PRIMITIVES)
def test_a_primitive_is_right_or_refused(name, weights):
    right = answer(PRIMITIVES[name], weights=weights)
    for options in HARMLESS + HARMFUL:
        if name in UNICASTING and options.get("model") == "broadcast":
            refusal = "It was running (Forest|Packets)"
        elif name == "Quotient" and ({"drop", "crash", "delay"} & {*options} or len(options) == 2):
            refusal = "quotient|reliable network"
        elif options in HARMFUL and not ("delay" in options and name.startswith("nearest")):
            refusal = "reliable network|--delay"
        else:
            assert answer(PRIMITIVES[name], weights=weights, **options) == right, options
            continue
        with pytest.raises(congest.CongestError, match=refusal):
            answer(PRIMITIVES[name], weights=weights, **options)


def everything_in(net, mail):
    view = net.subgraph((net.graph.ids[net.graph.tail] + net.graph.neighbor_ids()) % 3 > 0, net.graph.lengths + 1)
    said = mail.by_sender("value", np.full(len(net.graph.placement.ids), -1))
    total = at_vertices(net, mail.by_edge("value")) + 3 * at_vertices(net, said[net.graph.rows.neighbor])
    for inbox in (mail.each(), mail.least(), mail.greatest(), mail.total(), mail.within(view).each()):
        total = 2 * total + np.bincount(inbox.vertex, inbox.value * inbox.sender * inbox.length, net.graph.size)
    return total


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, *HARMLESS], ids=str)
def test_mail_reads_the_same_however_it_was_carried(options):
    def broadcast(net):
        return everything_in(net, net.broadcast(np.arange(net.graph.size), VALUE, value=net.graph.ids % 7))

    def send(net):
        tail = net.graph.tail
        return everything_in(net, net.send(np.arange(len(tail)), VALUE, value=net.graph.ids[tail] % 7))

    assert answer(broadcast, **options) == answer(send, **options) == answer(broadcast)


@pytest.mark.mpi
def test_a_message_across_the_clique_lies_on_no_edge():
    def far(net):
        mail = net.send_to(np.arange(net.graph.size), (net.graph.ids + 50) % net.n, VALUE, value=7)
        inbox = mail.least()
        on_edges = np.bincount(net.graph.tail, mail.by_edge("value", 0), net.graph.size)
        return on_edges + np.bincount(inbox.vertex, np.isinf(inbox.length), net.graph.size)

    assert answer(far, model="clique") == [1] * 120
