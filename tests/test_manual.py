"""The manual's Python runs."""

import json
import os
import re
import subprocess
import sys

import pytest

import congest
from tests.graphs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "writing-a-protocol.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and blocks(page, "python")], ids=str)
def test_examples_run_and_print(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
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
    for words in ("run node_flood.py -n 3", "run array_flood.py", "run flood_plugin.py --verify", "flood --verify"):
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
