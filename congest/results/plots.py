"""A result's picture, and its animation."""

from typing import IO, Any

import numpy as np
from matplotlib.figure import Figure

from congest.graph.whole import WholeGraph
from congest.pictures import draw
from congest.pictures.animation import Frame, write_gif
from congest.pictures.figures import literal, new_figure
from congest.results.run import Run, jsonable
from congest.results.table import Table


def title(run: Run) -> str:
    """The protocol, the graph and the parameters that the user chose."""
    params = jsonable(run.shown_params)
    chosen = [p.name for p in run.protocol.parameters if params[p.name] != jsonable(p.default) or p.name == "method"]
    given = "".join(f", {name} = {params[name]}" for name in chosen)
    return literal(f"{run.protocol.name} on {run.graph.origin.name.rsplit('/', 1)[-1]}{given}")


def plot(graph: WholeGraph, run: Run, result: Any, stream: IO[bytes], format: str) -> None:
    """The protocol's own picture, or else its edges or its first output, and its frontier."""
    with new_figure(10, 4.2) as figure:
        figure.suptitle(title(run))
        (run.protocol.hook("plot") or _default)(graph, result, figure)
        figure.savefig(stream, format=format)


def _default(graph: WholeGraph, result: Any, figure: Figure) -> None:
    columns = result.table.columns
    if graph.positions is not None and "u" in columns and len(result.table) and columns["v"].max() < graph.n:
        left, right = figure.subplots(1, 2)
        draw.edges(left, graph, graph.u, graph.v, "0.88")
        draw.edges(left, graph, columns["u"], columns["v"])
        draw.frontier(right, result)
        return
    shown = [name for name in columns if name != "vertex" and "vertex" in columns]
    if graph.positions is None or not shown or len(result.table) != graph.n:
        draw.frontier(figure.subplots(), result)
        return
    left, right = figure.subplots(1, 2)
    try:
        draw.values(left, graph, columns[shown[0]].astype(float), literal(shown[0]))
    except ValueError:
        draw.classes(left, graph, columns[shown[0]].astype(str))
    draw.frontier(right, result)


def animate(graph: WholeGraph, run: Run, table: Table, frames: list[Frame], stream: IO[bytes]) -> None:
    """A vertex that has sent shows its final cluster, if the result has such."""
    named = [name for name in table.ids if name != "vertex"] if "vertex" in table.columns else []
    final = table.columns[named[0]] if named and len(table) == graph.n else np.zeros(graph.n)
    write_gif(graph, title(run), final, [*frames, (run.counts.rounds, np.empty(0, np.int64))], stream)
