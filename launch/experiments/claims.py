"""The papers' claims, each beside what is measured. docs/protocols/claims.md has the output and explains it.

python launch/experiments/claims.py [--quick] [CLAIM ...]
"""

import argparse
import logging
import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.csgraph import dijkstra, laplacian

import congest
from algorithms import cluster, decompose, hopset, spanner, sparsify, tree


def edges_of(graph):
    return graph.ids[graph.tail], graph.neighbor_ids(), graph.lengths


def matrix_of(graph):
    u, v, length = edges_of(graph)
    return sparse.csr_array((length, (u, v)), shape=(graph.n, graph.n))


def cuts(seeds):
    """Corollary 2.2.4: an edge of length l is cut with probability at most 1 - e^(-beta l)."""
    for spec, weights in (("grid:20x20", "uniform:1,9"), ("cycle:400", "uniform:1,9"), ("gnm:400,1200", None)):
        graph, beta, runs = congest.load(spec, weights=weights), 0.05 if weights else 0.3, 20 * seeds
        u, v, length = edges_of(graph)
        centers = np.array([cluster(graph, beta, seed=seed).center for seed in range(runs)])
        times, bound = (centers[:, u] != centers[:, v]).sum(axis=0), -np.expm1(-beta * length)
        # With so many edges, some lie above their true chance by luck. This allows for that.
        refuted = np.count_nonzero(stats.binom.sf(times - 1, runs, bound) < 0.05 / graph.m) // 2
        ratio = times / runs / bound
        yield f"{spec}: {ratio.mean():.2f} of it on average, {ratio.max():.2f} at worst; {refuted} edges refute it"


def balls(seeds):
    """Lemma 2.2.3: a ball of radius r meets k clusters or more with probability at most (1 - e^(-2 r beta))^(k - 1)."""
    graph, beta, radius = congest.load("grid:21x21"), 0.2, 2
    ball = dijkstra(matrix_of(graph), indices=220) <= radius
    met = np.array([len(set(cluster(graph, beta, seed=seed).center[ball])) for seed in range(20 * seeds)])
    for k in (2, 3, 4):
        yield f"k = {k}: {(met >= k).mean():.3f}, bound {(-math.expm1(-2 * radius * beta)) ** (k - 1):.3f}"


