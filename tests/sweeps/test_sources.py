"""A copy of a sweep's folder runs again by itself."""

import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from congest.sweeps import diameter
from congest.sweeps.folder import Folder
from tests.sweeps.test_study import outcomes

FILES = {
    "specs/spec.toml": 'protocol = "../code/talk.py"\ngraphs = ["ring.txt"]\nmeasures = ["own.py:own"]',
    "specs/ring.txt": "0 1\n1 2\n2 0\n",
    "specs/own.py": "from beside import X\ndef own(graph, result): return dict(x=X)",
    "specs/beside.py": "X = 11",
    "specs/unrelated.py": "",
    "code/talk.py": """
import congest
from parts.steps import STEPS
class Talk(congest.Node):
    async def run(self):
        await self.sleep_until(STEPS)
""",
    "code/parts/__init__.py": "",
    "code/parts/steps.py": "from .deeper import STEPS",
    "code/parts/deeper.py": "STEPS = 7",
}


@pytest.fixture
def project(main):
    for name, text in FILES.items():
        Path("project", name).parent.mkdir(parents=True, exist_ok=True)
        Path("project", name).write_text(text)
    outcomes("project/specs/spec.toml", "project/out")


def test_a_copy_runs_again_without_the_original_code(project, command):
    kept = {str(path.relative_to("project/out/sources")) for path in Path("project/out/sources").rglob("*.py")}
    assert kept == {name for name in FILES if name.endswith(".py") and "unrelated" not in name}
    digest = hashlib.sha256(FILES["specs/ring.txt"].encode()).hexdigest()
    assert json.loads(Path("project/out/sweep.json").read_text())["files"]["data"] == {"ring.txt": digest}
    shutil.copytree("project/out", "elsewhere/copy")
    shutil.rmtree("project")
    words = "sweep", "elsewhere/copy/sweep.json", "--out", "again"
    Path("elsewhere/copy/ring.txt").write_text("0 1\n")
    assert digest in command(*words, status=2).stderr
    Path("elsewhere/copy/ring.txt").write_text(FILES["specs/ring.txt"])
    command(*words)
    first, second = (pd.read_csv(f"{x}/results.csv").filter(regex="^(?!seconds)") for x in ("elsewhere/copy", "again"))
    assert first.equals(second) and second[["rounds", "x"]].values.tolist() == [[7, 11]]


def test_a_record_runs_the_code_that_made_it_and_a_spec_todays(project):
    Path("project/code/parts/deeper.py").write_text("STEPS = 9")
    assert outcomes("project/out/sweep.json", "again")[1][0].row["rounds"] == 7
    assert outcomes("project/specs/spec.toml", "project/out")[1][0].row["rounds"] == 9
    assert [path.read_text() for path in Path("project/out/earlier").rglob("*.py")] == ["STEPS = 7"]


@pytest.mark.parametrize(
    "asking",
    [
        {"diameter": True},
        {"curve": "D"},
        {"plots": [{"x": "graph_diameter", "y": "rounds"}]},
        {"tables": [{"name": "t", "values": "graph_diameter"}]},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_diameter_is_found_when_something_asks_and_no_run_is_repeated(tmp_path, monkeypatch, asking):
    keys = {"protocol": "paths", "graphs": ["grid:3x5"], "params": {"source": 0}, "seeds": 2}
    with monkeypatch.context() as patched:
        patched.delattr(diameter, "diameter_of")
        _, before = outcomes(keys, tmp_path)
    spec, after = outcomes(keys | asking, tmp_path)
    assert [done.row["graph_diameter"] for done in before + after] == [None, None, 6, 6]
    assert [Folder(tmp_path).stored(run)["seconds"] for run in spec.runs] == [x.report["seconds"] for x in before]
