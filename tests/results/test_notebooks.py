"""In a real Jupyter kernel."""

import inspect
import pydoc

import nbformat
from nbclient import NotebookClient

from algorithms import cluster
from tests.graphs import ROOT


def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    on_ranks = 'print(congest.run(Elect, "path:9", ranks=2, engine="compiled").to_dict()["ranks"])'
    notebook.cells.append(nbformat.v4.new_code_cell(on_ranks))
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        {kind: value for output in cell.outputs for kind, value in output.get("data", output).items()}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]
    table, broken, replay, fixed, fast, sweep, million, picture, ranks = shown
    assert "<table" in table["text/html"]
    assert "<iframe" in replay["text/html"]
    assert "vertex 1 chose vertex 1" in broken["text"]
    assert "solved leader and took at most n rounds" in fixed["text"]
    assert "solved leader and took at most 2 * D rounds" in fast["text"]
    assert "image/png" in sweep.keys() & picture.keys()
    assert million["text"].startswith("compiled: ")
    assert ranks["text"] == "2\n"


def test_help_and_completion_show_the_parameters():
    assert {"graph", "beta", "variant", "seed", "pure", "ranks"} <= inspect.signature(cluster).parameters.keys()
    assert "cluster(graph, beta, *, method='est'" in pydoc.plain(pydoc.render_doc(cluster))
    assert {"center", "radius", "rounds", "replay"} <= set(dir(cluster("path:3", 1)))
