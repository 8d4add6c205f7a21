"""From a Bartal decomposition to one embeddable tree (Xu's thesis, Algorithm 10).

The tree of step 2, with a copy of each vertex in each level, is never built. Step 5 applies Lemma 4.4.4 to each level:
`connect_centers` removes the leaves that are no centers, and `build_tree` the vertices of degree 2.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from algorithms.trees.akpw import Level
from congest import Array, Float64, Message, Network, Table, Trees, UInt, VertexId, nearest

NEEDED = Message()
CHAIN = Message(host=VertexId(), steiner=UInt(1), steps=VertexId(), span=Float64())

Columns = dict[str, Array]


@dataclass
class Branches:
    """This is the part of one level's forest that joins the next level's centers to its own."""

    #: The level's whole forest, rooted at its centers, and its d_i / log n.
    trees: Trees
    reach: float
    #: The own vertices whose edge to the parent is used, and the slots of those edges.
    vertex: Array
    edge: Array
    #: Masks of the next level's centers, and of the other vertices at which branches meet.
    centers: Array
    forks: Array


def connect_centers(net: Network, levels: Iterable[tuple[Level, float]]) -> list[Branches]:
    """Designate the centers of each level, and keep of the level above only what leads to them."""
    graph = net.graph
    hops = net.subgraph(lengths=1)
    found = []
    centers = np.zeros(graph.size, bool)
    above = None
    for level, reach in levels:
        # Step 1: a center stays one in all levels below. A tree that inherits none takes its cluster's.
        forest = hops.subgraph(level.edges)
        inherited = nearest(forest, centers)
        new_centers = (inherited.center < 0) & (level.center == graph.ids)
        centers = centers | new_centers
        if above:
            found.append(_without_leaves(net, *above, new_centers, centers))
        above = _united(inherited, nearest(forest, new_centers)), reach
    assert above is not None
    # Step 3: in the last level, every vertex of the input is a center.
    return [*found, _without_leaves(net, *above, ~centers, np.ones(graph.size, bool))]


def _united(some: Trees, others: Trees) -> Trees:
    """Return two forests that share no vertex as one."""
    is_in_some = some.center >= 0
    return Trees(
        np.where(is_in_some, some.center, others.center),
        np.where(is_in_some, some.parent, others.parent),
        np.where(is_in_some, some.distance, others.distance),
    )


def _without_leaves(net: Network, trees: Trees, reach: float, new_centers: Array, centers: Array) -> Branches:
    """Apply the first case of Lemma 4.4.4: an edge stays only if word from a new center climbs over it."""
    graph = net.graph
    parent_edge = graph.edges_to(np.arange(graph.size), trees.parent)
    used = new_centers.copy()
    children = np.zeros(graph.size, np.int64)
    frontier = np.flatnonzero(new_centers)
    for _ in net.rounds():
        parents = net.send(parent_edge[frontier], NEEDED).each().vertex
        np.add.at(children, parents, 1)
        frontier = np.unique(parents[~used[parents] & (parent_edge[parents] >= 0)])
        used[frontier] = True
    (vertex,) = used.nonzero()
    return Branches(trees, reach, vertex, parent_edge[vertex], centers, forks=~centers & (children > 1))


def build_tree(net: Network, branches: list[Branches], copies: list[Array]) -> tuple[Table, dict[str, Table]]:
    """Return the tree and its embedding. `copies` has the lengths of each level's edges."""
    links = []
    steps = []
    for number, (level, lengths) in enumerate(zip(branches, copies, strict=True)):
        # Steps 2 and 3: a center's copies all have its id. Step 4: the fork at v in level i is (i + 1) n + v.
        more_links, more_steps = _without_chains(net, level, lengths, first_steiner=(number + 1) * net.n)
        links += more_links
        steps += more_steps
    nodes = _concatenated(links)
    weight = nodes.pop("weight")
    return Table.of_pairs(net, nodes["node"], nodes["parent"], weight), {
        "nodes": Table(nodes, ["node", "parent", "host"], ["node"]),
        "paths": Table(_concatenated(steps), ["node", "tail", "head"], ["node", "step"]),
    }


def _without_chains(
    net: Network, level: Branches, lengths: Array, first_steiner: int
) -> tuple[list[Columns], list[Columns]]:
    """Apply the second case of Lemma 4.4.4: each chain of vertices of degree 2 becomes one edge of its whole length.

    Returns those edges, and the steps of their paths. The tree's *nodes* are the centers and the forks.
    """
    graph = net.graph
    edge = np.full(graph.size, -1)
    length = np.zeros(graph.size)
    edge[level.vertex] = level.edge
    length[level.vertex] = lengths
    is_node = level.centers | level.forks
    links = []
    steps = []

    # Each node sends a token up its chain. It names the vertex that hosts the node, and whether that is a fork.
    at = level.vertex[is_node[level.vertex]]
    host = graph.ids[at]
    steiner = level.forks[at].astype(np.int64)
    step = np.zeros_like(at)
    span = np.zeros(len(at))
    for _ in net.rounds():
        node = host + steiner * first_steiner
        head = graph.neighbor_ids(edge[at])
        steps.append({"node": node, "step": step, "tail": graph.ids[at], "head": head, "length": length[at]})
        tokens = net.send(edge[at], CHAIN, host=host, steiner=steiner, steps=step, span=span + length[at]).each()

        # The next node is its parent.
        ends = is_node[tokens.vertex]
        child = tokens.host[ends] + tokens.steiner[ends] * first_steiner
        parent = graph.ids[tokens.vertex[ends]] + level.forks[tokens.vertex[ends]] * first_steiner
        links.append({"node": child, "parent": parent, "host": tokens.host[ends], "weight": tokens.span[ends]})

        # Any other vertex passes it on.
        at = tokens.vertex[~ends]
        host = tokens.host[~ends]
        steiner = tokens.steiner[~ends]
        step = tokens.steps[~ends] + 1
        span = tokens.span[~ends]
    return links, steps


def _concatenated(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
