"""Calls where they meet queues, shared arguments, long sleeps, drivers and the graph of the clusters."""

import operator
import re

import networkx as nx
import numpy as np
import pytest

import congest
from congest import Message, Node, UInt
from congest import subprotocols as sub

pytestmark = pytest.mark.mpi
ID = congest.VertexId()


def run(body, graph="path:4", **options):
    """Run a program that awaits `body(self)`. Give the result, and what that gave at each vertex."""

    class Caller(Node):
        async def run(self):
            return {"got": repr(await body(self))}

    result = congest.run(Caller, graph, **{"max_rounds": 900, **options})
    return result, [eval(text) for text in result.got]


class Greet(Node):
    message = Message(x=ID)

    async def run(self):
        self.broadcast(x=self.id)
        return [m.x for m in await self.next_round()]


class Other(Greet):
    message = Message(x=UInt(9))


def test_a_neighbour_that_has_returned_drops_out_while_its_queue_to_another_drains():
    class Drains(Node, paced=True):
        async def run(self):
            if self.id == 0:
                await self.sleep_until(9)
            elif self.id == 1:
                for _ in range(5):
                    self.enqueue(0)
            else:
                return {"heard": sum(await self.call(Greet))}
            return {"heard": -1}

    assert congest.run(Drains, "path:4").heard.tolist() == [-1, -1, 3, 2]


def test_callees_share_no_container():
    class Append(Node):
        items: dict

        async def run(self):
            self.items["list"].append(1)
            await self.next_round()
            return self.items

    async def body(node):
        own = {"list": []}
        return own, await node.together(node.call(Append, items=own), node.call(Append, items=own))

    assert run(body)[1] == [({"list": []}, [{"list": [1]}] * 2)] * 4


def test_only_the_calls_that_use_an_edge_must_agree_on_it():
    def body(node):
        among = [node.id ^ 1]
        return node.together(node.call(Greet), node.call(Greet if node.id < 2 else Other, among=among))

    assert run(body)[1] == [[[1], [1]], [[0, 2], [0]], [[1, 3], [3]], [[2], [2]]]


