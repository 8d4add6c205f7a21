"""Graphs for the tests."""

import os
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse

import congest
from congest.graph.loading import load_on
from congest.graph.whole import gather_graph
from congest.ranks.group import Ranks

ROOT = Path(__file__).parent.parent
MPIEXEC = os.environ.get("MPIEXEC", str(Path(sys.executable).with_name("mpiexec"))).split()
DATA = ROOT.parent / "shared" / "data"


def data(name):
    """The path of a public graph. The test skips without it."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not beside the repository")
    return DATA / name


def real(name):
    options = {"cal.cedge": {"columns": "2,3,4"}, "bips98_606.mtx": {"unweighted": True}}
    return congest.load(data(f"real/{name}"), **options.get(name, {}))


def matrix_of(n, edges):
    """The upper triangle of a SciPy matrix, from (u, v, length) triples. Zero lengths stay as stored entries."""
    u, v, length = np.array(edges, float).reshape(-1, 3).T
    return sparse.coo_array((length, np.sort([u, v], axis=0).astype(int)), shape=(n, n))


def whole(graph, **options):
    return gather_graph(graph if isinstance(graph, congest.Graph) else load_on(Ranks(), graph, **options))


def to_networkx(graph, **options):
    gathered, result = whole(graph, **options), nx.Graph()
    result.add_nodes_from(range(gathered.n))
    result.add_weighted_edges_from(zip(gathered.u.tolist(), gathered.v.tolist(), gathered.weight.tolist(), strict=True))
    return result


LENGTHS = [
    st.just(1.0),
    st.just(2.5),
    st.sampled_from([0.0, 0.0, 1.0, 2.0, 3.0]),
    st.floats(0.01, 10),
    st.integers(0, 9).map(lambda tenths: tenths / 10),
    st.integers(-9, 9).map(lambda power: 10.0**power),
]


@st.composite
def graphs(draw, weighted=True, most=24):
    """Small graphs, connected or not, with unit, equal, zero or wildly different lengths."""
    n = draw(st.integers(1, most))
    length = draw(st.sampled_from(LENGTHS if weighted else LENGTHS[:1]))
    vertex, m = st.integers(0, n - 1), draw(st.integers(0, 4 * n))
    return matrix_of(n, draw(st.lists(st.tuples(vertex, vertex, length), min_size=m, max_size=m)))


def awkward(seed, n=60, m=150):
    """The same on every rank: several pieces, with zero, tied and far-apart lengths."""
    rng = np.random.default_rng(seed)
    lengths = rng.choice([0, 1e-9, 1, 1, 2, 3, 1e9], m)
    return matrix_of(
        n + 3, np.column_stack([rng.integers(n // 2, size=(m, 2)) + rng.choice([0, n // 2], (m, 1)), lengths])
    )


def refused(protocol, graph, damage, words, **params):
    """The verifier accepts a true result, and refuses it after `damage(result)` with some words."""
    loaded = congest.load(graph) if not isinstance(graph, congest.Graph) else graph
    result, verifier = protocol(loaded, **params), protocol.hook("verify")
    verifier(whole(loaded), result)
    damage(result)
    with pytest.raises(congest.VerificationError, match=words):
        verifier(whole(loaded), result)


def keep_rows(result, rows):
    result.table.columns = {name: column[rows] for name, column in result.table.columns.items()}
