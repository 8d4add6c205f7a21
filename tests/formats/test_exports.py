"""What other programs write, and what we write for them."""

import csv
import gzip
import io
import json
import runpy
import tarfile
import zipfile

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import congest
from algorithms import spanner
from congest.graph.facts import describe
from congest.results.converting import convert
from tests.graphs import DATA, data, whole


def listed(folder, name):
    path = DATA / folder / name
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t") if path.exists() else []
    return [row | {"folder": folder} for row in rows]


def edges(graph, **options):
    found = congest.load(graph, **options).to_networkx()
    return {(*sorted(map(str, ends)), weight) for *ends, weight in found.edges(data="weight", default=1)}


def edges_of(graph):
    return {(*sorted(map(str, ends)), weight) for *ends, weight in graph.edges(data="weight", default=1)}


@pytest.mark.mpi
@pytest.mark.parametrize(
    "row",
    listed("exports", "expected.tsv") + listed("misread", "expected.tsv") + listed("dialects", "manifest.tsv"),
    ids=lambda row: row["file"],
)
def test_listed_exports(row):
    graph, options, must = data(f"{row['folder']}/{row['file']}"), {}, row.get("must", "read")
    if row["file"].endswith(".py"):
        script = runpy.run_path(str(graph))
        graph, options = script["graph"], script.get("options", {})
    refusals = {
        "object-missing-weight.py": "has no 'weight'",
        "pajek-several.paj": "--member",
        "lfs-pointer.csv": "git lfs pull",
        "timestamps.txt": "timestamps",
        "graphviz.dot": "DOT",
        "matrix.txt": "--format matrix",
        "gexf-intervals.gexf": "changes over time",
        "inet.txt": "coordinates",
        "points.tsp": "TSPLIB",
    }
    if row["file"] in refusals:
        assert must != "read"
        with pytest.raises(congest.InputError, match=refusals[row["file"]]):
            congest.load(graph, **options)
        return
    graph = graph.T if row["file"] == "object-edge-index.py" else graph
    # That one and these two get a notice that names the flag.
    options |= {"header": "yes"} if row["file"] in ("pandas-header.csv", "text-header.txt") else {}
    facts = describe(congest.load(graph, **options))
    assert [facts[key] for key in ("n", "m", "components")] == [int(row[key]) for key in ("n", "m", "components")]
    assert facts["total_weight"] == pytest.approx(float(row["total_weight"] or row["m"]))


def frame_of(graph):
    return nx.to_pandas_edgelist(graph)


def matrix_of(graph):
    return nx.to_pandas_adjacency(graph)


WRITERS = {
    "edgelist": nx.write_edgelist,
    "gexf": nx.write_gexf,
    "multiline": nx.write_multiline_adjlist,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "jsonl": lambda graph, path: frame_of(graph).to_json(path, orient="records", lines=True),
    "xlsx": lambda graph, path: frame_of(graph).to_excel(path),
    "ods": lambda graph, path: frame_of(graph).to_excel(path, index=False),
    "matrix.csv": lambda graph, path: matrix_of(graph).to_csv(path),
    "top.csv": lambda graph, path: matrix_of(graph).to_csv(path, index=False, sep="\t"),
    "matrix.xlsx": lambda graph, path: matrix_of(graph).to_excel(path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_weighted_files_by_content(tmp_path, kind):
    graph = nx.les_miserables_graph()
    WRITERS[kind](graph, tmp_path / f"graph.{kind}")
    assert edges((tmp_path / f"graph.{kind}").rename(tmp_path / "graph")) == edges_of(graph)


PLAIN = {
    "adjlist": nx.write_adjlist,
    "graph6": nx.write_graph6,
    "sparse6": nx.write_sparse6,
    "bare graph6": lambda graph, path: nx.write_graph6(graph, path, header=False),
    "savetxt": lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)),
    "numbered": lambda graph, path: matrix_of(graph).to_csv(path, index=False),
    "float ids": lambda graph, path: np.savetxt(path, np.array(graph.edges, float)),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_unweighted_files_by_content(tmp_path, kind):
    graph = nx.connected_watts_strogatz_graph(70, 4, 0.3, seed=1)
    PLAIN[kind](graph, str(tmp_path / "graph"))
    assert edges(tmp_path / "graph") == edges_of(graph)


@pytest.mark.mpi
@pytest.mark.parametrize(
    "convert",
    [
        frame_of,
        matrix_of,
        lambda graph: pa.Table.from_pandas(frame_of(graph)),
        lambda graph: list(graph.edges(data="weight")),
        lambda graph: list(graph.edges(data=True)),
        lambda graph: np.array(list(graph.edges(data="weight"))),
        nx.to_numpy_array,
        igraph.Graph.from_networkx,
        lambda graph: io.StringIO(frame_of(graph).to_csv()),
        lambda graph: io.BytesIO(gzip.compress(frame_of(graph).to_csv().encode())),
    ],
)
def test_objects(convert):
    assert edges(convert(nx.karate_club_graph())) == edges_of(nx.karate_club_graph())


def test_an_attribute_is_chosen_as_a_column_is(caplog):
    streets = nx.MultiDiGraph([(1, 2, {"length": 5.0, "time": 1}), (2, 3, {"length": 7.0, "time": 2})])
    assert edges(streets) == {("1", "2", 5), ("2", "3", 7)}
    assert "directions were dropped" in caplog.text
    assert edges(streets, columns="u,v,time") == {("1", "2", 1), ("2", "3", 2)}


@pytest.mark.mpi
def test_merge():
    rows = [(1, 2, 3.0), (1, 2, 4.0), (2, 3, 1.5)]
    both_ways = rows + [(v, u, w) for u, v, w in rows]
    for merge, weight in (("min", 3), ("max", 4), ("sum", 7)):
        assert edges(rows, merge=merge) == edges(both_ways, merge=merge) == {("1", "2", weight), ("2", "3", 1.5)}
    assert edges([(1, 2), (2, 1), (2, 3)], merge="sum") == {("1", "2", 2), ("2", "3", 1)}


@pytest.mark.parametrize("kind", ["zip", "tar.gz"])
def test_archives(tmp_path, kind):
    def pack(files):
        path = tmp_path / f"all.{kind}"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) if kind == "zip" else tarfile.open(path, "w:gz") as out:
            for name, content in files.items():
                if kind == "zip":
                    out.writestr(name, content)
                else:
                    (entry := tarfile.TarInfo(name)).size = len(content)
                    out.addfile(entry, io.BytesIO(content))
        return path

    assert edges(pack({"README.txt": b"1 2\n", "../../a.txt": b"5 6\n"})) == {("5", "6", 1)}
    with pytest.raises(congest.InputError, match=r"a\.txt.*b\.txt.*--member"):
        congest.load(pack({"a.txt": b"5 6\n", "b.txt": b"7 8\n"}))
    assert edges(tmp_path / f"all.{kind}", member="b.txt") == {("7", "8", 1)}
    with pytest.raises(congest.InputError, match="expands to"):
        congest.load(pack({"a.txt": b"1 2\n" * 20_000_000}))
    assert [path.name for path in tmp_path.iterdir()] == [f"all.{kind}"]


