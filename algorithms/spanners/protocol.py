"""`spanner`: the choice of method."""

from algorithms.spanners.baswana_sen import baswana_sen
from algorithms.spanners.capped import capped
from algorithms.spanners.est import est_spanner
from congest import InputError, Network, Result, Table


def run(net: Network, k: int, method: str, connect: str) -> Result:
    if method == "est":
        kept, stretch = est_spanner(net, k, connect)
    elif connect != "vertex":
        raise InputError("--connect belongs to --method est.")
    elif method == "baswana-sen":
        kept, stretch = baswana_sen(net, k), 2 * k - 1
    elif net.graph.weighted:
        raise InputError(
            "--method capped is for unweighted graphs. Use --method baswana-sen or est, or pass --unweighted."
        )
    else:
        kept, stretch = capped(net, k), 2 * k - 1
    return Result(Table.of_edges(net, kept), {"stretch_bound": stretch})
