"""Sweeps of several protocols, over families of graphs, with formulas and fitted growth."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from algorithms import cluster, paths, spanner
from congest.ranks.group import world
from congest.sweeps.formulas import Formula
from tests.engines import program
from tests.graphs import ROOT

SPEC = """
seeds = 2
fresh_graphs = true
graphs = [{ graph = "cycle:{n}", n = [16, 64, 256] }, { graph = "gnm:{n},{4*n}", n = [16, 64], name = "random" }]

[[protocols]]
protocol = "cluster"
name = "EST"
params = { beta = "1 / log(n)" }
curve = "log(n) / beta"

[[protocols]]
protocol = "spanner"
bandwidth = "30.5 * log2(n)"
params = { k = "ceil(log2(n))", method = ["est", "baswana-sen"] }
"""


def test_two_protocols_on_two_families(main):
    Path("spec.toml").write_text(SPEC)
    assert "cycle:{n}, EST: " in main("sweep", "spec.toml", "--out", "out").out
    rows = pd.read_csv("out/results.csv").query("graph == 'gnm:64,256' and seed == 1")
    assert (rows.protocol.tolist(), set(rows.family)) == (["EST", "spanner", "spanner"], {"random"})
    assert (rows.beta.iloc[0], rows.k.iloc[1], rows.bandwidth.iloc[1]) == pytest.approx((1 / math.log(64), 6, 183))
    graph = congest.load("gnm:64,256", graph_seed=1)
    alone = [cluster(graph, 1 / math.log(64), seed=1), *(spanner(graph, 6, seed=1, method=x) for x in rows.method[1:])]
    assert rows.bits.tolist() == [result.bits for result in alone]
    assert all(words in Path("out/report.html").read_text() for words in ("random, spanner, est", "no verdict"))
    assert "0 new, 30 already" in main("sweep", "spec.toml", "--out", "out").out
    assert len(pd.read_csv("out/results.csv")) == 30


@pytest.mark.parametrize(
    "text",
    [
        *("__import__('os').system('touch x')", "n.real", "'a' * n", "[1][0]", "n ^ 2", "n if n else 1", "k", "(1)(2)"),
        *("9 ** 9 ** 9", "n ** n ** n", "exp(n * m)", "1e308 * n", "1 << n", "+".join("1" * 999), "1 / (n - 16)", "-n"),
    ],
)
def test_a_bad_formula_is_refused_before_any_run(main, text):
    Path("spec.toml").write_text(SPEC.replace("1 / log(n)", text))
    assert text[:20].strip("'") in main("sweep", "spec.toml", "--out", "out", status=2).err.replace("\\", "")
    assert not Path("out").exists()


def test_formulas_have_pythons_values():
    for text in ("ceil(log2(n)) + m % 7", "-n ** 0.5 / 3", "max(n // 3, log(m, 10))"):
        assert Formula(text)(n=1000, m=77) == eval(text, vars(math) | {"n": 1000, "m": 77})


WAIT = """
class P(congest.Node):
    until: int = 1
    def start(self):
        self.wake_at(self.until)
    def receive(self, inbox):
        if not inbox:
            self.broadcast()
