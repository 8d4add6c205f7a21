"""Programs that are too much to translate, calls that never return, and the signals that end them."""

import contextlib
import logging
import signal
import subprocess
import sys
import threading

import numba
import pytest

import congest
from algorithms import cluster
from congest.kernels.cache import Kernel
from congest.kernels.signals import signals_postponed
from congest.programs import long_calls
from congest.steps.explaining import explain
from tests.engines import program


def with_output(body, head=""):
    return program(f"{head}class P(congest.Node):\n    def output(self):\n{body}        return {{'t': t}}\n")


def chain_of_branches(count):
    branches = "".join(f"        elif self.id == {i}: t = {i * i}\n" for i in range(1, count))
    return with_output(f"        if self.id == 0: t = 0\n{branches}")


def doubling_helpers(count):
    helpers = "".join(f"def f{i}(x): return f{i + 1}(x) if x % 2 else f{i + 1}(x)\n" for i in range(count))
    return with_output("        t = f0(self.id)\n", f"{helpers}def f{count}(x): return x * x\n")


def long_sum(count):
    return with_output(f"        t = self.id * self.id{' + self.n - 4' * count}\n")


@pytest.mark.parametrize(
    ("make", "count", "reason"),
    [(chain_of_branches, 300, "too deeply"), (long_sum, 300, "too deeply"), (doubling_helpers, 25, "too large")],
)
def test_too_much_to_translate_is_interpreted(make, count, reason):
    result = congest.run(make(count), "path:4")
    assert result.t.tolist() == [0, 1, 4, 9]
    assert reason in result.notices[0]


def test_too_much_to_translate_is_refused_in_words():
    assert "too deeply" in explain(chain_of_branches(300))
    with pytest.raises(congest.InputError, match=r"cannot run compiled: .* too deeply"):
        congest.run(chain_of_branches(300), "path:4", engine="compiled")


def test_the_deepest_program_that_translates_also_compiles():
    count = next(count for count in range(160, 0, -10) if "P compiles" in explain(chain_of_branches(count)))
    assert congest.run(chain_of_branches(count - 5), "path:4", engine="compiled").t.tolist() == [0, 1, 4, 9]


def test_a_long_key_is_read_once():
    key = " + ".join(["m.x"] * 40)
    text = f"""
    class P(congest.Node):
        message = Message(x=UInt(3))
        def receive(self, inbox):
            self.least = min(inbox, key=lambda m: {key}).x
    """
    assert "Delivery: each" in explain(program(text))


ENDLESS = """
def paths(k):
    return 1 if k < 2 else (paths(k - 1) + paths(k - 2)) % 1000003

def step(x):
    return (5 * x + 1) % 1009

class P(congest.Node):
    way: int = 0

    async def run(self):
        await self.next_round()
        x = 0
        while self.id == 2 and self.way == 1 and x >= 0: x = step(x)
        while self.way == 2: x += self.rng.random() < 0
        if self.id == 2 and self.way == 3:
            x = paths(90)
        while self.way == 4:
            await self.next_round()
        return {"x": x}
"""
LINE_OF_LOOP, LINE_OF_RECURSION = 17, 6


class AlarmError(Exception):
    pass


@contextlib.contextmanager
def on_alarm(handler, seconds, interval=0):
    """pytest-timeout has the other timer."""
    before = signal.signal(signal.SIGPROF, handler)
    signal.setitimer(signal.ITIMER_PROF, seconds, interval)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def ring(*_):
    raise AlarmError


@pytest.fixture(scope="module")
def endless():
    congest.run(made := program(ENDLESS), "path:4", engine="compiled")
    return made


@pytest.mark.parametrize(("way", "pure"), [(1, False), (2, False), (3, False), (4, False), (1, True)])
def test_what_a_handler_raises_ends_compiled_code(endless, way, pure):
    with pytest.raises(AlarmError), on_alarm(ring, 0.3):
        congest.run(endless, "path:4", engine="compiled", way=way, pure=pure, max_rounds=10**15)


def test_a_handler_that_returns_does_not_end_compiled_code(endless):
    calls = []

    def count(*_):
        calls.append(None)
        if len(calls) == 20:
            raise AlarmError

    with pytest.raises(AlarmError), on_alarm(count, 0.01, 0.01):
        congest.run(endless, "path:4", engine="compiled", way=1)


def test_what_a_handler_raises_is_never_a_system_error():
    def in_numba(_, frame):
        if frame.f_code.co_name == "_numba_unpickle":
            raise AlarmError

    cluster("rmat:10", beta=0.2)
    with pytest.raises(AlarmError), on_alarm(in_numba, 0.001, 0.001):
        for _ in range(100):
            congest.load("rmat:15")


def test_a_signal_waits_until_numba_is_done():
    reached = []
    with pytest.raises(AlarmError), on_alarm(ring, 0), signals_postponed():
        signal.raise_signal(signal.SIGPROF)
        reached.append("the end")
    assert reached == ["the end"]


@pytest.mark.parametrize(
    ("engine", "way", "line"),
    [("interpreted", 1, LINE_OF_LOOP), ("compiled", 1, LINE_OF_LOOP), ("compiled", 3, LINE_OF_RECURSION)],
)
def test_a_call_that_does_not_return_is_named(endless, monkeypatch, caplog, engine, way, line):
    def stop_once_named(*_):
        if caplog.messages:
            raise AlarmError

    monkeypatch.setattr(long_calls, "LONG_SECONDS", 0.2)
    with caplog.at_level(logging.WARNING, "congest"), pytest.raises(AlarmError), on_alarm(stop_once_named, 0.1, 0.1):
        congest.run(endless, "path:4", engine=engine, way=way)
    assert caplog.messages[0].startswith("vertex 2 of P has computed")
    assert "in round 1," in caplog.messages[0]
    assert f">, line {line}." in caplog.messages[0]


def test_compiling_a_kernel_is_no_time_of_the_vertex(monkeypatch):
    watched = []

    def look(*_):
        watched.append(long_calls._call_in(threading.get_ident())[0] is not None)

    kernel = Kernel(lambda: None, numba.void())
    monkeypatch.setattr(kernel, "_load_or_compile", look)
    monkeypatch.setattr(congest.Node, "length", lambda *_: (look(), kernel.load()))

    class Measures(congest.Node):
        async def run(self):
            self.length(0)
            return {"done": True}

    congest.run(Measures, "path:1", engine="interpreted")
    assert watched == [True, False]


def test_many_short_calls_are_not_named(monkeypatch):
    monkeypatch.setattr(long_calls, "LONG_SECONDS", 1e-9)
    monkeypatch.setattr(long_calls.time, "monotonic", iter([0, 0, 10, 10, 20, 20, 30]).__next__)
    stopwatch = long_calls.Stopwatch(congest.Node)
    overdue = [stopwatch.is_overdue(*call) for call in [(1, 0), (2, 0), (2, 1), (2, 1)]]
    monkeypatch.undo()
    assert overdue == [False, False, False, True]


SPINS_ON_THE_LAST_RANK = """import congest
class Spin(congest.Node):
    async def run(self):
        while self.id == 8: pass
if __name__ == "__main__":
    congest.run("spin.py", "path:9", ranks=3, partition="block")
"""


def test_a_call_on_another_rank_is_named_while_it_runs(tmp_path):
    (tmp_path / "spin.py").write_text(SPINS_ON_THE_LAST_RANK)
    with subprocess.Popen([sys.executable, "spin.py"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as job:
        try:
            said = job.stderr.readline()
        finally:
            job.terminate()
    assert said.startswith("vertex 8 of Spin")
    assert "spin.py, line 4." in said
