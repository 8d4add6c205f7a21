"""Every vertex finds its nearest source: Bellman-Ford from many sources at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from congest.engine.mail import Mail
from congest.engine.message import Float64, Message, VertexId
from congest.engine.network import Network
from congest.kernels.arrays import Array, Floats, Int64s
from congest.kernels.compiler import compiled

_HOP = Message(center=VertexId())
_CORRECTION = Message(center=VertexId(), distance=Float64())
_CLAIM = Message(center=VertexId(), distance=Float64(), hops=VertexId())
_SHIFTED_CLAIM = Message(center=VertexId(), distance=Float64(), hops=VertexId(), shift=Float64())


@dataclass
class Trees:
    """Shortest-path trees, with an entry for each own vertex.

    `center` and `parent` are ids, and a center is its own parent. A vertex in no tree has -1 for both,
    and an infinite `distance`.
    """

    center: Array
    parent: Array
    distance: Array

    def parent_edges(self, net: Network) -> Array:
        """A mask of the slots that lead from a vertex to its parent."""
        (children,) = ((self.parent >= 0) & (self.parent != net.graph.ids)).nonzero()
        mask = np.zeros(net.graph.indptr[-1], bool)
        mask[net.graph.edges_to(children, self.parent[children])] = True
        return mask


def nearest(net: Network, sources: Array, head_start: Array | None = None) -> Trees:
    """Each vertex joins the source with the least distance, less that source's `head_start`.

    `sources` is a mask. Claims are ordered by (shifted distance, center, distance, hops, parent); the
    hops keep zero lengths from making cycles of parents. With head starts, a source may join another.
    A vertex always has its parent's center, however the sums round.
    The rounds follow the hops of the shortest paths, whatever the unit of length.
    """
    graph = net.graph
    trees = Trees(np.where(sources, graph.ids, -1), np.where(sources, graph.ids, -1), np.where(sources, 0.0, np.inf))
    if not graph.weighted and head_start is None:
        return _breadth_first(net, trees)
    hops = np.zeros(graph.size, np.int64)
    shift = np.zeros(graph.size) if head_start is None else head_start.astype(np.float64)
    # Just above the claim that a vertex holds, so that it hears of ties.
    limit = np.nextafter(trees.distance - shift, np.inf)
    frontier, said = np.flatnonzero(sources), _LastSaid(net)
    for _ in net.rounds():
        held = {"center": trees.center[frontier], "distance": trees.distance[frontier], "hops": hops[frontier]}
        if head_start is None:
            mail = net.broadcast(frontier, _CLAIM, **held)
            claims = mail.shortest("distance", below=limit)
            shifts = np.zeros(len(claims))
        else:
            mail = net.broadcast(frontier, _SHIFTED_CLAIM, **held, shift=shift[frontier])
            claims = mail.shortest("distance", head_start="shift", below=limit)
            shifts = claims.shift
        said.note(mail)
        offered = _Claims(claims.sender, claims.center, claims.distance, claims.hops, shifts)
        frontier = _accept(
            claims.vertex, offered, _Claims(trees.parent, trees.center, trees.distance, hops, shift), limit
        )
    _follow_parents(net, trees, said)
    return trees


class _LastSaid:
    """The last claim that was heard from each neighbour, stored once for all who heard it."""

    def __init__(self, net: Network) -> None:
        self.center, self.distance = (
            np.empty(len(net.graph.placement.ids), np.int64),
            np.empty(len(net.graph.placement.ids)),
        )

    def note(self, mail: Mail) -> None:
        mail.by_sender("center", self.center)
        mail.by_sender("distance", self.distance)


def _follow_parents(net: Network, trees: Trees, said: _LastSaid) -> None:
    """Give every vertex its parent's center.

    A parent may change centers for a gain that rounding hides from its child, who then keeps the old
    one. Refusing old claims during the search could close a cycle, so the trees are mended after it.
    """
    graph = net.graph
    (children,) = ((trees.parent >= 0) & (trees.parent != graph.ids)).nonzero()
    parents = graph.placement.local(trees.parent[children])
    # Whoever learns that the search has fallen quiet learns this with it, so it is no further global op.
    if not net.stats.max((said.center[parents] != trees.center[children]).any()):
        return
    lengths = graph.lengths[graph.edges_to(children, trees.parent[children])]
    for _ in net.rounds():
        center, distance = said.center[parents], said.distance[parents] + lengths
        stale = (center != trees.center[children]) | (distance != trees.distance[children])
        trees.center[children], trees.distance[children] = center, distance
        said.note(net.broadcast(children[stale], _CORRECTION, center=center[stale], distance=distance[stale]))


def _breadth_first(net: Network, trees: Trees) -> Trees:
    unreached = trees.center < 0
    frontier = np.flatnonzero(~unreached)
    for now in net.rounds():
        claims = net.broadcast(frontier, _HOP, center=trees.center[frontier]).least(unreached)
        frontier = claims.vertex
        trees.center[frontier], trees.parent[frontier] = claims.center, claims.sender
        trees.distance[frontier], unreached[frontier] = now + 1, False
    return trees


class _Claims(NamedTuple):
    parent: Int64s
    center: Int64s
    distance: Floats
    hops: Int64s
    shift: Floats


@compiled("int64[::1](int64[::1], _Claims, _Claims, float64[::1])")
def _accept(vertices: Array, heard: _Claims, own: _Claims, limit: Array) -> Array:
    """Adopt the claims that beat those held. Returns the vertices that have news for their neighbours."""
    (senders, centers, distances, counts, shifts), (parent, center, distance, hops, shift) = heard, own
    changed, count = np.empty(len(vertices), np.int64), 0
    for i in range(len(vertices)):
        v = vertices[i]
        offered = (distances[i] - shifts[i], centers[i], distances[i], counts[i] + 1)
        held = (distance[v] - shift[v], center[v], distance[v], hops[v])
        if offered < held:
            parent[v], center[v], distance[v] = senders[i], centers[i], distances[i]
            hops[v], shift[v], limit[v] = counts[i] + 1, shifts[i], np.nextafter(offered[0], np.inf)
            changed[count] = v
            count += 1
        elif offered == held:
            parent[v] = min(parent[v], senders[i])
    return changed[:count]
