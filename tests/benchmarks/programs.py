"""Vertex programs beside iPregel (Capelli and others), which the user has built, and beside the interpreter."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import congest
from tests.benchmarks.gbbs import GNM
from tests.benchmarks.timing import command, converted, medians, run_seconds, scratch
from tests.graphs import ROOT

FLOOD = ROOT / "examples" / "flood.py"


def write_ligra(graph, path):
    """The binary form that iPregel reads, with 32-bit ids."""
    Path(f"{path}.config").write_text(f"{graph.n} {2 * graph.m}")
    graph.indptr[:-1].astype(np.uint64).tofile(f"{path}.idx")
    graph.neighbor_ids().astype(np.uint32).tofile(f"{path}.adj")


def theirs(binary, path, turn):
    # sssp.c reads its source from the fourth argument, whose text counts as vertex 0.
    words = [binary, path, f"{path}.out", "1", "static", "0", "0"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    return float(re.search(r"Total time of supersteps: (\S+)s", done.stdout)[1])


def compare(folder, repeats):
    binaries, ratios = sorted(Path(folder).glob("**/sssp*_32")), []
    if not binaries:
        sys.exit(f"{folder} holds no binary called sssp_32, sssp_spread_32 or the like.")
    for spec in ("grid:1000x1000", GNM):
        with scratch() as work:
            graph, path = converted(spec, work), Path(work) / "ligra"
            write_ligra(congest.load(graph), path)
            fastest = min(binaries, key=lambda binary, path=path: theirs(binary, path, 0))
            a, b = medians(
                repeats, lambda _, graph=graph: run_seconds("run", FLOOD, graph), partial(theirs, fastest, path)
            )
            flood, cluster = (
                command(*words, graph)["peak_memory_mb"][0] for words in (["run", FLOOD], ["cluster", "--beta", 0.1])
            )
        ratios.append(a / b)
        print(f"{spec:22} {a * 1000:4.0f} ms, {fastest.name} {b * 1000:4.0f} ms: ratio {a / b:.2f}")
        print(f"{'':22} its memory is {flood / cluster:.2f} times that of cluster")
    print(f"geometric mean: {np.sqrt(np.prod(ratios)):.2f}")


def engines(repeats):
    """compiled programs beside the interpreter, and a round with one sender"""
    for name, graph in (("luby", "gnm:50000,250000"), ("all_pairs", "gnm:600,1800"), ("flood", "path:60000")):
        words = ["run", ROOT / "examples" / f"{name}.py", graph, "--engine"]
        fast, slow = medians(
            repeats, *(lambda _, e=e, words=words: run_seconds(*words, e) for e in ("compiled", "interpreted"))
        )
        each = f"; {fast / 60_000 * 1e6:.1f} microseconds a round" * (name == "flood")
        print(f"  {name:10} on {graph:17} {fast * 1000:4.0f} ms: {slow / fast:.0f} times faster{each}")
