"""Beside GBBS (Dhulipala, Blelloch and Shun), from binaries that the user has built."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import congest
from tests.benchmarks.timing import converted, medians, run_seconds, scratch

GNM = "gnm:1000000,10000000"
CASES = {"grid:1000x1000": [0.1, 0.01], GNM: [0.2], "rmat:20": [0.2]}


def find(folder, name):
    found = [
        path for path in Path(folder).glob(f"**/{name}*") if path.name in (name, f"{name}_main") and path.is_file()
    ]
    return found[0] if found else None


def write_adjacency(graph, path):
    """GBBS's text format: n, the arcs, each vertex's offset, and each arc's head."""
    numbers = np.concatenate([[graph.n, 2 * graph.m], graph.indptr[:-1], graph.neighbor_ids()])
    csv.write_csv(pa.table({"AdjacencyGraph": numbers}), path, csv.WriteOptions(quoting_header="none"))


def theirs(binary, graph, threads, flags, turn):
    """The median of three runs in one process, so that GBBS is timed with its memory warm."""
    words = [binary, "-s", "-rounds", "3", *map(str, flags), graph]
    done = subprocess.run(
        words, capture_output=True, text=True, check=True, env=os.environ | {"PARLAY_NUM_THREADS": str(threads)}
    )
    return np.median([float(seconds) for seconds in re.findall(r"Running Time: (\S+)", done.stdout)])


def ours(words, ranks, turn):
    """One run in a fresh process, with another seed each turn."""
    return run_seconds(*words, "-n", ranks, "--seed", turn)


def compare(folder, repeats):
    clustering, spanner, ratios = find(folder, "LowDiameterDecomposition"), find(folder, "Spanner"), []
    if clustering is None:
        sys.exit(f"{folder} holds no binary called LowDiameterDecomposition or LowDiameterDecomposition_main.")
    print(f"{'ms':34} {'1 rank':>8} {'1 thread':>8} {'ratio':>6} {'2 ranks':>8} {'2 threads':>9} {'ratio':>6}")
    for spec, betas in CASES.items():
        with scratch() as work:
            graph, adjacency = converted(spec, work), Path(work) / "graph.adj"
            write_adjacency(congest.load(graph), adjacency)
            for beta in betas:
                mine = partial(ours, ["cluster", graph, "--beta", beta])
                peer = partial(theirs, clustering, adjacency, flags=["-permute", "-beta", beta])
                turns = [
                    partial(mine, 1),
                    lambda t, peer=peer: peer(1, turn=t),
                    partial(mine, 2),
                    lambda t, peer=peer: peer(2, turn=t),
                ]
                a, b, c, d = 1000 * medians(repeats, *turns)
                ratios.append([a / b, c / d])
                print(
                    f"{f'{spec}, beta {beta}':34} {a:8.0f} {b:8.0f} {a / b:6.2f} {c:8.0f} {d:9.0f} {c / d:6.2f}",
                    flush=True,
                )
            if spec == GNM and spanner:
                turns = partial(ours, ["spanner", graph, "-k", 4], 1), partial(theirs, spanner, adjacency, 1, ["-k", 4])
                a, b = 1000 * medians(repeats, *turns)
                print(f"{'the same, spanner with k = 4':34} {a:8.0f} {b:8.0f} {a / b:6.2f}", flush=True)
    one, two = np.exp(np.log(ratios).mean(axis=0))
    print(f"geometric mean over the clusterings: {one:.2f} on one core, {two:.2f} on two")
