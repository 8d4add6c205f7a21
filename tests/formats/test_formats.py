import bz2
import csv
import gzip
import lzma

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import io, sparse

import congest
from algorithms import components, spanner
from congest.formats import file as graph_file
from congest.graph.facts import describe
from congest.ranks.group import world
from tests.graphs import DATA, data, whole


def listed(name):
    with open(DATA / name) if (DATA / name).exists() else open("/dev/null") as table:
        return list(csv.DictReader(table, delimiter="\t"))


def edges(path, **options):
    graph = whole(path, **options)
    rows = zip(graph.labels[graph.u], graph.labels[graph.v], graph.weight, strict=True)
    return {(*sorted(map(str, ends)), weight) for *ends, weight in rows}


@pytest.mark.mpi
@pytest.mark.parametrize("row", listed("manifest.tsv") + listed("cases/expected.tsv"), ids=lambda row: row["file"])
def test_public_files_read_as_listed(row):
    path, options = data(f"{row.get('folder', 'cases')}/{row['file']}"), {}
    if row["file"] == "cal.cedge":
        with pytest.raises(congest.InputError, match="--columns 2,3,4"):
            congest.load(path)
        options["columns"] = "2,3,4"
    if row.get("min_weight", "").startswith("-"):
        with pytest.raises(congest.InputError, match=r"line \d+: .* is negative. Pass --unweighted"):
            congest.load(path)
        options["unweighted"], row = True, row | {"total_weight": ""}
    facts = describe(congest.load(path, **options))
    assert [facts[key] for key in ("n", "m", "components")] == [int(row[key]) for key in ("n", "m", "components")]
    assert facts["weighted"] == bool(row["total_weight"])
    assert facts["total_weight"] == pytest.approx(float(row["total_weight"] or row["m"]), rel=1e-9, abs=0)


ROWS = [("Köln", "Liège", 1.5), ("Liège", "Le Mans, gare", 2.25), ("Metz", "Köln", 30.0)]


