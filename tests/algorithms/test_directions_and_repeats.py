"""What loading drops never reaches an answer: the directions of arcs in `paths`, and repeated edges in `sparsify`."""

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import congest
from algorithms import paths, sparsify
from congest.results.converting import convert

#: Each is a file with the arcs 1 -> 2 of length 10, and 2 -> 1 of the length BACK.
FILES = {
    "g.gr": "p sp 2 2\na 1 2 10\na 2 1 BACK\n",
    "g.net": "*Vertices 2\n*Arcs\n1 2 10\n2 1 BACK\n",
    "g.mtx": "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 10\n2 1 BACK\n",
    "g.csv": "Source,Target,Type,Weight\n1,2,Directed,10\n2,1,Directed,BACK\n",
    "out.g": "% asym posweighted\n1 2 10\n2 1 BACK\n",
    "g.stp": "SECTION Graph\nNodes 2\nArcs 2\nA 1 2 10\nA 2 1 BACK\nEND\n",
    "g.tntp": "<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 2\n1 2 0 10 ;\n2 1 0 BACK ;\n",
    "g.gdf": "nodedef>name\n1\n2\nedgedef>node1,node2,weight,directed\n1,2,10,true\n2,1,BACK,true\n",
    "g.gml": "graph [ directed 1 node [ id 1 ] node [ id 2 ]\nedge [ source 1 target 2 weight 10 ]\n"
    "edge [ source 2 target 1 weight BACK ] ]",
    "g.json": '{"directed": true, "nodes": [{"id": 1}, {"id": 2}], "links": '
    '[{"source": 1, "target": 2, "weight": 10}, {"source": 2, "target": 1, "weight": BACK}]}',
    "graphology.json": '{"options": {"type": "directed"}, "nodes": [{"key": 1}, {"key": 2}], "edges": '
    '[{"source": 1, "target": 2, "weight": 10}, {"source": 2, "target": 1, "weight": BACK}]}',
    "jgf.json": '{"graph": {"nodes": {"1": {}, "2": {}}, "edges": [{"source": 1, "target": 2, "weight": 10, '
    '"directed": true}, {"source": 2, "target": 1, "weight": BACK, "directed": true}]}}',
    "g.gexf": '<gexf><graph defaultedgetype="directed"><nodes><node id="1"/><node id="2"/></nodes><edges>'
    '<edge source="1" target="2" weight="10"/><edge source="2" target="1" weight="BACK"/></edges></graph></gexf>',
    "g.graphml": '<graphml><key id="weight"/><graph edgedefault="directed"><node id="1"/><node id="2"/>'
    '<edge source="1" target="2"><data key="weight">10</data></edge>'
    '<edge source="2" target="1"><data key="weight">BACK</data></edge></graph></graphml>',
}
OBJECTS = {
    "networkx": lambda back: nx.DiGraph([(1, 2, {"weight": 10}), (2, 1, {"weight": back})]),
    "igraph": lambda back: igraph.Graph([(1, 2), (2, 1)], directed=True, edge_attrs={"weight": [10, back]}),
    "sparse": lambda back: sparse.coo_array(([10, back], ([1, 2], [2, 1]))),
    "dense": lambda back: sparse.coo_array(([10, back], ([1, 2], [2, 1])), shape=(5, 5)).toarray(),
}


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.mpi
@pytest.mark.parametrize("name", [*FILES, *OBJECTS])
def test_paths_refuses_arcs_that_differ(tmp_path, name):
    def graph(back):
        return OBJECTS[name](back) if name in OBJECTS else written(tmp_path, name, FILES[name].replace("BACK", back))

    same, other = (10, 1) if name in OBJECTS else ("10", "1")
    assert paths(graph(same), 1, target=2).distance.tolist() == [10]
    with pytest.raises(congest.InputError, match=r"from 1 to 2 has the length 10, and the arc back 1\. .*--undirected"):
        paths(graph(other), 1, target=2)
    assert paths(graph(other), 1, target=2, undirected=True).distance.tolist() == [1]


@pytest.mark.mpi
def test_only_a_difference_that_can_change_a_distance_is_refused(tmp_path):
    arcs = [(1, 2, {"weight": 0.3}), (1, 2, {"weight": 7}), (2, 1, {"weight": 0.1 + 0.2}), (2, 2, {"weight": 1})]
    assert paths(nx.MultiDiGraph(arcs), 1).distance.tolist() == [0, 0.3]
    assert paths(OBJECTS["networkx"](1), 1, unweighted=True).distance.tolist() == [0, 1]
    mixed = "*Vertices 3\n*Arcs\n1 2 4\n2 1 4\n*Edges\n2 3 1\n"
    assert paths(written(tmp_path, "mixed.net", mixed), 1).distance.tolist() == [0, 4, 5]
    snap = "# Directed graph (each unordered pair of nodes is saved once)\n1\t2\n3\t2\n"
    assert paths(written(tmp_path, "snap.txt", snap), 1).distance.tolist() == [0, 1, 2]


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"unweighted": True}, {"shuffle_ids": True}, {"largest_component": True}])
def test_a_loaded_graph_remembers_a_one_way_arc(options):
    graph = congest.load(nx.DiGraph([("a", "b"), ("b", "a"), ("c", "b"), ("d", "d")]), **options)
    with pytest.raises(congest.InputError, match="an arc leads from c to b, and none back"):
        paths(graph, "a")


