"""`congest check` finds each planted fault, on a smallest graph."""

import itertools
import shlex
import textwrap

import networkx as nx
import pytest

import congest
from congest.checking import trial
from congest.checking.cases import FAMILIES, cases_of
from tests.graphs import ROOT

EXAMPLES = ROOT / "examples"


def damaged(folder, name, old, new):
    text = (EXAMPLES / f"{name}.py").read_text()
    assert old in text
    (path := folder / f"broken_{name}.py").write_text(text.replace(old, new))
    return path


def failure(*arguments, **options):
    with pytest.raises(congest.VerificationError) as caught:
        congest.check(*arguments, **options)
    return caught.value


def test_the_cases_hold_every_connected_graph_of_up_to_six_vertices():
    small = [nx.Graph([edge[:2] for edge in x.edges]) for x in cases_of(FAMILIES["connected"], 0) if 1 < x.n <= 6]
    by_degrees = {}
    for graph in small:
        kin = by_degrees.setdefault(str(sorted(degree for _, degree in graph.degree)), [])
        kin += [graph] * (not any(nx.is_isomorphic(graph, other) for other in kin))
    sizes = [len(graph) for graph in itertools.chain(*by_degrees.values())]
    assert [sizes.count(n) for n in range(2, 7)] == [1, 2, 6, 21, 112]


SOLVED = {"luby": "mis", "coloring": "coloring", "leader": "leader", "flood": "bfs", "matching": "matching"}


@pytest.mark.parametrize(
    ("name", "problem", "options"),
    [
        *((name, problem, {"graphs": "regular"}) for name, problem in SOLVED.items()),
        *(pytest.param(name, problem, {}, marks=pytest.mark.long) for name, problem in SOLVED.items()),
        pytest.param("boruvka", "mst", {}, marks=pytest.mark.long),
        ("boruvka", "mst", {"graphs": "cliques"}),
        ("cole_vishkin", "coloring", {"graphs": "cycles", "rounds": 8, "compare_engines": True}),
        ("cole_vishkin", "coloring", {"graphs": "path"}),
        ("reliable_flood", "bfs", {"graphs": "stars", "drop": 0.3, "delay": 2}),
        ("luby", "mis", {"graphs": "cycles", "crash": 0.3}),
        ("luby", "mis", {"graphs": "cliques", "crash": 0.9}),
    ],
)
def test_the_examples_solve_their_problems(name, problem, options):
    assert f"solved {problem}" in congest.check(EXAMPLES / f"{name}.py", problem, **options)


@pytest.mark.parametrize(
    ("name", "problem", "old", "new", "edges", "words"),
    [
        ("luby", "mis", "all((draw", "not rivals or any((draw", 2, "are members"),
        ("luby", "mis", "if await self.next_round():", "if await self.next_round() or rivals:", 2, "nor is any"),
        ("coloring", "coloring", "self.degree + 1", "self.n", 3, "must do"),
        ("coloring", "coloring", 'palette -= {m.color for m in inbox if m.kind == "keep"}', "pass", 2, "the color"),
        ("leader", "leader", "self.broadcast(candidate=best)", "pass", 2, "chose"),
        ("flood", "bfs", "min(m.hops for m in inbox)", "sum(m.hops for m in inbox)", 4, "has the hops 4, but is 2"),
        ("flood", "bfs", "UInt(16)", "UInt(4)", 15, "vertex 15"),
        ("matching", "matching", "and not is_proposing:", ":", 2, "edges of the matching"),
        ("boruvka", "mst", "return self.length(neighbor),", "return 1.0,", 3, "the tree lacks"),
        ("boruvka", "spanning-tree", "return self.tree", "return self.neighbors", 3, "closes a cycle"),
        ("boruvka", "spanning-tree", "return self.tree", "return []", 1, "does not join"),
        ("flood", "bfs", "self.hops + 1", "self.hops + 1 // (self.degree - 3) ** 2 * 0 + 1", 3, "ZeroDivisionError"),
        ("leader", "leader", "best > self.leader", "best >= self.leader", 1, "has not ended"),
    ],
)
def test_a_fault_is_shrunk_and_its_command_repeats_it(tmp_path, main, name, problem, old, new, edges, words):
    path = damaged(tmp_path, name, old, new)
    error = failure(path, problem, graphs="paths" if "UInt" in old else "connected", max_rounds=500)
    assert len(error.edges) == edges and words in str(error)
    assert words in main(*shlex.split(str(error).splitlines()[-1])[1:], status=1).err
    with pytest.raises(Exception, match=words if "Error" not in words else "by zero"):
        congest.run(path, error.edges, seed=error.seed, problem=problem, max_rounds=500)


