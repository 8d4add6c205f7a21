"""Small runs go to free ranks, and large ones to all."""

import os
import time
from pathlib import Path

import pytest

import congest
from congest.ranks.group import Ranks, world
from congest.sweeps import dealing
from congest.sweeps.spec import read_spec

several = pytest.mark.skipif("world().size == 1", reason="one rank takes every run")


@congest.protocol
def whose(net, turn: int = 0):
    """The first run lasts until all others have ended, which they do only if its rank's share is taken from it."""
    folder = Path(os.environ["ENDED"])
    deadline = time.monotonic() + 60
    is_alone = net.graph.ranks.size == 1
    while is_alone and turn == 0 and len([*folder.iterdir()]) < 7 and time.monotonic() < deadline:
        time.sleep(0.02)
    (folder / f"{net.n}-{turn}").touch()
    figures = {"team": net.graph.ranks.size, "taker": world().rank}
    return congest.Result(congest.Table.of_vertices(net, {"x": net.graph.ids}), figures)


@pytest.fixture
def swept(shared_folder, monkeypatch):
    (shared_folder / "ended").mkdir(exist_ok=True)
    monkeypatch.setenv("ENDED", str(shared_folder / "ended"))
    monkeypatch.setattr(dealing, "TINY", 100)
    monkeypatch.setattr(dealing, "SMALL", 100)
    spec = {"protocol": whose, "graphs": ["path:9", "path:99"], "params": {"turn": [*range(8)]}}
    return lambda: congest.sweep(spec)


@several
@pytest.mark.mpi
def test_free_ranks_take_over_the_small_runs_of_a_busy_one(swept):
    table = swept()
    assert table.team.tolist() == [1] * 8 + [world().size] * 8
    assert table.taker[0] not in table.taker[1:8].tolist()


@several
@pytest.mark.mpi
def test_all_share_every_run_if_one_cannot_see_the_folder(swept, monkeypatch):
    is_dir = Path.is_dir
    if world().rank == 1:
        monkeypatch.setattr(Path, "is_dir", lambda path: ".claims" not in path.name and is_dir(path))
    assert swept().team.tolist() == [world().size] * 16


@pytest.mark.mpi
def test_shared_runs_and_dealt_ones_give_the_table_of_one_rank(monkeypatch):
    monkeypatch.setattr(dealing, "TINY", 100)
    monkeypatch.setattr(dealing, "SMALL", 100)
    spec = {"protocol": "cluster", "graphs": ["grid:4x4", "grid:9x9"], "seeds": 3, "bandwidth": [20, 200]}
    spec["params"] = {"beta": 0.3}
    with Ranks().together():
        alone = congest.sweep(spec).filter(regex="^(?!seconds)")
    assert congest.sweep(spec).filter(regex="^(?!seconds)").equals(alone)


@pytest.mark.parametrize(
    ("ranks", "split", "expected"), [(4, False, [0, 1]), (3, False, [0, 1, 2, 3, 4]), (4, True, [*range(8)])]
)
def test_a_middling_graph_is_dealt_only_if_no_rank_stays_idle(tmp_path, ranks, split, expected):
    (tmp_path / "few.csv").write_text("0,1\n1,2\n")
    graphs = [str(tmp_path / "few.csv"), "rgg:100", "grid:300x300", "gnp:1000,0.5", "rmat:14"]
    graphs += ["rmat:20", "regular:100000,50", "grid:1000x1000"]
    runs = read_spec({"protocol": "cluster", "graphs": graphs, "params": {"beta": 0.3}}).runs
    assert dealing.for_one_rank(runs, ranks, split) == expected
