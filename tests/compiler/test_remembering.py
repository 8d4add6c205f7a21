"""A program is translated once, and again after any change to what it can read."""

import builtins
import collections
import runpy
import sys
import types

import pytest

import congest
from congest.compiler import remembering
from congest.steps import running
from tests.engines import program

SOURCE = """
import dataclasses, functools, typing
class Color(enum.Enum):
    RED = 1
class Pair(typing.NamedTuple):
    a: int
    b: int = 2
@dataclasses.dataclass
class Box:
    size: int = 3
TABLE, BOX, SAME = {"x": [4]}, Box(5), Box(6)
OTHER = SAME
@functools.cache
def helper(x, y=7):
    return x * y + 8
class Callee(congest.Node):
    extra: int = 9
    async def run(self):
        return self.extra + 10
class P(congest.Node):
    own = collections.deque([11])
    async def run(self):
        self.broadcast()
        self.heard = list(await self.next_round())
        self.pair = Pair(Color.RED.value)
        self.counts = collections.Counter([self.own[0], helper(2), Box().size, TABLE["x"][0], BOX.size])
        self.called = await self.call(Callee), SAME is OTHER
    def output(self):
        return {"all": f"{self.heard} {self.pair} {self.counts} {self.called}"}
"""
EDITS = [
    ("RED = 1", "RED = 21"),
    ("int = 2", "int = 22"),
    ("int = 3", "int = 23"),
    ("[4]", "[24]"),
    ("Box(5)", "Box(25)"),
    ("OTHER = SAME", "OTHER = Box(6)"),
    ("y=7", "y=27"),
    ("+ 8", "+ 28"),
    ("int = 9", "int = 29"),
    ("+ 10", "+ 30"),
    ("[11]", "[31]"),
]


def loaded(path, source):
    path.write_text("import collections, enum, congest\n" + source)
    return path


@pytest.fixture
def translations(monkeypatch):
    """Count the programs that get translated."""
    made = []
    translate = remembering.translate
    monkeypatch.setattr(remembering, "translate", lambda request: made.append(request) or translate(request))
    monkeypatch.setattr(remembering, "_KEPT", collections.OrderedDict())
    return made


def test_a_later_process_finds_the_translation_on_disk(tmp_path, translations):
    path = loaded(tmp_path / "kept.py", SOURCE)
    expected = congest.run(path, "path:2", engine="interpreted").all.tolist()
    for _ in range(2):
        assert congest.run(path, "path:2", engine="compiled").all.tolist() == expected
        assert [request.has_frames for request in translations] == [False, True]
        remembering._KEPT.clear()


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_an_edit_is_seen(old, new):
    def key(source):
        scope = {"__name__": "cell"}
        exec(compile("import collections, enum, congest\n" + source, "cell", "exec"), scope)
        return remembering._Reading().whole(scope["P"])

    assert key(SOURCE) == key(SOURCE) != key(SOURCE.replace(old, new))


def test_a_constant_that_changes_between_two_runs_is_read_again():
    reader = program("""
        TABLE = [1]
        class P(congest.Node):
            async def run(self):
                return {"x": TABLE[0]}
    """)
    scope = reader.run.__globals__
    first = scope["TABLE"]
    assert congest.run(reader, "path:1", engine="compiled").x[0] == 1
    scope["TABLE"] = [1]
    first[0] = 2
    assert congest.run(reader, "path:1", engine="compiled").x[0] == 1
    scope["TABLE"][0] = 3
    assert congest.run(reader, "path:1", engine="compiled").x[0] == 3


READER = """import congest, sys
class P(congest.Node):
    async def run(self):
        return {"x": %s}
"""


def x_of(reader):
    return congest.run(reader, "path:1", engine="compiled").x[0]


@pytest.mark.parametrize("name", ["wave", "builtins"])
def test_a_file_with_the_name_of_a_library_is_the_users(name, tmp_path, monkeypatch):
    """A class that `exec` makes in an empty scope says that it is of `builtins`."""
    path = tmp_path / "wave.py"
    for x in (1, 22):
        path.write_text(READER % x)
        scope = {}
        if name == "wave":
            monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
            scope = vars(sys.modules[name])
            scope["__file__"] = str(path)
        exec(compile(READER % x, path, "exec"), scope)
        assert (scope["P"].__module__, x_of(scope["P"])) == (name, x)


def test_what_is_read_from_a_module_is_read_again(tmp_path, monkeypatch):
    (tmp_path / "reads.py").write_text(READER % "100 * len(sys.argv) + 10 * SET_OUTSIDE + outer.inner.SIZE")
    outer = types.ModuleType("outer")
    outer.inner = types.ModuleType("inner")
    reader = runpy.run_path(tmp_path / "reads.py", {"outer": outer})["P"]
    for a, b, c in [(1, 1, 1), (2, 1, 1), (2, 2, 1), (2, 2, 2)]:
        monkeypatch.setattr(sys, "argv", ["word"] * a)
        monkeypatch.setattr(builtins, "SET_OUTSIDE", b, raising=False)
        outer.inner.SIZE = c
        assert x_of(reader) == 100 * a + 10 * b + c


def test_a_program_runs_although_it_names_what_is_too_deep_to_walk():
    reader = program("""
        CHAIN = None
        for _ in range(5000):
            CHAIN = [CHAIN]
        class P(congest.Node):
            def unused(self):
                return CHAIN
            async def run(self):
                return {"x": 7}
    """)
    assert x_of(reader) == 7


def test_the_obstacles_are_remembered_too(tmp_path, translations):
    path = loaded(tmp_path / "prints.py", "class P(congest.Node):\n    async def run(self):\n        print(end='')\n")
    for _ in range(2):
        assert "line 4: a call of print()" in str(congest.run(path, "path:2").notices)
        remembering._KEPT.clear()
    assert len(translations) == 1


def test_auto_counts_a_programs_runs_together_and_then_loads_it_sooner(tmp_path, monkeypatch, translations):
    path = loaded(
        tmp_path / "greets.py", "class P(congest.Node):\n    async def run(self):\n        self.broadcast()\n"
    )
    monkeypatch.setattr(running, "WORTH_COMPILING", 150)
    monkeypatch.setattr(running, "WORTH_ALL_KERNELS", 150)
    monkeypatch.setattr(running, "WORTH_LOADING", 30)

    def engines(*sizes):
        return "".join(congest.run(path, f"cycle:{n}").to_dict()["engine"][0] for n in sizes)

    assert engines(10, 10, 10, 3) == "iicc"
    remembering._KEPT.clear()
    assert engines(3, 10) == "ic"
    assert len(translations) == 1


def test_another_packages_function_is_not_walked_and_so_not_trusted(tmp_path, translations):
    source = "from mypy_extensions import trait\nclass P(congest.Node):\n    async def run(self):\n"
    path = loaded(tmp_path / "foreign.py", source + "        return {'x': trait(self.id)}\n")
    assert [congest.run(path, "path:2", engine="compiled").x.tolist() for _ in range(2)] == [[0, 1]] * 2
    assert len(translations) == 2
