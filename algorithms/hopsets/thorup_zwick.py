"""Thorup and Zwick's emulator, which is a hopset (Huang and Pettie; Elkin and Neiman).

Every level is sampled at the same rate. Huang and Pettie let the rate fall, which saves a factor in the size.
"""

from collections.abc import Iterator

from algorithms.hopsets.est import Shortcuts
from congest import Network, Pace, explore, nearest


def thorup_zwick_shortcuts(net: Network, levels: int) -> Iterator[Shortcuts]:
    """Sample V = A_0, A_1, ..., each from the last with probability n^(-1 / levels).

    A vertex whose top level is i links to its nearest vertex of A_(i+1), and to every vertex of A_i
    that is nearer than that. The expected size is O(n^(1 + 1/levels)).
    """
    ids = net.graph.ids
    pace = Pace.agreed(net)
    # 1. Sample the levels.
    top = net.random.geometric(1 - net.n ** (-1 / levels), cap=levels - 1)
    net.replay.mark(top > 0, center_level=top[top > 0])
    for level in range(levels):
        # 2. Link to the pivot.
        mine = top == level
        with net.replay.step(f"pivots of level {level}"):
            pivots = nearest(net, top > level, pace=pace)
        linked = mine & (pivots.center >= 0)
        yield ids[linked], pivots.center[linked], pivots.distance[linked]
        # 3. Link to the bunch. A vertex on a shortest path to one of it is itself nearer to that than to A_(i+1).
        with net.replay.step(f"bunches of level {level}"):
            found = explore(net, mine, limit=pivots.distance, report=mine, pace=pace)
        yield ids[found.vertex], found.source, found.distance
