"""Runs on a few vertices whose ids span all that there can be, under a cap on memory. It runs under mpiexec."""

import json
import resource
from pathlib import Path

import numpy as np

import congest
from congest.formats.source import MAX_VERTICES, Edges
from congest.graph.build import build
from congest.graph.partition import Ranges
from congest.ranks.group import world

IDS = np.linspace(0, MAX_VERTICES - 1, 40).astype(np.int64)
#: It is less than a bitmap of all ids would take.
SPARE_BYTES = 200_000_000


class Flood(congest.Node, compiled=True, until_quiet=True):
    message = congest.Message(least=congest.VertexId())

    async def run(self):
        self.least = self.id
        while True:
            self.broadcast(least=self.least)
            self.broadcast(least=self.least)
            self.send(self.neighbors[0], least=self.least)
            while (heard := min(m.least for m in await self.next_mail())) >= self.least:
                pass
            self.least = heard

    def output(self):
        return {"least": self.least}


def cycle(ids):
    ranks = world()
    own = np.array_split(ids, ranks.size)
    edges = [Edges(ids, np.roll(ids, 1))] if ranks.rank == 0 else []
    partition = Ranges(np.array([part[0] for part in own[1:]]), own[ranks.rank])
    return build(ranks, int(ids[-1]) + 1, edges, partition, False).graph


def facts(net):
    graph = net.graph
    found = {"flood": net.stats.max(net.run(Flood).least)}
    if not net.clock.conditions.is_faulty:
        quotient = congest.Quotient(net, graph.ids // 2**28 * 2**28)
        found["classes"] = net.stats.gather(quotient.label).tolist()
        try:
            congest.Quotient(net, np.array([graph.ids, graph.ids]))
        except congest.InputError as error:
            found["layers"] = str(error)
    return found


def all_runs(graph):
    found = []

    @congest.protocol
    def protocol(net):
        found.append(facts(net))
        return {"id": net.graph.ids}

    for options in (
        {"model": "parallel"},
        {"model": "clique"},
        {"delay": 2},
        {"model": "clique", "delay": 2, "drop": 0.001},
    ):
        congest.run(protocol, graph, gather=False, bandwidth=200, **options)
    return found


if __name__ == "__main__":
    # The first runs load the kernels.
    all_runs(cycle(np.arange(40)))
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_BYTES, resource.RLIM_INFINITY))
    found = all_runs(cycle(IDS))
    if world().rank == 0:
        print(json.dumps(found))
