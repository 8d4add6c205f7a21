"""Pieces of pictures, for a protocol's `plot`. Each draws on Matplotlib axes."""

from collections.abc import Callable, Mapping
from typing import Literal, Protocol

import numpy as np
from matplotlib import colormaps, colors, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from congest.engine.clock import Counts
from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array
from congest.pictures.figures import literal, shortened

_MOST_LABELS = 100
#: The length of all lines together, in widths of the picture. More would be a solid patch, and slow.
_MOST_INK = 20_000


class Traced(Protocol):
    """This is what `frontier` needs of a `Result`."""

    @property
    def trace(self) -> Mapping[str, Array]: ...
    @property
    def counts(self) -> Counts: ...


def panels(figure: Figure, count: int) -> list[Axes]:
    """Make so many axes in rows of up to three, on a figure that is sized for them."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure.set_size_inches(4.6 * columns, 4 * rows + 0.3)
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def mark(axes: Axes, graph: WholeGraph, vertices: Array, role: str, marker: str = "o") -> None:
    """Ring some vertices, and name their role in the legend."""
    size = max(9, _diameter(axes, graph) + 3)
    style = {"markerfacecolor": "none", "markeredgecolor": "C3", "markeredgewidth": 2, "markersize": size}
    axes.plot(*places(graph)[vertices].T, marker, label=role, zorder=5, clip_on=False, **style)  # type: ignore[arg-type]
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.02), ncols=2, frameon=False, markerscale=9 / size)


def palette(classes: Array) -> Array:
    """Return a colour for each entry. Steps of the golden ratio keep nearby numbers far apart in hue."""
    _, index = np.unique(classes, return_inverse=True)
    number = np.arange(index.max(initial=0) + 1)
    if len(number) <= 20:
        return np.array(colormaps["tab20"]((2 * number + number // 10) % 20))[index, :3]
    shades = np.column_stack(
        [number * 0.618034 % 1, 0.4 + 0.5 * (number * 0.414214 % 1), 0.65 + 0.35 * (number * 0.732051 % 1)]
    )
    return np.array(colors.hsv_to_rgb(shades))[index]


def places(graph: WholeGraph) -> Array:
    """Return the vertices' positions. A graph that has none is laid out, once."""
    if graph.positions is None:
        # igraph and SciPy take time to load.
        from congest.pictures.layout import laid_out

        graph.positions = laid_out(graph.n, graph.u, graph.v)
    return graph.positions


def _places(axes: Axes, graph: WholeGraph) -> Array:
    axes.set_axis_off()
    axes.set_aspect("equal")
    return places(graph)