@given(
    st.sampled_from(",;\t |"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    st.permutations(range(3)),
    st.lists(st.booleans(), min_size=5, max_size=5),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]),
)
def test_a_table_is_the_same_graph_however_it_is_saved(tmp_path_factory, delimiter, end, encoding, order, flags, pack):
    title, commas, upper, numbers, blank = flags
    rows = [(len(u), len(v) + 4 * (v == "Köln"), w) for u, v, w in ROWS] if numbers else ROWS
    header = ["SOURCE", "Target", "WEIGHT"] if upper else ["from", "to", "length"]
    cells = [header, *([str(u), str(v), str(w).replace(".", "," if commas else ".")] for u, v, w in rows)]
    lines = [delimiter.join(f'"{row[i]}"' if delimiter in row[i] else row[i] for i in order) for row in cells]
    lines[2:2] = [delimiter * 2, ""] * blank
    path = tmp_path_factory.mktemp("table") / "edges.dat"
    path.write_bytes(pack(end.join(["Links from here to there, 2026", ""] * title + lines).encode(encoding)))
    named = {"encoding": encoding} if encoding in ("utf-16-be", "cp1252") else {}
    assert edges(path, **named) == {(*sorted([str(u), str(v)]), w) for u, v, w in rows}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\t2 3\n2 3\t4\n", {("1", "2", 3), ("2", "3", 4)}),
        ("1 2 1,5\n2 3 4\n", {("1", "2", 1.5), ("2", "3", 4)}),
        ("Roads, 2026\nfrom to km\n1 2 1,5\n2 3 4,0\n", {("1", "2", 1.5), ("2", "3", 4)}),
        ("1, 2, 0.5\n2, 3, 4\n", {("1", "2", 0.5), ("2", "3", 4)}),
        ("New York\tSan Jose\nSan Jose\tEl Paso\n", {("New York", "San Jose", 1), ("El Paso", "San Jose", 1)}),
        ("a b,c d\nc d,e f\n", {("a b", "c d", 1), ("c d", "e f", 1)}),
        ("Knoten,Nachbar,Strecke\nx,y,2\n", {("x", "y", 2)}),
        ("My graph\nleft right\n1 2\n2 3\n", {("1", "2", 1), ("2", "3", 1)}),
        ("# weight source target\n5 1 2\n", {("1", "2", 5)}),
        (",source,target,year,type\n0,1,2,1999,x\n1,2,3,2001,\n", {("1", "2", 1), ("2", "3", 1)}),
        ("s t\nu v\n", {("s", "t", 1), ("u", "v", 1)}),
        ('source,target\n"a ""b""\nc",d\n', {('a "b"\nc', "d", 1)}),
        ("1 01\n99999999999999999999 1\n", {("01", "1", 1), ("1", "99999999999999999999", 1)}),
        ("3 2\n2\n1 3\n2\n", {("1", "2", 1), ("2", "3", 1)}),
        ("% bip unweighted\n% 2 1 2\n1 1\n1 2\n", {("1", "2", 1), ("1", "3", 1)}),
        ("*Vertices 3\n*Arcslist\n1 2 3\n", {("1", "2", 1), ("1", "3", 1)}),
        ("*Vertices 3\n*Edges\n1 2\n2 3 4\n", {("1", "2", 1), ("2", "3", 4)}),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n3\n0\n0\n", {("1", "2", 3)}),
    ],
)
def test_readings(tmp_path, text, expected):
    (tmp_path / "graph.txt").write_text(text)
    assert edges(tmp_path / "graph.txt") == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no vertices"),
        (b"1 2 3\n2 3 -3.5\n", "line 2: the length -3.5 is negative"),
        (b"a,b,1\r\n\r\nb,c,nan\r\n", "line 3: the length nan is not a finite"),
        (b"1 2 x\n2 3 4\n3 4 5\n", "line 1: the length 'x' is not a number"),
        (b"1 2\n2 3\n4", "line 3: found 1 field.*truncated"),
        (b"1 2\n2 3 4\n3 4\n", "line 2: found 3 fields"),
        (b"source,target\n1,\n", "line 2"),
        (b"source,target\n,1\n", "line 2: column 1 is empty"),
        (b'source,target\na,b\n"c,d\n', "line 3: a quote is never closed"),
        (b"source,weight\na,1.5\n", "one end of the edges is missing"),
        (b"0 1 2 5\n1 2 3 5\n", "--columns 2,3,4"),
        (b"from,to,km,minutes\n1,2,3,4\n", "--columns from,to,km"),
        (b"1;2;1,234\n2;3;2,500\n", "--decimal"),
        (b"3 3\n2 3\n1 3\n1 2\n", "--format metis"),
        (b"p sp 3 3\na 1 2 1\n", "declares 3 edges, but the file holds 1. Is it truncated"),
        (b"p edge 3 1\ne 1 4\n", "line 2: there is no vertex 4"),
        (b"p edge 3000000000 1\ne 1 4\n", "The limit is"),
        (b"p edge 2000000000 900000000000\n", "GB of memory"),
        (b"# Nodes: 3 Edges: 5\n1 2\n", "truncated"),
        (b"%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n2 1 1\n", "declares 1 entries"),
        (gzip.compress(b"1 2\n" * 999, mtime=0)[:-12], "truncated"),
        (b"PAR1 and no more", "truncated"),
        (b"PK\x03\x04 and no more", "truncated"),
        (b"\x89congest\x09\0\0\0\0\0\0\0{", "truncated"),
        (b"graph [ node [ id 1 ] edge [", "truncated"),
        (b"*Vertices 99999999999\n", "The limit is"),
        (b'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>'.encode("utf-16"), "entities"),
        (bytes(range(256)), "neither text"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, words):
    (tmp_path / "bad.txt").write_bytes(content)
    with pytest.raises(congest.InputError, match=f"bad.txt.*{words}"):
        congest.load(tmp_path / "bad.txt")


