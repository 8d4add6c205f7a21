"""Weighted hopsets by rounding at each distance scale (5.2.2), with a bounded range of lengths (5.3)."""

import math
from collections.abc import Iterator

import numpy as np

from algorithms.connectivity.election import least_in_component
from algorithms.hopsets.est import Shortcuts, est_shortcuts
from algorithms.hopsets.settings import Settings
from algorithms.lengths import require_moderate_lengths, shortest_length
from congest import Array, Float64, Message, Network, Quotient, nearest

DEPTH = Message(depth=Float64())


def scaled_shortcuts(net: Network, settings: Settings, eps: float) -> Iterator[Shortcuts]:
    """Run Algorithm 14 once for each scale d, side by side, as the layers of one quotient.

    A scale serves distances from d to ratio * d. It drops the longer edges, contracts the categories of
    edges that are too short to matter, and rounds the rest up to multiples of eps d / (2 hop_budget).
    A contracted class is a star round its least vertex, so every shortcut is still a real walk.
    """
    require_moderate_lengths(net, "a hopset with scales")
    graph = net.graph
    lengths = net.graph.lengths
    n = net.n
    shortest = shortest_length(net)
    base = max(2, n / eps)
    category = np.floor((np.log(np.where(lengths > 0, lengths, shortest)) - math.log(shortest)) / math.log(base))
    category[lengths == 0] = -1
    span = math.log(n) + math.log(max(net.max(lengths), shortest)) - math.log(shortest)
    steps = np.arange(math.floor(span / math.log(settings.ratio)) + 1) * math.log(settings.ratio)
    scales = np.exp(steps + math.log(shortest))
    # Below its cutoff, a scale's categories hold only lengths under eps d / n.
    cutoffs = np.maximum(np.floor(steps / math.log(base)) - 1, 0)
    windows = [
        np.flatnonzero((category >= cutoff) & (lengths <= settings.ratio * d))
        for d, cutoff in zip(scales, cutoffs, strict=True)
    ]
    holders = [np.bincount(graph.tail[window], minlength=graph.size) for window in windows]
    (used,) = np.nonzero(net.sum(np.column_stack(holders)))

    contractions: dict[float, tuple[Array, Array]] = {}
    for cutoff in sorted({0.0, *cutoffs[used]}):
        short = net.subgraph(category < cutoff)
        least = least_in_component(short)
        depth = nearest(short, least == graph.ids).distance
        yield graph.ids, least, depth
        far_depth = net.broadcast(np.arange(graph.size), DEPTH, depth=depth).by_edge("depth")
        contractions[cutoff] = least, depth[graph.tail] + far_depth + lengths
    if len(used) == 0:
        return
    labels = np.array([contractions[cutoffs[i]][0] for i in used])
    walks = np.concatenate([contractions[cutoffs[i]][1][windows[i]] for i in used])
    layer = np.repeat(np.arange(len(used)), [len(windows[i]) for i in used])
    quotient = Quotient(net, labels, np.concatenate([windows[i] for i in used]), walks, layer)
    real = quotient.graph.lengths
    unit = (eps * scales[used] / (2 * settings.hop_budget))[quotient.layer[quotient.graph.tail]]
    for u, v, weight in est_shortcuts(quotient.subgraph(lengths=np.ceil(real / unit)), settings, n, real):
        yield quotient.label_of(u), quotient.label_of(v), weight
