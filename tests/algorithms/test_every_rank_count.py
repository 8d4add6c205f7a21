"""One body at 1, 2, 3 and 4 ranks: tables and counts equal those of a run on one rank alone."""

from functools import partial

import numpy as np
import pytest

import algorithms
import congest
from congest.graph.loading import load_on
from congest.ranks.group import Ranks, world
from tests.graphs import awkward, matrix_of

pytestmark = pytest.mark.mpi

RUNS = [
    ("cluster", {"beta": 0.3}),
    ("cluster", {"beta": 0.5, "retry": True}),
    ("cluster", {"beta": 0.3, "variant": "permuted-shifts"}),
    ("cluster", {"beta": 0.3, "method": "ball-growing"}),
    ("spanner", {"k": 2}),
    ("spanner", {"k": 2, "method": "est"}),
    ("spanner", {"k": 2, "connect": "pair"}),
    ("spanner", {"k": 3, "method": "capped"}),
    ("spanner", {"k": 3, "method": "baswana-sen"}),
    ("hopset", {"eps": 0.1, "n_final": 2, "rho": 4, "beta": 0.5}),
    ("hopset", {"eps": 0.5, "preset": "paper"}),
    ("hopset", {"eps": 0.5, "repeats": 2, "lengths": "scales"}),
    ("hopset", {"eps": 0.1, "method": "thorup-zwick"}),
    ("hopset", {"eps": 0.1, "method": "nested"}),
    ("hopset", {"eps": 0.1}),
    ("paths", {"source": [1, 0]}),
    ("paths", {"source": 0, "target": 1, "routes": True}),
    ("paths", {"source": 0}),
    ("paths", {"source": [0, 1], "eps": 0.1, "method": "thorup-zwick"}),
    ("paths", {"source": 0, "target": 1, "eps": 0.1, "search": "hopset"}),
    ("paths", {"source": 0, "eps": 0.1}),
    *(("decompose", {"method": method}) for method in ("est", "linial-saks", "pairwise", "deterministic")),
    *(("decompose", {"method": method}) for method in ("rozhon-ghaffari", "greedy")),
    ("decompose", {"method": "linial-saks", "beta": 0.2}),
    ("sparsify", {"eps": 0.9, "oversampling": 3, "method": "resistance"}),
    ("tree", {"method": "refined", "piece": 12}),
    ("tree", {"method": "bartal", "share": "levels"}),
    ("blocks", {}),
    ("components", {}),
    ("components", {"method": "contraction"}),
    ("sparsify", {"eps": 0.9, "oversampling": 3, "halvings": 1, "bundle": 6}),
    *(("tree", {"method": method}) for method in ("akpw", "bartal", "two-stage")),
    ("tree", {"method": "two-stage", "preset": "paper", "scope": "simple"}),
]
GRAPHS = {
    "grid": ("grid:7x9", "block"),
    "dense": ("gnm:50,400", "hash"),
    "awkward": (awkward(1), "metis"),
    "fewer vertices than ranks": ("path:2", "block"),
    "edgeless": (matrix_of(3, []), "hash"),
}


def assert_same(shared, alone):
    assert shared.counts == alone.counts
    assert np.array_equal([*shared.trace.values()], [*alone.trace.values()])
    assert shared.figures.items() <= alone.figures.items()
    for mine, theirs in zip(
        [shared.table, *shared.tables.values()], [alone.table, *alone.tables.values()], strict=True
    ):
        for name, column in theirs.columns.items():
            np.testing.assert_array_equal(mine.columns[name], column, err_msg=name)


@pytest.mark.parametrize("kind", GRAPHS)
def test_every_protocol(kind):
    """In the parallel model, which takes far fewer exchanges. The golden runs and test_pure.py have carried ones."""
    source, partition = GRAPHS[kind]
    shared, alone = congest.load(source, partition=partition, merge="min"), load_on(Ranks(), source, merge="min")
    for name, params in RUNS:
        if not (shared.weighted and params.get("method") == "capped"):
            protocol = partial(getattr(algorithms, name), seed=3, model="parallel", **params)
            assert_same(protocol(shared), protocol(alone, verify=name != "sparsify"))


@pytest.mark.parametrize("spec", ["gnm:6000,60000", "rmat:12", "rgg:5000", "cycle:50", "star:50", "complete:30"])
def test_generators_and_heavy_frontiers(spec):
    for weights in (None, "uniform:0,2"):
        alone = load_on(Ranks(), spec, weights=weights)
        assert_same(
            algorithms.cluster(spec, 0.4, weights=weights, verify=True), algorithms.cluster(alone, 0.4, verify=True)
        )


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_tables_are_the_same_bytes(shared_folder, suffix):
    tree = partial(algorithms.tree, method="bartal", model="parallel")
    tree("rgg:200", partition="hash").write(shared_folder / f"shared{suffix}")
    if world().rank == 0:
        tree(load_on(Ranks(), "rgg:200")).write(shared_folder / f"alone{suffix}")
    world().barrier()
    assert (shared_folder / f"shared{suffix}").read_bytes() == (shared_folder / f"alone{suffix}").read_bytes()


def test_a_stored_hopset_serves_any_partition(shared_folder):
    algorithms.hopset("grid:12x12", 0.1, method="thorup-zwick", model="parallel").write(shared_folder / "hopset.csv")
    stored = algorithms.paths("grid:12x12", 5, eps=0.1, hopset=shared_folder / "hopset.csv", partition="hash")
    fresh = algorithms.paths("grid:12x12", 5, eps=0.1, method="thorup-zwick")
    np.testing.assert_array_equal(stored.distance, fresh.distance)
    assert (stored.query_rounds, stored.build_rounds) == (fresh.query_rounds, fresh.build_rounds)
