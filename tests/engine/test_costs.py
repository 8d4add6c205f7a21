"""`--costs`, against the log and against what a program is written to do."""

import collections

import numpy as np
import pytest

import congest
from tests.engines import program

NAPS = """
class P(congest.Node):
    message = Message()
    async def run(self):
        await self.next_round()
        await self.sleep_until(1 + 10 * self.id)
        for _ in range(self.id + 1):
            self.send(self.neighbors[0])
            await self.next_round()
"""


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_a_vertex_is_awake_until_it_halts_unless_it_sleeps(engine):
    found = congest.run(program(NAPS), "path:5", costs=True, engine=engine).to_dict()
    # Vertex v halts in round 2 + 11 v.
    assert (found["max_edge_messages"], found["mean_finish"], found["max_awake"]) == (5, 24, 6)


@pytest.mark.mpi
def test_steps_add_up():
    def twice(net):
        net.run(program(NAPS), rounds=50)
        net.signal(np.ones(len(net.graph.tail), bool))
        return {}

    result = congest.run(congest.protocol(twice), "path:5", costs=True)
    assert (result.max_edge_messages, result.mean_finish, result.max_awake) == (6, 51, 7)


@pytest.mark.mpi
@pytest.mark.parametrize("pure", [False, True])
def test_the_busiest_edge_is_that_of_the_log(pure):
    result = congest.run("tree", "grid:6x7", method="akpw", costs=True, log=True, pure=pure)
    real = result.log["overlay"] == 0
    pairs = collections.Counter(zip(result.log["sender"][real], result.log["receiver"][real], strict=True))
    assert result.max_edge_messages == max(pairs.values())
    assert result.counts == (plain := congest.run("tree", "grid:6x7", method="akpw", pure=pure)).counts
    assert "max_awake" not in plain.to_dict()
