"""A stored run is reused if everything that made it is the same, and only then."""

import contextlib
import importlib
import io
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from algorithms import cluster
from congest.protocols.modules import users_modules
from congest.ranks.group import Ranks
from congest.sweeps.folder import Folder
from congest.sweeps.runner import run_sweep
from congest.sweeps.spec import read_spec

TALK = """
import congest
{head}
class Talk(congest.Node):
    message = congest.Message()
    async def run(self):
        for _ in range({steps}):
            self.broadcast()
            await self.next_round()
        return dict(done=1)
"""
HELPER = {"helpers.py": "def steps(): return @"}
PACKAGE = {"lib/__init__.py": "", "lib/util.py": "def steps(): return @"}
#: Ways for a number to reach a program: the head of its file, an expression, and other files. The number is at each @.
WAYS = {
    "dict": ("SETTINGS = {'steps': [@]}", "SETTINGS['steps'][0]", {}),
    "object": ("import types\nS = types.SimpleNamespace(steps=@)", "S.steps", {}),
    "dataclass": ("import dataclasses\n@@dataclasses.dataclass\nclass S:\n    steps: int = @", "S().steps", {}),
    "enum": ("import enum\nclass E(enum.Enum):\n    A = @", "E.A.value", {}),
    "closure": ("def make(xs): return lambda: xs[0]\nsteps = make([@])", "steps()", {}),
    "keyword": ("def steps(*, k=@): return k", "steps()", {}),
    "partial": ("import functools\nsteps = functools.partial(max, 0, @)", "steps()", {}),
    "dunder": ("class S:\n    def __call__(self): return @\nsteps = S()", "steps()", {}),
    "array": ("import numpy\nA = numpy.array([@])", "A[0]", {}),
    "set": ("NAMES = {str(i) for i in range(@)}", "len(NAMES)", {}),
    "globals": ("K = @", "globals()['K']", {}),
    "environment": ("import os\nos.environ['STEPS'] = '@'", "int(os.environ['STEPS'])", {}),
    "helper": ("import helpers", "helpers.steps()", HELPER),
    "getattr": ("import helpers", "getattr(helpers, 'ste' + 'ps')()", HELPER),
    "package": ("import lib.util", "lib.util.steps()", PACKAGE),
    "late import": ("def steps():\n    from lib import util\n    return util.steps()", "steps()", PACKAGE),
    "computed import": ("import importlib\nN = 'help'", "importlib.import_module(N + 'ers').steps()", HELPER),
    "data": ("from pathlib import Path\nN = 'st'", "int(Path(N + 'eps').read_text())", {"steps": "@"}),
    "native reader": ("import pyarrow.csv", "pyarrow.csv.read_csv('k.csv')[0][0].as_py()", {"k.csv": "k\n@\n"}),
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("STEPS", "")
    # A computed import can reach every module of the user's, and those that other tests have loaded would count.
    for name in users_modules():
        monkeypatch.delitem(sys.modules, name)
    yield
    forget()


def forget():
    """As in a new process."""
    for name in ("talk", "helpers", "lib", "lib.util"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


def write(way, number):
    head, steps, files = WAYS[way] if isinstance(way, str) else way
    for name, text in (files | {"talk.py": TALK.format(head=head, steps=steps)}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("@".join(part.replace("@", str(number)) for part in text.split("@@")))


def swept(protocol, column="rounds", **keys):
    """A column of a sweep into `out`, and how many of its runs were new."""
    spec = {"protocol": protocol, "graphs": ["path:4"], "engine": "interpreted"} | keys
    rows, text = run_sweep(read_spec(spec), Folder("out"), Ranks(), False, False, None, report=False)
    return [row[column] for row in rows], int(text.split()[2])


def imported():
    forget()
    return importlib.import_module("talk").Talk


@pytest.mark.parametrize("way", WAYS)
def test_a_class_runs_again_after_an_edit_and_only_then(way):
    write(way, 3)
    assert swept(imported(), seeds=2) == ([3, 3], 2)
    assert swept(imported(), seeds=2) == ([3, 3], 0)
    write(way, 7)
    assert swept(imported(), seeds=2) == ([7, 7], 2)
    assert len([*Path("out/runs").iterdir()]) == 4


@pytest.mark.parametrize("way", ["dict", "helper", "package", "late import", "computed import", "data"])
def test_a_file_is_taken_as_it_is_now_within_one_process(way, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for number in (3, 7, 4):
        write(way, number)
        assert swept("talk.py")[0] == [number]


def test_a_stale_import_is_not_stored_as_the_edited_one():
    write("helper", 3)
    stale = imported()
    write("helper", 7)
    assert swept(stale)[0] == [3]
    assert swept(imported())[0] == [7]


def test_a_helper_that_the_user_has_set_or_reloaded_stays_so():
    write(("import helpers", "helpers.K", {"helpers.py": "K = @"}), 3)
    helpers = importlib.import_module("helpers")
    for number in (5, 6):
        helpers.K = number
        assert swept("talk.py")[0] == [number]
        Path("helpers.py").write_text("K = 1")
        importlib.reload(helpers)


def test_a_scripts_settings_count_on_ranks_that_are_started_for_it():
    sweeping = """
for SETTINGS["steps"] in (3, 7):
    print(congest.sweep(dict(protocol=Talk, graphs=["path:4"], engine="interpreted"), "out", ranks=2).rounds[0])"""
    Path("script.py").write_text(TALK.format(head="SETTINGS = {}", steps="SETTINGS['steps']") + sweeping)
    assert subprocess.check_output([sys.executable, "script.py"], timeout=200).split() == [b"3", b"7"]


def test_a_graph_that_the_protocol_loads_counts():
    def other(net, stem: str):
        return congest.Result(congest.Table.of_vertices(net, {}), {"k": congest.load(stem + ".txt").m})

    for edges in (2, 3):
        nx.write_edgelist(nx.path_graph(edges + 1), "g.txt", data=False)
        assert [swept(other, "k", params={"stem": "g"}) for _ in range(2)] == [([edges], 1), ([edges], 0)]


def test_a_result_that_a_cache_has_kept_is_not_stored_as_the_edited_files():
    way = (
        "import functools\n@@functools.cache\ndef k():\n    with open('k') as f: return int(f.read())",
        "k()",
        {"k": "@"},
    )
    write(way, 3)
    assert swept(stale := imported(), seeds=2)[0] == [3, 3]
    write(way, 7)
    assert swept(stale, seeds=2)[0] == [3, 3]
    assert swept(imported(), seeds=2)[0] == [7, 7]


def test_two_folders_each_have_their_own_helper(monkeypatch):
    for number in (3, 7):
        Path(f"v{number}").mkdir()
        with monkeypatch.context() as inside:
            inside.chdir(f"v{number}")
            write("helper", number)
    assert [swept(f"v{number}/talk.py")[0] for number in (3, 7, 3)] == [[3], [7], [3]]


def test_every_way_resumes_in_a_new_process():
    for number, (head, steps, files) in enumerate(WAYS.values()):
        write((head, steps, files), 3)
        Path("talk.py").rename(f"talk{number}.py")
    script = f"""if True:
        import congest, importlib
        classes = [importlib.import_module(f"talk{{i}}").Talk for i in range({len(WAYS)})]
        spec = dict(protocols=[*classes, "talk0.py"], graphs=["path:4"], engine="interpreted")
        from congest.sweeps.spec import read_spec
        print([run.key for run in read_spec(spec).runs])"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": x}) for x in "12"
    )
    assert first == second and first.count(b",") == len(WAYS)


def test_hooks_and_problems_that_are_named():
    hooks = "def measure(net, result): result.figures['k'] = @\ndef judge(graph, result): return @ < 5"
    for number in (3, 7):
        write(("", "1", {"helpers.py": hooks}), number)
        declared = congest.Protocol("talk", imported(), measure="helpers:measure")
        assert swept(declared, "k") == ([number], 1)
        assert swept(declared, "k") == ([number], 0)
        with contextlib.nullcontext() if number == 3 else pytest.raises(congest.CongestError, match="verification"):
            assert swept(imported(), "verified", problem="helpers.py:judge") == ([True], 1)


def test_the_version_defaults_and_options_count(monkeypatch):
    def idle(default):
        return congest.Protocol("idle", lambda net, k: {}, [congest.Parameter("k", int, default=default)])

    assert [swept(idle(k), "k") for k in (1, 1, 2)] == [([1], 1), ([1], 0), ([2], 1)]
    assert swept(idle(2), max_rounds=5)[1] == 1
    monkeypatch.setattr(congest, "__version__", "99")
    assert swept(idle(2))[1] == 1


def test_a_value_without_a_digest_is_never_reused(caplog):
    write(("G = (x for x in [])", "3 if G else 0", {}), 0)
    assert [swept(imported())[1] for _ in range(2)] == [1, 1]
    assert "cannot be reused" in caplog.text


def test_a_draw_from_a_global_generator_is_never_reused():
    # A protocol may not make such a draw at all.
    def draw(graph, result):
        return {"k": np.random.randint(1000)}

    for seed in (1, 2):
        np.random.seed(seed)
        assert swept("blocks", "k", measures=[draw])[0] == [np.random.RandomState(seed).randint(1000)]


def test_the_table_does_not_mix_the_rows_of_two_texts():
    for number, seeds in ((3, 3), (7, 1)):
        write("dict", number)
        swept("talk.py", seeds=seeds)
    assert pd.read_csv("out/results.csv").rounds.tolist() == [7]
    assert pd.read_csv("out/earlier/results-1.csv").rounds.tolist() == [3, 3, 3]


def total(net, center: congest.PerVertex[int] = 0, cost: congest.PerEdge[int] = 0, pair: object = ()):
    assert isinstance(pair, tuple)
    figures = {"total": net.stats.sum(center * net.graph.ids) + net.stats.sum(cost) + sum(pair)}
    return congest.Result(congest.Table.of_vertices(net, {}), figures)


@pytest.mark.mpi
def test_every_kind_of_input(shared_folder):
    clusters = [cluster("path:3", beta) for beta in (50, 0.01)]
    columns = [pd.Series([1, 2, 3]), pd.Series([1, 2, 3], [2, 1, 0]), np.array([4, 5, 6]), {1: 9}, (1, 1, 7), *clusters]
    costs = [{(0, 1): 2, (1, 2): 3}, {(0, 1): 2, (1, 2): 4}]
    for name, values in {"center": columns, "cost": costs, "pair": [(1, 2), (3, 4)]}.items():
        spec = read_spec({"protocol": total, "graphs": ["path:3"], "params": {name: values}})
        assert len({repr(run.shown) for run in spec.runs}) == len(values)
        table = congest.sweep({"protocol": total, "graphs": ["path:3"], "params": {name: values}})
        assert table.total.tolist() == [congest.protocol(total)("path:3", **{name: x}).total for x in values]
    bare = {"protocol": total, "graphs": ["path:3"], "params": {"center": columns[2]}}
    assert congest.sweep(bare).total.tolist() == [17]


@pytest.mark.mpi
def test_every_kind_of_graph():
    edges = [(0, 1), (1, 2), (2, 3)]
    graphs = [edges, iter(edges), io.StringIO("0 1\n1 2\n2 3\n"), np.array(edges), pd.DataFrame(edges, columns=[*"uv"])]
    table = congest.sweep({"protocol": "paths", "graphs": graphs, "params": {"source": 0}})
    assert table.m.tolist() == [3] * len(graphs)


def test_a_new_result_of_the_same_run_is_the_same_input():
    assert [swept(total, params={"center": cluster("path:4", 9)})[1] for _ in range(2)] == [1, 0]


def test_notices_reach_the_rows_and_the_report():
    table = congest.sweep({"protocol": total, "graphs": [nx.DiGraph([(0, 1)]), nx.Graph([(0, 1)])]}, "out")
    assert table.notices.str.contains("directions were dropped", na=False).tolist() == [True, False]
    assert pd.read_csv("out/results.csv").notices[0] == table.notices[0]
    assert table.notices[0] in Path("out/report.html").read_text()


def test_a_program_that_run_refuses_is_a_failed_row():
    write(("SEEN = []", "SEEN.append(self.id) or 1", {}), 0)
    with pytest.raises(congest.ModelError) as refusal:
        congest.run(imported(), "path:4")
    table = congest.sweep({"protocols": [imported(), total], "graphs": ["path:4"]})
    assert table.error.fillna("").tolist() == [str(refusal.value), ""]
