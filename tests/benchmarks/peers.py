"""Beside SciPy, NetworkX and pandas."""

from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import cg

import algorithms
import congest
from tests.benchmarks.timing import command, medians, scratch, timed
from tests.graphs import to_networkx, whole


def own_seconds(protocol, graph, turn, **params):
    return protocol(graph, seed=turn, **params).seconds["run"]


def by_dijkstra(matrix, beta, turn):
    """The same clustering from a super-source. Only the search is timed."""
    n, shift = matrix.shape[0], np.random.default_rng(turn).exponential(1 / beta, matrix.shape[0])
    parts = np.append(matrix.data, shift.max() - shift), np.append(matrix.indices, np.arange(n, dtype=np.int32))
    joined = sparse.csr_array((*parts, np.append(matrix.indptr, matrix.nnz + n).astype(np.int32)), shape=(n + 1, n + 1))
    return timed(dijkstra, joined, indices=n, return_predecessors=True)


def clustering(repeats):
    """`cluster` on one rank, beside scipy.sparse.csgraph.dijkstra"""
    for spec, beta in (("grid:1000x1000", 0.1), ("gnm:1000000,10000000", 0.2), ("rmat:20", 0.2)):
        graph = congest.load(spec)
        turns = (
            partial(own_seconds, algorithms.cluster, graph, beta=beta),
            partial(by_dijkstra, whole(graph).matrix(), beta),
        )
        ours, theirs = medians(repeats, *turns)
        print(f"  {spec:22} {ours * 1000:5.0f} ms, SciPy {theirs * 1000:5.0f} ms: {theirs / ours:.1f} times faster")


def searches(repeats):
    """whole calls of `paths` and `hopset nested`, over one search of scipy.sparse.csgraph.dijkstra"""
    paced = {"paths --step auto": partial(algorithms.paths, source=0, step="auto")}
    nested = {"hopset nested": partial(algorithms.hopset, eps=0.1, method="nested", model="parallel")}
    for spec, weights, calls in (
        ("rgg:250000", "uniform:1,10", {"paths": partial(algorithms.paths, source=0), **paced}),
        ("grid:1000x1000", None, nested),
        ("gnm:1000000,10000000", None, nested),
    ):
        graph = congest.load(spec, weights=weights)
        contestants = [partial(dijkstra, whole(graph).matrix(), indices=0)]
        contestants += [partial(call, graph) for call in calls.values()]
        theirs, *times = medians(repeats, *(lambda _, call=call: timed(call) for call in contestants))
        for name, ours in zip(calls, times, strict=True):
            print(f"  {name:18} {spec:22} {ours:6.2f} s, SciPy {theirs:.3f} s: ratio {ours / theirs:.1f}", flush=True)


def spanners(repeats):
    """`spanner -k 3` on gnm:4000,400000, beside networkx.spanner at stretch 5"""
    graph, methods = congest.load("gnm:4000,400000"), ("capped", "est")
    peer = nx.Graph(to_networkx(graph).edges)
    turns = [partial(own_seconds, algorithms.spanner, graph, k=3, method=method) for method in methods]
    *times, theirs = medians(repeats, *turns, lambda turn: timed(nx.spanner, peer, 5, seed=turn))
    for method, ours in zip(methods, times, strict=True):
        peak = command("spanner", "gnm:1000000,10000000", "-k", 3, "--method", method)["peak_memory_mb"][0]
        print(f"  {method:7} {ours * 1000:4.0f} ms, NetworkX {theirs * 1000:.0f} ms: {theirs / ours:.0f} times faster")
        print(f"  {'':7} {peak:,.0f} MB at most on gnm:1000000,10000000")


def by_pandas(path):
    table = pd.read_csv(path, sep=" ", header=None)
    matrix = sparse.csr_array((np.ones(len(table)), (table[0], table[1])), shape=(table.max(axis=None) + 1,) * 2)
    return matrix.maximum(matrix.T)


def loading(repeats):
    """edge lists of 1 and 10 million lines, beside pandas.read_csv and SciPy"""
    times = []
    with scratch() as work:
        for lines in (10**6, 10**7):
            path = Path(work) / "edges.txt"
            ends = np.random.default_rng(0).integers(lines // 10, size=(lines, 2))
            pd.DataFrame(ends).to_csv(path, sep=" ", header=False, index=False)
            ours, theirs = medians(
                repeats, lambda _, path=path: timed(congest.load, path), lambda _, path=path: timed(by_pandas, path)
            )
            print(f"  {lines:>10,} lines: {ours:.2f} s, pandas and SciPy {theirs:.2f} s: ratio {ours / theirs:.2f}")
            times.append(ours)
    print(f"  ten times the edges take {times[1] / times[0]:.1f} times as long")


def iterations(system, preconditioner):
    steps, demand = [], system @ np.random.default_rng(0).standard_normal(system.shape[0])
    _, status = cg(system, demand, M=preconditioner, rtol=1e-8, maxiter=20_000, callback=lambda _: steps.append(1))
    return f"{'over ' * bool(status)}{len(steps):,}"


def preconditioners(repeats):
    """iterations of scipy.sparse.linalg.cg to a residual of 1e-8, with conductance 1 / length"""
    for spec, weights in (("grid:100x100", None), ("grid:100x100", "loguniform:1,1e6"), ("rgg:1500,300", None)):
        graph = congest.load(spec, weights=weights)
        conductance = whole(graph).matrix().power(-1.0)
        system = laplacian(conductance).tocsr()
        choices = {"Jacobi": sparse.diags_array(1 / system.diagonal())}
        choices |= {
            name: algorithms.tree(graph, method=name, model="parallel").preconditioner()
            for name in ("akpw", "bartal", "two-stage")
        }
        thinned = algorithms.sparsify(conductance, 0.5, model="parallel")
        choices[f"sparsifier of {thinned.kept_fraction:.0%}"] = thinned.preconditioner()
        print(f"  {spec} {weights or ''}:", ", ".join(f"{name} {iterations(system, m)}" for name, m in choices.items()))
