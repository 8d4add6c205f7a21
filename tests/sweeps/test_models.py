"""No column, figure or fit of a sweep mixes rounds with parallel depth."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from algorithms import paths
from congest.sweeps.folder import Folder
from congest.sweeps.series import plots
from congest.sweeps.spec import read_spec

LATE_HALT = "from tests.pure import test_counts\nclass LateHalt(test_counts.LateHalt): pass"


@pytest.mark.parametrize(
    ("model", "count", "other", "title"),
    [("congest", "rounds", "parallel_depth", "Rounds"), ("parallel", "parallel_depth", "rounds", "Parallel depth")],
)
def test_a_late_halt_takes_n_in_either_model(main, model, count, other, title):
    Path("late.py").write_text(LATE_HALT)
    Path("spec.toml").write_text(
        f'protocol = "late.py"\ngraphs = ["path:{{n}}"]\nn = [8, 32, 128, 512]\nmodel = "{model}"\ncurve = "n"'
    )
    said = main("sweep", "spec.toml", "--out", "out").out
    assert f"{title} against n:" in said and "exactly n at every size; the spec's curve fits" in said
    assert said.count("against n:") == 1 and "have no `rounds`" not in said
    rows = pd.read_csv("out/results.csv")
    assert (rows[count].tolist(), rows[other].count(), set(rows.ended)) == ([8, 32, 128, 512], 0, {"halted"})
    fits = pd.read_csv("out/fits.csv").set_index("measure")
    assert fits.laws[count] == "n" and other not in fits.index
    assert ("in_parallel_model" in fits) == (model == "parallel")
    assert Path(f"out/figures/{count}-by-n-ratios.pdf").exists() and not [*Path("out/figures").glob(f"{other}*")]
    assert "& halted & 4" in Path("out/tables/endings.tex").read_text()


def drawn(spec, folder):
    """The values of each point, by figure and series."""
    spec = read_spec(spec)
    return {
        plot.stem: {series.name: {p.x: p.values.tolist() for p in series.points} for series in plot.series}
        for plot in plots(spec, Folder(folder).outcomes(spec))
    }


@congest.protocol
def largest(net):
    return {"largest": np.full(net.graph.size, net.max(net.graph.ids))}


def test_runs_that_fall_back_are_shown_apart(tmp_path):
    halves = nx.disjoint_union(nx.path_graph(5), nx.path_graph(5))
    graphs = [{"graph": x, "family": "lines", "name": str(i)} for i, x in enumerate(["path:10", halves, "path:20"])]
    spec = {"protocol": largest, "graphs": graphs, "plots": [{"x": "m", "y": "rounds"}]}
    table = congest.sweep(spec, out=tmp_path)
    # On a path of height h, the tree takes 3h + 2 rounds, and the maximum 2h.
    assert table[["rounds", "parallel_depth"]].fillna(-1).values.tolist() == [[47, -1], [-1, 0], [97, -1]]
    found = drawn(spec, tmp_path)
    assert found["rounds-by-n"] == {"": {10: [47], 20: [97]}}
    assert found["parallel_depth-by-n"] == {"parallel (not carried)": {10: [0]}}
    assert found["parallel_depth-by-m"] == {"parallel (not carried)": {8: [0]}}
    assert found["messages-by-n"] == {
        "": {10: [table.messages[0]], 20: [table.messages[2]]},
        "parallel (not carried)": {10: [0]},
    }
    assert "1 runs have no `rounds`" in (tmp_path / "report.html").read_text()


@pytest.mark.mpi
def test_a_figure_in_the_runs_own_model_has_a_column_for_each():
    params = {"source": 0, "eps": 0.1}
    table = congest.sweep(
        {"protocol": "paths", "graphs": ["grid:6x6"], "params": params, "model": ["congest", "parallel"]}
    )
    carried, parallel = (paths("grid:6x6", **params, model=model).query_rounds for model in table.model)
    assert carried != parallel
    assert table[["query_rounds", "query_parallel_depth"]].fillna(0).values.tolist() == [[carried, 0], [0, parallel]]


def test_a_row_names_the_method_that_ran():
    graphs = ["grid:4x4", {"graph": "grid:5x5", "weights": "uniform:1,9"}]
    table = congest.sweep({"protocol": "spanner", "graphs": graphs, "params": {"k": 2}})
    assert table.method.tolist() == ["est", "est-buckets"]
