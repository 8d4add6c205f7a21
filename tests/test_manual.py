"""The manual's Python runs."""

import itertools
import json
import os
import re
import subprocess
import sys

import pytest

import congest
from tests.graphs import MPIEXEC, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "writing-a-protocol.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and blocks(page, "python")], ids=str)
def test_examples_run_and_print(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        if code.startswith("class Flood"):
            assert (ROOT / "examples" / "flood.py").read_text().endswith(code)
        elif "mpi4py" in code:
            words = [*MPIEXEC, "-n", "3", sys.executable, "-c", code]
            assert subprocess.check_output(words, stdin=subprocess.DEVNULL)
        else:
            exec(code, {})
            assert capsys.readouterr().out


def test_the_tutorials_three_forms_agree(tmp_path, command):
    for code in blocks(TUTORIAL, "python"):
        (tmp_path / code.splitlines()[0][2:]).write_text(code)
    # What installing the tutorial's package would leave behind.
    (tmp_path / "congest_flood-1.0.dist-info").mkdir()
    (tmp_path / "congest_flood-1.0.dist-info" / "METADATA").write_text("Name: congest-flood\nVersion: 1.0\n")
    entry = re.search(r'flood = "(.*)"', blocks(TUTORIAL, "toml")[0])[1]
    (tmp_path / "congest_flood-1.0.dist-info" / "entry_points.txt").write_text(
        f"[congest.protocols]\nflood = {entry}\n"
    )
    seen, installed = set(), os.environ | {"PYTHONPATH": str(tmp_path)}
    for words in (
        "run node_flood.py -n 3",
        "run node_flood.py --engine compiled",
        "run array_flood.py",
        "run flood_plugin.py --verify",
        "flood --verify",
    ):
        done = command(*words.split(), "gnm:60,70", "--source", 3, "--json", "--out", "t.csv", env=installed)
        report = json.loads(done.stdout)
        seen.add((*(report[name] for name in vars(congest.Counts())), (tmp_path / "t.csv").read_text()))
    assert len(seen) == 1


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_public_name_loads():
    subprocess.run([sys.executable, "-c", "from congest import *"], check=True)


LENGTHS = {"weights": "uniform:1,9"}
#: What stands for each of the words that begin a row of the table of protocols.
ROW_WORDS = {
    "cluster": [{"beta": 0.3}],
    "spanner": [{"k": 2}],
    "hopset": [{"eps": 0.1}],
    "paths": [{"source": 0}],
    "sparsify": [{"eps": 0.5}],
    "with lengths": [LENGTHS],
    "with scales or repeats": [{"lengths": "scales"}, {"repeats": 2}],
    "from several sources": [{"source": [0, 9]}],
    "--min-length": [{"min_length": 1, **LENGTHS}],
    "--target": [{"target": 9}],
    "--eps": [{"eps": 0.1}],
}


@pytest.mark.parametrize(
    "row",
    re.findall(r"(?m)^\| `[a-z].*(?: \|.*){5}", (ROOT / "docs/protocols.md").read_text().split("\n## ")[0]),
    ids=lambda row: row.split("|")[1],
)
def test_the_table_of_protocols_agrees_with_real_runs(row):
    names, _, _, overlay, global_ops, *_ = (cell.strip() for cell in row.split("|")[1:])
    command, *words = re.findall(r"(?:with|from) .*|[\w-]+", names)
    methods = [{"method": word} for word in words if word not in ROW_WORDS] or [{}]
    for parts in itertools.product(methods, *(ROW_WORDS[word] for word in [command, *words] if word in ROW_WORDS)):
        result = congest.run(command, "grid:15x15", **{key: value for part in parts for key, value in part.items()})
        assert (result.overlay_rounds == 0, result.overlay_rounds == result.rounds) == (
            overlay == "none",
            overlay == "all",
        )
        assert (result.global_ops == 0) == (global_ops == "none")
        assert not global_ops.isdigit() or result.global_ops == int(global_ops)
