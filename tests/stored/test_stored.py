"""What a release has written opens in every later one. Never write these samples again; add new ones."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from algorithms import paths
from congest import __version__, sweep
from tests.graphs import whole

HERE = Path(__file__).parent
#: Releases before 0.4.0 ended a run at its last delivery, and took a global op in place of clipping the shifts.
RECOUNTED = ["rounds", "active_rounds", "global_ops", "largest_shift"]


def released_columns(folder):
    """Those that a later release has added come after them."""
    added = (Path("out/results.csv").read_text().partition("\n")[0]).count(",") - released(folder)[0].count(",")
    return [line.rsplit(",", added)[0] for line in Path("out/results.csv").read_text().splitlines()]


def released(folder):
    return (HERE / folder / "results.csv").read_text().splitlines()


def assert_nothing_lost(folder):
    """The table as it was is kept, and so is each run."""
    assert Path("out/earlier/results-1.csv").read_bytes() == (HERE / folder / "results.csv").read_bytes()
    assert_runs_kept(folder)


def assert_runs_kept(folder):
    for run in (HERE / folder / "runs").iterdir():
        assert Path("out/runs", run.name).read_bytes() == run.read_bytes()


def untimed(lines):
    return pd.read_csv(io.StringIO("\n".join(lines))).filter(regex="^(?!seconds)")


@pytest.mark.parametrize(("folder", "spec", "runs"), [("sweep-1", "spec.toml", 2), ("sweep-2", "spec-2.toml", 16)])
def test_a_released_sweep_runs_again_in_its_folder_with_nothing_lost(main, folder, spec, runs):
    shutil.copytree(HERE / folder, "out")
    assert f"{runs} new, 0 already stored" in main("sweep", HERE / spec, "--out", "out").out
    assert_nothing_lost(folder)
    now, then = untimed(released_columns(folder)), untimed(released(folder))
    pd.testing.assert_frame_equal(now.drop(columns=RECOUNTED), then.drop(columns=RECOUNTED))
    fresh = sweep(HERE / spec)
    assert now[RECOUNTED].fillna(-1).to_numpy() == pytest.approx(fresh[RECOUNTED].fillna(-1).to_numpy())
    assert set(pd.read_csv("out/results.csv").version) == {__version__}
    assert f"0 new, {runs} already stored" in main("sweep", HERE / spec, "--out", "out").out
    assert len([*Path("out/earlier").iterdir()]) == 1


@pytest.mark.parametrize("name", ["hopset-1.csv", "hopset-1.parquet"])
def test_a_hopset_of_format_1_is_still_this_graphs(name):
    result = paths("path:30", 0, eps=0.1, hopset=HERE / name, verify=True)
    assert result.build_rounds > 0
    assert result.query_rounds < 30


def test_a_sweep_with_free_global_ops_is_counted_again_and_its_table_kept(main):
    shutil.copytree(HERE / "sweep-3", "out")
    assert "8 new, 0 already stored" in main("sweep", HERE / "spec-3.toml", "--out", "out").out
    # Both protocols now have another default method, so no row is replaced.
    assert released_columns("sweep-3")[:9] == released("sweep-3")
    assert_runs_kept("sweep-3")
    assert pd.read_csv(HERE / "sweep-3" / "results.csv").global_ops.max() == 12
    assert pd.read_csv("out/results.csv").query("version == @__version__").global_ops.tolist() == [0] * 8


def test_a_binary_graph_of_format_1():
    graph = whole(HERE / "graph-1.cgr")
    assert graph.labels.tolist() == [-4, 7, 10, 99]
    assert (graph.u.tolist(), graph.v.tolist(), graph.weight.tolist()) == ([0, 2], [2, 3], [0.5, 2])


def test_another_spec_keeps_the_rows_of_a_released_folder(main):
    shutil.copytree(HERE / "sweep-1", "out")
    Path("spec.toml").write_text((HERE / "spec.toml").read_text().replace("seeds = 2", "seeds = [1, 5]"))
    main("sweep", "spec.toml", "--out", "out")
    lines = released_columns("sweep-1")
    assert (lines[:2], len(lines)) == (released("sweep-1")[:2], 4)
    assert pd.read_csv("out/results.csv").version.tolist() == ["0.1.0", __version__, __version__]
    assert_nothing_lost("sweep-1")
    assert "mixes versions" in Path("out/report.html").read_text()


def test_another_spec_keeps_the_rows_of_several_protocols(main):
    shutil.copytree(HERE / "sweep-2", "out")
    Path("spec.toml").write_text((HERE / "spec-2.toml").read_text().replace("seeds = 2", "seeds = [5]"))
    main("sweep", "spec.toml", "--out", "out")
    lines, before = released_columns("sweep-2"), released("sweep-2")
    assert (lines[:17], len(lines)) == (before, 25)
    assert pd.read_csv("out/results.csv").version.tolist() == ["0.2.0"] * 16 + [__version__] * 8
    assert "8 runs of" in Path("out/report.html").read_text()
