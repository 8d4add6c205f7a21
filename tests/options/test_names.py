"""Each name has one meaning, and a clash is an error that says what to rename."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import congest
from congest.options.table import FLAGS

HINT = "is both a parameter of .* Rename the parameter"


def with_parameter(name, default="5"):
    """The file of a program that halts at once, and gives its parameter."""
    path = Path(f"has_{name}_{default}.py")
    path.write_text(
        f"import congest\nclass P(congest.Node):\n    {name}: {type(eval(default)).__name__} = {default}\n"
        f"    async def run(self): return {{'x': self.{name}}}\n"
    )
    return str(path)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", sorted(FLAGS - {"n", "graph"}))
def test_a_parameter_named_like_a_flag_keeps_its_default_and_cannot_be_passed(main, name):
    file = with_parameter(name)
    assert congest.run(file, "path:2").x.tolist() == [5, 5]
    assert f"To pass the parameter {name}, rename it" in main("run", file, "--help").out
    with pytest.raises(congest.InputError, match=HINT):
        congest.run(file, "path:2", **{name: 1})
    with pytest.raises(congest.InputError, match=HINT):
        congest.check(file, **{name: 1})
    with pytest.raises(congest.InputError, match=HINT):
        congest.sweep({"protocol": file, "graphs": ["path:2"], "params": {name: 1}})


@pytest.mark.parametrize(
    ("name", "default", "words"),
    [
        ("delay", "5", "run FILE path:2 --delay 1"),
        ("max_rounds", "5", "run FILE path:2 --max-rounds=1"),
        ("pure", "True", "run FILE path:2 --no-pure"),
        ("delay", "5", "check FILE --delay 1"),
        ("rounds", "5", "check FILE --rounds 1"),
        ("graphs", "5", "check FILE --graphs paths"),
        ("trials", "5", "audit FILE path:2 --trials 1"),
        ("color", "5", "audit FILE path:2 --color 1"),
    ],
)
def test_the_command_refuses_it(main, name, default, words):
    words = words.replace("FILE", with_parameter(name, default)).split()
    assert "Rename the parameter" in main(*words, status=2).err
    assert f"the parameter {name}" in main(*words, "--help").out


def test_nor_is_it_an_option_of_a_sweep_or_of_a_check():
    with pytest.raises(congest.InputError, match=HINT):
        congest.sweep({"protocol": with_parameter("delay"), "graphs": ["path:2"], "delay": [0, 1]})
    with pytest.raises(congest.InputError, match=HINT):
        congest.check(with_parameter("rounds"), rounds="n")
    assert "in 1 run" in congest.check(with_parameter("rounds"), graphs=["path:2"])


def test_a_check_still_writes_its_replay():
    with pytest.raises(congest.VerificationError, match="Its replay is in"):
        congest.check(with_parameter("seed"), lambda graph, result: False, graphs=["path:2"], replay="wrong.html")


def test_without_a_default_it_can_never_run(main):
    @congest.protocol
    def own(net, delay: int, graph: int = 1):
        return {}

    assert inspect.signature(own).parameters["delay"].default == 0
    with pytest.raises(congest.InputError, match=HINT):
        own("path:2")


class Counted(congest.Node):
    rounds: int = 1
    until: int = 0
    delay: int = 0

    async def run(self):
        await self.sleep_until(self.rounds + self.until + self.delay)
        return {"x": self.round}


def as_step(program, **arguments):
    return congest.Protocol("outer", lambda net: {"x": net.run(program, **arguments).x})("path:2")


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["rounds", "until"])
def test_a_step_has_its_own_options(name):
    assert congest.run(Counted, "path:2", rounds=3, until=4).x.tolist() == [7, 7]
    assert as_step(Counted, delay=2).x.tolist() == [3, 3]
    assert as_step(congest.Protocol("inner", Counted), delay=2).x.tolist() == [3, 3]
    with pytest.raises(congest.InputError, match=HINT):
        as_step(Counted, **{name: 3})


def test_a_sweep_keeps_a_parameter_beside_the_column_of_that_name(main):
    spec = {"protocol": Counted, "graphs": ["path:2", "path:3"], "params": {"rounds": [2, 4], "until": 1}}
    table = congest.sweep(spec | {"curve": "rounds + 1"}, out="out")
    assert table[["param_rounds", "rounds"]].values.tolist() == [[2, 3], [4, 5]] * 2
    assert Path("out/figures/rounds-by-param_rounds.svg").exists()
    assert json.loads(main("run", with_parameter("rounds"), "path:2", "--rounds", 2, "--json").out)["params"] == {
        "rounds": 2
    }


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"run": lambda self: 7, "start": lambda self: self.run()}, "P.run is a plain method"),
        ({"run": lambda self: None}, "Write `async def run`"),
        ({"next_round": 0}, "defines `next_round`"),
        ({"sleep_until": lambda self: None}, "defines `sleep_until`"),
        ({"message": congest.Message(port=congest.UInt(8))}, "Rename the field"),
        ({"message": {"a": congest.Message(), "b": congest.Message(port=congest.Bool())}}, "Rename the field"),
        ({"output": lambda self: {"edges": 1}, "output_edges": lambda self: []}, "Rename that output"),
    ],
)
def test_a_program_cannot_take_a_name_of_the_engine(members, words):
    with pytest.raises(congest.ModelError, match=words):
        as_step(type("P", (congest.Node,), members))


def test_a_wait_of_a_later_base_is_not_passed_over():
    class Own:
        async def next_mail(self):
            return []

    with pytest.raises(congest.ModelError, match="defines `next_mail`"):
        congest.run(type("P", (Counted, Own), {}), "path:2")


def test_a_wait_in_start_is_an_error():
    class Eager(congest.Node):
        def start(self):
            self.next_round()

    with pytest.raises(congest.ModelError, match=r"next_round\(\) was called without `await`"):
        congest.run(Eager, "path:2")
    with pytest.raises(congest.CongestError, match="await"):
        congest.run(Eager, "path:2", engine="compiled")


def test_no_column_or_figure_hides_a_fact_of_the_run():
    facts = {"rounds": 0, "n": 2, "parallel_depth": None, "notices": [], "crashed": 0, "lost_messages": 0}
    names = [*facts, "ended", "phases", "replay", "log", "max_awake"]

    @congest.protocol
    def own(net):
        table = congest.Table.of_vertices(net, {name: np.full(net.graph.size, 7) for name in names})
        return congest.Result(table, dict.fromkeys(names, 7))

    result = own("path:2")
    assert {name: getattr(result, name) for name in facts} == facts
    assert (result.ended, result.phases) == (result.to_dict()["ended"], result.to_dict()["phases"])
    assert callable(result.replay) and not hasattr(result, "log") and not hasattr(result, "max_awake")
    assert own("path:2", costs=True).max_awake == 0
    assert result.to_pandas()[names].values.tolist() == [[7] * len(names)] * 2
