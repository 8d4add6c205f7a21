"""A result's picture, and its animation."""

from typing import IO, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from congest.errors import InputError, unknown
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.pictures import draw
from congest.pictures.animation import Frame, write_gif
from congest.pictures.coloring import Coloring
from congest.pictures.figures import literal, new_figure
from congest.results.run import Run
from congest.results.table import Table, by_source


class Drawable(draw.Traced, Protocol):
    """This is what a picture needs of a `Result`."""

    table: Table
    tables: dict[str, Table]


def plot(
    graph: WholeGraph, run: Run, result: Drawable, color: str | None, stream: IO[bytes] | None, format: str
) -> Figure:
    """Draw the protocol's own picture, or else a column of its table beside its frontier."""
    with new_figure(10, 4.2) as figure:
        figure.suptitle(literal(run.title))
        if color is None and (own := run.protocol.hook("plot")):
            own(graph, result, figure)
        elif color is None and _first_column(result.table) is None and "u" not in result.table.ids:
            draw.frontier(figure.subplots(), result)
        elif len(parts := by_source(_holding(result, color), graph.labels, most=6)) > 1:
            for axes, (title, part) in zip(draw.panels(figure, len(parts)), parts.items(), strict=True):
                coloring = _of_vertices(graph, part, color if color in part.columns else _first_column(part))
                draw.paint(axes, graph, coloring.rgb)
                coloring.explain(axes)
                axes.set_title(literal(title.strip()))
        else:
            figure.set_size_inches(11, 5.6)
            left, right = figure.subplots(1, 2, width_ratios=[2, 1])
            on_axes(left, graph, result, color)
            draw.frontier(right, result)
            right.set_box_aspect(0.8)
        if stream:
            figure.savefig(stream, format=format)
    return figure


def on_axes(axes: Axes, graph: WholeGraph, result: Drawable, color: str | None) -> None:
    """Draw a column on the vertices, or the table's edges over the faint graph."""
    table = _holding(result, color)
    if "vertex" in table.ids:
        coloring = _of_vertices(graph, table, color or _first_column(table))
        draw.paint(axes, graph, coloring.rgb)
        if {"u", "v"} <= {*result.table.ids}:
            draw.edges(axes, graph, *_real_edges(graph, result.table)[1:], "black")
        coloring.explain(axes)
        return
    if not {"u", "v"} <= {*table.ids}:
        raise InputError("the table has a row neither for each vertex nor for each edge, so it cannot be drawn.")
    real, u, v = _real_edges(graph, table)
    if color is None:
        draw.subgraph(axes, graph, u, v)
        return
    coloring = Coloring(color, table.columns[color][real], graph.labels if color in table.ids else None)
    coloring.on_edges(axes, graph, u, v)
    coloring.explain(axes)


def _holding(result: Drawable, color: str | None) -> Table:
    """Return the result's table, unless only another of its tables of vertices has that column."""
    tables: list[Table] = [result.table, *(table for table in result.tables.values() if "vertex" in table.ids)]
    for table in tables:
        if color is None or color in table.columns:
            return table
    raise unknown("column for --color", str(color), dict.fromkeys(name for table in tables for name in table.columns))


def _real_edges(graph: WholeGraph, table: Table) -> tuple[Array, Array, Array]:
    """Return a mask of the rows that can be drawn, and their ends. A vertex that the protocol added has no place."""
    real = np.maximum(table.columns["u"], table.columns["v"]) < graph.n
    return real, table.columns["u"][real], table.columns["v"][real]


def _first_column(table: Table) -> str | None:
    shown = [name for name in table.columns if name not in ("vertex", *table.hidden)]
    return shown[0] if shown and "vertex" in table.ids else None


def _of_vertices(graph: WholeGraph, table: Table, name: str | None) -> Coloring:
    """A vertex with several rows shows its first, and one with none is grey."""
    name = name or "vertex"
    vertices, first = np.unique(table.columns["vertex"], return_index=True)
    coloring = Coloring(name, table.columns[name][first], graph.labels if name in table.ids else None)
    rgb = coloring.rgb
    coloring.rgb = np.full((graph.n, 3), 0.85)
    coloring.rgb[vertices] = rgb
    return coloring


def animate(
    graph: WholeGraph, run: Run, result: Drawable, color: str | None, frames: list[Frame], to: IO[bytes]
) -> None:
    """A vertex that has sent shows its final value, if the table has a row for it."""
    table = _holding(result, color)
    name = color or next((name for name in table.ids if name != "vertex"), _first_column(table))
    final = _of_vertices(graph, table, name).rgb if name and "vertex" in table.ids else draw.palette(np.zeros(graph.n))
    write_gif(graph, literal(run.title), final, [*frames, (run.counts.elapsed, np.empty(0, np.int64))], to)
