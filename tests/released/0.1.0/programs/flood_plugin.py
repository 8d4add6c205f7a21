# flood_plugin.py
import numpy as np
from scipy.sparse.csgraph import dijkstra

import array_flood
import congest


def measure(net, result):
    result.figures["depth"] = net.stats.max(result.hops)
    result.bounds["rounds"] = congest.Bound(result.depth + 1, "depth + 1, always")


def verify(graph, result):
    source = np.flatnonzero(result.hops == 0)
    true = dijkstra(graph.matrix(), indices=source[0], unweighted=True)
    for vertex in np.flatnonzero(result.hops != np.where(np.isfinite(true), true, -1)):
        raise congest.VerificationError(f"{graph.name(vertex)} is {true[vertex]} hops away.")
    return "the hops agree with SciPy's."


flood = congest.Protocol(
    "flood",
    array_flood.flood.run,
    [congest.Parameter("source", congest.Vertex, "where the flood starts")],
    doc="Count the hops from a source.",
    measure=measure,
    verify=verify,
)