def test_doubtful_labels_get_a_notice(tmp_path, caplog):
    (tmp_path / "mixed.csv").write_bytes("from,to\nKöln,Metz\nmetz,Liège\n#tag,Metz\n".encode())
    assert edges(tmp_path / "mixed.csv") == {("Köln", "Metz", 1), ("Liège", "metz", 1)}
    assert all(words in caplog.text for words in ("'Metz' and 'metz'", "'#tag,Metz' was skipped"))


WRITERS = {
    "graphml": nx.write_graphml,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
    "csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_files_that_other_libraries_write_under_a_misleading_name(tmp_path, kind):
    graph = nx.les_miserables_graph()
    WRITERS[kind](graph, tmp_path / "graph.mtx")
    assert edges(tmp_path / "graph.mtx") == {(*sorted([u, v]), w) for u, v, w in graph.edges(data="weight")}


def test_matrices_and_positions(tmp_path):
    matrix = sparse.random_array((30, 30), density=0.1, rng=0)
    sparse.save_npz(tmp_path / "m.npz", matrix.tocsr())
    io.mmwrite(tmp_path / "m.mtx", matrix)
    assert edges(tmp_path / "m.npz") == edges(matrix)
    np.testing.assert_array_equal(whole(tmp_path / "m.mtx").weight, whole(matrix).weight)
    (tmp_path / "g.gml").write_text("graph [ node [ id 7 graphics [ x 1 y 2 ] ] node [ id 3 graphics [ x 3 y 4 ] ] ]")
    assert whole(tmp_path / "g.gml").positions.tolist() == [[3, 4], [1, 2]]


@given(st.lists(st.text("=+-@'\"#%,; \t\n\r1aé", min_size=1, max_size=4), min_size=2, max_size=6, unique=True))
@example(labels=["1", "1\r", ";"])
def test_any_label_survives_our_csv_and_none_is_a_formula(tmp_path_factory, labels):
    path = tmp_path_factory.mktemp("labels") / "out.csv"
    spanner(nx.path_graph(labels), 1, method="capped").write(path)
    assert edges(path) == edges(nx.path_graph(labels))
    with open(path, newline="") as table:
        cells = [cell for row in csv.reader(table) for cell in row]
    assert all(cell[0] not in "=+-@\t\r" or cell[1:].isdigit() for cell in cells)


def test_raw_labels_and_parquet_are_exact(tmp_path, caplog):
    result = components(nx.path_graph(["=1+1", "b"]))
    result.write(tmp_path / "a.parquet")
    result.write(tmp_path / "raw.csv", raw_labels=True)
    assert "formulas" not in caplog.text
    result.write(tmp_path / "safe.csv")
    assert "formulas" in caplog.text
    assert pd.read_parquet(tmp_path / "a.parquet").vertex[0] == pd.read_csv(tmp_path / "raw.csv").vertex[0] == "=1+1"


@pytest.mark.mpi
def test_reading_in_parts_and_in_any_order(shared_folder, monkeypatch):
    monkeypatch.setattr(graph_file, "BLOCK_BYTES", 501)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"u": rng.integers(-50, 200, 900) * 10**12, "v": rng.integers(300, size=900), "w": rng.random(900)}
    )
    if world().rank == 0:
        table.to_csv(shared_folder / "a.csv", index=False, lineterminator="\r\n")
        table[::-1].to_parquet(shared_folder / "b.parquet", row_group_size=100, index=False)
        table[::-1].to_csv(shared_folder / "c.csv.gz", index=False)
        (shared_folder / "late.txt").write_text("1 2\n" * 800 + "2 x\n")
        (shared_folder / "bad.txt").write_text("1 2 1\n" * 800 + "2 3 -1\n")
    world().barrier()
    graphs = [congest.load(shared_folder / name) for name in ("a.csv", "b.parquet", "c.csv.gz")]
    assert len({graph.fingerprint() for graph in graphs}) == 1
    assert ["in parts" in graph.origin.reading for graph in graphs] == [world().size > 1] * 2 + [False]
    assert components(graphs[0]).labels.tolist() == sorted({*table.u, *table.v})
    assert components(shared_folder / "late.txt").labels.tolist() == ["1", "2", "x"]
    with pytest.raises(congest.InputError, match="line 801"):
        congest.load(shared_folder / "bad.txt")