def spanners(seeds):
    """Lemma 3.2.2: O(n^(1 + 1/k)) edges in expectation, and stretch O(k) with high probability."""
    graph = congest.load("gnm:1000,50000")
    for method in ("est", "capped", "baswana-sen"):
        for k in (2, 4):
            runs = [spanner(graph, k, method=method, seed=seed, verify=True) for seed in range(1 + seeds // 5)]
            size, worst = np.mean([x.edges for x in runs]) / graph.n ** (1 + 1 / k), max(x.max_stretch for x in runs)
            yield f"{method}, k = {k}: {size:.2f} n^(1 + 1/k) edges; the worst edge of any seed has stretch {worst:g}"


def sparsifiers(seeds):
    """Theorem 3.3.5: with any spanner, the Laplacian is kept within 1 +- eps."""
    graph = congest.load("complete:200")
    yield f"--preset paper keeps {sparsify(graph, 0.5, preset='paper').kept_fraction:.0%} of the edges"
    for method in ("est", "capped", "baswana-sen"):
        runs = [sparsify(graph, 0.5, spanner=method, seed=seed) for seed in range(1 + seeds // 10)]
        values = [spectrum(x.to_scipy(), matrix_of(graph)) for x in runs]
        kept = np.mean([x.kept_fraction for x in runs])
        yield f"{method}: keeps {kept:.0%}, and errs by at most {np.abs(np.array(values) - 1).max():.2f} at eps = 0.5"


def spectrum(of, against):
    """The generalised eigenvalues of two connected graphs' Laplacians, which are given by their conductances."""
    root = np.linalg.inv(np.linalg.cholesky(laplacian(against).toarray()[1:, 1:]))
    return np.linalg.eigvalsh(root @ laplacian(of).toarray()[1:, 1:] @ root.T)


def stretch(seeds):
    """Theorem 4.1.1: each edge's expected l_p stretch is O(log^p n / (1 - p)^2). Here p = 1/2."""
    for side in (8, 16, 32):
        graph = congest.load(f"grid:{side}x{side}")
        u, v, _ = edges_of(graph)
        trees = (
            tree(graph, method="bartal", preset="paper", seed=seed, model="parallel") for seed in range(1 + seeds // 2)
        )
        expected = np.mean([congest.forest_distances(None, (t.u, t.v, t.weight), u, v) ** 0.5 for t in trees], axis=0)
        shape = 4 * math.log(graph.n) ** 0.5
        yield f"n = {graph.n}: {expected.mean() / shape:.2f} of it on average, {expected.max() / shape:.2f} at worst"


def steiner(seeds):
    """Lemma 4.6.2: the graph plus its tree, reduced to the graph's vertices, lies between L and 2 L."""
    graph = congest.load("grid:12x12", weights="uniform:1,9")
    own, n = matrix_of(graph).power(-1.0), graph.n
    for method in ("bartal", "two-stage"):
        values = []
        for seed in range(1 + seeds // 5):
            both = laplacian(tree(graph, method=method, seed=seed).to_scipy().power(-1.0)).toarray()
            both[:n, :n] += laplacian(own).toarray()
            reduced = both[:n, :n] - both[:n, n:] @ np.linalg.solve(both[n:, n:], both[n:, :n])
            values += [*spectrum(sparse.csr_array(np.diag(np.diag(reduced)) - reduced), own)]
        yield f"{method}: from {min(values):.3f} L to {max(values):.3f} L"


def hopsets(seeds):
    """Theorems 5.2.8 and 5.4.2: O(n) edges, and fewer hops than n; with repeats, n^alpha for any alpha."""
    graph = congest.load("grid:20x20", weights="uniform:1,9")
    for preset in ("paper", "practical"):
        for repeats in (1, 2):
            found = hopset(graph, 0.1, method="est", preset=preset, repeats=repeats, model="parallel", verify=True)
            hops = f"{found.hops_with:.1f} hops in place of {found.hops_without:.1f}"
            yield f"{preset}, {repeats} build(s): {hops}, for {found.added_per_vertex:.1f} n edges"


def decompositions(seeds):
    """Linial and Saks: O(log n) colours. Awerbuch and others: O(log^2 n). Both have weak diameter O(log n)."""
    for method, power in (("linial-saks", 1), ("pairwise", 2), ("deterministic", 2)):
        for side in (8, 16, 32):
            count, log = 1 if method == "deterministic" else 1 + seeds // 10, math.log2(side * side)
            runs = [decompose(f"grid:{side}x{side}", method=method, seed=seed, verify=True) for seed in range(count)]
            colors, diameter = max(x.colors for x in runs) / log**power, max(x.diameter for x in runs) / log
            yield f"{method}, n = {side * side}: {colors:.2f} log^{power} n colours, diameter {diameter:.1f} log n"


LENGTHS = {"weights": "loguniform:1,1000"}
#: The thesis's methods, each with its arguments.
THESIS = [
    (cluster, {"beta": 0.2}),
    (cluster, {"beta": 0.002, **LENGTHS}),
    (spanner, {"k": 3, "method": "est"}),
    (spanner, {"k": 3, "method": "est", "connect": "pair"}),
    (spanner, {"k": 3, "method": "est", **LENGTHS}),
    (sparsify, {"eps": 0.5, "method": "spanners"}),
    *(
        (tree, {"method": method, "preset": preset})
        for method in ("akpw", "bartal", "two-stage")
        for preset in ("paper", "practical")
    ),
    (hopset, {"eps": 0.1, "method": "est"}),
    (hopset, {"eps": 0.1, "method": "est", "lengths": "scales", **LENGTHS}),
]


def work(seeds):
    """Each method's work, as its messages for each edge in the parallel model, on graphs of growing size."""
    sides = (16, 64, 256) if seeds > 1 else (8,)
    for protocol, arguments in THESIS:
        # A sparse graph is its own sparsifier.
        specs = [f"complete:{4 * side}" if protocol is sparsify else f"grid:{side}x{side}" for side in sides]
        cells = []
        for spec in specs:
            runs = [protocol(spec, **arguments, model="parallel", seed=seed) for seed in range(1 + seeds // 25)]
            cells.append(f"{np.mean([x.messages for x in runs]) / congest.load(spec).m:.1f} on {spec}")
        yield f"{protocol.name} {arguments}: {', '.join(cells)}"


CLAIMS = {f.__name__: f for f in (cuts, balls, spanners, sparsifiers, stretch, steiner, hopsets, decompositions, work)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CLAIM", help=", ".join(CLAIMS))
    parser.add_argument("--quick", action="store_true", help="few seeds, to see that it runs")
    arguments = parser.parse_args()
    for name in set(arguments.names) - CLAIMS.keys():
        parser.error(f"unknown claim {name}")
    logging.getLogger("congest").setLevel(logging.ERROR)
    for name in arguments.names or CLAIMS:
        print(f"{name}. {CLAIMS[name].__doc__}")
        for line in CLAIMS[name](1 if arguments.quick else 50):
            print(f"  {line}", flush=True)