LABELS = st.text("=+-@'\"#%,;<>&{}: \t1aé", min_size=1, max_size=4)


@given(
    st.lists(LABELS, min_size=2, max_size=7, unique=True),
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(1, 9)), min_size=1),
    st.sampled_from(["graphml", "edges", "mtx", "graph", "cgr"]),
)
def test_round_trips(tmp_path_factory, labels, rows, kind):
    graph, path = nx.empty_graph(labels), tmp_path_factory.mktemp("trip") / f"out.{kind}"
    graph.add_weighted_edges_from(
        (labels[u % len(labels)], labels[v % len(labels)], w) for u, v, w in rows if (u - v) % len(labels)
    )
    convert(loaded := congest.load(graph), path)
    back = congest.load(path, **{"format": "metis"} if kind == "graph" else {})
    assert (back.to_scipy() != loaded.to_scipy()).nnz == 0
    if kind not in ("mtx", "graph"):
        assert [*map(str, whole(path).labels)] == [*map(str, whole(graph).labels)]


def test_other_libraries_open_what_we_write(tmp_path, main):
    graph = nx.les_miserables_graph()
    nx.write_gml(graph, tmp_path / "in.gml")
    for kind in ("graphml", "edges", "mtx"):
        main("convert", "in.gml", "--out", f"out.{kind}")
    assert edges_of(nx.read_graphml(tmp_path / "out.graphml")) == edges_of(graph)
    assert edges_of(nx.read_weighted_edgelist(tmp_path / "out.edges")) == edges_of(graph)
    names = pd.read_csv(tmp_path / "out.mtx.labels.csv").vertex
    assert (scipy.io.mmread(tmp_path / "out.mtx").toarray() == nx.to_numpy_array(graph, list(names))).all()
    main("spanner", "in.gml", "-k", 2, "--out", "spanner.graphml")
    kept = nx.read_graphml(tmp_path / "spanner.graphml")
    assert (len(kept), kept.size()) == (len(graph), len(spanner(graph, 2).table))


@pytest.mark.parametrize(
    ("pairs", "alone"),
    [([("from", "to"), ("to", "x")], []), ([("1", "2"), ("2", "3")], ["x"]), ([(2, 3), (3, 4), (3, 5), (4, 5)], [])],
)
@pytest.mark.parametrize("weight", [1, 0])
def test_no_row_of_our_own_edge_list_is_a_header(tmp_path, pairs, alone, weight):
    graph = nx.Graph([(*pair, {"weight": weight}) for pair in pairs])
    graph.add_nodes_from(alone)
    convert(congest.load(graph), tmp_path / "own.edges")
    assert (edges(tmp_path / "own.edges"), congest.load(tmp_path / "own.edges").n) == (edges_of(graph), len(graph))


def test_an_edge_with_a_blank_in_a_label_is_no_title():
    with pytest.raises(congest.InputError, match="line"):
        congest.load(io.StringIO("New York Boston 3\nBoston Albany 2\nAlbany Buffalo 4\nBuffalo Erie 1\n"))


@pytest.mark.parametrize(
    ("label", "write"),
    [
        ("c,d", nx.write_adjlist),
        ("nan", nx.write_gml),
        ('x"y', lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path)),
        (1.0, lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph)))),
    ],
)
def test_an_odd_label_is_kept(tmp_path, label, write):
    write(graph := nx.Graph([("a", "b"), ("a", label), ("b", "e")]), tmp_path / "graph")
    assert (edges(tmp_path / "graph"), congest.load(tmp_path / "graph").n) == (edges_of(graph), 4)


def test_keys_and_masked_cells_are_no_lengths(caplog):
    multi = nx.MultiGraph(nx.path_graph(4))
    masked = np.ma.masked_equal(9 - 8 * nx.to_numpy_array(multi), 9)
    assert edges(multi.edges) == edges(masked) == edges_of(multi)
    congest.load(list(multi.edges))
    assert "multigraph's keys" in caplog.text


def test_positions_beside_a_row_index(tmp_path):
    pd.DataFrame({"y": [5, 6], "x": [1, 2], "name": ["b", "a"]}).to_csv(tmp_path / "at.csv")
    assert whole(congest.load([("a", "b")], positions=tmp_path / "at.csv")).positions.tolist() == [[2, 6], [1, 5]]
