"""The kernels' cache, in processes of their own."""

import os
import subprocess
import sys

import pytest

from tests.graphs import ROOT

KERNEL = """
import congest, part
from part import inlined

@congest.compiled("int64(int64)")
def kernel(x):
    return inlined(x) + part.OFFSET

@congest.compiled("int64(int64)")
def unused(x):
    return x

print(kernel(1), len(kernel.stats.cache_hits))
"""
PART = """
import congest
OFFSET, FACTOR = 100, 2

@congest.compiled()
def inlined(x):
    return FACTOR * x + 10
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)

    def run(part=PART, **variables):
        (tmp_path / "part.py").write_text(part)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        words = [sys.executable, "-B", "kernel.py"]
        return subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True).stdout

    return run


def test_an_edit_in_another_file_recompiles(run, tmp_path):
    assert [run(), run()] == ["112 0\n", "112 1\n"]
    for old, new, answer in (("+ 10", "+ 20", 122), ("100, 2", "100, 3", 113), ("100, 2", "200, 2", 212)):
        assert run(PART.replace(old, new)) == f"{answer} 0\n"
    assert len(list(tmp_path.glob("cache/**/*.nb[ic]"))) == 1


def test_an_edited_enum_recompiles(run):
    part = PART.replace("+ 10", "+ Level.TOP.value") + "import enum\nclass Level(enum.IntEnum):\n    TOP = 10\n"
    assert [run(part), run(part.replace("= 10\n", "= 20\n"))] == ["112 0\n", "122 0\n"]


def test_hosts_with_different_cpus_share_no_file(run, tmp_path):
    assert [run(), run(NUMBA_CPU_NAME="generic"), run()] == ["112 0\n", "112 0\n", "112 1\n"]
    assert len(list(tmp_path.glob("cache/**/*.nbc"))) == 2


def test_a_damaged_file_is_made_again(run, tmp_path):
    run()
    for kept in (0, 40):
        (path,) = tmp_path.glob("cache/**/*.nbc")
        path.write_bytes(path.read_bytes()[:kept])
        assert run() == "112 0\n"
    assert run() == "112 1\n"


def test_a_read_only_cache_serves_and_the_rest_goes_to_the_users(run, tmp_path):
    run()
    # The tests may run as root, whom no permission stops.
    closed = (
        "import os; can = os.access\nos.access = lambda p, m: can(p, m) and not (m & os.W_OK and '/cache' in str(p))\n"
    )
    home = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    assert run(closed + PART, **home) == "112 1\n"
    assert not (tmp_path / "home").exists()
    assert [run(closed + PART.replace("+ 10", "+ 20"), **home) for _ in range(2)] == ["122 0\n", "122 1\n"]
    assert len(list(tmp_path.glob("home/**/*.nbc"))) == len(list(tmp_path.glob("cache/**/*.nbc"))) == 1


def test_a_warm_run_writes_nothing(tmp_path):
    script = f"""
import os, sys
import congest
def watch(event, details):
    if event in ("os.mkdir", "tempfile.mkstemp") or (event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)):
        print(event, details)
sys.addaudithook(watch)
congest.run({str(ROOT / "examples" / "flood.py")!r}, "grid:9x9")
"""
    printed = [subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True) for _ in range(2)]
    assert printed[1] == ""


def test_programs_that_have_long_gone_unused_are_deleted(tmp_path, monkeypatch):
    from congest.kernels import storage

    for age in range(5):
        (path := tmp_path / f"{storage.PROGRAM}{age}.nbc").write_bytes(bytes(100))
        os.utime(path, (1e9 - age, 1e9 - age))
    (tmp_path / "kernel.nbc").write_bytes(bytes(1000))
    monkeypatch.setattr(storage, "MOST_PROGRAM_BYTES", 250)
    storage._prune(tmp_path)
    assert sorted(path.stem.removeprefix(storage.PROGRAM) for path in tmp_path.iterdir()) == ["0", "1", "kernel"]


def test_numba_without_its_compiler_gets_one_line(command):
    said = command("info", "path:3", env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, status=2).stderr
    assert said.count("\n") == 1 and "NUMBA_DISABLE_JIT" in said
