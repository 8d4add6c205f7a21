"""The capped spanner takes no lengths. To stand beside the others, it runs on the same graph with all lengths 1."""

import congest
from algorithms import spanner


@congest.protocol
def capped(net, k: int = 3):
    return spanner.run(net.subgraph(lengths=1), k=k, method="capped")
