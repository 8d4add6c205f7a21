"""Files that could be read in more than one way."""

import gzip
import io
import json
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import congest
from tests.graphs import whole


def edges(source, **options):
    graph = whole(congest.load(io.StringIO(source) if isinstance(source, str) else source, **options))
    rows = zip(graph.labels[graph.u], graph.labels[graph.v], graph.weight, strict=True)
    return {"|".join([*sorted(map(str, ends)), f"{weight:g}"]) for *ends, weight in rows}


PATH, LONG = {"a|b|1", "b|c|1"}, {"a|b|4", "b|c|2.5"}
TRIANGLE = {"10|20|1", "20|30|1", "10|30|1"}
GRID = {"(0, 0)|(0, 1)|2", "(0, 1)|(1, 1)|3"}
READINGS = [
    ("number,p,q\n1,10,20\n2,20,30\n3,30,10\n", TRIANGLE),
    ("Strecke;Anfang;Ende\n1;10;20\n2;20;30\n3;30;10\n", TRIANGLE),
    ("1 10 20\n2 20 30\n3 30 10\n", TRIANGLE),
    ("k,p,q\n1.0,10.0,20.0\n2.0,20.0,30.0\n3.0,30.0,10.0\n", TRIANGLE),
    ("no,p,q,state\n1,a,b,new\n2,b,c,old\n", PATH),
    ("e1,a,b\ne2,b,c\n", PATH),
    ("k,stop_a,stop_b\n1,2,3\n2,3,1\n3,4,1\n", {"2|3|1", "1|3|1", "1|4|1"}),
    ("no,p,q,km\n1,a,b,4\n2,b,c,2.5\n", LONG),
    ("stop_a,stop_b,km\n1,3,2\n2,4,3\n3,4,2\n", {"1|3|2", "2|4|3", "3|4|2"}),
    ("1 2 3\n2 3 4\n3 1 5\n", {"1|2|3", "2|3|4", "1|3|5"}),
    ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', PATH),
    ('"V1" "V2"\n"4" 10 20\n"7" 20 30\n"9" 30 10\n', TRIANGLE),
    ("from\tto\tweight\n1\ta\tb\t4\n2\tb\tc\t2.5\n", LONG),
    ("from,to\n1,a,b\n2,b,c\n", PATH),
    ("from to\n1 1 2\n2 2 3\n3 3 4\n", {"1|2|1", "2|3|1", "3|4|1"}),
    ("source target\n1 2 5\n2 3 6\n3 4 7\n", {"1|2|5", "2|3|6", "3|4|7"}),
    ("a,x b\nb c,y\nc,y d\n", {"a,x|b|1", "b|c,y|1", "c,y|d|1"}),
    ("a,x b,x 1\nb,x c,x 2\n", {"a,x|b,x|1", "b,x|c,x|2"}),
    ("Doe, J|Roe, R\nRoe, R|Poe, E\n", {"Doe, J|Roe, R|1", "Poe, E|Roe, R|1"}),
    ("Doe, J;Roe, R\n", {"Doe, J|Roe, R|1"}),
    ("stop 1,stop 2\nstop 2,stop 3\n", {"stop 1|stop 2|1", "stop 2|stop 3|1"}),
    ("a, b\nb, c\n", PATH),
    ("a a|b b|c\nb b|c\nc\n", {"a a|b b|1", "a a|c|1", "b b|c|1"}),
    ("1\t2 3\n2\t1\n3\t1\n", {"1|2|1", "1|3|1"}),
    ("(0, 1)\n(1, 2)\n", {"0|1|1", "1|2|1"}),
    ("(0,1),\n(1,2)\n", {"0|1|1", "1|2|1"}),
    ("('a', 'b', 4)\n('b', 'c', 2.5)\n", LONG),
    ("[('a', 'b', {'weight': 4}),\n ('b', 'c', {'weight': 2.5})]\n", LONG),
    ("[('a', 'b'), ('b', 'c')]", PATH),
    ("(a, b)\n(b, c)\n", PATH),
    ("((0, 0), (0, 1), 2)\n((0, 1), (1, 1), 3)\n", GRID),
    ("(0, 0),(0, 1),2\n(0, 1),(1, 1),3\n", GRID),
    ("(0, 0)\t(0, 1)\t2\n(0, 1)\t(1, 1)\t3\n", GRID),
    ("(0, 0) (0, 1)\n", {"(0, 0)|(0, 1)|1"}),
    ("Paris (FR),Lyon (FR)\nLyon (FR),Bern (CH)\n", {"Lyon (FR)|Paris (FR)|1", "Bern (CH)|Lyon (FR)|1"}),
    ("4\n2\n0 1\n1 2\n", {"0|1|1", "1|2|1"}),
    ("3\n2\n1 2 0.5\n2 3 4\n", {"1|2|0.5", "2|3|4"}),
    (",Unnamed: 0,gene1,gene2\n0,0,a,b\n1,1,b,c\n", PATH),
    (",year,home,away\n0,2001,a,b\n1,2001,b,c\n", PATH),
    ('"","X","V1","V2"\n"1",1,"a","b"\n"2",2,"c","d"\n', {"a|b|1", "c|d|1"}),
    ('"V1" "V2"\n"1" "Doe, J" "Roe, R"\n"2" "Roe, R" "Poe, E"\n', {"Doe, J|Roe, R|1", "Poe, E|Roe, R|1"}),
    ("0 0 1\n1 0 2\n2 1 2\n3 2 3\n", {"0|1|1", "0|2|1", "1|2|1", "2|3|1"}),
    ("id,parent,weight\n1,0,2\n2,0,3\n3,1,1\n", {"0|1|2", "0|2|3", "1|3|1"}),
    ("a,b,weight\n0,1,2\n1,2,3\n2,3,1\n", {"0|1|2", "1|2|3", "2|3|1"}),
    ("5 4\n1 2 3\n2 3 1\n3 4 2\n4 5 4\n", {"1|2|3", "2|3|1", "3|4|2", "4|5|4"}),
    ("4 4\n0 1 2\n1 2 3\n2 3 1\n3 0 2\n", {"0|1|2", "1|2|3", "2|3|1", "0|3|2"}),
    ("5\n1 2 5\n2 3 5\n3 4 2\n4 5 2\n", {"1|2|5", "2|3|5", "3|4|2", "4|5|2"}),
    ("3 2\na b\nb c\n", PATH),
    ("3\n2\na b\nb c\n", PATH),
    ("9 7\na b\nb c\n", PATH | {"7|9|1"}),
    ("(0, 1) 2\n(1, 2) 3.5\n", {"0|1|2", "1|2|3.5"}),
    ("  (0, 1)\t2.5\n  (1, 2)\t3.0\n  (0, 2)\t4.0\n", {"0|1|2.5", "1|2|3", "0|2|4"}),
    ("(0, 1) 2\n(0, 1) 3\n", {"(0, 1)|2|1", "(0, 1)|3|1"}),
    ("a b {'data': {'weight': 4}}\nb c {'data': {'weight': 2.5}}\n", LONG),
    ("Le Mans\tb\t{'weight': 2}\nb\tc\t{'weight': 3}\n", {"Le Mans|b|2", "b|c|3"}),
    ("Le Mans,b,{'weight': 2, 'lanes': 1}\nb,c,{'weight': 3}\n", {"Le Mans|b|2", "b|c|3"}),
    ("x,y\na,b\nb,c\n", PATH | {"x|y|1"}),
    ('[{"u": "a", "v": "b", "props": {"cost": 4}}, {"u": "b", "v": "c", "props": {"cost": 2.5}}]', LONG),
    ('{"nodes": [{"id": 3, "data": null}], "links": [{"source": 3, "target": 5, "id": 0, "data": null}]}', {"3|5|1"}),
    ("graph [ node [ id a ] node [ id b ] edge [ source a target b value 1.E+20 ] ]", {"a|b|1e+20"}),
    ("graph [ edge [ source 01 target 2 data [ length 3 ] ] node [ id 1 ] node [ id 2 ] ]", {"1|2|3"}),
    ('A title\n/* more */\n*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2 c Red w 9 4\n2 3 2.5 l "7"\n', LONG),
    ("*Vertices 3 1\n*Matrix\n4 2\n", {"1|2|4", "1|3|2"}),
    ("dl n=3 format=lowerhalf diagonal absent\nlabels: a,b,c\ndata:\n4\n0 2.5\n", LONG),
    ("DL N=3\nFORMAT=UPPERHALF\nLABELS:\na b c\nDATA:\n0 4 0 0\n2.5 0\n", LONG),
    ("dl n=3\nlabels embedded\ndata:\n a b c\na 0 4 0\nb 4 0 2.5\nc 0 2.5 0\n", LONG),
    ("dl\nformat=edgelist1\nn=3\nlabels embedded:\ndata:\na b 4\nb c 2.5\n", LONG),
    ('dl n = 3, format = nodelist1\nlabels:\n"a"\n"b"\n"c"\ndata:\n2 1 3\n', PATH),
    ("DL\nNR=1, NC=2\nROW LABELS:\nb\nCOLUMN LABELS:\na\nc\nDATA:\n4 2.5\n", LONG),
]
REFUSALS = [
    ("a,b c\n", "--delimiter"),
    (",user,item,kind\n0,7,pen,new\n1,7,ink,old\n", "--columns 2,3 or --columns 3,4"),
    ("30 29\n" + "".join(f"{at} {at * 7 % 5} {at * 3 % 4 + 5}\n" for at in range(1, 30)), "--columns 2,3 or"),
    ("".join(f"{at} {at * 7 % 5} {at * 3 % 4 + 5}\n" for at in range(1, 30)), "--columns 2,3 or"),
    ("1 510 720\n2 33 900\n3 640 15\n", "--columns 2,3 or"),
    ("1 37 52\n2 49 49\n3 52 64\n4 20 26\n", "share a vertex"),
    ("9 2\na b\nb c\n", "count the vertices and edges"),
    ("0.5 0.25\n0.75 0.1\n0.3 0.9\n", "coordinates"),
    ("1 0.5 0.25\n2 0.75 0.1\n3 0.3 0.9\n", "coordinates"),
    ("city,lat,lon\nBern,47,7\nLyon,46,5\n", "coordinates"),
    ("3 2\n1 2 3\n2 1 1\n3 2 2\n1 2 5\n2 3 5\n", "coordinates"),
    ("from,to,km\na,b,NA\nb,c,NA\nc,d,3\n", "line 2: the length 'NA'"),
    ("from,to,km\na,b,\nb,c,3\n", "line 2"),
    ("(0, 1)\n" * 400 + "(1, 2\n", "line 401"),
    ("dl n=2 nm=2\nlevel labels:\nwork play\ndata:\n0 1 1 0\n0 0 0 0\n", "'work', 'play'.*--member"),
    ("dl n=3\ndata:\n0 1 1 0\n", "4 entries"),
    ("graph [ node [ id 1 ] node [ id 1 ] ]", "two nodes have the id 1"),
    ("graph [" + " a [" * 200, "limit is 100 levels"),
    (
        "<gexf><graph>" + '<nodes><node id="a">' * 40_000 + "</node></nodes>" * 40_000 + "</graph></gexf>",
        "limit is 100",
    ),
    ("[" * 100_000, "too deeply"),
]


