"""Where a reading could lose or garble data, the input is refused with the way out."""

import gzip
import io
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from congest.ranks.group import world
from congest.results.converting import convert
from tests.graphs import data

pytestmark = pytest.mark.mpi
TOWNS = "from,to\n" + "Bonn,Metz\n" * 40_000 + "Łódź,Metz\n"


def saved(folder, name, content):
    if world().rank == 0:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    world().barrier()
    return folder / name


def labels(path, **options):
    return set(congest.load(path, **options).to_networkx())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_that_is_not_unicode_needs_its_encoding(shared_folder, pack):
    path = saved(shared_folder, "towns.csv", pack(TOWNS.encode("cp1250")))
    with pytest.raises(congest.InputError, match=r"line 40002: this is not UTF-8.*--encoding"):
        congest.load(path)
    assert labels(path, encoding="cp1250") == {"Bonn", "Metz", "Łódź"}


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('*Vertices 2\n1 "Łódź"\n2 "Metz"\n*Edges\n1 2\n', 2),
        ('graph [\nnode [ id 1 label "Łódź" ]\nnode [ id 2 label "Metz" ]\nedge [ source 1 target 2 ] ]\n', 2),
        ('[["Łódź", "Metz"]]', 1),
        ("2 1\nŁódź Metz 3\n", 2),
    ],
)
def test_that_holds_for_every_format(shared_folder, text, line):
    path = saved(shared_folder, "towns", text.encode("cp1250"))
    with pytest.raises(congest.InputError, match=f"line {line}: this is not UTF-8"):
        congest.load(path)
    assert labels(path, encoding="cp1250") == {"Metz", "Łódź"}


def test_xml_names_its_own_encoding(shared_folder):
    text = '<?xml version="1.0" encoding="cp1250"?><graphml><graph><node id="Łódź"/></graph></graphml>'
    assert labels(saved(shared_folder, "towns.graphml", text.encode("cp1250"))) == {"Łódź"}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("tags.txt", "a b\n#tag a\nb #tag\n", "'#tag a' looks like a comment.*quotes"),
        ("tags.csv", "from,to,weight\na,#x,1\n#y,#x,2\n", "'#y,#x,2' looks like a comment"),
        ("tags.txt", "a b\n##x a\nb ##x\n", "'##x a' looks like a comment"),
        ("triangle.txt", "u v\nv w\nw u\n", "'u' is also a vertex.*--header"),
        ("cycle.graph", "5 5\n2 5\n1 3\n2 4\n", "--format edges"),
        ("wide.txt", "1 2\n2 3\n".encode("utf-16-le"), "--encoding utf-16-le"),
    ],
)
def test_a_row_is_not_lost_or_invented(shared_folder, name, text, words):
    with pytest.raises(congest.InputError, match=words):
        congest.load(saved(shared_folder, name, text))


def test_comments_stay_beside_hashtags(shared_folder):
    path = saved(shared_folder, "tags.txt", '# my tags\n#from twitter\na b\n"#tag" a\nb #tag\n')
    assert congest.load(path).m == 3


def test_two_rows_of_three_numbers_are_refused():
    rows = np.array([[0, 1, 2], [1, 2, 3]])
    with pytest.raises(congest.InputError, match="transpose"):
        congest.load(rows)
    assert (congest.load(rows, format="edges").m, congest.load(rows.T, format="edges").m) == (2, 3)


def test_a_vertex_has_one_position(shared_folder):
    with pytest.raises(congest.InputError, match="lists the vertex 1 twice"):
        congest.load("path:2", positions=saved(shared_folder, "xy.csv", "id,x,y\n0,1,1\n1,2,2\n1,3,3\n"))


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_no_isolated_vertex_is_lost(shared_folder, ending):
    graph = congest.load("edges:0-1,2")
    with pytest.raises(congest.InputError, match=r"isolated.*\.graphml"), graph.ranks.together():
        convert(graph, shared_folder / f"out.{ending}")
    assert not [*shared_folder.iterdir()]


def test_graphml_keeps_every_column(shared_folder):
    class Named(congest.Node):
        def output_edges(self):
            return {1: {"name": "<a>", "is_first": True, "load": 0.5}} if self.id == 0 else self.neighbors

    congest.run(Named, "path:3", engine="interpreted").write(shared_folder / "out.graphml")
    edges = nx.read_graphml(shared_folder / "out.graphml").edges
    assert edges["0", "1"] == {"weight": 1, "name": "<a>", "is_first": True, "load": 0.5}
    assert edges["1", "2"] == {"weight": 1}


