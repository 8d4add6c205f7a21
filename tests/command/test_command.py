import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from PIL import Image

from tests.graphs import MPIEXEC, ROOT, whole

COMMANDS = {
    "cluster --beta 0.3": "vertex,center,parent,distance,shift",
    "spanner -k 2": "u,v,weight",
    "hopset --eps 0.1": "u,v,weight",
    "paths --source 0 --eps 0.1": "vertex,distance",
    "paths --source 0,3 --source 5": "vertex,distance,source",
    "decompose": "vertex,color,center,parent",
    "blocks": "u,v,block",
    "components": "vertex,component",
    "sparsify --eps 0.5": "u,v,weight",
    "tree --method bartal": "u,v,weight",
}
ENDLESS = """
import os, congest, numpy

@congest.protocol
def endless(net, fail: bool = False, busy: bool = False):
    open(f"pid{os.getpid()}", "w").close()
    for now in net.rounds():
        if now == 3 and fail and 8 in net.graph.ids:
            raise RuntimeError("on one rank")
        while now == 3 and busy:
            pass
        net.broadcast(numpy.arange(net.graph.size), congest.Message())
"""


@pytest.mark.parametrize("words", COMMANDS)
@pytest.mark.parametrize("graph", ["grid:6x6", "gnm:30,60"])
def test_every_protocol_writes_its_table_trace_and_picture(main, words, graph):
    outputs = ["--verify", "--json", "--out", "t.csv", "--trace", "trace.csv", "--plot", "p.png"]
    report = json.loads(main(*words.split(), graph, *outputs).out)
    assert report["verified"] is True
    assert Path("t.csv").read_text().splitlines()[0] == COMMANDS[words]
    trace = pd.read_csv("trace.csv")
    assert (len(trace), trace.bits.sum()) == (report["active_rounds"], report["bits"])
    # The last vertices to get a colour have no neighbour left, and wait out their window in silence.
    silent = report["rounds"] // report["result"]["colors"] if words.startswith("decompose") else 0
    assert trace["round"].max() + silent == report["rounds"]
    assert len(Image.open("p.png").getcolors(1 << 24)) > 50


def test_the_table_and_counts_are_the_same_at_every_rank_count(command, tmp_path):
    nx.write_weighted_edgelist(nx.les_miserables_graph(), tmp_path / "graph.txt")
    seen = set()
    for ranks in (1, 2, 3, 4):
        report = json.loads(
            command("cluster", "graph.txt", "--beta", 0.5, "-n", ranks, "--json", "--out", "t.csv").stdout
        )
        assert report.pop("ranks") == len(report.pop("peak_memory_mb")) == ranks
        assert sum(report.pop("partition")["vertices"]) == 77
        del report["seconds"]
        seen.add((json.dumps(report), (tmp_path / "t.csv").read_bytes()))
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("cluster missing.txt --beta 1", "missing.txt: No such file"),
        ("cluster path:9 --beta 0", "--beta must be above 0"),
        ("cluster path:9 --beta nan", "finite"),
        ("cluster path:9 --beta 1e-30", "--beta must be from"),
        ("cluster path:9 --bta 1", "did you mean --beta"),
        ("clustr path:9", "Did you mean 'cluster'"),
        ("cluster grid:9 --beta 1", "grid:RxC"),
        ("cluster gnm:5,99 --beta 1", "impossible"),
        ("cluster rmat:40 --beta 1", "The limit is"),
        ("cluster complete:1000000 --beta 1", "GB of memory"),
        ("cluster missing.txt --beta 1 --out no/such/t.csv", "cannot write no/such/t.csv"),
        ("cluster path:9 --beta 1 --out t.csv --trace t.csv", "would replace"),
        ("cluster path:9 --beta 1 --bandwidth wide", "--bandwidth"),
        ("cluster path:9 --beta 1 --weights normal:0,1", "uniform:LO,HI"),
        ("cluster star:9 --beta 1 --plot a.png --color size", "size"),
        ("tree path:9 --weights loguniform:1e-200,1e200", "Rescale"),
        ("spanner path:9 -k 99999999999999999999", "too large"),
        ("run missing.py path:9", "no such file"),
    ],
)
def test_bad_input_gets_one_message(main, words, cause):
    printed = main(*words.split(), status=2)
    assert cause in printed.err
    assert (printed.out, printed.err.count("\n"), os.listdir()) == ("", 1, [])


def test_bad_input_on_three_ranks_gets_one_message(command, tmp_path):
    (tmp_path / "bad.txt").write_text("1 2 1\n" * 99 + "2 3 -1\n")
    for words in (["info", "bad.txt"], ["info", "--typo"]):
        assert command(*words, launcher=[*MPIEXEC, "-n", "3"], status=2).stderr.count("congest:") == 1


