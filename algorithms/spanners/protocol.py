"""`spanner`: the choice of method."""

from algorithms.clustering.trees import clip
from algorithms.spanners.baswana_sen import baswana_sen
from algorithms.spanners.capped import Capped
from algorithms.spanners.est import detour, rate, unweighted_spanner
from algorithms.spanners.greedy import Greedy
from algorithms.spanners.side_by_side import EstBuckets
from algorithms.spanners.weighted import weighted_spanner
from congest import InputError, Network, Result, Table


def run(net: Network, k: int, method: str, connect: str) -> Result:
    if method == "est":
        kept, stretch = (weighted_spanner if net.graph.weighted else unweighted_spanner)(net, k, connect, net.stats)
    elif method == "est-buckets":
        largest = clip(net.n, beta := rate(net.n, k))
        found = net.run(EstBuckets, beta=beta, largest=largest, rounds=int(largest) + 2)
        kept = found.edges
        stretch = detour(int(net.stats.max(found.radius)), connect) * (2 if net.graph.weighted else 1)
    elif method == "baswana-sen":
        # More than log2 n phases would add edges and rounds, and gain nothing.
        kept = baswana_sen(net, min(k, net.n.bit_length()))
        stretch = 2 * k - 1
    elif method == "greedy":
        kept = net.run(Greedy, k=k, has_lengths=net.graph.weighted).edges
        stretch = 2 * k - 1
    elif net.graph.weighted:
        raise InputError(
            "--method capped is for unweighted graphs. Use --method baswana-sen or est, or pass --unweighted."
        )
    else:
        kept = net.run(Capped, k=k, rounds=k + 1).edges
        stretch = 2 * k - 1
    return Result(Table.of_edges(net, kept), {"stretch_bound": stretch})
