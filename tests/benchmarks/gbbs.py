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

import algorithms
import congest
from tests.benchmarks.timing import converted, medians, run_seconds, scratch, seeded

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
    print(f"{'ms: congest, GBBS, ratio':34} {'the whole call':>17} {'the run':>17} {'on two cores':>17}")
    for spec, betas in CASES.items():
        with scratch() as work:
            graph, adjacency = converted(spec, work), Path(work) / "graph.adj"
            loaded = congest.load(graph)
            write_adjacency(loaded, adjacency)
            for beta in betas:
                mine = partial(ours, ["cluster", graph, "--beta", beta])
                flags = ["-permute", "-beta", beta]
                call = seeded(algorithms.cluster, loaded, beta=beta)
                call(0)
                turns = [call, partial(mine, 1), partial(theirs, clustering, adjacency, 1, flags)]
                turns += [partial(mine, 2), partial(theirs, clustering, adjacency, 2, flags)]
                whole, run, one_thread, two_ranks, two_threads = 1000 * medians(repeats, *turns)
                pairs = (whole, one_thread), (run, one_thread), (two_ranks, two_threads)
                ratios.append([a / b for a, b in pairs])
                print(
                    f"{f'{spec}, beta {beta}':34}", *(f"{a:6.0f} {b:4.0f} {a / b:5.2f}" for a, b in pairs), flush=True
                )
            if spec == GNM and spanner:
                turns = partial(ours, ["spanner", graph, "-k", 4], 1), partial(theirs, spanner, adjacency, 1, ["-k", 4])
                a, b = 1000 * medians(repeats, *turns)
                print(f"{'the same, spanner with k = 4':34} {'':17} {a:6.0f} {b:4.0f} {a / b:5.2f}", flush=True)
    print(f"{'geometric mean':34}", *(f"{mean:17.2f}" for mean in np.exp(np.log(ratios).mean(axis=0))))
