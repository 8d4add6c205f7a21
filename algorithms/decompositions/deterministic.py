"""The derandomised decomposition (Awerbuch, Berger, Cowen and Peleg, 2.6), with p = 1/2 and alpha = 2^-scale.

The indicators X and Z also cover the leading bits of 2.5, which the paper leaves out.
"""

from typing import Annotated

import numpy as np

from algorithms.arrays import Floats, Int64s
from algorithms.decompositions.coloring import Coloring
from algorithms.decompositions.linial_saks import highest_id_wins
from algorithms.decompositions.pairwise import code_bits, radii, scales
from algorithms.decompositions.rates import radius_cap
from congest import Array, InputError, Message, Network, UInt, compiled

#: Every vertex holds its distance to every other, and each bit of a sample point costs n^2 steps.
MOST_VERTICES = 4096
_FAR = 127


def deterministic(coloring: Coloring) -> None:
    """Find O(log^2 n) colours and weak diameter at most 2B, always, with no randomness.

    The sample point of each iteration is fixed bit by bit, so that the expected benefit never falls.
    Each bit takes a sum over all vertices, a global op. Distances are those of the whole graph.
    """
    net = coloring.net
    n = coloring.net.n
    if n > MOST_VERTICES:
        raise InputError(f"--method deterministic takes at most {MOST_VERTICES:,} vertices, not {n:,}. Try pairwise.")
    hops = _hops_to_all(net)
    for _ in coloring.colors():
        served = ~coloring.uncolored
        for scale in scales(net.max(_density(hops, _all_uncolored(coloring))[coloring.uncolored])):
            candidates = _all_uncolored(coloring)
            # The paper's D_i: those whose density this alpha suits.
            suited = coloring.uncolored & ~served & (3 * _density(hops, candidates) > 2**scale)
            served |= suited
            if net.any(suited):
                # 2.6: fix the sample point, and then run the iteration of 2.3 with it.
                point = _best_point(net, hops[suited], candidates, scale)
                radius = np.where(coloring.uncolored, radii(net.graph.ids, point, n) - scale, -1)
                coloring.add(*highest_id_wins(net, radius, radius_cap(n)))


def _hops_to_all(net: Network) -> Array:
    """Find each own vertex's hops to every id up to B. Balls travel as bit sets, a few words a round."""
    graph = net.graph
    bits = min(32, net.bandwidth or 32)
    words = -(-net.n // bits)
    width = min(words, net.capacity(Message(word=UInt(bits))))
    message = Message(**{f"word{i}": UInt(bits) for i in range(width)})
    hops = np.full((graph.size, -(-words // width) * width * bits), _FAR, np.int8)
    hops[np.arange(graph.size), graph.ids] = 0
    value = 1 << np.arange(bits)
    for distance in range(radius_cap(net.n)):
        for start in range(0, hops.shape[1], width * bits):
            part = hops[:, start : start + width * bits]
            rim = (part == distance).reshape(-1, width, bits) @ value
            (senders,) = rim.any(axis=1).nonzero()
            inbox = net.broadcast(senders, message, **dict(zip(message.fields, rim[senders].T, strict=True))).each()
            (starts,) = np.diff(inbox.vertex, prepend=-1).nonzero()
            heard = np.zeros_like(rim)
            for i, name in enumerate(message.fields):
                heard[inbox.vertex[starts], i] = np.bitwise_or.reduceat(getattr(inbox, name), starts)
            part[(heard[:, :, np.newaxis] & value > 0).reshape(part.shape) & (part == _FAR)] = distance + 1
    return np.ascontiguousarray(hops[:, : net.n])


def _all_uncolored(coloring: Coloring) -> Array:
    """Return the ids that have no colour, told to all. One global op."""
    mine = np.zeros((1, coloring.net.n), np.int64)
    mine[0, coloring.net.graph.ids] = coloring.uncolored
    return np.flatnonzero(coloring.net.sum(mine))


def _density(hops: Array, candidates: Array) -> Array:
    """Return the paper's T_y for each own vertex."""
    weight = np.append(0.5 ** np.arange(_FAR), 0)
    density: Array = weight[hops[:, candidates]].sum(axis=1)
    return density


def _best_point(net: Network, hops: Array, candidates: Array, scale: int) -> Array:
    """Choose by conditional expectations. Every vertex can follow the candidates' bits from the point."""
    cap = radius_cap(net.n)
    point = np.zeros(scale + radius_cap(net.n), np.int64)
    for position in range(len(point)):
        ones = radii(candidates, point[:position], net.n)
        # A candidate with a zero among its first `scale` bits grows no ball.
        growing = ones >= min(position, scale)
        ids, ones = candidates[growing], ones[growing]
        if not (ones == position).any():
            break
        code = ids | 1 << (code_bits(net.n) - 1)
        needed = np.ascontiguousarray(hops[:, ids])
        for bit in range(code_bits(net.n)):
            gains = []
            for choice in (0, 1):
                parity = (np.bitwise_count(code & (point[position] | choice << bit)) % 2).astype(np.int64)
                gains.append(_expected_benefit(needed, ones, parity, code >> (bit + 1), position, scale, cap))
            point[position] |= (net.sum(gains[1] - gains[0]) >= 0) << bit
    return point


@compiled
def _expected_benefit(
    hops: Annotated[Array, "int8[:, ::1]"],
    ones: Int64s,
    parity: Int64s,
    rest: Int64s,
    position: int,
    scale: int,
    cap: int,
) -> Floats:
    """For each row y, the expectation of the sum over z of Z_yz (1 - the sum over u > z of X_yu).

    X_yu needs scale + d(u, y) leading ones of Y_u, and Z_yz one more. Bits before `position` are
    known, and later ones are pairwise independent. The bit at `position` is `parity` so far, to which
    the unfixed part of the word adds the same for all candidates with the same `rest` of their code.
    """
    benefit, half_to = np.zeros(len(hops)), 0.5 ** np.arange(scale + cap + 2)
    for y in range(len(hops)):
        # Over the higher ids: X that are certain; undecided X, given the bit at `position` is one;
        # and those of them with the current `rest`, by parity.
        certain = undecided = even = odd = 0.0
        for z in range(len(ones) - 1, -1, -1):
            if z + 1 < len(ones) and rest[z] != rest[z + 1]:
                even = odd = 0.0
            if hops[y, z] > cap:
                continue
            needed, alive, fixed = scale + hops[y, z], ones[z] == position, rest[z] == 0
            live = alive and not (fixed and parity[z] == 0)
            if hops[y, z] < cap and ones[z] > needed:
                benefit[y] += 1 - certain - undecided * (1 if fixed else 0.5)
            elif hops[y, z] < cap and live:
                together = undecided if fixed else (undecided - even - odd) / 4 + (odd if parity[z] else even) / 2
                benefit[y] += half_to[needed - position] * ((1 - certain) * (1 if fixed else 0.5) - together)
            if ones[z] >= needed:
                certain += 1
            elif live:
                chance = half_to[needed - position - 1]
                undecided, even, odd = undecided + chance, even + chance * (1 - parity[z]), odd + chance * parity[z]
    return benefit
