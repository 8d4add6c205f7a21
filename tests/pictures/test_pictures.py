"""Pictures of graphs with and without coordinates."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import congest
from algorithms import cluster, decompose, spanner
from congest.pictures.draw import shades
from tests.graphs import whole


def places(graph):
    return congest.draw.places(whole(graph))


def test_a_layout_repeats_and_keeps_neighbours_near():
    graph = whole(nx.karate_club_graph())
    points = places(nx.karate_club_graph())
    np.testing.assert_array_equal(points, congest.draw.places(graph))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert apart[graph.u, graph.v].mean() < 0.6 * apart.mean()
    assert np.count_nonzero(apart == 0) == graph.n


def test_a_tree_is_drawn_in_levels():
    heights = places(nx.balanced_tree(2, 3))[:, 1].round(6)
    assert sorted(np.unique(heights, return_counts=True)[1]) == [1, 2, 4, 8]


def test_components_do_not_overlap():
    first, second = np.split(places(nx.disjoint_union(nx.cycle_graph(9), nx.complete_graph(9))), 2)
    assert ((first.max(axis=0) < second.min(axis=0)) | (second.max(axis=0) < first.min(axis=0))).any()


def test_classes_get_a_legend_and_numbers_a_scale():
    classes = decompose("grid:20x20").plot(color="color")
    assert classes.legends or any(axes.get_legend() for axes in classes.axes)
    assert len(cluster("grid:20x20", 0.3).plot(color="shift").axes) == len(classes.axes) + 1


def test_a_small_graph_shows_its_labels_as_text_on_the_users_axes():
    axes = Figure().subplots()
    assert spanner([("$a_", "b"), ("b", "c")], k=2).plot(ax=axes) is axes
    assert {text.get_text() for text in axes.texts} == {r"\$a_", "b", "c"}
    axes.figure.canvas.draw()


def test_an_unknown_column_is_named():
    with pytest.raises(congest.InputError, match="center"):
        cluster("path:9", 1).plot(color="centre")


def test_any_graph_is_animated(main, tmp_path):
    main("cluster", "gnm:40,80", "--beta", 0.3, "--animate", "run.gif")
    assert Image.open(tmp_path / "run.gif").n_frames > 2


def test_a_table_in_a_notebook_keeps_labels_as_text():
    assert "<b>" not in cluster([("<b>", "x")], 1)._repr_html_()


def test_a_constant_has_the_colour_that_its_scale_shows():
    rgb, scale = shades(np.ones(3))
    (figure := Figure()).colorbar(scale, cax=figure.subplots())
    assert rgb[0].tolist() == list(scale.to_rgba(1.0)[:3])


def test_a_table_of_edges_is_coloured_by_an_output_of_its_vertices():
    class Chain(congest.Node):
        def output(self):
            return {"height": self.id / 7}

        def output_edges(self):
            return self.neighbors[:1]

    result = congest.run(Chain, "cycle:9")
    assert "height" in [axes.get_ylabel() for axes in result.plot(color="height").axes]
    left = congest.run(Chain, "grid:11x12").plot(color="height").axes[0]
    assert left.images[0].get_extent() == [-0.5, 11.5, -10.5, 0.5]


def test_a_hopset_shows_its_shortcuts_and_a_target_its_place():
    built = congest.run("hopset", "grid:9x9", eps=0.1)
    assert len(built.plot().axes[0].lines[-1].get_xdata()) == 3 * built.edges
    axes = congest.run("paths", "grid:9x9", source=0, target=80).plot().axes[0]
    assert axes.get_title().startswith("distance: 16") and not axes.patches
