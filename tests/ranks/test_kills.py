"""Time limits and kills, with real processes."""

import csv
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ENDLESS = """
import congest

class Endless(congest.Node):
    message = congest.Message(x=congest.Bool())

    async def run(self):
        while True:
            self.broadcast(x=True)
            await self.next_round()

@congest.protocol
def started(net):
    import os
    open(f"started-{os.getpid()}", "w").close()
    return congest.run(Endless, net.graph, max_rounds=10**12)
"""
DEADLY = """
import os, signal, time
import congest

@congest.protocol
def deadly(net, how: str = "", k: int = 0):
    ranks = net.graph.ranks
    if k == 1 and how == "kill" and ranks.rank == ranks.size - 1:
        os.kill(os.getpid(), signal.SIGKILL)
    if k == 1 and how == "wait" and not os.path.exists("go"):
        open(f"started-{os.getpid()}", "w").close()
        time.sleep(100)
    return {"x": net.graph.ids}
"""


def launched(folder, ranks, *words):
    """A process, and the ids of its ranks once they all have started."""
    process = subprocess.Popen(
        [sys.executable, *map(str, words)], cwd=folder, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    while len(marks := list(folder.glob("started-*"))) < ranks:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.1)
    for mark in marks:
        mark.unlink()
    return process, [int(mark.name.partition("-")[2]) for mark in marks]


def rows_of(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("ranks", "log"), [(1, []), (2, []), (2, ["--log", "log.csv"])])
def test_a_time_limit_keeps_the_log_and_the_trace(tmp_path, ranks, log):
    (tmp_path / "endless.py").write_text(ENDLESS)
    words = ["run", "endless.py:started", "path:3", "--max-rounds", 10**12, "--trace", "trace.csv", "-n", ranks, *log]
    subprocess.run([sys.executable, "-m", "congest", "run", "endless.py:Endless", "path:3"], cwd=tmp_path, check=False)
    process, _ = launched(tmp_path, ranks, "-m", "congest", *words)
    time.sleep(1.5)
    process.terminate()
    assert "terminated after round" in process.communicate()[1]
    assert process.returncode != 0
    trace = rows_of(tmp_path / "trace.csv")
    assert [int(row["round"]) for row in trace] == list(range(1, len(trace) + 1))
    assert trace and (not log or len(rows_of(tmp_path / "log.csv")) == 4 * len(trace))


#: All ranks share a run on this graph.
LARGE = "complete:1500"


def sweep_words(folder, how, graph=LARGE):
    (folder / "deadly.py").write_text(DEADLY)
    spec = f'protocol = "deadly.py"\ngraphs = ["{graph}"]\nparams.how = "{how}"\nparams.k = [0, 1, 2]'
    (folder / "spec.toml").write_text(spec)
    return ["sweep", "spec.toml", "--out", "out"]


@pytest.mark.parametrize(("graph", "more"), [("path:4", []), (LARGE, ["-n", 2]), ("path:4", ["-n", 2])])
def test_a_run_that_is_killed_twice_becomes_a_row(tmp_path, graph, more):
    words = [sys.executable, "-m", "congest", *sweep_words(tmp_path, "kill", graph), *map(str, more)]
    ended = [subprocess.run(words, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL) for _ in range(3)]
    assert [b"1 of 3 runs failed" in done.stderr for done in ended] == [False, False, True]
    assert all(done.returncode for done in ended)
    assert ["killed twice" in row["error"] for row in rows_of(tmp_path / "out" / "results.csv")] == [False, True, False]
    assert not (tmp_path / "out" / "attempts").exists()


def test_a_schedulers_sigterm_is_no_failure_of_the_run(tmp_path, command):
    words = [*sweep_words(tmp_path, "wait"), "-n", 2]
    for _ in range(2):
        process, ranks = launched(tmp_path, 2, "-m", "congest", *words)
        for rank in ranks:
            os.kill(rank, signal.SIGTERM)
        process.communicate()
    (tmp_path / "go").touch()
    command(*words)
    assert [row["error"] for row in rows_of(tmp_path / "out" / "results.csv")] == ["", "", ""]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_started_ranks_end_with_their_script(tmp_path, number):
    (tmp_path / "deadly.py").write_text(DEADLY)
    script = "import congest; congest.run('deadly.py', 'path:4', how='wait', k=1, ranks=2)"
    process, ranks = launched(tmp_path, 2, "-c", script)
    assert list(tmp_path.glob(".congest-*/job"))
    process.send_signal(number)
    # The pipe closes only when mpiexec has ended.
    process.communicate(timeout=30)
    assert process.returncode == -number
    time.sleep(0.3)
    assert not [rank for rank in ranks if Path(f"/proc/{rank}/cwd").exists()]
    assert number == signal.SIGKILL or not list(tmp_path.glob(".congest-*"))
