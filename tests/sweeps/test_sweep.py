import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from algorithms import cluster
from congest.sweeps.growth import power_law
from congest.sweeps.spec import read_spec
from tests.graphs import ROOT

SPEC = """
protocol = "cluster"
graphs = ["grid:8x8", "missing.txt"]
seeds = 3
[params]
beta = [0.2, 0.5]
"""
GREEDY = """
import resource, congest, numpy

@congest.protocol
def greedy(net, copies: int = 1):
    if 0 not in net.graph.ids:
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 30_000_000 if copies > 1 else -1, -1))
    hub = numpy.flatnonzero(net.graph.ids == 0)
    net.broadcast(hub.repeat(copies), congest.Message(x=congest.Float64(), y=congest.Float64()), x=0, y=0)
    return {}
"""


def table(folder):
    return pd.read_csv(Path(folder) / "results.csv").drop(columns=["seconds_load", "seconds_run"])


def test_a_row_for_each_run_and_only_new_runs_after_a_change(main):
    Path("spec.toml").write_text(SPEC)
    assert "12 new" in main("sweep", "spec.toml", "--out", "out", status=1).out
    rows, expected = table("out"), cluster("grid:8x8", 0.5, seed=2)
    assert rows.loc[5, ["rounds", "radius", "bound_radius"]].tolist() == pytest.approx(
        [expected.rounds, expected.radius, expected.bounds["radius"].value]
    )
    assert rows.error.notna().tolist() == [False] * 6 + [True] * 6
    assert Path("out/figures/rounds-by-beta.pdf").read_bytes().startswith(b"%PDF")
    assert json.loads(Path("out/sweep.json").read_text())["spec"] == SPEC
    Path("spec.toml").write_text(SPEC.replace("0.5]", "0.5, 1]"))
    assert "6 new, 12 already" in main("sweep", "spec.toml", "--out", "out", status=1).out
    Path("missing.txt").write_text("1 2\n")
    assert "9 new, 9 already" in main("sweep", "spec.toml", "--out", "out").out
    assert table("out").error.isna().all()


def test_a_new_limit_or_a_changed_import_runs_again(command, tmp_path):
    (tmp_path / "mine.py").write_text("import congest, part\nclass Mine(part.Flood): pass")
    flood = (ROOT / "examples" / "flood.py").read_text()
    for limit, bits, status in ((2, 16, 1), (99, 16, 0), (99, 8, 0)):
        (tmp_path / "part.py").write_text(flood.replace("16", str(bits)))
        (tmp_path / "spec.toml").write_text(f"protocol = 'mine.py'\ngraphs = ['path:10']\nmax_rounds = {limit}")
        command("sweep", "spec.toml", "--out", "out", status=status)
        assert status or table(tmp_path / "out").bits[0] == 18 * bits


def test_ranks_are_dealt_or_split_to_the_same_table(command, tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC.replace("seeds", "bandwidth = [20, 200]\nseeds").replace(", 0.5", ""))
    for out, flags in {"alone": [], "dealt": ["-n", 3], "split": ["-n", 3, "--split"]}.items():
        command("sweep", "spec.toml", "--out", out, *flags, status=1)
        assert table(tmp_path / out).equals(table(tmp_path / "alone"))


def test_a_killed_sweep_resumes(command, tmp_path):
    (tmp_path / "spec.toml").write_text('protocol = "blocks"\ngraphs = ["grid:60x60"]\nseeds = 100')
    job = subprocess.Popen([sys.executable, "-m", "congest", "sweep", "spec.toml", "--out", "out"], cwd=tmp_path)
    while len(list(tmp_path.glob("out/runs/*.json"))) < 5:
        assert job.poll() is None
        time.sleep(0.01)
    job.kill()
    job.wait()
    stored = {path: path.read_bytes() for path in tmp_path.glob("out/runs/*.json")}
    assert f"{100 - len(stored)} new" in command("sweep", "spec.toml", "--out", "out").stdout
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert table(tmp_path / "out").seed.tolist() == list(range(100))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("seeds", "sedes", "Did you mean 'seeds'"),
        ("beta", "btea", "Did you mean 'beta'"),
        ("0.2", "-1", "above 0"),
        ("= 3", "=", "line 4"),
    ],
)
def test_a_bad_spec_is_refused_before_any_run(main, old, new, words):
    Path("spec.toml").write_text(SPEC.replace(old, new))
    assert words in main("sweep", "spec.toml", "--out", "out", status=2).err
    assert not Path("out").exists()


