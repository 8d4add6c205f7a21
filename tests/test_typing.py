"""What an editor makes of the manual's Python, and of the shipped protocols."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import typing

import numpy as np
import pytest

import algorithms
from congest.options.parameters import REQUIRED
from congest.options.table import GraphOptions, LogOptions, RunOptions
from tests.graphs import ROOT
from tests.test_manual import PAGES, blocks

#: Each line with a comment is a mistake.
MISTAKES = """\
from algorithms import cluster, spanner

result = cluster("grid:9x9", 0.1, seed=1, weights="uniform:1,9")
cluster("grid:9x9", 0.1, betta=0.1)  # misspelt
cluster("grid:9x9")  # missing
spanner("grid:9x9", k=2, method="fastest")  # no such method
name: str = result.center  # an array
words: str = result.rounds  # a number
"""
CHECKERS = {
    "mypy": ["mypy", "--check-untyped-defs", "--follow-imports=silent", "--ignore-missing-imports", "."],
    "pyright": ["pyright", "--pythonpath", sys.executable, "."],
}
CALLS = {"cluster": [0.3], "hopset": [0.1], "paths": [[0, 1]], "spanner": [2], "sparsify": [0.5]}


@pytest.mark.parametrize("checker", CHECKERS)
def test_the_manuals_examples_pass_and_mistakes_do_not(checker, tmp_path):
    if checker == "pyright" and not shutil.which("node"):
        pytest.skip("pyright needs Node.js")
    for page in PAGES:
        for number, code in enumerate(blocks(page, "python")):
            name = re.match(r"# (\w+\.py)\n", code)
            head = "import congest\n" if code.startswith("class ") else ""
            (tmp_path / (name[1] if name else f"{page.stem.replace('-', '_')}_{number}.py")).write_text(head + code)
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    paths = {"MYPYPATH": str(ROOT), "PYTHONPATH": str(ROOT), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    words = [sys.executable, "-m", *CHECKERS[checker]]
    printed = subprocess.run(words, cwd=tmp_path, env=os.environ | paths, capture_output=True, text=True).stdout
    blamed = {(name, int(line)) for name, line in re.findall(r"(\w+\.py):(\d+)[-:\d ]* error", printed)}
    assert blamed == {("mistakes.py", n) for n, line in enumerate(MISTAKES.splitlines(), 1) if "#" in line}, printed


@pytest.fixture(scope="module")
def stub():
    """Its names. Annotations that need MPI or an optional library stand for anything."""
    text = re.sub(r"from (mpi4py.MPI|congest.formats.given) import (\w+)", r"\2 = object", stub_text())
    exec(text, scope := {"__name__": "stub"})
    return scope


def stub_text():
    return (ROOT / "algorithms" / "__init__.pyi").read_text()


def choices_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices_in(part)]


@pytest.mark.parametrize("name", algorithms.__all__)
def test_the_stub_agrees_with_the_declaration_and_a_run(stub, name):
    protocol, signature = getattr(algorithms, name), inspect.signature(stub["__annotations__"][name].__call__)
    _, _, *named, rest = signature.parameters.values()
    types = {x.name: x.annotation for x in named} | typing.get_args(rest.annotation)[0].__annotations__
    options = RunOptions.table() | LogOptions.table() | GraphOptions.table()
    assert types.keys() == {*protocol.names, *options, "gather", "comm", "ranks"}
    for key, declared in (options | {parameter.name: parameter for parameter in protocol.parameters}).items():
        assert not declared.choices or choices_in(types[key]) == list(declared.choices)
    defaults = {parameter.name: parameter.default for parameter in protocol.parameters}
    assert all(x.default == defaults[x.name] and (x.default is REQUIRED) == (x.kind != x.KEYWORD_ONLY) for x in named)

    result = protocol("grid:6x6", *CALLS.get(name, []), **({"routes": True} if name == "paths" else {}))
    own = [base for base in signature.return_annotation.__mro__ if base.__module__ == "stub"]
    attributes = {key: kind for base in own for key, kind in inspect.get_annotations(base).items()}
    assert attributes.keys() >= result.table.columns.keys() - set(result.table.hidden)
    for key, kind in attributes.items():
        value = getattr(result, key)
        assert kind == (np.typing.NDArray[value.dtype.type] if isinstance(value, np.ndarray) else type(value)), key
