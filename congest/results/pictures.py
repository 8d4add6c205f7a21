"""Figures in the package's one style, in which users' text is never read as markup."""

import contextlib
from collections.abc import Iterator
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from congest import draw
from congest.graph.whole import WholeGraph
from congest.results.result import Result, jsonable

_STYLE: Any = {
    "font.size": 10, "axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False,
    "legend.frameon": False, "svg.hashsalt": "congest", "pdf.fonttype": 42, "text.usetex": False,
    "agg.path.chunksize": 20000,
}  # fmt: skip


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is."""
    return "".join(c if c.isprintable() else "?" for c in str(text)).replace("$", r"\$")


@contextlib.contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure that needs no display. Save it inside the block."""
    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained", dpi=130)


def title(result: Result) -> str:
    """The protocol, the graph and the parameters that the user chose."""
    chosen = [p.name for p in result.protocol.parameters if result.params[p.name] != p.default or p.name == "method"]
    given = "".join(f", {name} = {jsonable(result.params[name])}" for name in chosen)
    return literal(f"{result.protocol.name} on {result._graph._name.rsplit('/', 1)[-1]}{given}")


def plot(graph: WholeGraph, result: Result, stream: IO[bytes], format: str) -> None:
    """The protocol's own picture, or else its first numeric output and its frontier."""
    with new_figure(10, 4.2) as figure:
        figure.suptitle(title(result))
        (result.protocol._hook("plot") or _default)(graph, result, figure)
        figure.savefig(stream, format=format)


def _default(graph: WholeGraph, result: Result, figure: Figure) -> None:
    columns = result.table.columns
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
