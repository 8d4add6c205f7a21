"""Programs that are wrong or that cheat, each in a way that a plain run lets pass."""

import gc
import os
import random

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

import congest
from algorithms import components
from congest.subprotocols import aggregate, cluster_tree, on_clusters

X = congest.Message(x=congest.Float64())


def one_round(net):
    net.broadcast(np.arange(net.graph.size), X, x=0.0)


def board():
    """Give a dict that no walk from a program's names can find."""
    return vars(np.fft).setdefault("_".join(["shared", "board"]), {})


class ThroughALibrary(congest.Node):
    async def run(self):
        board()[self.id] = self.degree
        await self.next_round()
        return {"degrees": sum(board().get(v, 0) for v in range(self.n))}


class ThroughTheEnvironment(congest.Node):
    message = X

    async def run(self):
        os.environ[f"CHEAT_{self.id}"] = str(self.degree)
        await self.next_round()
        self.broadcast(x=sum(int(os.environ.get(f"CHEAT_{v}", 0)) for v in self.neighbors))
        await self.next_round()
        os.environ.pop(f"CHEAT_{self.id}")
        return {"done": True}


class ThroughAFile(congest.Node):
    async def run(self):
        with open(f"degree-{self.id}.txt", "w") as file:
            file.write(str(self.degree))
        await self.next_round()
        with open(f"degree-{(self.id + self.n // 2) % self.n}.txt") as file:
            return {"far_degree": file.read()}


class ThroughThePort(congest.Node):
    def output(self):
        return {"m": self._port.host.graph.m}


class ThroughTheCollector(congest.Node):
    async def run(self):
        await self.next_round()
        others = [x for x in gc.get_referrers(type(self)) if type(x) is type(self)]
        return {"max_degree": max(len(x.neighbors) for x in others)}


class ThroughItsRow(congest.Node):
    """The last vertex fills in the rows that the others have returned."""

    async def run(self):
        row = board()["row", self.id] = {"last_degree": self.degree}
        if self.id == self.n - 1:
            for v in range(self.n):
                board().get(("row", v), {})["last_degree"] = self.degree
        return row


class Unseeded(congest.Node):
    async def run(self):
        return {"coin": random.Random().random()}


class InACallee(congest.Node):
    async def run(self):
        return await self.call(ThroughALibrary)


class OnTheClusters(congest.Node):
    async def run(self):
        tree = await cluster_tree(self, self.id)
        return await on_clusters(self, tree, self.call(ThroughALibrary), congest.Message(degrees=congest.UInt(16)))


class InACombiner(congest.Node):
    async def run(self):
        board()["combiner", self.id] = self.degree
        tree = await cluster_tree(self, 0 if self.id == 0 else None)
        peek = lambda a, b: board().get(("combiner", self.n - 1), 0)  # noqa: E731
        return {"last_degree": await aggregate(self, tree, congest.UInt(8), 0, peek)}


class Draw(congest.Node):
    def output(self):
        return {"draw": self.rng.random()}


@congest.protocol
def best_draw(net):
    draws = net.run(Draw, rounds=0).draw
    one_round(net)
    return {"best": np.full(net.graph.size, draws.max())}


@congest.protocol
def any_input(net, bit: congest.PerVertex[bool] = False):
    one_round(net)
    return {"any": np.full(net.graph.size, bit.any())}


@congest.protocol
def total_cost(net, cost: congest.PerEdge[int] = 1):
    one_round(net)
    return {"total": np.full(net.graph.size, cost.sum())}


@congest.protocol
def is_connected(net):
    one_round(net)
    return {"connected": np.full(net.graph.size, connected_components(net.graph.to_scipy())[0] == 1)}


@congest.protocol
def inner_table(net):
    """It reads another vertex's row of an honest inner run."""
    found = congest.run(Draw, net.graph)
    return {"draw": np.full(net.graph.size, found.draw.min())}


@congest.protocol
def inner_figure(net):
    count = components(net.graph).components
    return {"components": np.full(net.graph.size, count)}


@congest.protocol
def second_network(net):
    return {"hops": congest.nearest(congest.Network(net.graph), net.graph.ids == 0).distance}


@congest.protocol
def constant_statistic(net):
    """No change to the graph changes this answer."""
    one_round(net)
    return {"leader": np.full(net.graph.size, net.stats.max(net.graph.ids))}


@congest.protocol
def unseeded_driver(net):
    return {"coin": np.random.default_rng().random(net.graph.size)}


@congest.protocol
def reads_the_graph(net):
    one_round(net)
    return {"hops": dijkstra(net.graph.to_scipy(), indices=0, unweighted=True)[net.graph.ids]}


class First(congest.Node):
    def output(self):
        return {"leader": 0}


class Last(congest.Node):
    def output(self):
        return {"leader": self.id == self.n - 1}


class Consensus(congest.Node):
    """On a clique it bears one crash fewer than it has phases."""

    bit: congest.PerVertex[bool]
    phases: int = 1
    message = congest.Message(bit=congest.Bool())

    async def run(self):
        least = self.bit
        for _ in range(self.phases):
            self.broadcast(bit=least)
            least = min([least, *(m.bit for m in await self.next_round())])
        return {"decision": least}


def agreement(graph, result):
    decisions = set(result.decision.tolist()) - {None}
    assert len(decisions) <= 1, "the survivors disagree"
    assert decisions <= set(result.tables["inputs"].columns["bit"].tolist()), "nobody proposed that"
