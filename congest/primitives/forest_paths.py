"""A report measures distances in a forest whose edges are spread over the ranks. No round is counted."""

import numpy as np

from congest.engine.network import Network
from congest.kernels import randomness
from congest.kernels.arrays import Array, Bools, FloatRows, Floats, Int64s, Words
from congest.kernels.typed import kernel
from congest.ranks.group import Ranks


def forest_distances(net: Network | None, forest: tuple[Array, ...], tails: Array, heads: Array) -> Array:
    """Give the length of the path between each tail and head, or infinity. Collective, unless `net` is None.

    `forest` is (u, v, weight): any of its edges on any rank, between any numbers from 0 up.

    The forest is contracted in O(log n) steps, each of which removes some vertices of one or two edges. An end of a
    path is known by its distances to the one or two vertices that remain around it, until both ends have one in common.
    Lengths are only added, in an order that does not depend on the ranks.
    """
    ranks = net.graph.ranks if net else Ranks()
    (u, v, weight) = forest
    span = ranks.most(max(x.max(initial=0) for x in (u, v, tails, heads))) // ranks.size + 1
    tail, head = np.append(u, v).astype(np.int64), np.append(v, u).astype(np.int64)
    tail, head, weight = ranks.route(tail // span, tail % span, head, np.tile(weight, 2).astype(np.float64))

    def fetch(values: Array, ids: Array) -> Array:
        if ranks.size == 1:
            return values.take(ids, axis=0)
        return ranks.ask(ids // span, ids, lambda own: values.take(own - span * ranks.rank, axis=0))

    distance = np.where(tails == heads, 0, np.inf)
    asked = np.flatnonzero(tails != heads)
    around = np.column_stack([tails[asked], heads[asked]]).astype(np.int64).repeat(2, axis=1)
    away = np.zeros((len(asked), 4))
    # For a vertex that is being removed: its two neighbours, which are the same for a leaf, and the lengths to them.
    left = np.full((span, 4), -1.0)
    step = 0
    while ranks.total(len(tail)):
        step += 1
        may_go = np.bincount(tail, minlength=span) <= 2
        (arcs,) = may_go[tail].nonzero()
        own, theirs = (randomness.words(step, ids) for ids in (tail[arcs] + span * ranks.rank, head[arcs]))
        may_go[tail[arcs[fetch(may_go, head[arcs]) & (theirs > own)]]] = False
        arcs = arcs[may_go[tail[arcs]]]
        for side, order in enumerate((arcs, arcs[::-1])):
            left[tail[order], side] = head[order]
            left[tail[order], 2 + side] = weight[order]
        goes = left[:, 0] >= 0
        has_gone = fetch(goes, around.ravel())
        count = _move_on(around, away, asked, has_gone, fetch(left, around.ravel()[has_gone]), distance)
        asked = asked[:count]
        around = around[:count]
        away = away[:count]
        (bent,) = fetch(goes, head).nonzero()
        beyond = fetch(left, head[bent])
        far = (beyond[:, 0] == tail[bent] + span * ranks.rank).astype(np.int64), np.arange(len(bent))
        head[bent] = beyond.T[far]
        weight[bent] += beyond.T[2:][far]
        kept = ~goes[tail] & (head != tail + span * ranks.rank)
        left[tail[arcs]] = -1
        tail = tail[kept]
        head = head[kept]
        weight = weight[kept]
    return distance


@kernel
def _move_on(around: Words, away: FloatRows, asked: Int64s, has_gone: Bools, left: FloatRows, distance: Floats) -> int:
    """Replace each vertex that has gone by its row of `left`, and note the lengths of the paths whose ends have met.

    The other paths move to the front. Returns how many they are.
    """
    row = count = 0
    for path in range(len(asked)):
        for end in (0, 2):
            # The two vertices around an end are neighbours or the same, so at most one goes.
            gone = has_gone[4 * path + end] + has_gone[4 * path + end + 1]
            slot = end + 1 - has_gone[4 * path + end]
            stays = around[path, slot ^ 1]
            known = away[path, slot ^ 1]
            base = away[path, slot]
            for side in range(2 if gone else 0):
                around[path, end + side] = int(left[row, side])
                away[path, end + side] = known if around[path, end + side] == stays else base + left[row, 2 + side]
            row += gone
        is_open = True
        for one in range(2):
            for other in range(2, 4):
                if around[path, one] == around[path, other]:
                    distance[asked[path]] = min(distance[asked[path]], away[path, one] + away[path, other])
                    is_open = False
        asked[count] = asked[path]
        for slot in range(4):
            around[count, slot] = around[path, slot]
            away[count, slot] = away[path, slot]
        count += is_open
    return count
