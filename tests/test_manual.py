"""The manual's Python runs."""

import itertools
import json
import os
import re
import runpy
import shlex
import subprocess
import sys

import pytest

import congest
from tests.graphs import MPIEXEC, ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
#: On these, each block of Python is a file, which its first line names.
WITH_FILES = [DOCS / "writing-a-protocol.md", DOCS / "calls.md", DOCS / "arrays.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def name_of(page):
    return page.stem


@pytest.mark.parametrize("page", [x for x in PAGES if any(code[0] != "#" for code in blocks(x, "python"))], ids=name_of)
def test_examples_run_and_print(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        if "mpi4py" in code:
            words = [*MPIEXEC, "-n", "3", sys.executable, "-c", code]
            assert subprocess.check_output(words, stdin=subprocess.DEVNULL)
        else:
            exec(code, {})
            assert capsys.readouterr().out


def test_excerpts_stand_in_their_files():
    excerpts = [code.split("\n", 1) for page in PAGES for code in blocks(page, "py")]
    assert len(excerpts) >= 4
    for head, code in excerpts:
        assert code in (ROOT / head.removeprefix("# from ")).read_text(), head


def test_the_tutorial_prints_what_it_says(main, tmp_path):
    parts, said = re.findall(r"(?s)```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text()), ""
    for (language, code), (_, after) in itertools.pairwise(parts):
        if language in ("python", "toml"):
            (tmp_path / code.split()[1]).write_text(code)
        elif language == "sh":
            said = "".join(main(*shlex.split(code)[1:], status=int("fails" in after)))
        elif language == "text":
            assert code in said
    assert "cycle:{n}, shuffle_ids: exactly n - 1" in said and (tmp_path / "failure.html").exists()


@pytest.mark.parametrize(
    "page", [x for x in PAGES if x.parent != ROOT and x.parent != DOCS and blocks(x, "sh")], ids=name_of
)
def test_the_commands_of_the_reference_and_the_protocols_run(page, main, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for words in (shlex.split(code)[1:] for code in blocks(page, "sh")):
        # Those are slow, and have tests of their own.
        if words[0] not in ("sweep", "doctor", "check"):
            assert main(*words).out


def test_the_reference_is_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "launch" / "docs" / "reference.py"))["pages"]().items():
        assert path.read_text() == text, "run launch/docs/reference.py"


def test_the_three_forms_of_a_protocol_agree(tmp_path, command):
    for code in (code for page in WITH_FILES for code in blocks(page, "python")):
        (tmp_path / code.splitlines()[0][2:]).write_text(code)
    # What installing the tutorial's package would leave behind.
    (tmp_path / "congest_flood-1.0.dist-info").mkdir()
    (tmp_path / "congest_flood-1.0.dist-info" / "METADATA").write_text("Name: congest-flood\nVersion: 1.0\n")
    entry = re.search(r'flood = "(.*)"', blocks(DOCS / "arrays.md", "toml")[0])[1]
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


def _table_of_rounds(page):
    return page.read_text().partition("## Guarantees and rounds")[2].partition("\n## ")[0]


LENGTHS = {"weights": "uniform:1,9"}
#: What stands for each of the words that begin a row of the table of protocols.
ROW_WORDS = {
    "cluster": {"beta": 0.2},
    "spanner": {"k": 3},
    "hopset": {"eps": 0.1},
    "paths": {"source": 0},
    "sparsify": {"eps": 0.5},
    "with lengths": LENGTHS,
    "with scales and lengths": {"lengths": "scales", **LENGTHS},
    "from several sources": {"source": [0, 9, 1275]},
    "--min-length": {"min_length": 1, **LENGTHS},
    "--repeats 2": {"repeats": 2},
    "--target": {"target": 1275},
    "--eps": {"eps": 0.1},
    "--search hopset": {"search": "hopset"},
}


@pytest.mark.parametrize(
    "row",
    [row for page in PAGES for row in re.findall(r"(?m)^\| `[a-z].*", _table_of_rounds(page))],
    ids=lambda row: row.split("|")[1],
)
def test_the_table_of_protocols_agrees_with_real_runs(row):
    names, _, _, overlay, global_ops, rounds, depth, *_ = (cell.strip() for cell in row.split("|")[1:])
    command, *words = re.findall(r"(?:with|from) .*|--[\w-]+ \w+|[\w-]+", names)
    arguments = ROW_WORDS.get(command, {}).copy()
    for word in words:
        arguments |= ROW_WORDS.get(word, {"method": word})
    if command == "cluster" and "weights" in arguments:
        arguments["beta"] = 0.04
    carried = congest.run(command, "grid:50x50", **arguments)
    said = "none" if carried.rounds is None else f"{carried.rounds:,}" + ", quiet" * (carried.ended == "quiet")
    assert said == rounds.partition(", for")[0]
    result = carried if carried.rounds is None else congest.run(command, "grid:50x50", model="parallel", **arguments)
    assert f"{result.parallel_depth:,}" == depth
    assert (result.overlay_rounds == 0) == (overlay == "none")
    assert (result.overlay_rounds == result.parallel_depth) == (overlay == "all")
    assert (result.global_ops == 0) == (global_ops == "none")