def test_a_binary_file_remembers_what_was_dropped(tmp_path):
    convert(congest.load(OBJECTS["networkx"](1)), tmp_path / "g.cgr")
    with pytest.raises(congest.InputError, match="--undirected"):
        paths(tmp_path / "g.cgr", 1)
    with pytest.raises(congest.InputError, match="lost 1 repeated edges"):
        sparsify(tmp_path / "g.cgr", 0.5)
    assert sparsify(tmp_path / "g.cgr", 0.5, merge="min").weight.tolist() == [1]


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("edges", "weights"),
    [
        ([(1, 2)] * 10 + [(2, 3)], [10, 1]),
        ([(1, 2), (2, 3)] * 2, [2, 2]),
        ([(1, 2, 3.0), (2, 1, 4.0), (2, 3, 1.5)], [7, 1.5]),
        (nx.MultiGraph([(1, 2), (2, 1), (2, 3), (3, 2)]), [2, 2]),
        ([(1, 2), (2, 1), (2, 3), (3, 2), (2, 3), (3, 2)], [1, 2]),
    ],
)
def test_repeated_conductances_add(edges, weights):
    assert sparsify(edges, 0.5, verify=True).weight.tolist() == weights
    assert sparsify(congest.load(edges, merge="sum"), 0.5).weight.tolist() == weights
    with pytest.raises(congest.InputError, match="--merge sum"):
        sparsify(congest.load(edges), 0.5)
    assert sparsify(congest.load(edges, merge="min"), 0.5).weight.sum() < sum(weights)


@pytest.mark.mpi
def test_an_edge_seen_from_both_ends_is_one_conductance(tmp_path):
    assert sparsify(congest.load([(1, 2, 3.0), (2, 1, 3.0)]), 0.5).weight.tolist() == [3]
    assert sparsify([(1, 2, 0.3), (2, 1, 0.1 + 0.2)], 0.5).weight == pytest.approx([0.3])
    assert sparsify(written(tmp_path, "g.adjlist", "1 2\n2 1 3\n3\n"), 0.5).weight.tolist() == [1, 1]


def test_repeats_do_not_add_where_the_weights_are_not_the_inputs():
    assert set(sparsify("rmat:6", 0.1).weight) == {1}
    assert sparsify([(1, 2)] * 3, 0.5, unweighted=True).weight.tolist() == [1]
    assert np.all(sparsify([(1, 2)] * 3, 0.5, weights="uniform:5,6").weight < 7)


def test_the_command_adds_repeats_and_asks_for_undirected(tmp_path, main):
    edges, out = written(tmp_path, "g.txt", "1 2\n" * 10), tmp_path / "out.csv"
    main("sparsify", edges, "--eps", 0.5, "--out", out)
    assert float(out.read_text().split(",")[-1]) == 10
    arcs = written(tmp_path, "g.gr", FILES["g.gr"].replace("BACK", "1"))
    assert "--undirected" in main("paths", arcs, "--source", 1, "--verify", status=2).err
    main("paths", arcs, "--source", 1, "--undirected")


def total_weight(net):
    return congest.Result(congest.Table.of_vertices(net, {}), {"total": net.stats.sum(net.graph.lengths) / 2})


WEIGHTS = [congest.Protocol("weights", total_weight, conductances=adds) for adds in (False, True)]


def test_a_sweep_adds_repeats_only_for_a_protocol_of_conductances(tmp_path):
    def rows(twin):
        graph = nx.MultiGraph(nx.complete_graph(3))
        nx.set_edge_attributes(graph, 2, "weight")
        graph.add_edge(0, 1, weight=twin)
        protocols = [{"protocol": weights, "name": str(weights.conductances)} for weights in WEIGHTS]
        return congest.sweep({"protocols": protocols, "graphs": [graph]}, tmp_path).total.tolist()

    assert rows(5) == [6, 11]
    assert rows(7) == [6, 13]
    spec = {"protocol": "sparsify", "graphs": [str(written(tmp_path, "g.txt", "1 2\n" * 10))], "params": {"eps": 0.5}}
    assert congest.sweep(spec | {"verify": True}).edges.tolist() == [1]
