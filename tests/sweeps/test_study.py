"""From one's own algorithm to a paper: measures, the figures and tables that a spec asks for, and LaTeX."""

import re
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from algorithms import cluster, spanner
from congest.ranks.group import Ranks
from congest.sweeps import charts
from congest.sweeps.folder import Folder
from congest.sweeps.pivots import pivot
from congest.sweeps.runner import run_sweep
from congest.sweeps.series import plots
from congest.sweeps.spec import read_spec
from congest.sweeps.typesetting import Bold, Laws, Sheet
from tests.graphs import ROOT

STUDY = ROOT / "launch/experiments/spanner-study"
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="it needs pdflatex and pdftotext, from texlive-latex-recommended and poppler-utils",
)


def figured(net, **figures):
    return congest.Result(congest.Table.of_vertices(net, {}), figures)


def mine(net, k: int = 1, scale: int = 1):
    return figured(net, size=scale * net.n * k)


def baseline(net):
    return figured(net, size=2.5 * net.n)


COMPARED = {"protocols": [mine, baseline], "graphs": ["path:{n}", "cycle:{n}"], "n": [10, 20], "params": {"k": [2, 3]}}


def outcomes(spec, folder):
    spec = read_spec(spec)
    run_sweep(spec, Folder(folder), Ranks(), False, False, None, report=False)
    return spec, Folder(folder).outcomes(spec)


def layout(plot):
    return {(x.panel, x.name): {p.x: p.quantiles[1] for p in x.points} for x in plot.series}


def table(folder, keys=COMPARED, **request):
    spec, runs = outcomes(keys | {"tables": [{"name": "t", "values": "size"} | request]}, folder)
    sheet = pivot(spec.requests.tables[0], runs, spec.requests.larger_is_better)
    return [sheet.header, *([f"*{cell}" if isinstance(cell, Bold) else cell for cell in row] for row in sheet.rows)]


def largest_degree(graph, result):
    return {"largest_degree": np.bincount(np.append(result.u, result.v)).max(), "is_all": len(result.u) == len(graph.u)}


@pytest.mark.mpi
def test_measures_serve_every_protocol_and_leave_its_bounds():
    protocols = [{"protocol": "spanner", "params": {"k": 2}}, STUDY / "elkin_neiman.py"]
    rows = congest.sweep({"protocols": protocols, "graphs": ["gnm:40,300"], "seeds": [3], "measures": [largest_degree]})
    graph = congest.load("gnm:40,300", graph_seed=3)
    kept = [x.to_networkx() for x in (spanner(graph, 2, seed=3), congest.run(protocols[1], graph, seed=3))]
    assert rows.largest_degree.tolist() == [max(dict(x.degree).values()) for x in kept]
    assert rows.edges.tolist() == [len(x.edges) for x in kept]
    assert rows.bound_edges[0] == 40 + 40**1.5


def beside_greedy(graph, result):
    return {"over_greedy": result.edges / spanner(graph.matrix(), 2, method="greedy").edges}


@pytest.mark.mpi
def test_a_measure_or_a_problem_may_run_a_protocol_itself():
    keys = {"protocol": "spanner", "params": {"k": 2}, "graphs": ["complete:9"], "problem": beside_greedy}
    rows = congest.sweep(keys | {"measures": [beside_greedy]})
    assert rows.over_greedy[0] == rows.edges[0] / 8


def test_an_edited_measure_runs_again_and_a_faulty_one_fails_its_row(main):
    Path("spec.toml").write_text('protocol = "blocks"\ngraphs = ["path:3"]\nmeasures = ["own.py:own"]')
    for value in (1, 2):
        Path("own.py").write_text(f"def own(graph, result): return dict(x={value})")
        spec, runs = outcomes("spec.toml", "out")
        assert runs[0].row["x"] == value
    assert "x-by-graph" in [plot.stem for plot in plots(spec, runs)]
    for body, words in (("3", "must return a dict"), ("dict(x='a')", "'x' is a str"), ("1 / 0", "ZeroDivisionError")):
        Path("own.py").write_text(f"def own(graph, result): return {body}")
        assert re.search(f"(?s)measure own failed.*{words}", main("sweep", "spec.toml", "--out", "out", status=1).err)


@pytest.mark.parametrize("is_larger_better", [False, True])
def test_the_worst_seed_follows_the_measures_direction(tmp_path, is_larger_better):
    keys = {"protocol": "cluster", "graphs": ["grid:6x6"], "params": {"beta": 0.5}, "seeds": 6}
    spec, runs = outcomes(keys | ({"larger_is_better": "cut_fraction"} if is_larger_better else {}), tmp_path)
    (point,) = next(plot for plot in plots(spec, runs) if plot.request.y == "cut_fraction").series[0].points
    cuts = [cluster("grid:6x6", 0.5, seed=seed).cut_fraction for seed in range(6)]
    worst = min(cuts) if is_larger_better else max(cuts)
    assert (point.quantiles[3], point.runs[point.worst].run.seed) == (worst, cuts.index(worst))