def test_a_broken_model_and_a_failed_verification_have_status_1(main):
    assert "the bandwidth is 20 bits" in main("cluster", "path:9", "--beta", 1, "--bandwidth", 20, status=1).err
    words = "sparsify complete:60 --eps 0.1 --oversampling 1 --verify --json --out t.csv"
    printed = main(*words.split(), status=1)
    assert json.loads(printed.out)["verified"] is False
    assert os.listdir() == []


@pytest.mark.parametrize("flags", [["--fail"], ["--fail", "--busy"]])
def test_an_exception_on_one_rank_ends_all_with_one_traceback(command, tmp_path, flags):
    (tmp_path / "endless.py").write_text(ENDLESS)
    done = command("run", "endless.py", "path:9", "-n", 3, *flags, status=1)
    assert done.stderr.count("RuntimeError: on one rank") == 1
    assert "endless.py" in done.stderr
    assert "running.py" not in done.stderr


@pytest.mark.parametrize("body", ["def start(self) pass", "def start(): pass", "def start(self): yield"])
def test_a_students_slip_shows_none_of_the_engine(main, body):
    Path("mine.py").write_text(f"import congest\nclass Mine(congest.Node):\n    {body}\n")
    message = main("run", "mine.py", "path:3", status=1).err
    assert "start" in message
    assert "congest/" not in message


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("how", ["kill a rank", "ctrl-c"])
def test_an_ended_job_leaves_nothing_behind(tmp_path, how):
    (tmp_path / "endless.py").write_text(ENDLESS)
    (tmp_path / "t.csv").write_text("earlier")
    words = ["run", "endless.py", "path:9", "-n", "3", "--out", "t.csv", "--max-rounds", "999999999"]
    job = subprocess.Popen(
        [sys.executable, "-B", "-m", "congest", *words], cwd=tmp_path, start_new_session=True, stdin=subprocess.DEVNULL
    )
    while len(pids := [int(path.name[3:]) for path in tmp_path.glob("pid*")]) < 3:
        assert job.poll() is None
        time.sleep(0.1)
    if how == "ctrl-c":
        os.killpg(job.pid, signal.SIGINT)
    else:
        os.kill(pids[1], signal.SIGKILL)
    assert job.wait(30) != 0
    time.sleep(0.5)
    assert not any(map(is_running, pids))
    assert (tmp_path / "t.csv").read_text() == "earlier"
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_write_that_fails_half_way_leaves_the_earlier_file(command, tmp_path, name):
    (tmp_path / name).write_text("earlier")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    done = command("cluster", "grid:300x300", "--beta", 1, "--out", name, preexec_fn=limit, status=2)
    assert f"cannot write {name}" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "earlier")]


def test_a_launcher_that_does_not_match_is_refused(command):
    done = command(
        "info", "path:9", env=os.environ | {"MV2_COMM_WORLD_RANK": "0", "MV2_COMM_WORLD_SIZE": "4"}, status=2
    )
    assert "does not match the MPI library" in done.stderr


def test_one_rank_needs_no_mpi_and_help_no_numba():
    script = (
        "import sys, congest, algorithms; from congest.command.main import main\n"
        "main(['--help']); main(['cluster', '--help']); assert not {'numba', 'numpy'} & sys.modules.keys()\n"
        "algorithms.cluster('path:9', 1); assert 'mpi4py' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_the_doctor_tries_two_ranks(command):
    report = command("doctor").stdout
    assert "rank 1" in report
    assert "microseconds" in report


@pytest.mark.parametrize("content", ["10 -4 0.5\n7 7 1\n10 99 2\n", "b a 0\nc a 1\n", None])
def test_convert_keeps_labels_lengths_and_positions(command, tmp_path, content):
    source = tmp_path / "graph.txt" if content else "rgg:50"
    (tmp_path / "graph.txt").write_text(content or "")
    command("convert", source, "--out", "graph.cgr", "-n", 2, "--partition", "hash")
    assert repr(whole(tmp_path / "graph.cgr")) == repr(whole(source))


@pytest.mark.parametrize("words", ["cluster --beta 0.3", "components", f"run {ROOT}/examples/flood.py"])
def test_an_animation_has_a_frame_for_each_active_round(main, words):
    report = json.loads(main(*words.split(), "grid:5x5", "--animate", "a.gif", "--json").out)
    assert Image.open("a.gif").n_frames == report["active_rounds"] + 1


def test_ctrl_c_ends_a_compiled_loop(tmp_path):
    body = "    def start(self):\n        while self.n > 3:\n            pass\n"
    (tmp_path / "stuck.py").write_text(f"import congest\nclass Stuck(congest.Node):\n{body}")
    # A job in the background of a shell starts with SIGINT ignored.
    script = "import congest, signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += "for n in 3, 4: print(congest.run('stuck.py', f'path:{n}', engine='compiled').n, flush=1)"
    job = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    job.stdout.readline()
    time.sleep(0.5)
    job.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in job.communicate(timeout=20)[1]
