"""From a Bartal decomposition to one embeddable tree (Xu's thesis, Algorithm 10).

`prune` is step 1, and `join` steps 2 to 5. Both leave out the Steiner vertices that do not fork as they go.
"""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from algorithms.trees.akpw import Level
from congest import Array, Float64, Message, Network, Table, Trees, UInt, VertexId, nearest

NEEDED = Message()
CHAIN = Message(host=VertexId(), steiner=UInt(1), steps=VertexId(), span=Float64())


@dataclass
class Branches:
    """This is the part of one level's forest that joins the next level's roots to its own.

    `vertex` lists the own vertices whose edge to the parent is used, and `edge` those slots. A node
    of the tree sits at each of `roots`, which are vertices of the input, and at each of `forks`.
    """

    vertex: Array
    edge: Array
    roots: Array
    forks: Array
    reach: float
    #: The level's whole forest.
    trees: Trees


def prune(net: Network, levels: Iterable[tuple[Level, float]]) -> list[Branches]:
    """Root each tree at the root that it inherits, if any, and keep only what leads to a new root."""
    graph = net.graph
    hops = net.subgraph(lengths=1)
    found = []
    is_root = np.zeros(graph.size, bool)
    above = None
    for level, reach in levels:
        forest = hops.subgraph(level.edges)
        inherited = nearest(forest, is_root)
        new_roots = (inherited.center < 0) & (level.center == graph.ids)
        is_root = is_root | new_roots
        if above:
            found.append(_branches(net, *above, new_roots, is_root))
        fresh = nearest(forest, new_roots)
        old = inherited.center >= 0
        above = Trees(*(np.where(old, *pair) for pair in zip(astuple(inherited), astuple(fresh), strict=True))), reach
    assert above is not None
    # Below the last level, every vertex is a root.
    return [*found, _branches(net, *above, ~is_root, np.ones(graph.size, bool))]


def _branches(net: Network, trees: Trees, reach: float, new_roots: Array, is_root: Array) -> Branches:
    graph = net.graph
    upward = trees.parent_edges(net)
    parent_edge = np.full(graph.size, -1)
    parent_edge[graph.tail[upward]] = np.flatnonzero(upward)
    used = new_roots.copy()
    children = np.zeros(graph.size, np.int64)
    frontier = np.flatnonzero(new_roots)
    for _ in net.rounds():
        parents = net.send(parent_edge[frontier], NEEDED).each().vertex
        np.add.at(children, parents, 1)
        frontier = np.unique(parents[~used[parents] & (parent_edge[parents] >= 0)])
        used[frontier] = True
    (vertex,) = used.nonzero()
    return Branches(vertex, parent_edge[vertex], is_root, ~is_root & (children > 1), reach, trees)


def join(net: Network, branches: list[Branches], copies: list[Array]) -> tuple[Table, dict[str, Table]]:
    """Make one tree edge of each chain of copied edges, whose lengths are `copies`. Also gives the embedding.

    Every node sends its name up its chain, to the next node. The fork at vertex v in level i has the
    id (i + 1) n + v.
    """
    graph = net.graph
    n = net.n
    ids = net.graph.ids
    none = ids[:0]
    links, steps = [(none, none, np.empty(0), none)], [(none, none, none, none, np.empty(0))]
    for i, (level, lengths) in enumerate(zip(branches, copies, strict=True)):
        edge = np.full(graph.size, -1)
        length = np.zeros(graph.size)
        edge[level.vertex] = level.edge
        length[level.vertex] = lengths
        is_node = level.roots | level.forks
        at = level.vertex[is_node[level.vertex]]
        host = ids[at]
        steiner = level.forks[at].astype(np.int64)
        count = np.zeros_like(at)
        span = np.zeros(len(at))
        for _ in net.rounds():
            steps.append((host + steiner * (i + 1) * n, count, ids[at], graph.neighbor_ids(edge[at]), length[at]))
            inbox = net.send(edge[at], CHAIN, host=host, steiner=steiner, steps=count, span=span + length[at]).each()
            ends = is_node[inbox.vertex]
            child, parent = (inbox.host + inbox.steiner * (i + 1) * n)[ends], inbox.vertex[ends]
            links.append((child, ids[parent] + level.forks[parent] * (i + 1) * n, inbox.span[ends], inbox.host[ends]))
            at, host, steiner = inbox.vertex[~ends], inbox.host[~ends], inbox.steiner[~ends]
            count = inbox.steps[~ends] + 1
            span = inbox.span[~ends]
    child, parent, weight, host = map(np.concatenate, zip(*links, strict=True))
    paths = dict(
        zip(("node", "step", "tail", "head", "length"), map(np.concatenate, zip(*steps, strict=True)), strict=True)
    )
    return Table.of_pairs(net, child, parent, weight), {
        "nodes": Table({"node": child, "parent": parent, "host": host}, ["node", "parent", "host"], ["node"]),
        "paths": Table(paths, ["node", "tail", "head"], ["node", "step"]),
    }