def test_a_plot_has_the_series_and_panels_that_it_names_and_a_baseline_is_in_all(tmp_path):
    request = {"x": "n", "y": "size", "series": "protocol", "panels": "k", "where": {"family": "path"}}
    (plot,) = plots(*outcomes(COMPARED | {"plots": [request]}, tmp_path))
    assert layout(plot) == {
        ("k = 2", "mine"): {10: 20, 20: 40},
        ("k = 2", "baseline"): {10: 25, 20: 50},
        ("k = 3", "mine"): {10: 30, 20: 60},
        ("k = 3", "baseline"): {10: 25, 20: 50},
    }


def test_a_baseline_without_the_parameter_is_a_horizontal_line(tmp_path, monkeypatch):
    request = {"x": "k", "y": "size", "where": {"graph": "path:10"}}
    (plot,) = plots(*outcomes(COMPARED | {"plots": [request]}, tmp_path))
    monkeypatch.setattr(charts, "_saved", lambda figure: figure)
    (axes,) = charts.drawn(plot, charts.Styles([plot])).axes
    lines = [line.get_xydata().tolist() for line in axes.lines]
    assert [[2, 20], [3, 30]] in lines and [[0, 25], [1, 25]] in lines


def test_what_is_crowded_is_split_and_every_series_is_in_a_legend(tmp_path):
    protocols = [{"protocol": mine, "name": f"mine {i}", "params": {"scale": i + 1}} for i in range(9)]
    keys = COMPARED | {"protocols": protocols, "graphs": ["path:{n}", "gnm:{n},{2*n}"], "shuffle_ids": True}
    found = {plot.stem: plot for plot in plots(*outcomes(keys, tmp_path))}
    parts = charts.pages(found["size-by-n"])
    assert [part.stem for part in parts] == ["size-by-n", "size-by-n-2"]
    families = "path, shuffled ids", "random graph, m = 2n, shuffled ids"
    assert parts[0].panels == [f"{family}, k = {k}" for family in families for k in (2, 3)]
    assert sum(len(part.series) for part in parts) == 9 * 2 * 2
    legends = [charts.drawn(part, charts.Styles([part]))["svg"].decode() for part in parts]
    assert [re.findall(r"<!-- mine (\d) -->", svg) for svg in legends] == [[*"01234"], [*"5678"]]


def test_a_table_has_graphs_as_rows_algorithms_as_columns_and_the_best_in_bold(tmp_path):
    assert table(tmp_path, where={"k": 3, "n": 10}) == [
        ["graph", "mine", "baseline"],
        ["path:10", "30", "*25"],
        ["cycle:10", "30", "*25"],
    ]
    # Two values of k never share a cell.
    where = {"graph": "path:10"}
    assert table(tmp_path, where=where)[1:] == [["path:10", "2", "*20", "25"], ["path:10", "3", "30", "*25"]]
    for keys, request in (({"larger_is_better": ["size"]}, {}), ({}, {"bold": "max"})):
        assert table(tmp_path, COMPARED | keys, rows="k", where=where, **request)[1] == ["2", "20", "*25"]
    assert table(tmp_path, rows="k", where=where, bold=False)[1] == ["2", "20", "25"]


def is_large(graph, result):
    return result.size > 2 * graph.n