CUBE = nx.convert_node_labels_to_integers(nx.hypercube_graph(3))


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("counts-both-ways.txt", (8, 12)),
        ("counts-last-isolated.txt", (10, 12)),
        ("dimacs10-format-100.graph", (8, 12)),
        ("counts-cut-short.txt", "truncated"),
        ("routers.cch", "Rocketfuel"),
        ("contacts-seconds.edges", "time.*--columns 1,2 "),
        ("contacts-time-first.dat", "time.*--columns 2,3 "),
        ("links.as-rel2.txt", "--columns 1,2 "),
        ("network.repetita.graph", "REPETITA"),
        ("ring.lad", "LAD"),
        ("ring.rb", "Boeing"),
    ],
)
def test_listed_doubts(name, outcome):
    path = data(f"doubtful/{name}")
    if isinstance(outcome, str):
        with pytest.raises(congest.InputError, match=outcome):
            congest.load(path)
    else:
        graph = congest.load(path)
        assert (graph.n, graph.m) == outcome


def rows_of(rows, head=""):
    return head + "".join(" ".join(map(str, row)) + "\n" for row in rows)


def loaded(folder, text, **options):
    return congest.load(saved(folder, "graph.txt", text), **options)


def size(folder, text, **options):
    graph = loaded(folder, text, **options)
    return graph.n, graph.m, graph.weighted


@pytest.mark.parametrize("first", [0, 1])
def test_counts_are_no_edge(shared_folder, first):
    edges = [(u + first, v + first) for u, v in CUBE.edges]
    both_ways = edges + [(v, u) for u, v in edges]
    assert size(shared_folder, rows_of(both_ways, "8 12\n")) == (8, 12, False)
    assert size(shared_folder, rows_of(both_ways, "12\n")) == (8, 12, False)
    assert size(shared_folder, rows_of(both_ways, "8 12\nfrom to\n")) == (8, 12, False)
    assert size(shared_folder, rows_of(edges, "11 12\n")) == (11, 12, False)
    assert size(shared_folder, rows_of(both_ways, "20 12\n")) == (20, 12, False)
    assert size(shared_folder, rows_of([(*edge, 2.5) for edge in both_ways], "8 8 12\n")) == (8, 12, True)
    for cut in (edges[:-1], edges[:7], both_ways[:-1], [*edges, (first, 7)]):
        with pytest.raises(congest.InputError, match=f"count the vertices and edges. Then {len(cut)} rows.*--header"):
            loaded(shared_folder, rows_of(cut, "8 12\n"))
    assert size(shared_folder, rows_of(edges[:-1], "8 12\n"), header="yes") == (8, 11, False)
    assert size(shared_folder, rows_of(edges[:-1], "8 12\n"), header="no")[1] == 12


@pytest.mark.parametrize("title", ["", "sep=,\n", "The cube, by edges\n\n"])
@pytest.mark.parametrize("form", ['"{}","{}"\n', "{:.1f},{:.1f}\n", "{:.18e},{:.18e}\n", "{}|{}\n"])
def test_counts_as_spreadsheets_and_numpy_save_them(shared_folder, title, form):
    assert size(shared_folder, title + "".join(form.format(*row) for row in [(10, 12), *CUBE.edges])) == (10, 12, False)


def test_below_a_header_the_first_row_is_an_edge(shared_folder):
    assert size(shared_folder, rows_of([("p", "q"), (10, 12), *CUBE.edges])) == (10, 13, False)


def test_a_first_edge_at_the_highest_vertex_stays_an_edge(shared_folder):
    assert size(shared_folder, rows_of(sorted(((v, u) for u, v in CUBE.edges), reverse=True))) == (8, 12, False)


def test_separate_edges_need_their_ends_named(shared_folder):
    pairs = [(f"a{at}", f"b{at}") for at in range(5)]
    for text in (rows_of(pairs), "1 2\n3 4\n5 6\n", "name,mail,age\nAl,a@x,30\nBo,b@x,41\nCy,c@x,52\n"):
        with pytest.raises(congest.InputError, match=r"share a vertex.*--columns 1,2"):
            loaded(shared_folder, text)
    with pytest.raises(congest.InputError, match="share a vertex"):
        congest.load(pd.DataFrame(pairs, columns=["name", "mail"]))
    assert size(shared_folder, rows_of(pairs), columns="1,2") == (10, 5, False)
    assert size(shared_folder, rows_of(pairs, "u v\n")) == (10, 5, False)
    assert size(shared_folder, "7 3\n1 2\n4 5\n6 7\n") == (7, 3, False)
    convert(congest.load(pairs), shared_folder / "own.edges")
    assert congest.load(shared_folder / "own.edges").m == 5