def test_a_bound_on_the_rounds(main):
    assert "at most D + 1 rounds" in congest.check(EXAMPLES / "flood.py", rounds="D + 1", graphs="cycles")
    said = main("check", EXAMPLES / "flood.py", "--rounds", "2 * log2(n) + 1", "--graphs", "paths", status=1).err
    assert "7 vertices" in said and "it took 7 rounds" in said
    assert "it took 7 rounds" in main(*shlex.split(said.splitlines()[-1])[1:], status=1).err


def test_a_function_judges_and_a_failure_gets_its_replay(tmp_path):
    def is_shallow(graph, result):
        assert result.hops.max() < 3, "too deep"

    error = failure(EXAMPLES / "flood.py", is_shallow, replay=tmp_path / "a.html")
    assert len(error.edges) == 3 and "too deep" in str(error) and "problem=is_shallow" in str(error)
    assert (tmp_path / "a.html").exists()
    assert failure(EXAMPLES / "flood.py", lambda graph, result: graph.n < 2).edges == [(0, 1)]


def test_a_loop_without_a_wait_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "_LONGEST_STEP", 1)
    path = damaged(tmp_path, "flood", "    def output(self):\n", "    def output(self):\n        while True: pass\n")
    assert "still computing" in str(failure(path, "bfs"))


def test_engines_that_differ_are_found(monkeypatch):
    execute = trial.execute
    monkeypatch.setattr(
        trial, "execute", lambda *x: execute(*x[:3], trial.replace(x[3], seed=x[3].seed + (x[3].engine == "compiled")))
    )
    assert "the engines differ" in str(failure(EXAMPLES / "luby.py", compare_engines=True))


@pytest.mark.mpi
def test_a_problem_is_a_runs_verifier():
    assert congest.run(EXAMPLES / "luby.py", "gnm:40,90", problem="mis").verified
    with pytest.raises(congest.VerificationError, match=r"no vertex has the output 'color'.*member"):
        congest.run(EXAMPLES / "luby.py", "gnm:40,90", problem="coloring")


def test_a_problem_is_a_sweeps_verifier(tmp_path, main):
    (tmp_path / "judge.py").write_text("def few(graph, result):\n    return result.member.sum() < 4\n")
    spec = {"protocol": str(EXAMPLES / "luby.py"), "graphs": ["cycle:5", "cycle:30"]}
    assert congest.sweep(spec | {"problem": "mis"}).verified.tolist() == [True, True]
    assert congest.sweep(spec | {"problem": "judge.py:few"}).verified.tolist() == [True, False]
    assert "unknown problem 'msi'" in main("check", EXAMPLES / "luby.py", "--problem", "msi", status=2).err


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def receive(self, inbox):\n    if self.round == 3:\n        self.broadcast()", "wake_at"),
        (
            "def start(self): self.broadcast()\ndef receive(self, inbox):\n    if self.round == 5: self.halt()",
            "wake_at",
        ),
        ("def results(self): return {'x': 1}", "has no outputs"),
    ],
)
def test_a_slip_gets_a_notice(tmp_path, main, body, words):
    (tmp_path / "slip.py").write_text(f"import congest\n\nclass P(congest.Node):\n{textwrap.indent(body, '    ')}\n")
    assert words in main("run", "slip.py", "path:4").err


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_no_example_gets_a_notice(main, path):
    model = "clique" if "clique" in path.stem else "congest"
    assert main("run", path, "path:2", "--model", model).err == main("run", path, "cycle:9", "--model", model).err == ""


def test_an_error_comes_without_a_word_on_speed(tmp_path, main):
    path = damaged(tmp_path, "flood", "self.broadcast(hops=1)", "print(end=''); self.broadcast(1)")
    said = main("run", path, "grid:4x4", status=1).err
    assert "broadcast(hops=1)" in said and "slower" not in said


def test_run_shows_the_first_rows(main):
    rows = main("run", EXAMPLES / "flood.py", "edges:0-2,2-1=5,7").out.splitlines()[-7:]
    assert [row.split()[:2] for row in rows[:5]] == [
        ["vertex", "hops"],
        ["0", "0"],
        ["1", "2"],
        ["2", "1"],
        ["3", "None"],
    ]
    assert "3 more rows" in rows[-1]


def test_graphs_without_a_parameters_vertex_are_passed_over():
    assert "passed its verifier" in congest.check("paths", graphs="cliques", source=2)
    with pytest.raises(congest.InputError, match="no such vertex"):
        congest.check("paths", graphs="cliques", source=9999)
