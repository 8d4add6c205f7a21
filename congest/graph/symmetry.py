"""Checking that the two ends of each edge say the same of it. Each end may be on another rank."""

import numpy as np

from congest.errors import ModelError
from congest.graph.graph import Graph
from congest.graph.rows import Rows, tails_of
from congest.kernels.arrays import Array, Int32s, Int64s, for_kernel
from congest.kernels.typed import kernel


@kernel
def _imbalance(rows: Rows, local_ids: Int64s, ascending: Int64s, layer: Int32s, length_bits: Int64s) -> int:
    """A hash of some slots, in which an edge's two ends cancel. The last two arrays may be empty."""
    (indptr, neighbor, _), vertex, balance = rows, 0, 0
    for i in range(len(ascending)):
        edge = ascending[i]
        while indptr[vertex + 1] <= edge:
            vertex += 1
        u, v = local_ids[vertex], local_ids[neighbor[edge]]
        code = (min(u, v) << 31 | max(u, v)) * 0x2545F4914F6CDD1D
        code = (code ^ (code >> 29) ^ (layer[i] if len(layer) else 0)) * 0x1B03738712FAD5C9
        code ^= length_bits[i] if len(length_bits) else 0
        code = (code ^ (code >> 32)) * 0x2545F4914F6CDD1D
        code ^= code >> 29
        balance += code if u < v else -code
    return balance


def are_paired(graph: Graph, ascending: Array, layer: Array | None = None, lengths: Array | None = None) -> bool:
    """Tell whether some slots hold each edge equally often at both ends, with one layer and length. Collective."""
    layer = np.empty(0, np.int32) if layer is None else for_kernel(layer, np.int32)
    length_bits = (np.empty(0) if lengths is None else for_kernel(lengths, np.float64)).view(np.int64)
    own = _imbalance(graph.rows, graph.placement.ids, for_kernel(ascending, np.int64), layer, length_bits)
    return not graph.ranks.checksum(own)


def check_ends_agree(
    what: str, graph: Graph, slots: Array, layer: Array | None = None, lengths: Array | None = None
) -> None:
    """Refuse an edge that only one end lists, or to which the ends give different lengths. Collective.

    Of a slot that is listed twice in a layer, the shorter counts.
    """
    if (slots[1:] < slots[:-1]).any():
        order = np.argsort(slots, kind="stable")
        slots = slots[order]
        layer = None if layer is None else layer[order]
        lengths = None if lengths is None else lengths[order]
    if are_paired(graph, slots, layer, lengths):
        return
    if disputes := [found for found in graph.ranks.share(_first_dispute(graph, slots, layer, lengths)) if found]:
        u, v, _, at_u, at_v = min(disputes)
        if np.isnan(at_u) or np.isnan(at_v):
            raise ModelError(
                f"{what} needs both ends of each edge to agree, but only vertex {v if np.isnan(at_u) else u} has the "
                f"edge ({u}, {v}). signal() tells the far end."
            )
        raise ModelError(
            f"{what} needs one length for each edge, but ({u}, {v}) has {at_u!r} at vertex {u} and {at_v!r} at "
            f"vertex {v}. Send what one end knows to the other, and have both work out the length in the same way."
        )


def _first_dispute(graph: Graph, slots: Array, layer: Array | None, lengths: Array | None) -> list[float] | None:
    """Find a disputed edge whose smaller end is here: its ends, its layer, and each end's length or NaN. Collective."""
    near = graph.ids[tails_of(graph.indptr, for_kernel(slots, np.int64))]
    far = graph.neighbor_ids(slots)
    layer = np.zeros(len(slots), np.int64) if layer is None else layer.astype(np.int64)
    lengths = np.ones(len(slots)) if lengths is None else lengths.astype(np.float64)
    owner = graph.placement.partition.owner(np.minimum(near, far))
    near, far, layer, lengths = graph.ranks.route(owner, near, far, layer, lengths)
    edges = np.column_stack([np.minimum(near, far), np.maximum(near, far), layer])
    edges, number = np.unique(edges, axis=0, return_inverse=True)
    said = np.full((len(edges), 2), np.nan)
    np.fmin.at(said, (number.ravel(), (near > far).astype(np.int64)), lengths)
    (disputed,) = ((said[:, 0] != said[:, 1]) & ~np.isnan(said).all(axis=1)).nonzero()
    return [*edges[disputed[0]].tolist(), *said[disputed[0]].tolist()] if len(disputed) else None
