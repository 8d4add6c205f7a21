"""A hopset on nested, evenly spread samples. It follows no paper, and its hops are only measured."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from algorithms.hopsets.est import Shortcuts
from congest import Array, Network, Pace, k_nearest

#: Each level has this many times fewer vertices than the one before.
_THINNING = 6
# Measured: the share of a sample's links that are not also found from the other end, and the edges for each vertex
# that the links to the first level add.
_DISTINCT, _FIRST_LINKS = 0.53, 0.65


def nested_shortcuts(net: Network, size: float) -> Iterator[Shortcuts]:
    """A vertex of a level links to its k nearest of that level, and to its nearest of the next.

    It goes on to the next level if a shared hash puts it first among its few nearest. That spreads a sample evenly,
    whatever the graph's density, and about doubles the hops that are saved, compared with tossing coins.
    """
    ids = net.graph.ids
    key = int(net.random.shared(1)[0] * 2**52)
    spacing, k, link_all = _plan(size)
    pace = Pace.agreed(net)
    # For a sparse first level, coins do the first part of the thinning.
    sample = net.random.uniform() < 8 / spacing
    members = np.flatnonzero(sample)
    among = min(8, round(spacing))
    with net.replay.step("finding rivals"):
        nearest, _ = k_nearest(net, sample, among)
    linking = np.arange(len(ids) if link_all else 0)
    for level in range(1 + max(0, round(math.log(net.n / spacing / k, _THINNING)))):
        # 1. Thin the sample.
        rivals = nearest[members, :among]
        rivals = np.where(rivals >= 0, rivals, ids[members, np.newaxis])
        sample[members] = _hashed(ids[members], key + level) <= _hashed(rivals, key + level).min(axis=1)
        members = members[sample[members]]
        net.replay.mark(members, center_level=level + 1)
        # 2. Link its members to their k nearest, and those of the last level to their nearest.
        with net.replay.step(f"linking level {level + 1}"):
            watch = partial(_show_so_far, net, members, linking) if net.replay.is_on else None
            nearest, distance = k_nearest(net, sample, k + 1, pace, watch)
        yield _links(ids, members, linking, nearest, distance)
        linking, among = members, _THINNING


def _links(ids: Array, members: Array, linking: Array, nearest: Array, distance: Array) -> Shortcuts:
    """Return the members' links to all in their rows of `nearest`, and those of the `linking` to the first."""
    row, column = (nearest[members] >= 0).nonzero()
    linking = linking[nearest[linking, 0] >= 0]
    links = np.append(members[row], linking), np.append(column, np.zeros_like(linking))
    return ids[links[0]], nearest[links].astype(np.int64), distance[links]


def _show_so_far(net: Network, members: Array, linking: Array, nearest: Array, distance: Array) -> None:
    net.replay.add_edges("shortcuts", *_links(net.graph.ids, members, linking, nearest, distance), tentative=True)


def _plan(size: float) -> tuple[float, int, bool]:
    """Return how many vertices there are for each one of the first level, k, and whether all link to that level."""
    link_all = size >= 1.4
    budget = (size - _FIRST_LINKS * link_all) * (1 - 1 / _THINNING)
    k = max(_THINNING, min(40, round(14 * math.sqrt(budget))))
    spacing = (_DISTINCT * k + 1) / budget
    if spacing < 8:
        spacing = round(spacing)
        k = round((budget * spacing - 1) / _DISTINCT)
    return spacing, k, link_all


def _hashed(ids: Array, key: int) -> Array:
    mixed = ids.astype(np.uint64) + np.uint64(key * 0x9E3779B97F4A7C15 % 2**64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(factor)
    return mixed