def test_the_librarys_calls_run_side_by_side():
    async def body(node):
        tree = await sub.cluster_tree(node, node.id // 2 * 2)
        total = sub.aggregate(node, tree, UInt(8), node.id, operator.add)
        clusters = sub.on_clusters(node, tree, node.call(Lowest), Message(x=congest.Float64()))
        return await node.together(total, sub.gather(node, tree, ID, node.id), clusters)

    result, got = run(body)
    assert repr(got[2:]) == repr([[5, {2: 2, 3: 3}, {"x": 0.0}], [5, {}, {"x": 0.0}]])
    assert "test_calls_in_corners.py, line" in result.notices[0]


class Lowest(Node):
    async def run(self):
        return {"x": min(await self.call(Greet))}


class Waits(Node):
    async def run(self):
        await self.next_mail()


class CallsWaits(Node):
    async def run(self):
        await self.call(Waits)


class Differs(Node):
    async def run(self):
        await self.call(Other if self.id else Greet)


class Slow(Node):
    async def run(self):
        await self.sleep_until(25 * self.id // 2)
        return {"x": self.id + 2}


def on_pairs(inner, gives=None):
    async def body(node):
        tree = await sub.cluster_tree(node, node.id // 2 * 2)
        return await sub.on_clusters(node, tree, inner(node), gives or Message())

    return body


MISTAKES = {
    "stuck": (on_pairs(lambda x: x.call(Waits)), "Waits can never end: vertex 0 waits at .*corners.py"),
    "stuck within": (on_pairs(lambda x: x.call(CallsWaits)), "of Waits can never end"),
    "different": (on_pairs(lambda x: x.call(Other if x.id > 1 else Greet)), "called Greet .* vertex 2 called Other"),
    "different within": (on_pairs(lambda x: x.call(Differs)), "called Greet .* vertex 2 called Other"),
    "stranger": (on_pairs(lambda x: x.call(Greet, among=[x.id])), r"has \d in `among`"),
    "no message": (on_pairs(lambda x: x.call(Greet), ID), "a congest.Message of the outputs"),
    "too large": (on_pairs(lambda x: x.call(Slow), Message(x=ID)), r"give x=VertexId\(\), but Slow returned {'x': 4}"),
    "misfit": (lambda x: sub.cluster_tree(x, x.id / 1), "does not fit .* in the call of GrowTree at .*corners.py"),
}


@pytest.mark.parametrize(("body", "words"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named(body, words):
    with pytest.raises(congest.ModelError) as caught:
        run(body)
    assert re.search(words, str(caught.value), re.DOTALL), caught.value


def test_a_ports_number_is_that_of_the_call_in_its_output_too():
    class Ports(Node):
        async def run(self):
            self.broadcast()
            self.inbox = await self.next_round()

        def output(self):
            return [m.port for m in self.inbox]

    assert run(lambda node: node.call(Ports, among=[node.id ^ 1]))[1] == [[0]] * 4


class Sleeps(Node):
    rest: int = 0

    async def run(self):
        if self.id == 0:
            await self.sleep_until(self.rest)
        elif self.id < 3:
            await self.next_mail(until=10**15)
        self.broadcast()
        return self.round


@pytest.mark.parametrize("options", [{}, {"pure": True, "max_rounds": None}])
def test_silent_rounds_are_counted_and_not_simulated(options):
    def sleeping(rest):
        async def body(node):
            return await node.call(Sleeps, rest=rest, among=[x for x in node.neighbors if max(x, node.id) < 3]), (
                await node.call(Greet)
            )

        return run(body, "path:6", **options)

    (short, _), (long, got) = sleeping(50), sleeping(100_000)
    assert [round for round, _ in got] == [100_000, 100_001, 100_002, 0, 0, 0]
    assert got[3][1] == [2, 4]
    assert (long.rounds - short.rounds, long.bits) == (100_000 - 50, short.bits)


class Flat(Node):
    message = {"pair": Message(a=UInt(9), b=ID), "nothing": Message()}

    def pair(self, a):
        return {"a": a, "b": self.id}

    async def run(self):
        await self.sleep_until(self.id % 3)
        self.broadcast("nothing")
        self.broadcast("pair", **self.pair(7))
        for neighbor in self.neighbors[:1] * 9:
            self.enqueue(neighbor, "pair", **self.pair(8))
        return {"heard": len(await self.next_mail(until=self.round + 5)), "clock": self.round}


class Paired(Flat):
    message = {"pair": Message(both=congest.Tuple(UInt(9), ID)), "nothing": Message()}

    def pair(self, a):
        return {"both": (a, self.id)}


def test_a_tuple_costs_what_its_fields_do():
    flat, paired = (congest.run(x, "grid:3x3", bandwidth=40, engine="interpreted") for x in (Flat, Paired))
    assert paired.counts == flat.counts
    assert (paired.heard.tolist(), paired.clock.tolist()) == (flat.heard.tolist(), flat.clock.tolist())


@pytest.mark.parametrize("calls", [False, True])
def test_the_log_shows_a_list_as_it_was_sent(calls):
    class Sends(Node):
        message = Message(items=congest.List(ID))

        async def run(self):
            items = [0, 1]
            self.broadcast(items=items)
            items.clear()
            await self.next_round()
            if calls:
                await self.call(Greet)

    log = congest.run(Sends, "path:2", bandwidth="unlimited", log=True).log
    assert "items=[0,1]" in log["fields"][0]
    assert (len(log["fields"]) == 2) != calls


@pytest.mark.parametrize("options", [{}, {"pure": True}, {"model": "parallel"}])
def test_a_step_with_calls_on_a_view_between_global_ops(options):
    class Step(Node):
        base: int = 0

        async def run(self):
            await self.call(Sleeps, rest=40 + self.id, among=[], rounds=60)
            return {"size": self.base + len(await sub.ball(self, 2))}

    @congest.protocol
    def driver(net):
        base = int(net.sum(np.ones(net.graph.size, int)))
        is_kept = (np.repeat(net.graph.ids, net.graph.degree) + net.graph.neighbor_ids(slice(None))) % 3 > 0
        sizes = net.subgraph(is_kept).run(Step, base=base)["size"]
        return {"size": sizes, "most": np.full(len(sizes), net.max(sizes))}

    graph = nx.circulant_graph(9, [1, 2])
    kept = nx.Graph((u, v) for u, v in graph.edges if (u + v) % 3)
    result, watched = (congest.run(driver, graph, log=log, **options) for log in (None, True))
    expected = [9 + len(nx.ego_graph(kept, v, 2)) for v in range(9)]
    assert (result.size.tolist(), set(result.most)) == (expected, {max(expected)})
    assert watched.counts == result.counts and (result.control_messages == 0) == ("model" in options)


NESTED = """
import congest
class Outer(congest.Node):
    async def run(self):
        return {"x": await self.call(Inner)}
class Inner(congest.Node):
    async def run(self):
        return self.id + 1
"""


def test_a_file_is_for_the_program_that_no_other_calls(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)
    assert congest.run(tmp_path / "nested.py", "path:2").x.tolist() == [1, 2]
    (tmp_path / "two.py").write_text(NESTED + "class Second(Outer): pass\n")
    with pytest.raises(congest.InputError, match="several protocols: Outer, Second"):
        congest.run(tmp_path / "two.py", "path:2")


class Chats(Node):
    async def run(self):
        for _ in range(60):
            self.broadcast()
            await self.next_round()


def test_clusters_that_wait_for_a_deep_one_are_not_stuck_in_the_parallel_model():
    async def body(node):
        tree = await sub.cluster_tree(node, min(node.id, 2))
        row, _ = await node.together(sub.on_clusters(node, tree, node.call(Lowest), Message(x=ID)), node.call(Chats))
        return row["x"]

    assert run(body, "path:60", model="parallel")[1] == [1, 0] + [1] * 58


@pytest.mark.parametrize("name", ["stuck", "stuck within"])
def test_clusters_that_are_stuck_are_found_in_the_parallel_model(name):
    body, words = MISTAKES[name]
    with pytest.raises(congest.ModelError, match=words):
        run(body, model="parallel")