@pytest.mark.parametrize(("at", "ends"), [(0, "2,3"), (1, "1,3"), (2, "1,2")])
@pytest.mark.parametrize("head", ["", "p q r\n"])
def test_a_clock_is_neither_a_length_nor_an_end(shared_folder, at, ends, head):
    contacts = [[*edge[:at], 100 + row // 2 * 20, *edge[at:]] for row, edge in enumerate([*CUBE.edges] * 3)]
    with pytest.raises(congest.InputError, match=f"column {at + 1} looks like timestamps. Pass --columns {ends} "):
        loaded(shared_folder, rows_of(contacts, head))
    assert size(shared_folder, rows_of(contacts, head), columns=ends) == (8, 12, False)


def test_a_clock_beside_named_ends_is_left_out(shared_folder):
    contacts = [(*edge, 5 * row + 5) for row, edge in enumerate([*CUBE.edges] * 2)]
    assert size(shared_folder, rows_of(contacts, "from to t\n")) == (8, 12, False)
    assert size(shared_folder, rows_of(contacts, "from to weight\n")) == (8, 12, True)


@pytest.mark.parametrize("column", [0, 1, 2])
def test_a_sorted_table_has_no_clock(column):
    for seed in range(12):
        rng = random.Random(seed)
        graph = nx.gnm_random_graph(8 + 3 * seed, 20 + 25 * seed, seed)
        rows = [(u, v, rng.randint(1, 3 + 2 * seed)) for u, v in graph.edges]
        rows = sorted(rows + [(v, u, w) for u, v, w in rows], key=lambda row: row[column])
        assert congest.load(io.StringIO(rows_of(rows))).m == graph.size()


def test_four_columns(shared_folder):
    links = rows_of((u, v, -(u % 2), "bgp") for u, v in CUBE.edges)
    with pytest.raises(congest.InputError, match=r"such as --columns 1,2 or --columns 2,3\."):
        loaded(shared_folder, links)
    assert size(shared_folder, links, unweighted=True) == (8, 12, False)
    for first in (lambda row: row, lambda row: 70 + 3 * row, lambda row: 50 + row % 2):
        with pytest.raises(congest.InputError, match="--columns 2,3"):
            loaded(shared_folder, rows_of((first(at), *e, 0.5) for at, e in enumerate(CUBE.edges)), unweighted=True)


@pytest.mark.parametrize("text", ["3 7 100\n2 2 3\n1 1\n1 3\n", "3 2 100\n9 2 3\n9 1\n9 1\n"])
def test_both_meanings_of_metis_format_100(shared_folder, text):
    graph = congest.load(saved(shared_folder, "g.graph", text))
    assert sorted(graph.to_networkx().edges) == [(1, 2), (1, 3)]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("NODES 2\nlabel x y\na 0 0\nb 1 1\n\nEDGES 1\nlabel src dest weight bw delay\ne 0 1 3 9 7\n", "REPETITA"),
        ("3\n2 1 2\n1 0\n1 0\n", "LAD"),
        ("3\n0\n1 2\n1 1\n", "LAD"),
        ("3\n1 1\n1 2\n1 0\n", "LAD"),
        ("title   key\n  3  1  1  0\npsa     2  2  1  0\n(3I4)   (1I4)\n 1 2 2\n 2\n", "Boeing"),
        ("1 @A,+B + bb\t(1) &1 -> <2> {-5}  =a r0\n2 @C\t(1) -> <1>  =b r0\n", "Rocketfuel"),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_format_that_is_not_read_is_named(shared_folder, text, name, newline):
    with pytest.raises(congest.InputError, match=f"{name}.*does not read"):
        loaded(shared_folder, text.replace("\n", newline))


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        ('u,v,weight\na,b,"1,400.5"\nb,c,"2,000"\nc,d,3.5\n', [1400.5, 2000, 3.5]),
        ("a;b;1.400,5\nb;c;2.000\nc;d;3,5\n", [1400.5, 2000, 3.5]),
        ("1 2 1,400,000\n2 3 2,000\n", [1400000, 2000]),
    ],
)
def test_a_number_with_two_marks_has_one_reading(shared_folder, text, lengths):
    assert [length for *_, length in loaded(shared_folder, text).to_networkx().edges(data="weight")] == lengths


@pytest.mark.parametrize(
    ("name", "text"),
    [("g.txt", "a #tag {}\n#tag b {}\n"), ("g.adjlist", "a #tag b\n#tag b\nb\n"), ("g.sif", "a pp #tag\n#tag pp b\n")],
)
def test_no_format_of_lines_drops_a_hashtag(shared_folder, name, text):
    with pytest.raises(congest.InputError, match="line 2 looks like a comment"):
        congest.load(saved(shared_folder, name, text))


@pytest.mark.parametrize("mark", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_outranks_the_flag(shared_folder, mark):
    assert labels(saved(shared_folder, "g.csv", "Łódź,Metz\n".encode(mark)), encoding="cp1252") == {"Łódź", "Metz"}


class Sized(congest.Node):
    size: congest.PerVertex[float]

    def output(self):
        return {"size": -1.0 if self.size is None else self.size}


def test_only_an_empty_cell_of_an_input_is_none(shared_folder):
    def sizes(name, content):
        path = saved(shared_folder, name, content)
        return congest.run(Sized, "path:2", size=path, engine="interpreted").to_pandas()["size"].tolist()

    assert sizes("a.csv", "vertex;size\n0;\n1;1.400,5\n") == [-1, 1400.5]
    for word in ("n/a", "NA", "-"):
        table = pd.DataFrame({"vertex": [0, 1], "size": ["2", word]})
        for name, content in (("a.csv", table.to_csv(index=False)), ("a.parquet", table.to_parquet())):
            with pytest.raises(congest.InputError, match=f"row 2: '{word}' is no float"):
                sizes(name, content)
