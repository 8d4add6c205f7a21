"""A spanning tree improved by swapping edges inside small subtrees, each of which its own root works on.

The edges between pieces stay, so a path enters and leaves each piece where it did before. All pieces can thus change
at once, and the total stretch never grows. No paper has this method.
"""

import numpy as np

from algorithms.trees.akpw import Level
from algorithms.trees.pieces import Pieces
from algorithms.trees.swaps import EDGE, PATH, TREE_EDGE, improve
from congest import Array, Float64, Network, Packets, UInt, VertexId

Columns = dict[str, Array]


def default_piece(n: int) -> int:
    """Take 4,096 vertices, at most a quarter of a small graph, and fewer in a huge one, where messages cost minutes."""
    return min(4096, max(32, n // 4), max(1024, 2**30 // n))


def refine(net: Network, level: Level, piece: int | None) -> Array:
    """Return a mask of the better forest's edge slots."""
    edges = level.edges
    is_root = level.center == net.graph.ids
    piece = min(piece or default_piece(net.n), net.n)
    # The second pass has other cuts, and so reaches the cycles that the first one cut.
    for limit in (piece, max(1, piece * 3 // 10)):
        pieces = Pieces(net, edges, is_root, limit)
        roots, known = _gather(net, pieces, edges, *_crossings(net, pieces, edges))
        # A root hears in an order that no partition changes, and the sort keeps it.
        order = np.argsort(roots, kind="stable")
        swapped = order[improve(roots[order], *(known[name][order] for name in ("u", "v", "kind", "value")))]
        edges = edges ^ _announce(net, pieces, roots[swapped], known["u"][swapped], known["v"][swapped])
    return edges


def _crossings(net: Network, pieces: Pieces, edges: Array) -> tuple[Array, Array, Array]:
    """Each edge between two pieces sends a token along its path in the tree.

    Returns the vertices at which tokens left a piece, the numbers at which they had entered it, and their weights.
    """
    graph = net.graph
    seen = []
    own = pieces.order[graph.tail]
    inside = pieces.far_piece == pieces.piece[graph.tail]
    (slots,) = (~edges & ~inside & (own < pieces.far_order) & (graph.lengths > 0)).nonzero()

    def route(vertices: Array, tokens: Columns) -> Array:
        onward = pieces.towards(vertices, tokens["target"])
        (leaving,) = ((onward < 0) | ~inside[onward]).nonzero()
        seen.append((vertices[leaving] << 32 | tokens["entry"][leaving], tokens["weight"][leaving]))
        tokens["entry"][leaving] = pieces.far_order[onward[leaving]]
        return onward

    tokens = {"target": pieces.far_order[slots], "entry": own[slots], "weight": 1 / graph.lengths[slots]}
    packets = Packets(net, {"target": VertexId(), "entry": VertexId(), "weight": Float64()})
    packets.deliver(graph.tail[slots].astype(np.int64), tokens, route)
    keys, weights = map(np.concatenate, zip(*seen, strict=True))
    keys, group = np.unique(keys, return_inverse=True)
    vertices = keys >> 32
    entries = keys & 0xFFFFFFFF
    weights = np.bincount(group, weights, len(keys))
    apart = entries != pieces.order[vertices]
    return vertices[apart], entries[apart], weights[apart]


def _gather(
    net: Network, pieces: Pieces, edges: Array, exits: Array, entries: Array, weights: Array
) -> tuple[Array, Columns]:
    """Return each piece's edges with their lengths, and the paths through it with their weights, climb to its root."""
    graph = net.graph
    (slots,) = (
        (pieces.far_piece == pieces.piece[graph.tail]) & (pieces.order[graph.tail] < pieces.far_order)
    ).nonzero()
    holders = np.append(graph.tail[slots], exits)
    records = {
        "u": pieces.order[holders],
        "v": np.append(pieces.far_order[slots], entries),
        "kind": np.append(np.where(edges[slots], TREE_EDGE, EDGE), np.full(len(exits), PATH)),
        "value": np.append(graph.lengths[slots], weights),
    }
    upward = np.where(pieces.order == pieces.piece, -1, pieces.upward)
    packets = Packets(net, {"u": VertexId(), "v": VertexId(), "kind": UInt(2), "value": Float64()})
    return packets.deliver(holders, records, lambda vertices, _: upward[vertices])


def _announce(net: Network, pieces: Pieces, roots: Array, u: Array, v: Array) -> Array:
    """The roots tell one end of each edge that joins or leaves the tree, which tells the other. Returns their mask."""
    packets = Packets(net, {"u": VertexId(), "v": VertexId()})
    ends, news = packets.deliver(roots, {"u": u, "v": v}, lambda vertices, news: pieces.towards(vertices, news["u"]))
    slots = net.graph.edges_of(np.unique(ends))
    changed = np.zeros(len(pieces.far_order), bool)
    changed[slots] = np.isin(
        net.graph.tail[slots].astype(np.int64) << 32 | pieces.far_order[slots], ends << 32 | news["v"]
    )
    return changed | net.signal(changed)
