"""With nothing in the cache, small runs take their kernels uncompiled."""

import os
import subprocess
import sys

import numpy as np
import pytest

import congest
from congest.graph.symmetry import _imbalance
from congest.kernels.uncompiled import call_as_python
from tests.graphs import ROOT

SCRIPT = """
import hashlib, math, sys
import congest
from congest.kernels.cache import COMPILING
COMPILING.uncompiled_seconds = math.inf if sys.argv[1] == "plain" else 0
weighted, flood = {"weights": "uniform:1,9"}, sys.argv[2]
with open("edges.txt", "w") as file:
    file.write("# a comment\\n" + "".join(f"{v * 7 % 31} {v * v % 37} {v % 5 + 0.25}\\n" for v in range(90)))
for protocol, graph, options in [
    ("cluster", "grid:9x9", {"beta": 0.3, "variant": "permuted-ties"}),
    ("cluster", "edges.txt", {"beta": 0.1, "shuffle_ids": True}),
    ("cluster", "rmat:6", {"beta": 0.3, "largest_component": True, "method": "ball-growing"}),
    ("spanner", "gnm:60,300", {"k": 3}),
    ("spanner", "rgg:60", {"k": 3, "method": "baswana-sen"}),
    ("spanner", "regular:40,4", {"k": 2, "method": "capped", "pure": True}),
    ("hopset", "torus:6x7", {"eps": 0.1, "method": "nested", **weighted}),
    ("hopset", "grid:7x9", {"eps": 0.1, "method": "thorup-zwick", **weighted}),
    ("paths", "hypercube:5", {"source": [0, 9], "pure": True, **weighted}),
    ("decompose", "gnm:50,120", {"method": "linial-saks"}),
    ("components", "gnm:70,60", {}),
    ("sparsify", "complete:12", {"eps": 0.5, "method": "resistance"}),
    ("tree", "grid:6x6", weighted),
    (flood, "grid:7x7", {"drop": 0.2, "delay": 3, "crash": 0.1}),
]:
    result = congest.run(protocol, graph, **options)
    result.write("table.csv")
    print(result.counts, result.figures, hashlib.sha256(open("table.csv", "rb").read()).hexdigest())
"""


def cold(tmp_path):
    return {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "CONGEST_COMPILE": "0"}


def compiled_into(tmp_path):
    return [path.name for path in (tmp_path / "cache").rglob("*.nbc") if "translation" not in path.name]


def test_plain_kernels_give_what_compiled_ones_do(tmp_path):
    printed = [
        subprocess.check_output(
            [sys.executable, "-c", SCRIPT, how, ROOT / "examples" / "flood.py"], cwd=tmp_path, env=env, text=True
        )
        for how, env in (("plain", cold(tmp_path)), ("compiled", None))
    ]
    assert printed[0].splitlines() == printed[1].splitlines()
    assert compiled_into(tmp_path) == []


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_tiny_first_run_compiles_nothing(command, tmp_path, ranks):
    words = ["cluster", "grid:6x6", "--beta", 0.3, "--out"]
    said = command(*words, "cold.csv", "-n", ranks, env=cold(tmp_path))
    command(*words, "warm.csv")
    assert (tmp_path / "cold.csv").read_bytes() == (tmp_path / "warm.csv").read_bytes()
    assert "Compiling" not in said.stderr and compiled_into(tmp_path) == []


def test_a_large_array_is_compiled_for(tmp_path):
    script = "import numpy as np; from congest.kernels import randomness; randomness.words(1, np.arange({}))"
    for size, kernels in ((10, []), (10**6, ["_mix", "random_word", "words"])):
        subprocess.run([sys.executable, "-c", script.format(size)], env=cold(tmp_path), check=True)
        assert sorted(name.split(".")[1] for name in compiled_into(tmp_path)) == kernels


@pytest.mark.long
@pytest.mark.timeout(900)
def test_after_warming_no_run_compiles(tmp_path):
    congest = [sys.executable, "-m", "congest"]
    subprocess.run([*congest, "doctor", "--warm"], env=cold(tmp_path), check=True, stdin=subprocess.DEVNULL)
    before = compiled_into(tmp_path)
    for words in (
        "spanner gnm:30000,90000 -k 3 --method baswana-sen",
        "tree grid:200x200",
        "cluster grid:800x800 --beta 1",
    ):
        subprocess.run([*congest, *words.split()], env=cold(tmp_path), check=True)
    assert len(before) > 100 and sorted(compiled_into(tmp_path)) == sorted(before)


def test_a_plain_kernel_wraps_a_sum_in_place():
    rows, slots = congest.load("grid:9x9").rows, np.arange(100)
    arguments = rows, np.arange(81), slots, np.empty(0, np.int32), slots
    assert call_as_python(_imbalance.py_func, _imbalance.declared, *arguments) == _imbalance(*arguments)
