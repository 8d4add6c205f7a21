"""What a release has written opens in every later one. Never write these samples again; add new ones."""

import shutil
from pathlib import Path

import pytest

from algorithms import paths
from tests.graphs import whole

HERE = Path(__file__).parent


def released_columns(folder):
    """Those that a later release has added come after them."""
    added = (Path("out/results.csv").read_text().partition("\n")[0]).count(",") - released(folder)[0].count(",")
    return [line.rsplit(",", added)[0] for line in Path("out/results.csv").read_text().splitlines()]


def released(folder):
    return (HERE / folder / "results.csv").read_text().splitlines()


def test_a_sweep_folder_of_format_1_resumes_with_nothing_lost(main):
    shutil.copytree(HERE / "sweep-1", "out")
    assert "0 new, 2 already stored" in main("sweep", HERE / "spec.toml", "--out", "out").out
    assert released_columns("sweep-1") == released("sweep-1")


@pytest.mark.parametrize("name", ["hopset-1.csv", "hopset-1.parquet"])
def test_a_hopset_of_format_1_is_still_this_graphs(name):
    result = paths("path:30", 0, eps=0.1, hopset=HERE / name, verify=True)
    assert result.build_rounds > 0
    assert result.query_rounds < 30


def test_a_binary_graph_of_format_1():
    graph = whole(HERE / "graph-1.cgr")
    assert graph.labels.tolist() == [-4, 7, 10, 99]
    assert (graph.u.tolist(), graph.v.tolist(), graph.weight.tolist()) == ([0, 2], [2, 3], [0.5, 2])


def test_another_spec_keeps_the_rows_of_a_released_folder(main):
    shutil.copytree(HERE / "sweep-1", "out")
    Path("spec.toml").write_text((HERE / "spec.toml").read_text().replace("seeds = 2", "seeds = [1, 5]"))
    main("sweep", "spec.toml", "--out", "out")
    lines = released_columns("sweep-1")
    assert (lines[:3], len(lines)) == (released("sweep-1"), 4)
    assert "mixes versions" in Path("out/report.html").read_text()


def test_a_sweep_folder_with_several_protocols_and_formulas_resumes_with_nothing_lost(main):
    shutil.copytree(HERE / "sweep-2", "out")
    assert "0 new, 16 already stored" in main("sweep", HERE / "spec-2.toml", "--out", "out").out
    assert released_columns("sweep-2") == released("sweep-2")


def test_another_spec_keeps_the_rows_of_several_protocols(main):
    shutil.copytree(HERE / "sweep-2", "out")
    Path("spec.toml").write_text((HERE / "spec-2.toml").read_text().replace("seeds = 2", "seeds = [5]"))
    main("sweep", "spec.toml", "--out", "out")
    lines, before = released_columns("sweep-2"), released("sweep-2")
    assert (lines[:17], len(lines)) == (before, 25)