def test_a_wrong_result_is_never_the_best_and_the_report_names_it(tmp_path):
    keys = COMPARED | {"graphs": ["path:10"], "seeds": [4, 7], "problem": is_large}
    assert table(tmp_path / "a", keys, rows="k")[1] == ["2", "20\N{DAGGER}", "*25"]
    congest.sweep(keys | {"plots": [{"x": "k", "y": "size", "series": "protocol"}]}, tmp_path / "b")
    page = re.sub(r"(<[^>]*>)+", "|", (tmp_path / "b/report.html").read_text())
    assert "|mine, k = 2|path:10|4, 7|verification failed: is_large returned False." in page
    assert "|mine, k = 2|path:10|0|2|0%|" in page and "|baseline|path:10|2|2|100%|" in page


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"plots": [{"x": "n", "y": "size", "series": "protocl"}]}, "Did you mean 'protocol'"),
        ({"plots": [{"x": "n", "y": "size", "pannels": "k"}]}, "Did you mean 'panels'"),
        ({"plots": [{"x": "n"}]}, "a plot is written as"),
        ({"tables": [{"name": "../t", "values": "size"}]}, "needs a name for a file"),
        ({"tables": [{"name": "t", "values": "size"}] * 2}, "have the name 't'"),
        ({"tables": [{"name": "t", "values": [3]}]}, "should name a column"),
        ({"tables": [{"name": "t", "values": "size", "where": {"kk": 2}}]}, "Did you mean 'k'"),
        ({"tables": [{"name": "t", "values": "size", "bold": "most"}]}, "value of `bold`"),
        ({"measures": ["edges"]}, "FILE.py:function"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(tmp_path, keys, words):
    with pytest.raises(congest.InputError, match=words):
        congest.sweep(COMPARED | keys, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_request_that_no_run_meets_is_named_and_leaves_no_stale_file(tmp_path, caplog):
    for k, value, words in ((2, "size", ""), (9, "size", "no run has k = 9, only 2, 3"), (2, "sise", "mean 'size'")):
        tables = [{"name": "t", "values": value, "where": {"k": k}}]
        nothing = [{"x": "n", "y": "nothing", "panels": "k"}]
        congest.sweep(COMPARED | {"graphs": ["path:9"], "tables": tables, "plots": nothing}, tmp_path)
        assert words in caplog.text and (tmp_path / "tables/t.tex").exists() == (not words)


def typeset(folder, name="page"):
    """Compile a page in which nothing may stick out, and give its text."""
    done = subprocess.run(["pdflatex", "-halt-on-error", name], cwd=folder, capture_output=True, input=b"", timeout=100)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull" not in log, log
    return subprocess.check_output(["pdftotext", "-layout", f"{name}.pdf", "-"], cwd=folder, text=True)


def typeset_tables(folder, texts):
    body = "\n\n".join(rf"\begin{{center}}{text}\end{{center}}" for text in texts)
    (folder / "all.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    return typeset(folder, "all")


@needs_latex
def test_the_worked_example_makes_a_page_of_two_columns(main):
    shutil.copytree(STUDY, "study")
    smaller = (STUDY / "spec.toml").read_text().replace("100, 200, 400, 800", "52, 54, 56, 60").replace("800", "60")
    Path("study/spec.toml").write_text(smaller.replace("seeds = 5", "seeds = 1"))
    main("sweep", "study/spec.toml", "--out", "out")
    shutil.copy(STUDY / "page.tex", "out")
    rows = pd.read_csv("out/results.csv").query("family == 'random' and n == 60 and k == 3")
    assert re.search("random +" + " +".join(map(str, rows.edges)), typeset(Path("out")))
    assert rf"\textbf{{{rows.edges.min()}}}" in Path("out/tables/comparison.tex").read_text()
    assert sorted(path.name for path in Path("out/figures").iterdir()) == ["size.pdf", "size.svg"]
    assert "exponent" in typeset_tables(Path("out"), [path.read_text() for path in Path("out/tables").iterdir()])


@needs_latex
def test_any_table_fits_an_article_and_keeps_its_text(tmp_path):
    name = r"[\input{x}] & 5% $^~# " + "W" * 70 + " Erdős \N{GREEK SMALL LETTER BETA} 中"
    verdict = Laws("log* n, log^2 n, sqrt n and n^1.41 fit; exactly 3 ceil(log n)^2 + 1 at every size, 5% off")
    wide = [[name, *([Bold("1,234,567")] * 24)]] * 3
    sheets = [
        Sheet(
            "wide", ["graph", *(f"Algorithm-{i}" for i in range(24))], wide, 1, ["", *"a" * 12, *"b" * 12], "A note."
        ),
        Sheet("long", ["series", "exponent", "growth"], [[f"series {i} " * 9, i, verdict] for i in range(60)]),
    ]
    text = typeset_tables(tmp_path, [sheet.latex() for sheet in sheets])
    assert text.count("1,234,567") == 3 * 24 and text.count("exactly") == 60 and "input{x}]" in text
    assert all(term in sheets[1].latex() for term in (r"$\log^{2} n$", r"$\sqrt{n}$", "$n^{1.41}$", r"$\log^* n$"))
    assert r"$3 \lceil \log n\rceil^{2} + 1$" in sheets[1].latex()


def test_the_manual_shows_the_examples_spec():
    assert (STUDY / "spec.toml").read_text() in (ROOT / "docs/experiments.md").read_text()


@pytest.mark.skipif(not shutil.which("chromium"), reason="it needs Chromium")
def test_the_report_fits_a_phones_screen(tmp_path):
    def wrong(graph, result):
        assert graph.n < 20, "W" * 200

    keys = {"problem": wrong, "title": "W" * 80, "tables": [{"name": "t", "values": ["size", "rounds", "bits"]}]}
    congest.sweep(COMPARED | keys | {"plots": [{"x": "n", "y": "size", "panels": ["family", "k"]}]}, tmp_path)
    # Chromium's window cannot be so narrow, but a frame can.
    probe = """<iframe width=360 src=report.html onload="const page = this.contentDocument.documentElement;
        const boxes = [page, ...page.querySelectorAll(':not(details) > .sheet')];
        const wide = boxes.filter(box => box.scrollWidth > box.clientWidth);
        document.title = boxes.length + ' boxes, ' + wide.length + ' too wide'"></iframe>"""
    (tmp_path / "probe.html").write_text(probe)
    flags = "--headless", "--no-sandbox", "--allow-file-access-from-files", f"--user-data-dir={tmp_path}/profile"
    page = subprocess.run(["chromium", *flags, "--dump-dom", tmp_path / "probe.html"], capture_output=True, timeout=100)
    assert re.search(rb"<title>[4-9] boxes, 0 too wide", page.stdout), page.stdout


def test_the_example_is_a_spanner_by_networkx():
    graph = nx.gnm_random_graph(80, 1200, seed=0)
    kept = congest.run(STUDY / "elkin_neiman.py", graph, k=3).to_networkx()
    assert len(kept.edges) < 1000 and max(nx.shortest_path_length(kept, u, v) for u, v in graph.edges) <= 5
