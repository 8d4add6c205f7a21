"""What protocols ask of the input's lengths."""

import numpy as np

from congest import InputError, Network, notice


def without_lengths(net: Network, protocol: str) -> Network:
    """Return the network with every length 1, and give a notice if that changes it."""
    if not net.graph.weighted:
        return net
    notice(f"{protocol} counts hops, and ignores this graph's lengths.")
    return net.subgraph(lengths=1)


def require_moderate_lengths(net: Network, protocol: str) -> None:
    """Refuse extreme lengths, for protocols that divide one by another and raise the result to a power."""
    lengths = net.graph.lengths
    if net.graph.weighted and net.stats.sum((lengths > 1e60) | ((lengths > 0) & (lengths < 1e-60))):
        raise InputError(f"{protocol} needs every weight to be 0, or from 1e-60 to 1e60. Rescale them.")


def shortest_length(net: Network) -> float:
    """Return the least positive length, or 1. One global op."""
    least: float = net.min(np.where(net.graph.lengths > 0, net.graph.lengths, np.inf), np.inf)
    return least if least < np.inf else 1.0