@pytest.mark.parametrize(("text", "expected"), READINGS, ids=range(len(READINGS)))
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_likeliest_reading_wins(text, expected, newline):
    assert edges(text.replace("\n", newline)) == expected


@pytest.mark.parametrize(("text", "words"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_tie_or_a_limit_is_refused(text, words):
    with pytest.raises(congest.InputError, match=words):
        edges(text)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("from,to,km\n" + "".join(f"{at},{at + 1},\n" for at in range(500)) + "1,3,7\n", "'km' is empty"),
        ("*Vertices 3\n*Edges\n1 2\n2 3 4\n", "1 of its edges have no length"),
        (json.dumps([{"u": 1, "v": 2, "about": {"km": 3}}]), "about.km"),
        (json.dumps([{"u": 1, "v": 2, "km": ""}, {"u": 2, "v": 3, "km": 3}]), "'km'"),
        ("source,target\ntarget,a\n", "'target' is also a vertex"),
        ("from,to,km\na,b,2 km\nb,c,3 km\n", "'km' was left out"),
        ("1 37 52\n2 49 49\n3 37 64\n4 20 26\n", "read as an end"),
    ],
    ids=range(7),
)
def test_no_length_is_dropped_or_picked_in_silence(source, words, caplog):
    edges(source)
    assert words in caplog.text


