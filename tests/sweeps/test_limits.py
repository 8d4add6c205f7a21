"""A run that exceeds its time limit is a failed row, and the sweep goes on."""

import signal
import time
from pathlib import Path

import pytest

import congest
from tests.engines import program

LOOP = """
def fib(k):
    return 1 if k < 2 else fib(k - 1) + fib(k - 2)
class P(congest.Node):
    how: int = 0
    message = Message()
    async def run(self):
        x = 1
        while self.how == 1 and self.id == 5 and x:
            x = 3 * x % 7
        while self.how == 2:
            self.broadcast()
            await self.next_round()
        return {"x": x + fib(70 if self.how == 3 else 1)}
"""


@pytest.mark.mpi
@pytest.mark.parametrize("engine", ["interpreted", "compiled"])
def test_an_endless_run_becomes_a_failed_row(engine):
    spec = {"protocol": program(LOOP), "graphs": ["path:6"], "engine": engine, "max_rounds": 10**12}
    handler = signal.getsignal(signal.SIGALRM)
    table = congest.sweep(spec | {"time_limit": 1, "params": {"how": [1, 2, 3, 0]}})
    assert table.error.str.contains("time_limit of 1 s", na=False).tolist() == [True, True, True, False]
    assert table.rounds[3] == 0
    assert signal.getsignal(signal.SIGALRM) is handler


def nap(net, seconds: float = 0):
    time.sleep(seconds)
    return {}


def test_only_the_failures_run_again_under_another_limit(main):
    Path("nap.py").write_text(f"import congest\nfrom {__name__} import nap\nnap = congest.protocol(nap)")
    for limit, words, status in ((0.5, "2 new", 1), (0.5, "0 new", 1), (60, "1 new", 0)):
        spec = f"protocol = 'nap.py'\ngraphs = ['path:3']\nparams.seconds = [0, 1]\ntime_limit = {limit}"
        Path("spec.toml").write_text(spec)
        printed = main("sweep", "spec.toml", "--out", "out", status=status)
        assert words in printed.out
        assert ("1 of 2 runs failed" in printed.err) == bool(status)


def test_ctrl_c_still_ends_the_sweep():
    def pressing(net):
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        congest.sweep({"protocol": pressing, "graphs": ["path:3"], "time_limit": 60})


def test_a_point_with_a_run_that_was_cut_off_is_not_plotted(tmp_path):
    spec = {"protocol": "cluster", "graphs": ["path:2", "path:3", "path:40"], "params": {"beta": 1}, "seeds": 12}
    whole = congest.sweep(spec)
    # The limit is on simulated rounds, which leave out the silence before the first start.
    limit = int(whole.active_rounds[whole.n == 40].median()) + 1
    table = congest.sweep(spec | {"max_rounds": limit}, tmp_path)
    assert 0 < table.error[table.n == 40].notna().sum() < 12
    medians = (tmp_path / "tables" / "rounds-by-n.tex").read_text()
    assert "& 3 &" in medians and "& 40 &" not in medians


@pytest.mark.parametrize("limit", [0, -1, float("nan"), float("inf"), "9", True])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(congest.InputError, match="time_limit"):
        congest.sweep({"protocol": nap, "graphs": ["path:3"], "time_limit": limit})
