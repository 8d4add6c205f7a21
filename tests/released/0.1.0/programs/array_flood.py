# array_flood.py
import numpy as np

import congest

HOPS = congest.Message(hops=congest.UInt(16))


@congest.protocol
def flood(net, source: congest.Vertex = 0):
    hops = np.where(net.graph.ids == source, 0, -1)
    unreached = hops < 0
    frontier = np.flatnonzero(~unreached)
    for _ in net.rounds():
        inbox = net.broadcast(frontier, HOPS, hops=hops[frontier] + 1).least(unreached)
        frontier = inbox.vertex
        hops[frontier], unreached[frontier] = inbox.hops, False
    return {"hops": hops}
