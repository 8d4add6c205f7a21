"""Threads, standard streams, launchers and systems that differ from the usual."""

import json
import os
import subprocess
import sys

import pytest

import congest
from tests.graphs import MPIEXEC, ROOT

FLOOD = str(ROOT / "examples" / "flood.py")
FIRST_CALLS = """
from concurrent.futures import ThreadPoolExecutor
import sys, warnings
import congest
from algorithms import cluster

def counts(seed):
    if seed % 3:
        return congest.run(sys.argv[1], "gnm:300,900", engine=["auto", "compiled"][seed % 2], seed=seed).counts
    return cluster("gnm:3000,12000", beta=0.2, seed=seed).counts

sys.setswitchinterval(1e-4)
show = warnings.showwarning
with ThreadPoolExecutor(8) as pool:
    assert list(pool.map(counts, range(16))) == list(map(counts, range(16)))
assert warnings.showwarning is show
"""


def python(*words, **how):
    how = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | how
    return subprocess.run([sys.executable, *words], text=True, timeout=200, **how)


def test_threads_may_make_the_first_calls():
    done = python("-c", FIRST_CALLS, ROOT / "examples" / "luby.py")
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("words", [["--help"], ["info", "path:5", "--json"], ["explain", FLOOD]])
def test_a_full_standard_output_is_one_message(words):
    with open("/dev/full", "w") as full:
        done = python("-m", "congest", *words, stdout=full)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("congest: cannot write to standard output: No space left")
    assert "Traceback" not in done.stderr


def test_a_closed_standard_output_is_refused_before_the_work(tmp_path):
    done = python("-m", "congest", "convert", "path:5", "--out", tmp_path / "g.csv", preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "standard output is closed" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_closed_standard_error_is_no_obstacle():
    done = python("-m", "congest", "--version", preexec_fn=lambda: os.close(2))
    assert done.returncode == 0
    assert congest.__version__ in done.stdout


def test_a_lone_colon_reaches_the_ranks(tmp_path):
    (tmp_path / ":").write_text("a:b\nb:c\nc:d\n")
    done = python("-m", "congest", "info", ":", "--delimiter", ":", "-n", "2", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["graph"]["m"] == 3, done.stderr


@pytest.mark.parametrize(
    ("setting", "level"), [("pass", "MULTIPLE"), ("mpi4py.rc.thread_level = 'serialized'", "SERIALIZED")]
)
def test_mpi_starts_at_the_thread_level_of_mpi4py(setting, level):
    script = f"import congest, mpi4py; {setting}; congest.load('path:5'); from mpi4py import MPI; "
    script += f"assert MPI.Query_thread() == MPI.THREAD_{level}"
    subprocess.run(
        [*MPIEXEC, "-n", "2", sys.executable, "-c", script], check=True, timeout=200, stdin=subprocess.DEVNULL
    )


def test_windows_gets_one_line():
    pretend = "import os, sys, congest.command.main as m; del os.register_at_fork; sys.platform = 'win32'; "
    done = python("-c", pretend + "sys.exit(m.main(['info', 'path:5']))")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "WSL" in done.stderr
    assert "WSL" in python("-c", pretend + "import congest; congest.load('path:5')").stderr.splitlines()[-1]


@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_the_least_integer_stays_a_number(engine):
    class Least(congest.Node):
        def output(self):
            return {"best": -(2**63) if self.id % 2 else self.id}

    assert congest.run(Least, "path:4", engine=engine).best.tolist() == [0, -(2**63), 2, -(2**63)]
