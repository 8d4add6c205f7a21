"""What a report concludes from data whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from congest.sweeps.growth import LAWS, Growth
from congest.sweeps.typesetting import Sheet
from tests.graphs import ROOT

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
    assert "holds, n = 8,192" in noisy(rng, np.log2(n) ** 2, 0.1, 10, n).verdict()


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