"""


@pytest.mark.mpi
def test_from_python_with_classes_and_functions(shared_folder):
    calls = shared_folder / f"calls-{world().rank}"

    def talk(net, times: int = 1):
        with open(calls, "a") as tally:
            tally.write(f"{times} ")
        for _ in range(times):
            net.signal(np.ones(len(net.graph.tail), bool))
        return {}

    def table(text):
        protocols = [{"protocol": program(text), "params": {"until": "n"}}, talk, cluster]
        spec = {"graphs": [{"graph": "path:{n}", "n": range(3, 5)}], "protocols": protocols}
        return congest.sweep(spec | {"params": {"times": "m", "beta": 9}}, out=shared_folder / "out")

    assert table(WAIT).query("protocol != 'cluster'").rounds.tolist() == [4, 2, 5, 3]
    assert table(WAIT.replace("self.until)", "self.until + 1)")).query("protocol == 'P'").rounds.tolist() == [5, 6]
    assert sorted(word for path in shared_folder.glob("calls-*") for word in path.read_text().split()) == ["2", "3"]


def test_faults_are_keys_of_a_sweep():
    table = congest.sweep({"protocol": ROOT / "examples/flood.py", "graphs": ["path:9"], "drop": [0, 1]})
    assert table[["drop", "messages", "lost_messages"]].values.tolist() == [[0, 16, 0], [1, 1, 1]]


def test_shards_share_a_folder(tmp_path, main):
    Path("spec.toml").write_text('protocol = "cluster"\ngraphs = ["grid:9x9"]\nseeds = 11\nparams.beta = 0.3')
    words = ["sweep", "spec.toml", "--out", "out", "--shard"]
    jobs = [subprocess.Popen([sys.executable, "-m", "congest", *words, f"{i}/3"]) for i in (1, 2)]
    assert [job.wait() for job in jobs] == [0, 0]
    assert (len(pd.read_csv("out/results.csv")), Path("out/report.html").exists()) == (7, False)
    assert "11 runs: 4 new" in main(*words, "3/3").out
    assert (pd.read_csv("out/results.csv").seed.tolist(), Path("out/report.html").exists()) == ([*range(11)], True)
    assert "I/N" in main(*words, "4/3", status=2).err


@pytest.mark.mpi
def test_graphs_in_memory_and_a_list_of_graph_seeds(shared_folder):
    def swept(ring):
        graphs = [ring, congest.load("path:7"), {"graph": "gnm:30,40", "graph_seed": [3, 4]}]
        spec = {"protocol": "paths", "graphs": graphs, "params": {"source": 0}}
        return congest.sweep(spec, out=shared_folder / "out")

    alone = [paths("gnm:30,40", 0, graph_seed=seed).messages for seed in (3, 4)]
    table = swept(nx.cycle_graph(10))
    assert (table.messages.tolist(), table.graph_seed.tolist()) == ([20, 12, *alone], [0, 0, 3, 4])
    assert swept(nx.cycle_graph(11)).messages[0] == 22
    with pytest.raises(congest.InputError, match="was an object in Python"):
        congest.sweep(shared_folder / "out" / "sweep.json")


@pytest.mark.mpi
def test_the_diameter_is_a_column_and_a_name_in_formulas():
    whole = nx.gnm_random_graph(60, 50, seed=1)
    graphs = ["grid:9x30", "cycle:41", whole, "cycle:9000", "path:1"]
    table = congest.sweep({"protocol": program(WAIT), "graphs": graphs, "params": {"until": "D + 1"}})
    parts = max(nx.diameter(whole.subgraph(part)) for part in nx.connected_components(whole))
    assert table.graph_diameter[table.graph_diameter_exact].tolist() == [37, 20, parts, 0]
    assert 4500 <= table.graph_diameter[3] <= 9000
    assert table.until.tolist() == (table.graph_diameter + 1).tolist()


def test_a_folder_names_its_graphs_and_runs_again_from_its_record(main):
    Path("specs").mkdir()
    Path("specs/ring.txt").write_text("0 1\n1 2\n2 0\n")
    Path("specs/a.toml").write_text(
        'protocol = "cluster"\ngraphs = ["ring.txt"]\nseeds = 4\nverify = true\ncosts = true\nparams.beta = 1'
    )
    main("sweep", "specs/a.toml", "--out", "out")
    assert {json.loads(path.read_text())["graph"]["name"] for path in Path("out/runs").iterdir()} == {"ring.txt"}
    assert "0 new" in main("sweep", "out/sweep.json", "--out", "out").out
    assert "4 new" in main("sweep", "out/sweep.json", "--out", "again").out
    first, second = (pd.read_csv(f"{x}/results.csv").filter(regex="^(?!seconds)") for x in ("out", "again"))
    assert first.equals(second) and first.max_edge_messages.tolist() == [1] * 4
    assert r"4 & 4 & 100\% & 40\% to 100\%" in Path("out/tables/verified.tex").read_text()


def test_the_claims_that_have_no_constant_hold():
    script = [sys.executable, ROOT / "launch/experiments/claims.py", "--quick", "cuts", "balls", "steiner"]
    printed = subprocess.check_output(script, text=True)
    assert printed.count("; 0 edges refute it") == 3
    spans = re.findall(r"from (\S+) L to (\S+) L", printed)
    assert len(spans) == 2 and all(1 <= float(low) < float(high) <= 2 for low, high in spans)
