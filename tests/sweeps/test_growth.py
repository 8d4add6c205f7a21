"""What a report concludes from data whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import congest
from congest.sweeps.growth import LAWS, Growth
from congest.sweeps.series import growth_plots
from congest.sweeps.typesetting import Sheet
from tests.graphs import ROOT, whole
from tests.sweeps.test_study import outcomes

SIX_SIZES = np.geomspace(100, 10**6, 6).round()


def noisy(rng, means, noise, seeds, n=SIX_SIZES):
    return Growth(n, [np.maximum(1, np.round(y * rng.lognormal(0, s, seeds))) for y, s in np.broadcast(means, noise)])


@pytest.mark.parametrize(("noise", "seeds"), [(0.1, 5), (0.3, 3), (np.linspace(0.3, 0.03, 6), 10), (0.1, 1)], ids=str)
@pytest.mark.parametrize("law", LAWS)
def test_the_true_law_is_excluded_in_at_most_a_twentieth_of_the_trials(law, noise, seeds):
    rng, grown = np.random.default_rng(0), LAWS[law](SIX_SIZES)
    trials = [noisy(rng, 7 * grown + 3, noise, seeds) for _ in range(200)]
    assert sum(not (trial.allowed if trial.exact else trial.fit(law, grown).is_allowed) for trial in trials) <= 10


@pytest.mark.parametrize(("truth", "rival"), [("log n", "sqrt n"), ("sqrt n", "log n")])
def test_six_sizes_over_four_decades_tell_a_logarithm_from_a_root(truth, rival):
    rng = np.random.default_rng(1)
    assert not any(rival in noisy(rng, 3 * LAWS[truth](SIX_SIZES), 0.2, 3).allowed for _ in range(100))


def test_a_small_power_is_no_root():
    rng, n = np.random.default_rng(2), 4.0 ** np.arange(4, 8)
    assert not any("sqrt n" in noisy(rng, 9 * n**0.21, 0.1, 5, n).allowed for _ in range(50))


def test_too_few_or_too_close_sizes_get_no_verdict_but_further_sizes():
    rng, n = np.random.default_rng(0), 2.0 ** np.arange(8, 12)
    few = noisy(rng, n[:3], 0.01, 5, n[:3])
    assert (few.allowed, few.verdict()) == ([*LAWS], "3 sizes give no verdict; run n = 4,096 too")
    close = noisy(rng, np.log2(n) ** 2, 0.1, 10, n).verdict()
    assert "holds, n = 8,192" in close
    assert "would rule out" in close


def test_the_interval_of_a_local_slope_holds_the_truth_as_often_as_it_says():
    rng = np.random.default_rng(3)
    slopes = [slope for _ in range(200) for slope in noisy(rng, 50 * SIX_SIZES**0.5, 0.1, 5).local_slopes()]
    assert 0.93 < np.mean([slope.low < 0.5 < slope.high for slope in slopes]) < 0.98


def test_floods_have_their_exact_laws(main):
    graphs = '[{ graph = "hypercube:{log2(n)}", name = "cube" }, { graph = "cycle:{n}", name = "cycle" }]'
    Path("spec.toml").write_text(f'protocol = "{ROOT}/examples/flood.py"\ngraphs = {graphs}\nn = [16, 64, 256, 1024]')
    printed = main("sweep", "spec.toml", "--out", "out").out
    assert "cube: exactly log n + 1 at" in printed and "cycle: exactly 0.5 n + 1 at" in printed
    fits = pd.read_csv("out/fits.csv").query("measure == 'rounds'").set_index("family")
    assert fits.laws.to_dict() == {"cube": "log n", "cycle": "n"}
    assert fits.low["cycle"] < fits.exponent["cycle"] < 1 <= fits.high["cycle"]
    assert Path("out/figures/rounds-by-n-slopes.pdf").exists() and Path("out/tables/rounds-by-n-ratios.tex").exists()


def test_a_users_text_stays_text_in_latex():
    lines = Sheet("x", ["a_b", "n"], [[r"[\input{x}] & 5% $^~#", 1], ["*a--b\nc", 2.5]]).latex().splitlines()
    assert lines[0] == r"\begin{tabular}{lr}"
    assert lines[4] == r"{[}\textbackslash{}input\{x\}] \& 5\% \$\textasciicircum{}\textasciitilde{}\# & 1 \\"
    assert lines[5] == r"{*}a-{}-b c & 2.5 \\"


STAIRCASES = {
    "3 ceil(log n)^2": ("log^2 n", lambda n: 3 * np.ceil(np.log2(n)) ** 2),
    "5 floor(log 2n)^2 + 1": ("log^2 n", lambda n: 5 * np.array([int(x).bit_length() for x in n]) ** 2 + 1),
    "4 ceil(ln n)": ("log n", lambda n: 4 * np.ceil(np.log(n))),
    "n ceil(log n)": ("n log n", lambda n: n * np.ceil(np.log2(n))),
    "7 ceil(sqrt n)": ("sqrt n", lambda n: 7 * np.ceil(np.sqrt(n))),
}


@pytest.mark.parametrize("formula", STAIRCASES)
def test_a_law_with_a_rounded_logarithm_or_root_is_still_that_law(formula):
    law, count = STAIRCASES[formula]
    n = np.array([30.0, 128, 300, 1000, 3000, 10000])
    growth = Growth(n, [np.full(3, y) for y in count(n)])
    assert (growth.allowed, growth.verdict()) == ([law], f"exactly {formula} at every size")
    assert law in noisy(np.random.default_rng(0), 10 * count(n), 0.01, 5, n).allowed


@pytest.mark.parametrize("factor", [1.5, 2, 3])
def test_so_is_one_that_rounds_a_multiple_of_the_logarithm(factor):
    rng = np.random.default_rng(0)
    sizes = [np.sort(np.exp(rng.uniform(3, 10, 6)).round()) for _ in range(40)]
    found = [Growth(n, [np.full(3, y) for y in np.ceil(factor * np.log2(n)) ** 2]).allowed for n in sizes]
    assert sum("log^2 n" not in laws for laws in found) <= 2


def test_a_power_between_the_listed_laws_is_named_with_its_exponent():
    rng = np.random.default_rng(4)
    found = [noisy(rng, SIX_SIZES**1.4, 0.1, 5).allowed for _ in range(40)]
    assert sum(laws in (["n^1.39"], ["n^1.40"], ["n^1.41"]) for laws in found) >= 38


def allowed_by_real_sweeps(folder, keys, trials, seeds):
    """Each trial has its own seeds, and so its own graphs. The runs are made once, and then dealt out."""
    spec, runs = outcomes({"protocol": "paths", "params": {"source": 0}, "seeds": trials * seeds} | keys, folder)
    dealt = ([done for done in runs if done.run.seed // seeds == trial] for trial in range(trials))
    return [growth_plots(spec, some)[0].series[0].growth.allowed for some in dealt]


@pytest.mark.parametrize(
    ("graph", "truth", "rivals"), [("tree:{n}", "sqrt n", {"log n", "n"}), ("regular:{n},4", "log n", {"sqrt n", "n"})]
)
def test_real_sweeps_keep_their_true_law_and_exclude_others(tmp_path, graph, truth, rivals):
    found = allowed_by_real_sweeps(tmp_path, {"graphs": [graph], "n": [64, 256, 1024, 4096]}, 20, 5)
    assert sum(truth not in laws for laws in found) <= 1
    assert sum(bool(rivals & {*laws}) for laws in found) <= 2


@pytest.mark.parametrize("is_file", [False, True])
def test_repeats_on_one_graph_are_no_evidence_about_its_family(main, is_file):
    for seed in range(6):
        graphs = [f"tree:{n}" for n in (64, 128, 256, 512, 1024)]
        for i, graph in enumerate(graphs if is_file else []):
            graphs[i] = f"tree-{seed}-{i}.txt"
            np.savetxt(graphs[i], np.column_stack([(tree := whole(graph, graph_seed=seed)).u, tree.v]), "%d")
        keys = {"graphs": graphs, "graph_seed": seed}
        once, thrice = (allowed_by_real_sweeps("out", keys, 1, seeds)[0] for seeds in (1, 3))
        assert once == thrice and "sqrt n" in thrice


def test_each_seed_draws_its_own_graph_unless_the_spec_fixes_it():
    graphs = [
        "tree:9",
        "grid:3x3",
        {"graph": "grid:2x2", "weights": "uniform:1,2"},
        {"graph": "tree:8", "graph_seed": 5},
    ]
    keys = {"protocol": "blocks", "graphs": graphs, "seeds": 2}
    assert congest.sweep(keys).graph_seed.tolist() == [0, 1, 0, 0, 0, 1, 5, 5]
    assert congest.sweep(keys | {"fresh_graphs": False}).graph_seed.tolist() == [0] * 6 + [5, 5]
