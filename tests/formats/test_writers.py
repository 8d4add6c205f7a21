"""What we write is read back, by us and by the program that it is meant for, or else a message says why not."""

import contextlib
import logging

import igraph
import networkx as nx
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import congest
from congest.errors import log
from congest.results.converting import convert

WORDS = [
    "from",
    "to",
    "source",
    "1",
    "2",
    "3",
    "007",
    "1.5",
    "NA",
    "p",
    "graph",
    "*Vertices",
    "Portland, OR",
    "(0, 1)",
    "a,b",
]
LABELS = st.sampled_from(WORDS) | st.text("=+-'\"#%,;|<&{([: \t\n1aé", min_size=1, max_size=4)
LENGTHS = st.integers(1, 9) | st.sampled_from([0, 0.1, 1e-7, 1e22, 1.7e9])


@st.composite
def graphs(draw):
    labels = draw(st.lists(LABELS, min_size=2, max_size=6, unique=True) | st.just([*range(draw(st.integers(2, 12)))]))
    pairs = st.lists(st.sampled_from(labels), min_size=2, max_size=2, unique=True)
    lengths = draw(st.sampled_from([st.just(1), st.integers(1, 9), LENGTHS]))
    graph = nx.Graph([(*pair, {"weight": draw(lengths)}) for pair in draw(st.lists(pairs, min_size=1, max_size=12))])
    graph.add_nodes_from(labels[: draw(st.sampled_from([0, 0, 1]))])
    return graph


def edges(graph):
    return {(*sorted(map(str, ends)), float(weight)) for *ends, weight in graph.edges(data="weight", default=1)}


def numbered(graph, path):
    """With the labels that the key beside the file gives its numbers, if there is one."""
    key = path.with_name(f"{path.name}.labels.csv")
    if not key.exists():
        return nx.convert_node_labels_to_integers(graph, ordering="sorted")
    labels = pd.read_csv(key, dtype=str, keep_default_na=False).vertex.map(congest.formats.guard.unguard)
    return nx.relabel_nodes(graph, dict(zip(sorted(graph), labels, strict=True)))


def by_igraph(graph, name):
    # igraph reads any ampersand in an XML attribute so.
    labels = [label.replace("&#38;", "&") for label in graph.vs[name]]
    return nx.relabel_nodes(nx.Graph(graph.to_networkx(vertex_attr_hashable=None)), dict(enumerate(labels)))


def by_pandas(frame):
    return nx.from_pandas_edgelist(frame, edge_attr="weight" if "weight" in frame else None)


def by_metis_manual(path):
    (_, _, *weighted), *rows = ([*map(int, line.split())] for line in path.read_text().split("\n")[:-1])
    step = 1 + len(weighted)
    return nx.Graph(
        {
            u: {row[i]: {"weight": row[i + 1] if weighted else 1} for i in range(0, len(row), step)}
            for u, row in enumerate(rows, 1)
        }
    )


OTHERS = {
    "graphml": [nx.read_graphml, lambda path: by_igraph(igraph.Graph.Read_GraphML(str(path)), "id")],
    "edges": [
        nx.read_weighted_edgelist,
        lambda path: by_igraph(igraph.Graph.Read_Ncol(str(path), directed=False), "name"),
    ],
    "csv": [lambda path: by_pandas(pd.read_csv(path, dtype=str, keep_default_na=False))],
    "parquet": [lambda path: by_pandas(pd.read_parquet(path))],
    "mtx": [lambda path: numbered(nx.from_scipy_sparse_array(scipy.io.mmread(path)), path)],
    "graph": [lambda path: numbered(by_metis_manual(path), path)],
    "cgr": [],
}


@contextlib.contextmanager
def notices():
    said, handler = [], logging.Handler()
    handler.emit = lambda record: said.append(record.getMessage())
    log.addHandler(handler)
    try:
        yield said
    finally:
        log.removeHandler(handler)


@pytest.mark.parametrize("kind", OTHERS)
@settings(max_examples=2 * settings.default.max_examples)
@given(graph=graphs())
def test_every_writer(tmp_path_factory, kind, graph):
    path, is_numbered = tmp_path_factory.mktemp("trip") / f"out.{kind}", kind in ("mtx", "graph")
    try:
        with notices() as said:
            convert(congest.load(graph), path)
    except congest.InputError as error:
        is_lossy = kind in ("csv", "parquet") and nx.number_of_isolates(graph)
        assert (kind in ("edges", "graph") or is_lossy) and "rite ." in str(error) and not path.exists()
        return
    is_plain = not path.with_name(f"{path.name}.labels.csv").exists()
    expected = edges(numbered(graph, path) if is_numbered and is_plain else graph)
    ours = congest.load(path).to_networkx()
    assert edges(numbered(ours, path) if is_numbered else ours) == expected
    assert len(ours) == len(graph)
    if is_numbered or not said:
        for read in OTHERS[kind]:
            assert edges(read(path)) == expected


def test_a_plain_edge_list_needs_no_header(tmp_path):
    with notices() as said:
        convert(congest.load(graph := nx.karate_club_graph(), unweighted=True), tmp_path / "out.edges")
    assert not said
    assert {*igraph.Graph.Read_Edgelist(str(tmp_path / "out.edges")).get_edgelist()} == {*graph.edges}
