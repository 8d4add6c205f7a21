"""congest beside itself: start-up, two ranks, memory, and the time of a message."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from tests.benchmarks.gbbs import GNM, ours
from tests.benchmarks.timing import command, converted, medians, scratch, timed
from tests.graphs import ROOT


def wall(*words):
    return timed(subprocess.run, [sys.executable, *map(str, words)], check=True, capture_output=True)


def startup(repeats):
    """whole commands with warm caches, beside a Python that only imports NumPy and Numba"""
    with scratch() as work:
        spec = Path(work) / "spec.toml"
        spec.write_text(
            'protocol = "cluster"\ngraphs = ["grid:20x20", "grid:40x40"]\nseeds = 25\n'
            "params.beta = [0.05, 0.1, 0.2, 0.4]"
        )
        small = ["-m", "congest", "cluster", "grid:30x30", "--beta", 0.1, "--out", Path(work) / "t.csv"]
        turns = {
            "importing": lambda _: wall("-c", "import numpy, numba"),
            "--help": lambda _: wall("-m", "congest", "--help"),
            "a small run": lambda _: wall(*small),
            "the same on 2 ranks": lambda _: wall(*small, "-n", 2),
            "a sweep of 200 runs": lambda turn: wall("-m", "congest", "sweep", spec, "--out", Path(work) / str(turn)),
        }
        times = medians(repeats, *turns.values())
        for name, seconds in zip(turns, times, strict=True):
            print(f"  {name:22} {seconds:.2f} s: ratio {seconds / times[0]:.2f}")


def round_seconds(repeats):
    return (
        medians(repeats, *(partial(ours, ["paths", "path:100000", "--source", 0], ranks) for ranks in (1, 2))) / 100_000
    )


def tiny_rounds(repeats):
    """`paths` on path:100000, whose every round has a frontier of one vertex"""
    print("  {:.1f} microseconds a round on one rank, {:.1f} on two".format(*1e6 * round_seconds(repeats)))


def two_ranks(repeats):
    """`cluster` on two ranks, beside one"""
    for spec, beta in (("grid:2000x2000", 0.1), (GNM, 0.2)):
        with scratch() as work:
            words = ["cluster", converted(spec, work), "--beta", beta]
            one, two = medians(repeats, partial(ours, words, 1), partial(ours, words, 2))
        print(f"  {spec:22} {one * 1000:4.0f} ms and {two * 1000:4.0f} ms: {one / two:.2f} times faster")


def memory(repeats):
    """`cluster` on gnm:10000000,100000000, at 1 and 4 ranks"""
    one, four = (command("cluster", "gnm:10000000,100000000", "--beta", 0.2, "-n", ranks) for ranks in (1, 4))
    alone, peaks = one["peak_memory_mb"][0], four["peak_memory_mb"]
    print(f"  one rank: {alone:,.0f} MB; load {one['seconds']['load']:.1f} s, run {one['seconds']['run']:.2f} s")
    print(f"  four ranks: {sum(peaks):,.0f} MB in all; the largest is {max(peaks) / alone:.0%} of one rank's")


def per_message(repeats):
    """each protocol's time for a message in the parallel model, on a graph and on one of ten times the size"""
    grids, dense = ("grid:150x150", "grid:474x474"), ("gnm:1265,100000", "gnm:4000,1000000")
    lengths = ["--weights", "uniform:1,10"]
    cases = [
        (["cluster", "--beta", 0.1], grids),
        (["cluster", "--beta", 0.02, *lengths], grids),
        *((["spanner", "-k", 4, "--method", method], dense) for method in ("est", "capped", "baswana-sen")),
        *((["spanner", "-k", 4, "--method", method, *lengths], dense) for method in ("est", "est-buckets")),
        *((["hopset", "--eps", 0.1, "--method", method, *lengths], grids) for method in ("est", "thorup-zwick")),
        (["paths", "--source", 0, *lengths], grids),
        *((["decompose", "--method", method], grids) for method in ("est", "linial-saks", "pairwise")),
        (["blocks"], grids),
        *((["components", "--method", method], grids) for method in ("election", "contraction")),
        (["sparsify", "--eps", 0.5, "--method", "spanners"], dense),
        *((["tree", "--method", method], grids) for method in ("local", "akpw", "bartal", "two-stage")),
    ]
    print(f"  {'':66} {'ns':>6} {'ns':>6} {'ratio':>6} {'messages grow':>14}")
    for words, graphs in cases:
        runs = [[command(*words, graph, "--model", "parallel") for _ in range(repeats)] for graph in graphs]
        small, large = (np.median([1e9 * r["seconds"]["run"] / r["messages"] for r in reports]) for reports in runs)
        growth = runs[1][0]["messages"] / runs[0][0]["messages"]
        print(
            f"  {' '.join(map(str, words)):66} {small:6.0f} {large:6.0f} {large / small:6.2f} {growth:14.1f}",
            flush=True,
        )


def first_run(repeats):
    """the README's first command with nothing in the cache, beside the same when it compiles every kernel"""
    words = "-m", "congest", "run", ROOT / "examples" / "est.py", "grid:100x100", "-n", 2

    def cold(must_compile, turn):
        with scratch() as work, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=work, CONGEST_COMPILE=must_compile):
            return wall(*words)

    first, compiling = medians(repeats, partial(cold, "0"), partial(cold, "1"))
    print(f"  {first:.1f} s and {compiling:.1f} s: ratio {first / compiling:.2f}")
