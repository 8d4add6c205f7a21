"""Sweeps of several protocols, over families of graphs, with formulas and fitted growth."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import congest
from algorithms import cluster, spanner
from congest.sweeps.formulas import Formula
from congest.sweeps.growth import laws, power_law, verdict
from tests.graphs import ROOT
from tests.programs.engines import program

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
    assert all(words in Path("out/report.html").read_text() for words in ("random, spanner, method = est", "curve"))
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


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda n: 0 * n + 9, "a constant fits"),
        (lambda n: 3 * np.log2(n) + 2, "log n fits, and no other"),
        (lambda n: np.log2(n) ** 2, "log^2 n fits, and no other"),
        (lambda n: np.sqrt(n), "sqrt(n) fits, and no other"),
        (lambda n: n / 2, "n^1.00 fits, and no other"),
        (lambda n: 100 + 60 * (np.log2(n) % 6 == 0), "none fits"),
    ],
)
def test_the_law_behind_some_data_is_found(law, words):
    rng, n = np.random.default_rng(0), 8.0 ** np.arange(2, 8)
    assert words in verdict(laws(n, [y * rng.normal(1, 0.02, 10) for y in law(n)]), len(n))


def test_a_narrow_range_tells_no_law_from_another():
    rng, n = np.random.default_rng(0), np.array([256.0, 512, 1024])
    found = laws(n, [y * rng.normal(1, 0.05, 10) for y in np.log2(n) ** 2], ("n", n))
    assert "cannot tell" in verdict(found, 3)
    assert verdict(found, 3).endswith("curve does not fit")


@pytest.mark.parametrize("trend", [(7, 13, 22), (22, 13, 7), (10, 12, 15), (10, 10, 10)])
def test_no_verdict_contradicts_the_interval_of_the_exponent(trend):
    n = np.array([256.0, 1024, 4096])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        samples = [np.ceil(y * rng.lognormal(0, 0.35, 3)) for y in trend]
        exponent, margin = power_law([*n.repeat(3)], [*np.concatenate(samples)])
        said = verdict(laws(n, samples), 3)
        assert "no growth" not in said or abs(exponent) <= margin + 0.005, (seed, said)
        assert "log" not in said or "none fits" in said or exponent + margin > 0, (seed, said)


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
    calls = []

    def talk(net, times: int = 1):
        calls.append(times)
        for _ in range(times):
            net.signal(np.ones(len(net.graph.tail), bool))
        return {}

    def table(text):
        protocols = [{"protocol": program(text), "params": {"until": "n"}}, talk, cluster]
        spec = {"graphs": [{"graph": "path:{n}", "n": range(3, 5)}], "protocols": protocols}
        return congest.sweep(spec | {"params": {"times": "m", "beta": 9}}, out=shared_folder / "out")

    assert table(WAIT).query("protocol != 'cluster'").rounds.tolist() == [4, 2, 5, 3]
    assert table(WAIT.replace("self.until)", "self.until + 1)")).query("protocol == 'P'").rounds.tolist() == [5, 6]
    assert calls == [2, 3]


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


def test_a_graph_in_memory_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(congest.InputError, match="write this Graph to a file"):
        congest.sweep({"protocol": "components", "graphs": [congest.load("path:3")]}, out=tmp_path / "out")
