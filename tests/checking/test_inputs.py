"""What `check` does with inputs, with `--json`, and with a problem that raises."""

import json
import shlex

import numpy as np
import pytest

import congest
from tests.checking.test_check import EXAMPLES, failure

SOURCE = """
import congest

class P(congest.Node):
    value: congest.PerVertex[int]
    name: congest.PerVertex[str] = "x"
    friend: congest.PerVertex[congest.Vertex]
    cost: congest.PerEdge[float]
    optional: congest.PerVertex[int] = None

    def output(self):
        assert self.optional is None and 0 <= self.friend < self.n and isinstance(self.name, str)
        return {"x": self.value * max(self.cost.values(), default=0)}

def small(graph, result):
    return max(result.x) < 6

def distinct(graph, rng):
    return 3 + rng.permutation(graph.n)
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "p.py").write_text(SOURCE)
    return tmp_path / "p.py"


def test_inputs_are_drawn_by_type_and_shrunk(file, main):
    error = failure(file, f"{file}:small")
    inputs = error.inputs
    assert error.edges == [(0, 1)] and inputs["name"] == ["", ""] and inputs["friend"] == [0, 0]
    assert min(inputs["value"]) == 0 and max(inputs["value"]) * inputs["cost"][0, 1] >= 6
    assert "small returned False" in main(*shlex.split(str(error).splitlines()[-1])[1:], status=1).err
    assert max(congest.run(file, error.edges, **inputs).x) >= 6


def test_a_function_draws_an_input_and_its_promise_holds_while_shrinking(file, main):
    said = main("check", file, "--problem", "p.py:small", "--value", "p.py:distinct", status=1).err
    assert "value is [3, 4]" in said or "value is [4, 3]" in said
    ones = {"value": 5, "cost": lambda graph, rng: np.ones(len(graph.u))}
    assert "solved small" in congest.check(file, f"{file}:small", graphs="cliques", **ones)


@pytest.mark.parametrize(("function", "words"), [(lambda g, r: [1], "gave 1 values"), (lambda g, r: 1 / 0, "seed 0")])
def test_a_faulty_function_for_an_input_is_named(file, function, words):
    with pytest.raises(congest.InputError, match=f"the function for value .*{words}"):
        congest.check(file, graphs="path:3", value=function)


@pytest.mark.mpi
def test_values_may_stand_in_the_place_of_a_table():
    class Sum(congest.Node):
        text: congest.PerVertex[str] = "none"
        cost: congest.PerEdge[float] = 1.0

        def output(self):
            return {"text": self.text, "sum": sum(self.cost.values())}

    result = congest.run(Sum, "path:3", text='values:0="a,1=\\"b",2=null', cost="values:2-1=2.5")
    assert (result.text.tolist(), result.sum.tolist()) == (['a,1="b', "none", None], [1, 3.5, 2.5])
    with pytest.raises(congest.InputError, match="is not of the form"):
        congest.run(Sum, "path:3", text="values:0=a")


def test_a_problem_that_raises_is_shown_with_its_graph_and_seed():
    error = failure(EXAMPLES / "flood.py", lambda graph, result: graph.n < 3 or {}["missing"])
    assert "the problem's own function" in str(error) and "KeyError: 'missing'" in str(error)
    assert len(error.edges) == 2 and "The graph is edges:0-" in str(error) and f"seed {error.seed}," in str(error)


def test_a_folder_is_graded_by_a_loop(main, tmp_path):
    flood = (EXAMPLES / "flood.py").read_text()
    folder = {
        "right.py": (0, flood.replace("self.broadcast(hops=1)", "print('{'); self.broadcast(hops=1)") + "print(1)\n"),
        "wrong.py": (1, flood.replace("self.hops + 1", "self.hops")),
        "broken.py": (1, flood + "def"),
        "leaves.py": (2, "raise SystemExit"),
    }
    reports = {}
    for name, (status, text) in folder.items():
        (tmp_path / name).write_text(text)
        reports[name] = json.loads(main("check", name, "--problem=bfs", "--graphs=path:4", "--json", status=status).out)
        assert (reports[name]["file"], reports[name]["passed"]) == (name, status == 0)
    assert (reports["right.py"]["runs"], reports["right.py"]["audits"]) == (1, 1)
    assert reports["wrong.py"]["graph"] == "edges:0-1,1-2" and reports["wrong.py"]["repeat"].startswith("congest run")
    assert "SyntaxError" in reports["broken.py"]["error"]