def _diameter(axes: Axes, graph: WholeGraph) -> float:
    """Return a marker's width in points: most of the usual gap between a vertex and the one nearest to it."""
    from scipy.spatial import KDTree

    at = places(graph)
    box = axes.get_window_extent()
    if graph.n < 2:
        return 22.0
    gaps = KDTree(at).query(at[:: graph.n // 2000 + 1], k=2)[0][:, 1]
    scale = min(np.array([box.width, box.height]) * 72 / axes.figure.dpi / np.maximum(np.ptp(at, axis=0), 1e-300))
    return float(np.clip(0.85 * scale * np.median(gaps), np.clip(130 / graph.n**0.5, 0.5, 13), 22))


def _label(axes: Axes, graph: WholeGraph, diameter: float) -> None:
    if graph.n > _MOST_LABELS:
        return
    names = [shortened(label, 14) for label in graph.labels]
    inside = max(map(len, names)) <= 3
    offset, va = ((0, 0.0), "center_baseline") if inside else ((0, diameter / 2), "bottom")
    size = min(8.5, 0.55 * diameter) if inside else 7
    halo = [patheffects.withStroke(linewidth=1.6, foreground="white")]
    for name, at in zip(names, places(graph), strict=True):
        text = axes.annotate(literal(name), at, offset, textcoords="offset points", va=va, ha="center")
        text.set(fontsize=size, zorder=4, path_effects=halo)


def dots(axes: Axes, graph: WholeGraph, rgb: Array | str) -> PathCollection:
    """Draw a marker for each vertex, with its label if the graph is small."""
    at = _places(axes, graph)
    diameter = _diameter(axes, graph)
    _label(axes, graph, diameter)
    x, y = at.T
    many = graph.n > 2000
    return axes.scatter(x, y, c=rgb, s=diameter**2, linewidths=0, zorder=3, rasterized=many, clip_on=False)


def paint(axes: Axes, graph: WholeGraph, rgb: Array) -> Callable[[Array], None]:
    """Draw pixels for a full lattice, and dots for anything else. Returns a function that paints again."""
    at = _places(axes, graph)
    cells = at - at.min(axis=0)
    width, height = cells.max(axis=0) + 1
    if width * height == graph.n > _MOST_LABELS and (cells == cells.round()).all():
        column, row = cells.astype(np.int64).T

        def pixels(rgb: Array) -> Array:
            image = np.ones((int(height), int(width), 3))
            image[row, column] = rgb
            return image

        stretch = width / height / 10 if width > height else 10 * width / height
        aspect: Literal["equal"] | float = "equal" if max(width, height) < 10 * min(width, height) else stretch
        (left, bottom), (right, top) = at.min(axis=0) - 0.5, at.max(axis=0) + 0.5
        extent = left, right, bottom, top
        shown = axes.imshow(pixels(rgb), origin="lower", interpolation="nearest", aspect=aspect, extent=extent)
        return lambda rgb: shown.set_data(pixels(rgb))
    if len(graph.u) <= 50_000:
        edges(axes, graph, graph.u, graph.v, "0.8")
    markers = dots(axes, graph, rgb)

    def repaint(rgb: Array) -> None:
        markers.set(facecolor=rgb)

    return repaint


def classes(axes: Axes, graph: WholeGraph, label: Array) -> None:
    """Draw the vertices at their positions, with a colour for each label."""
    paint(axes, graph, palette(label))


def values(axes: Axes, graph: WholeGraph, value: Array, name: str) -> None:
    """Draw the vertices at their positions, on a colour scale. Those without a finite value are grey."""
    rgb, scale = shades(value)
    paint(axes, graph, rgb)
    axes.figure.colorbar(scale, ax=axes, label=name, shrink=0.8)


def shades(value: Array) -> tuple[Array, ScalarMappable]:
    """Return a colour for each number, and their scale."""
    finite = np.isfinite(value)
    ends = (value[finite].min(), value[finite].max()) if finite.any() else (0, 1)
    # Otherwise the colour bar would widen an empty range, after the colours had been chosen.
    ends = ticker.AutoLocator().nonsingular(*ends)
    scale = ScalarMappable(colors.Normalize(*ends), "viridis")
    return np.where(finite[:, np.newaxis], scale.to_rgba(np.where(finite, value, 0))[:, :3], 0.85), scale


def edges(axes: Axes, graph: WholeGraph, u: Array, v: Array, color: ColorType | Array = "C0") -> None:
    """Draw lines between the positions of pairs of ids. Of very many long ones, an even sample."""
    at = _places(axes, graph)
    ink = np.abs(at[u] - at[v]).sum() / max(np.ptp(at, axis=0).max(), 1e-300)
    u, v = (ends[:: int(ink // _MOST_INK) + 1] for ends in (u, v))
    # One line with gaps draws far faster than a line for each edge.
    line = np.stack([at[u], at[v], np.full((len(u), 2), np.nan)], axis=1).reshape(-1, 2)
    width = min(1.5, 45 / graph.n**0.5, max(0.05, 120 / max(ink, 1)))
    axes.plot(*line.T, color=color, linewidth=width, rasterized=len(u) > 20_000)


def subgraph(axes: Axes, graph: WholeGraph, u: Array, v: Array) -> None:
    """Draw some edges over the faint graph."""
    faint(axes, graph)
    edges(axes, graph, u, v)


def faint(axes: Axes, graph: WholeGraph) -> None:
    """Draw the graph as a background."""
    edges(axes, graph, graph.u, graph.v, "0.88")
    if graph.n <= _MOST_LABELS:
        dots(axes, graph, "0.8")


def frontier(axes: Axes, result: Traced) -> None:
    """Draw how many vertices sent in each round of a `Result`."""
    rounds, senders = result.trace["round"], result.trace["senders"]
    elapsed = result.counts.elapsed
    length = f"a parallel depth of {elapsed:,}" if result.counts.rounds is None else f"{elapsed:,} rounds"
    if len(rounds) > 150 and len(rounds) > elapsed / 2:
        axes.fill_between(rounds, senders, step="mid", linewidth=0.6, edgecolor="C0")
    else:
        axes.vlines(rounds, 0, senders, linewidth=min(8, max(1, 200 / max(elapsed, 1))))
    axes.set(xlabel="round", ylabel="vertices that sent", title=f"frontier over {length}")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))


def histogram(axes: Axes, numbers: Array, name: str, counted: str) -> None:
    """Draw how some numbers are spread, on logarithmic scales where they need them."""
    numbers = numbers[np.isfinite(numbers)]
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (0, 1)
    bins: int | list[float] = 30
    if low > 0 and high > 60 * low:
        bins = np.geomspace(low, high * 1.001, 30).tolist()
        axes.set_xscale("log")
    elif high - low <= 60 and (numbers == np.round(numbers)).all():
        bins = np.arange(low - 0.5, high + 1).tolist()
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    elif high - low < 1e-6 * high:
        bins = [0.9 * low, 1.1 * high]
    counts, _, _ = axes.hist(numbers, bins, rwidth=0.9)
    if np.max(counts) > 100:
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.7)
    axes.set(xlabel=name, ylabel=counted)