@pytest.mark.mpi
@pytest.mark.parametrize("index", [None, False])
@pytest.mark.parametrize("graph", [nx.les_miserables_graph(), nx.karate_club_graph()], ids=["names", "numbers"])
def test_an_adjacency_frame_in_parquet(tmp_path, graph, index):
    nx.to_pandas_adjacency(graph).rename(columns=str).to_parquet(tmp_path / "frame", index=index)
    assert congest.load(tmp_path / "frame").fingerprint() == congest.load(graph).fingerprint()


def test_a_packed_file_that_repeats_one_edge_is_refused(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1000000000 2000000000\n" * 1_000_000) * 100)
    with pytest.raises(congest.InputError, match="limit is 200 times"):
        congest.load(tmp_path / "bomb.gz")


@pytest.mark.parametrize("nested", ["[" * 5000 + "]" * 5000, "[" * 50 + "]" * 50, "{a = " * 5000 + "1" + "}" * 5000])
def test_a_deep_spec_is_refused(tmp_path, nested):
    (tmp_path / "spec.toml").write_text(f'protocol = "cluster"\ngraphs = ["path:3"]\nparams.beta = {nested}')
    with pytest.raises(congest.InputError, match="limit is 32 levels"):
        congest.sweep(tmp_path / "spec.toml")


class Told(congest.Node):
    size: congest.PerVertex[float]
    cost: congest.PerEdge[float] = 0.0
    message = congest.Message()

    async def run(self):
        return {"size": self.size, "cost": sum(self.cost[far] for far in self.neighbors)}


def saved(frame, path, how):
    if how in ("xlsx", "parquet"):
        getattr(frame, "to_excel" if how == "xlsx" else "to_parquet")(path := path.with_suffix(f".{how}"))
        return path
    delimiter, decimal, title, encoding = how
    text = title + frame.rename(columns=str.title).to_csv(sep=delimiter, decimal=decimal, index=False)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    "how",
    [
        (";", ",", "Towns in 2026\n\n", "cp1252"),
        ("\t", ".", "", "utf-16"),
        (" ", ",", "# a note\n", "utf-8-sig"),
        "xlsx",
        "parquet",
    ],
    ids=str,
)
def test_every_table_is_read_as_one_of_edges_is(tmp_path, how):
    names, graph = ["Köln", "Le Mans", "b"], [("Köln", "b"), ("b", "Le Mans")]
    towns = pd.DataFrame({"zone": [3, 1, 2], "id": names, "lat": [1.5, 2, 3], "lon": [4, 5, 6.25], "size": [0.5, 7, 9]})
    roads = pd.DataFrame({"cost": [1.5, 2], "to": ["b", "b"], "from": names[:2]})
    towns, roads = saved(towns, tmp_path / "towns", how), saved(roads, tmp_path / "roads", how)
    named = {"encoding": "cp1252"} if "cp1252" in how else {}
    assert whole(congest.load(graph, positions=towns, **named)).positions.tolist() == [[4, 1.5], [5, 2], [6.25, 3]]
    result = congest.run(Told, graph, size=towns, cost=roads, engine="interpreted", **named)
    assert result.to_pandas()[["size", "cost"]].to_numpy().tolist() == [[0.5, 1.5], [7, 2], [9, 3.5]]