def test_users_text_stays_text(main):
    shutil.copy(ROOT / "examples" / "est.py", "mine.py")
    name = r"=<script>$\frac{$"
    Path(name).write_text("1 2\n")
    Path("spec.toml").write_text(
        f"protocol = 'mine.py'\ntitle = '<b>'\ngraphs = ['{name}', 'path:4']\nparams.beta = [1, 2]"
    )
    main("sweep", "spec.toml", "--out", "out")
    page = Path("out/report.html").read_text()
    assert "<script" not in page
    assert "=&lt;script&gt;" in page
    assert table("out").graph[0] == "'" + name


def test_a_fit_finds_a_known_exponent():
    exponent, margin = power_law([1, 1, 2, 2, 4, 4], [2.9, 3.1, 11.5, 12.5, 47, 49])
    assert abs(exponent - 2) < margin < 0.1


@pytest.mark.parametrize("spec", sorted(ROOT.glob("launch/experiments/*.toml")), ids=lambda path: path.stem)
def test_the_shipped_experiments_are_valid(spec):
    assert len(read_spec(str(spec)).runs) >= 6


def test_each_family_has_its_own_fit(main):
    for n in (20, 80):
        Path(f"ring{n}.txt").write_text("".join(f"{v} {(v + 1) % n}\n" for v in range(n)))
    named = [f"{{ graph = '{g}', name = 'g{i}' }}" for i, g in enumerate(["path:20", "path:80", "star:30", "star:90"])]
    graphs = "'ring20.txt', 'ring80.txt', 'gnm:40,200', 'gnm:40,400', 'gnm:80,400', " + ", ".join(named)
    Path("spec.toml").write_text(f"protocol = 'paths'\ngraphs = [{graphs}]\nparams.source = 0")
    main("sweep", "spec.toml", "--out", "out")
    (fits,) = re.findall(r"<b>rounds against n</b>.*?</table>", Path("out/report.html").read_text())
    exponents = dict(re.findall(r"<tr><td.*?>(.*?)</td><td.*?>(.*?)</td>", fits))
    assert exponents.keys() == {"ringN.txt", "path", "star", "random graph, m = 5 n"}
    assert (exponents["path"], exponents["star"]) == ("1.00", "0.00")


def test_two_specs_keep_their_rows_in_one_folder(main):
    first = "protocol = 'cluster'\ngraphs = ['path:9']\nparams.beta = [1, 2]"
    for text, count in (
        (first, 2),
        (first + "\nweights = 'uniform:1,2'", 4),
        ("protocol = 'blocks'\ngraphs = ['path:9']", 5),
        (first, 5),
    ):
        Path("spec.toml").write_text(text)
        main("sweep", "spec.toml", "--out", "out")
        assert len(table("out")) == count
    assert table("out").groupby("protocol")[["clusters", "blocks"]].count().values.tolist() == [[0, 1], [4, 0]]


def test_one_rank_that_runs_out_of_memory_makes_a_failed_row(command, tmp_path):
    """The graph is so large that both ranks share each run."""
    (tmp_path / "greedy.py").write_text(GREEDY)
    (tmp_path / "spec.toml").write_text(
        "protocol = 'greedy.py'\ngraphs = ['cycle:600000']\nparams.copies = [3000000, 1]\nbandwidth = 'unlimited'"
    )
    command("sweep", "spec.toml", "--out", "out", "-n", 2, status=1)
    assert table(tmp_path / "out").error.str.contains("out of memory", na=False).tolist() == [True, False]
