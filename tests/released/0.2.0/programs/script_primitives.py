import hashlib

import numpy as np

import congest

VALUE = congest.Message(value=congest.UInt(20))


def searches(net):
    sources = net.graph.ids % 9 == 2
    found = congest.explore(net, sources)
    order = np.lexsort((found.source, found.vertex))
    yield from (found.vertex[order], found.source[order], found.distance[order])
    yield from congest.k_nearest(net, sources, 3)
    yield from vars(congest.nearest(net, sources, net.random.exponential(1.0))).values()


def labels(net):
    label = congest.nearest(net, net.graph.ids % 9 == 2).center
    for compare in (congest.neighbor_labels, congest.edges_within, congest.edges_across):
        yield compare(net, label)


def forest(net):
    trees = congest.Forest(net, congest.nearest(net, net.graph.ids % 9 == 2))
    sizes = trees.convergecast(np.ones(net.graph.size, int), congest.UInt(20))
    yield from (sizes, trees.broadcast(sizes, congest.UInt(20)))


def packets(net):
    tree, graph = congest.bfs_tree(net), net.graph
    up = graph.edges_to(np.arange(graph.size), tree.parent)
    queued = congest.Packets(net, {"origin": congest.VertexId()})
    where, arrived = queued.deliver(np.arange(graph.size), {"origin": graph.ids}, lambda at, _: up[at])
    yield from (tree.parent, tree.children, where, arrived["origin"])


def quotient(net):
    contracted = congest.Quotient(net, congest.nearest(net, net.graph.ids % 9 == 2).center)
    trees = congest.nearest(contracted, contracted.graph.ids == 0)
    yield from (contracted.lift(trees.distance, np.inf), contracted.lift_edges(trees.parent_edges(contracted)))


def rounds(net):
    graph = net.graph
    mail = net.broadcast(np.arange(graph.size), VALUE, value=graph.ids * 7 % 11)
    for inbox in (mail.least(), mail.greatest(), mail.total()):
        yield inbox.value[np.argsort(inbox.vertex)]
    yield net.send(np.flatnonzero(graph.tail % 2), VALUE, value=3).by_edge("value")
    yield net.signal(graph.neighbor_ids() % 3 == 0)
    yield np.array([net.sum(graph.degree), net.max(graph.ids), net.min(graph.degree), net.any(graph.ids == 5)])


for steps in (searches, labels, forest, packets, quotient, rounds):
    for weights in (None, "uniform:1,9"):
        for pure in (False, True):
            seen = []

            @congest.protocol
            def probe(net):
                seen.extend(np.round(np.asarray(x, float), 9).tolist() for x in steps(net))
                return {"degree": net.graph.degree}

            result = congest.run(probe, "grid:6x7", weights=weights, pure=pure, seed=3)
            digest = hashlib.sha256(repr(seen).encode()).hexdigest()[:16]
            print(steps.__name__, weights, pure, digest, *vars(result.counts).values())
