"""All ranks write one file. Its bytes are those that one rank writes, and that Arrow would."""

import hashlib
import io
import json
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import congest
from algorithms import cluster, hopset
from congest.ranks.group import Ranks, world
from congest.results import encoding, parquet, writing
from congest.results.converting import convert
from congest.results.staging import Staging

pytestmark = pytest.mark.mpi


@pytest.fixture(params=["shared", "unshared"])
def folder(request, shared_folder, monkeypatch):
    """In the second case, the last rank cannot see the files of the first."""
    if request.param == "unshared" and world().rank == world().size - 1 > 0:
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    return shared_folder


def write_all(folder):
    graph = congest.load("rgg:900", weights="uniform:1,9", partition="block")
    for name in ("table.csv", "table.parquet"):
        cluster(graph, 0.3, gather=False).write(folder / name)
    hopset(graph, 0.5, method="thorup-zwick", model="parallel").write(folder / "hopset.csv")
    convert(graph, folder / "graph.cgr")
    graph.ranks.barrier()
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_are_those_of_one_rank(folder, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(parquet, "FEWEST_ROWS", 70)
    with Ranks().together():
        alone = write_all(tmp_path_factory.mktemp("alone"))
    assert write_all(folder) == alone
    assert json.loads(alone["hopset.csv.json"])["sha256"] == hashlib.sha256(alone["hopset.csv"]).hexdigest()


def test_no_rows_go_through_the_first_rank(shared_folder):
    result = cluster("grid:200x200", 0.3, gather=False)
    before = world().bytes_sent
    result.write(shared_folder / "table.csv")
    assert world().bytes_sent - before < 2000


@pytest.mark.parametrize("cuts", [(0, 0, 0), (0, 1000, 1000), (10, 20, 1000), (300, 300, 3000), (1, 2950, 2999)])
def test_parquet_is_what_arrow_writes(shared_folder, monkeypatch, cuts):
    monkeypatch.setattr(parquet, "FEWEST_ROWS", 100)
    ranks, numbers = world(), np.arange(cuts[-1])
    table = pa.table(
        {"a": numbers, "b": pa.array(numbers / 7, mask=numbers % 3 == 0), "c": pa.array(numbers % 9).cast(pa.string())}
    )
    bounds = [0, *(cuts[min(rank, 2)] for rank in range(ranks.size - 1)), len(table)]
    with ranks.together(), Staging() as staging:
        encoding.write_parquet(ranks, table[slice(*bounds[ranks.rank :][:2])], staging, shared_folder / "t.parquet")
    assert pq.read_table(shared_folder / "t.parquet").equals(table)
    if len(table):
        pq.write_table(table, expected := io.BytesIO(), row_group_size=100, write_page_index=False)
        assert (shared_folder / "t.parquet").read_bytes() == expected.getvalue()


def test_a_rank_that_fails_to_write_leaves_the_old_file(shared_folder, monkeypatch):
    ranks, path = world(), shared_folder / "table.csv"
    cluster("path:50", 0.3).write(path)
    old = path.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    if ranks.rank == ranks.size - 1:
        monkeypatch.setattr(writing.os, "fsync", full)
    with pytest.raises(congest.InputError, match=r"cannot write .*table.csv: No space left"):
        cluster("path:99", 0.3).write(path)
    ranks.barrier()
    assert ([*shared_folder.iterdir()], path.read_bytes()) == ([path], old)
