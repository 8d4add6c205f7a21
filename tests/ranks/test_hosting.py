"""Inside other people's MPI programs, and under other launchers: with real processes."""

import json
import os
import pickle
import pty
import resource
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import congest
from algorithms import cluster, hopset, paths
from congest.ranks.memory import cgroup_limits
from tests.graphs import MPIEXEC, ROOT

HEAD = "import sys, subprocess, congest\nfrom algorithms import *\n"
SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.fixture
def script(tmp_path):
    def run(text, ranks=0, status=0):
        (tmp_path / "driver.py").write_text(HEAD + textwrap.dedent(text))
        words = [*([*MPIEXEC, "-n", str(ranks)] if ranks else []), sys.executable, "driver.py"]
        done = subprocess.run(
            words, cwd=tmp_path, text=True, capture_output=True, timeout=200, stdin=subprocess.DEVNULL
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


def test_groups_run_different_things_and_children_run_alone(script):
    done = script(
        """
        import json, multiprocessing
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        pending = world.irecv()
        half = world.Split(world.rank // 2)
        beta = 0.2 + world.rank // 2
        graph = congest.load("grid:20x20", comm=half)
        shared, alone = cluster(graph, beta), cluster("grid:20x20", beta, comm=MPI.COMM_SELF)
        assert (shared.to_dict()["ranks"], alone.to_dict()["ranks"]) == (half.size, 1)
        assert (shared.center == alone.center).all() and shared.counts == alone.counts
        try:
            cluster("grid:9x9", beta if world.rank < 2 else -1, comm=half)
            assert world.rank < 2
        except congest.InputError:
            assert world.rank == 2
        half.Free()
        cluster([(0, 1), (0, 1), (2, 2)], 1, comm=MPI.COMM_SELF)
        assert not pending.test()[0]
        world.Barrier()
        world.send("mine", world.rank)
        assert pending.wait() == "mine"

        def ranks_of_a_run(*_):
            return cluster("path:9", 1).to_dict()["ranks"]

        assert ranks_of_a_run() == 3
        if world.rank == 1:
            for more, keep in (([], False), (["-n", "2"], True)):
                words = [sys.executable, "-m", "congest", "cluster", "path:9", "--beta", "1", "--json", *more]
                child = subprocess.run(words, stdout=subprocess.PIPE, close_fds=not keep, check=True)
                assert json.loads(child.stdout)["ranks"] == 1 + keep
            with multiprocessing.get_context("fork").Pool(1) as pool:
                assert pool.map(ranks_of_a_run, [0]) == [1]
        """,
        3,
    )
    assert done.stderr.count("self-loops") == 3


@pytest.mark.parametrize("earlier", ["", "cluster('path:9', 1)"])
def test_a_call_on_one_rank_names_the_missing(script, earlier):
    done = script(
        f"""
        import time
        from mpi4py import MPI
        from congest.ranks import waiting
        waiting.LATE_SECONDS = 0.5
        congest.load("path:9", comm=MPI.COMM_SELF)
        {earlier}
        MPI.COMM_WORLD.Barrier()
        if MPI.COMM_WORLD.rank == 0:
            cluster("path:9", 1)
        time.sleep(2.5)
        """,
        3,
        1 if earlier else 2,
    )
    assert "ranks 1, 2 have not made this call" in done.stderr
    assert " ended " in done.stderr
    assert "comm=" in done.stderr


def test_many_ranks_talk_only_to_their_peers(script):
    done = script(
        """
        from mpi4py import MPI
        from congest.ranks import mpi
        mpi.SPARSE_FROM, mpi.FEW_PEERS = 2, 2
        graph = congest.load("path:1000")
        before = graph.ranks.slots_sent
        paths(graph, source=0, gather=False)
        slots, swaps = (new - old for new, old in zip(graph.ranks.slots_sent, before))
        assert slots < swaps / 4, (slots, swaps)
        for spec in ("grid:40x40", "gnm:3000,40000"):
            for run in (lambda **x: cluster(spec, 0.1, **x), lambda **x: spanner(spec, k=3, **x)):
                spread, alone = run(), run(comm=MPI.COMM_SELF)
                assert spread.to_pandas().equals(alone.to_pandas()) and spread.counts == alone.counts
        try:
            with graph.ranks.together():
                assert graph.ranks.rank != 2
                cluster(graph, 0.1)
        except (AssertionError, congest.CongestError):
            print("failed")
        """,
        4,
    )
    assert done.stdout.count("failed") == 4


def test_ranks_are_started_for_a_class_of_the_script(script, tmp_path):
    text = (ROOT / "examples" / "flood.py").read_text() + textwrap.dedent(
        """
        result = congest.run(Flood, "grid:9x9", ranks=2, engine="compiled", log=True)
        assert result.to_dict()["ranks"] == 2 and result.hops.max() == 16 and len(result.log["round"]) == 288
        result.plot("hops.png")
        result.replay("hops.html")

        class Broken(Flood):
            def output(self):
                return {"x": 1 / (self.id - 80)}

        try:
            congest.run(Broken, congest.load("grid:9x9"), ranks=2)
        except ZeroDivisionError as error:
            print(*error.__notes__)
        """
    )
    assert "1 / (self.id - 80)" in script(text).stdout
    assert {"hops.png", "hops.html"} <= {path.name for path in tmp_path.iterdir()}


def test_ranks_run_a_file_and_pass_on_notices(caplog):
    result = congest.run(ROOT / "examples" / "flood.py", [(0, 1), (1, 2), (2, 2)], ranks=2)
    assert result.hops.tolist() == [0, 1, 2]
    assert "1 self-loops" in caplog.text


def test_a_hopset_from_started_ranks_is_stored_and_used(tmp_path):
    built = pickle.loads(pickle.dumps(hopset("grid:6x6", 0.1, method="thorup-zwick", ranks=2)))
    built.write(tmp_path / "hopset.csv")
    for given in (built, tmp_path / "hopset.csv"):
        assert paths("grid:6x6", 0, eps=0.01, hopset=given).distance.tolist() == [v // 6 + v % 6 for v in range(36)]
    with pytest.raises(congest.InputError, match="no hopset of this graph"):
        paths("grid:4x9", 0, eps=0.1, hopset=built)


@pytest.mark.parametrize(
    "options", [{"ranks": 0}, {"ranks": 1.5}, {"ranks": 2, "gather": False}, {"ranks": 2, "comm": 1}]
)
def test_bad_ranks_are_refused(options):
    with pytest.raises(congest.InputError, match="ranks"):
        cluster("path:9", 1, **options)


def test_an_interactive_slurm_shell_is_one_rank(command):
    command("info", "path:9", "-n", 1, env=os.environ | SRUN | {"SLURM_PTY_PORT": "1"})
    # The shell is the task, on a terminal.
    _, terminal = pty.openpty()
    line = f"export SLURM_TASK_PID=$$; {sys.executable} -m congest info path:9 -n 1; exit $?"
    assert subprocess.run(["bash", "-c", line], stdin=terminal, env=os.environ | SRUN).returncode == 0
    assert subprocess.run(["bash", "-c", line], stdin=subprocess.DEVNULL, env=os.environ | SRUN).returncode == 2


def test_other_launchers_make_one_run(command):
    # Here no MPI joins them, so a second process must not run a copy of its own.
    assert command("info", "path:9", env=os.environ | {"ALPS_APP_PE": "1"}, status=2).stdout == ""
    if "HYDRA" in subprocess.run([*MPIEXEC, "--version"], capture_output=True, text=True).stdout:
        done = command("cluster", "path:9", "--beta", 1, "--json", launcher=[*MPIEXEC, "-pmi-port", "-n", "2"])
        assert json.loads(done.stdout)["ranks"] == 2


@pytest.mark.parametrize(("local", "hosts", "status"), [("2", "a", 2), ("1", "a b", 2), ("1", "a", 0)])
def test_rank_0_of_pals_does_not_run_alone(command, tmp_path, local, hosts, status):
    (tmp_path / "hosts").write_text(hosts)
    env = os.environ | {"PALS_RANKID": "0", "PALS_LOCAL_SIZE": local, "PBS_NODEFILE": str(tmp_path / "hosts")}
    assert ("does not match" in command("info", "path:9", env=env, status=status).stderr) == bool(status)


def test_the_memory_guard_counts_ranks_and_ghosts(script):
    done = script(
        """
        from congest.ranks import memory
        memory.host_memory = lambda: 950_000_000
        congest.load("path:1000000")
        try:
            congest.load("gnm:1500000,8000000")
        except congest.InputError as error:
            print(error)
        """,
        4,
    )
    # With no ghosts it would need 0.83 GB.
    assert done.stdout.count("needs about 1.1 GB of memory on a host with 4 ranks") == 4


def test_the_limits_of_nested_control_groups_count(tmp_path):
    for path, text in {
        "proc/cgroup": "4:memory:/slurm/job_1/task_0\n0::/jobs/job_1/task_0\n",
        "proc/mountinfo": f"1 0 0:1 / {tmp_path}/v2 rw - cgroup2 cgroup2 rw\n"
        f"2 0 0:2 /slurm {tmp_path}/v1 rw shared:1 - cgroup cgroup rw,memory\n",
        "v2/jobs/job_1/memory.max": "500",
        "v2/jobs/job_1/task_0/memory.max": "max",
        "v2/jobs/job_2/memory.max": "1",
        "v1/job_1/memory.limit_in_bytes": "700",
    }.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert sorted(cgroup_limits(tmp_path / "proc")) == [500, 700]


def test_ulimit_is_a_refusal(command):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

    assert "ulimit -v" in command("cluster", "grid:6000x6000", "--beta", 1, preexec_fn=limit, status=2).stderr


def test_a_file_system_without_locks_compiles(script):
    done = script(
        """
        import errno, fcntl

        def refuse(*_):
            raise OSError(errno.ENOLCK, "no locks")

        fcntl.flock = refuse

        @congest.compiled("int64(int64)")
        def twice(x):
            return 2 * x

        print(twice(21))
        """
    )
    assert done.stdout == "42\n"


def test_the_hostfile_script_passes_thread_limits(tmp_path):
    (tmp_path / "hosts").write_text("a\nb\n")
    env = os.environ | {
        "MPIEXEC": "echo",
        "OMP_NUM_THREADS": "3",
        "PATH": f"{Path(sys.executable).parent}:/usr/bin:/bin",
    }
    words = [ROOT / "launch" / "cluster" / "hostfile.sh", tmp_path / "hosts", "doctor"]
    assert " OMP_NUM_THREADS=3 MKL_NUM_THREADS=1" in subprocess.check_output(words, env=env, text=True)