def test_tables_beside_a_graph_as_transit_feeds_and_r_write_them(tmp_path):
    (tmp_path / "stops").write_text("stop_id,stop_lat,stop_lon\n3,6,5\n1,2,1\n2,4,3\n")
    (tmp_path / "sizes").write_text('"size"\n"3" 30\n"1" 10\n"2" 20\n')
    graph = congest.load([(1, 2), (2, 3)], positions=tmp_path / "stops")
    assert whole(graph).positions.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert congest.run(Told, graph, size=tmp_path / "sizes").to_pandas()["size"].tolist() == [10, 20, 30]


def test_large_tables_in_any_order_are_not_taken_for_single_edges():
    rng = random.Random(1)
    pairs = [(rng.randrange(200_000), rng.randrange(200_000)) for _ in range(5000)]
    for form in ("town,{} town,{} 2\n", "town {},town {}\n"):
        assert congest.load(io.StringIO("".join(form.format(*pair) for pair in pairs))).n == len({*np.ravel(pairs)})


@pytest.mark.parametrize(
    "odd",
    [
        "",
        '<edge source="b" target="a&amp;"><data key="w">7</data></edge>',
        '<!-- <edge source="a" target="z"><data key="w">1</data></edge> -->',
        '<edge target="d" source="c">\n<data key="w"> 5 </data></edge>',
        '<node id="lone"/>',
    ],
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_graphml_is_networkxs_however_alike_its_edges_are(odd, place):
    rows = [f'<edge source="{u}" target="b"><data key="w">{w}</data></edge>\n' for u, w in (("a", 4), ("c", 2.5))]
    rows.insert(place, odd)
    head = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    text = (
        f'{head}<key id="w" for="edge" attr.name="weight" attr.type="double"/><graph>{"".join(rows)}</graph></graphml>'
    )
    assert edges(text) == edges(nx.parse_graphml(text))