PAJEK = ["*Vertices 4", '1 "a"', '2 "b"', '3 "c"', '4 "d"', "*Edges", "1 2 2", "2 3 3", "*Arcs", "3 4 4"]


@pytest.mark.parametrize("gap", ["", " \t", "% the southern roads", "  % indented\n\n"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_blank_line_or_a_comment_does_not_end_a_pajek_network(tmp_path, gap, newline):
    for at in range(len(PAJEK) + 1):
        (tmp_path / "g.net").write_text("\n".join([*PAJEK[:at], gap, *PAJEK[at:]]), newline=newline)
        assert edges(tmp_path / "g.net") == {("a", "b", 2), ("b", "c", 3), ("c", "d", 4)}, at


def test_a_composite_length_is_refused(tmp_path, main):
    nodes = "node [ id 1 ] node [ id 2 ]"
    (tmp_path / "g.gml").write_text(f"graph [ {nodes} edge [ source 1 target 2 weight [ low 1 high 2 ] ] ]")
    assert "'weight' is a list of its own" in main("info", tmp_path / "g.gml", status=2).err
    assert congest.load(tmp_path / "g.gml", unweighted=True).m == 1


def test_a_graphml_key_without_an_id_is_passed_over(tmp_path):
    graph = '<graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>'
    (tmp_path / "g.graphml").write_text(f'<graphml><key for="node"/>{graph}</graphml>')
    assert edges(tmp_path / "g.graphml") == {("a", "b", 1)}


@pytest.mark.mpi
@pytest.mark.parametrize("odd", ["é", "'=x", '"two\nlines"', "7.0", "007"])
def test_text_labels_get_the_same_ids_when_read_in_parts(shared_folder, odd):
    name = "v{}" if odd[0] not in "07" else "{}"
    rows = [f"{name.format(at * 7 % 101)},{name.format(at * at % 89)},{at % 5 + 1}\n" for at in range(300)]
    rows[150:150] = [f"{odd},{name.format(3)},2\n"] * 40
    if world().rank == 0:
        (shared_folder / "a.csv").write_text("from,to,weight\n" + "".join(rows))
        (shared_folder / "b.csv.gz").write_bytes(gzip.compress((shared_folder / "a.csv").read_bytes()))
    world().barrier()
    spread, alone = (congest.load(shared_folder / name) for name in ("a.csv", "b.csv.gz"))
    assert spread.fingerprint() == alone.fingerprint()
    labels = spread.labels_of(np.arange(spread.n)).tolist()
    assert labels == sorted(labels, key=str if name == "v{}" else lambda x: (int(x), str(x)))
    assert "in parts" in spread.origin.reading or world().size == 1 or "\n" in odd


@pytest.mark.mpi
@pytest.mark.parametrize("partition", ["block", "hash"])
@pytest.mark.parametrize("graph", [nx.path_graph(300), nx.gnm_random_graph(400, 220, seed=1), nx.empty_graph(2)])
def test_components_are_networkxs(graph, partition):
    assert describe(congest.load(graph, partition=partition))["components"] == nx.number_connected_components(graph)
    kept = congest.load(graph, partition=partition, largest_component=True)
    assert set(kept.labels_of(np.arange(kept.n))) == max(nx.connected_components(graph), key=len)
