"""Where a reading could lose or garble data, the input is refused with the way out."""

import gzip

import networkx as nx
import numpy as np
import pytest

import congest
from congest.ranks.group import world
from congest.results.converting import convert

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
