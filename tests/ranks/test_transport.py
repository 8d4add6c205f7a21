"""Exchanges and reductions, as few ranks take them and as many do. NumPy on all ranks' values has the answers."""

import math

import numpy as np
import pytest

import congest
from algorithms import cluster, paths
from congest.ranks import mpi
from congest.ranks.group import Ranks, world
from congest.ranks.launcher import ranks_on_this_host
from congest.ranks.packing import HEAVY_BYTES
from congest.ranks.statistics import Statistics


@pytest.fixture(params=["few", "sparse", "dense"])
def ranks(request, monkeypatch):
    if world().size == 1:
        yield Ranks()
        return
    from mpi4py import MPI

    monkeypatch.setattr(mpi, "SPARSE_FROM", 99 if request.param == "few" else 2)
    monkeypatch.setattr(mpi, "FEW_PEERS", 0 if request.param == "dense" else 99)
    made = Ranks(mpi.Transport(MPI.COMM_WORLD))
    yield made
    made.close()


@pytest.mark.mpi
def test_payloads_of_every_length_arrive(ranks):
    lengths = [0, 1, 7, 8, 9, 3000, HEAVY_BYTES - 1, HEAVY_BYTES, 0, 0, 100_001]

    def payload(turn, source, target):
        count = lengths[(turn + 2 * source + 5 * target) % len(lengths)] if turn % 3 else lengths[turn % len(lengths)]
        return (np.arange(count) * (source + 1) + target).astype(np.uint8)

    everyone = range(ranks.size)
    for turn in range(33):
        leaving = [payload(turn, ranks.rank, peer) for peer in everyone]
        counts = np.array([*map(len, leaving)])
        got, tally = ranks.exchange(np.concatenate(leaving), counts, (1, ranks.rank, turn, ranks.rank))
        assert got.tobytes() == b"".join(payload(turn, peer, ranks.rank).tobytes() for peer in everyone)
        assert tally == (ranks.size, sum(everyone), turn * ranks.size, ranks.size - 1)
        shared = ranks.gather(payload(turn, ranks.rank, 0), everywhere=True)
        assert shared.tobytes() == b"".join(payload(turn, peer, 0).tobytes() for peer in everyone)


VALUES = [
    [3, -(2**63), 2**63 - 1, 0],
    [-1.5, -0.25, -math.inf, 7e300],
    [-2.0, -3.0],
    [1.0, math.nan, -math.inf],
    [math.inf, 1.0, -math.inf],
    [math.inf, 1.0],
    [True, False, True],
    [[1, 9], [4, -2], [0, 3]],
    [[0.5], [math.nan]],
    [[[1, 2], [3, 4]], [[4, 3], [2, 1]]],
    [2**64 - 1, 2**63],
    [5],
]


@pytest.mark.mpi
def test_reductions_give_what_numpy_does_and_send_no_payload(ranks):
    stats = Statistics(ranks)
    for values in VALUES:
        whole = np.array(values)
        # A rank without values has a list, whose type and shape say nothing.
        own = whole[ranks.rank :: ranks.size]
        before = ranks.bytes_sent
        for ours, numpys in ((stats.max, np.max), (stats.min, np.min)):
            assert repr(ours(own if len(own) else [])) == repr(numpys(whole, axis=0).tolist())
        with np.errstate(invalid="ignore"):
            assert whole.dtype.kind == "u" or repr(stats.sum(own)) == repr(whole.sum(axis=0).tolist())
        assert ranks.bytes_sent == before or whole.ndim > 2 or whole.dtype.kind == "u"
    assert stats.max([], "none") == "none"
    assert repr(stats.max([0.5] if ranks.rank == 0 else [1])) == ("1.0" if ranks.size > 1 else "0.5")


@pytest.mark.mpi
def test_equal_values_are_shared_by_a_reduction(ranks):
    before = ranks.bytes_sent
    assert ranks.share({"a": [1]}) == [{"a": [1]}] * ranks.size
    assert ranks.bytes_sent == before
    assert ranks.share(ranks.rank or None) == [None, *range(1, ranks.size)]


@pytest.mark.mpi
def test_a_wide_front_stays_in_the_relay(ranks, monkeypatch):
    relays = []
    monkeypatch.setattr(ranks, "relay", lambda *given: relays.append(given) or Ranks.relay(ranks, *given))
    with ranks.together():
        result = paths("grid:150x150", source=0, partition="hash")
    assert result.distance.tolist() == [row + column for row in range(150) for column in range(150)]
    assert len(relays) < 5


@pytest.mark.mpi
def test_the_seconds_tell_the_stages_and_each_ranks_waiting(shared_folder):
    result = cluster("grid:30x30", 0.2)
    assert (result.seconds["verify"], result.seconds["write"]) == (0, 0)
    result = congest.run("cluster", "grid:30x30", beta=0.2, verify=True)
    result.write(shared_folder / "table.csv")
    seconds = result.to_dict()["seconds"]
    assert min(seconds["report"], seconds["verify"], seconds["write"]) > 0
    assert [waited > 0 for waited in seconds["waiting"]] == [world().size > 1] * world().size


@pytest.mark.parametrize(("node", "expected"), [("0", 16), ("2", 16), ("3", 2), ("4", 5), ("", 16)])
def test_slurms_tasks_are_those_of_the_own_node(monkeypatch, node, expected):
    step = {"NUM_TASKS": "55", "NUM_NODES": "5", "TASKS_PER_NODE": "16(x3),2,5"}
    for name, value in {**{f"STEP_{x}": step[x] for x in step}, "PROCID": "0", "NODEID": node}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert ranks_on_this_host() == expected


@pytest.mark.mpi
def test_a_fuller_host_is_taken_to_need_more(ranks, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "small" if ranks.rank == 0 else "large")
    vars(ranks).pop("hosts", None)
    assert ranks.hosts == ranks.size / (1 if ranks.rank == 0 else ranks.size - 1)
