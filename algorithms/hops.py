"""For the protocols that count hops."""

from congest import Network, notice


def without_lengths(net: Network, protocol: str) -> Network:
    """The network with every length 1, and a notice if that changes it."""
    if not net.graph.weighted:
        return net
    notice(f"{protocol} counts hops, and ignores this graph's lengths.")
    return net.subgraph(lengths=1)
