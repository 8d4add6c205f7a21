"""Pieces of pictures, for a protocol's `plot`. Each draws on Matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.cm import ScalarMappable

from congest.graph.whole import WholeGraph
from congest.kernels.arrays import Array


def palette(classes: Array) -> Array:
    """A colour for each entry. Steps of the golden ratio keep nearby numbers far apart in hue."""
    _, index = np.unique(classes, return_inverse=True)
    number = np.arange(index.max(initial=0) + 1)
    if len(number) <= 20:
        return np.array(colormaps["tab20"]((2 * number + number // 10) % 20))[index, :3]
    shades = np.column_stack(
        [number * 0.618034 % 1, 0.4 + 0.5 * (number * 0.414214 % 1), 0.65 + 0.35 * (number * 0.732051 % 1)]
    )
    return np.array(colors.hsv_to_rgb(shades))[index]


def _places(axes: Any, graph: WholeGraph) -> Array:
    if graph.positions is None:
        raise ValueError("this graph's vertices have no positions.")
    axes.set_axis_off()
    axes.set_aspect("equal")
    return graph.positions


def paint(axes: Any, graph: WholeGraph, rgb: Array) -> Any:
    """Pixels for a full lattice, and dots for anything else. Returns a function that paints again."""
    places = _places(axes, graph)
    cells = places - places.min(axis=0)
    width, height = cells.max(axis=0) + 1
    if width * height == graph.n and (cells == cells.round()).all():
        column, row = cells.astype(np.int64).T

        def pixels(rgb: Array) -> Array:
            image = np.ones((int(height), int(width), 3))
            image[row, column] = rgb
            return image

        stretch = width / height / 10 if width > height else 10 * width / height
        aspect = "equal" if max(width, height) < 10 * min(width, height) else stretch
        shown = axes.imshow(pixels(rgb), origin="lower", interpolation="nearest", aspect=aspect)
        return lambda rgb: shown.set_data(pixels(rgb))
    if len(graph.u) <= 20_000:
        edges(axes, graph, graph.u, graph.v, "0.8")
    dots = axes.scatter(*places.T, c=rgb, s=min(60, 60_000 / graph.n), linewidths=0, zorder=3, rasterized=True)
    return dots.set_facecolor


def classes(axes: Any, graph: WholeGraph, label: Array) -> None:
    """The vertices at their positions, with a colour for each label."""
    paint(axes, graph, palette(label))


def values(axes: Any, graph: WholeGraph, value: Array, name: str) -> None:
    """The vertices at their positions, on a colour scale. Those without a finite value are grey."""
    finite = np.isfinite(value)
    scale = ScalarMappable(colors.Normalize(value[finite].min(initial=0), value[finite].max(initial=0)), "viridis")
    paint(axes, graph, np.where(finite[:, np.newaxis], scale.to_rgba(np.where(finite, value, 0))[:, :3], 0.85))
    axes.figure.colorbar(scale, ax=axes, label=name, shrink=0.8)


def edges(axes: Any, graph: WholeGraph, u: Array, v: Array, color: Any = "C0") -> None:
    """Lines between the positions of pairs of ids."""
    places = _places(axes, graph)
    # One line with gaps draws far faster than a line for each edge.
    line = np.stack([places[u], places[v], np.full((len(u), 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*line.T, color=color, linewidth=min(1.5, 45 / graph.n**0.5), rasterized=len(u) > 20_000)


def frontier(axes: Any, result: Any) -> None:
    """How many vertices sent in each round of a `Result`."""
    rounds, senders = result.trace["round"], result.trace["senders"]
    if len(rounds) > 150 and len(rounds) > result.rounds / 2:
        axes.fill_between(rounds, senders, step="mid", linewidth=0.6, edgecolor="C0")
    else:
        axes.vlines(rounds, 0, senders, linewidth=min(8, max(1, 200 / max(result.rounds, 1))))
    axes.set(xlabel="round", ylabel="vertices that sent", title=f"frontier over {result.rounds:,} rounds")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))


def histogram(axes: Any, numbers: Array, name: str, counted: str) -> None:
    """How some numbers are spread, on logarithmic scales where they need them."""
    numbers = numbers[np.isfinite(numbers)]
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (0, 1)
    bins: Any = 30
    if low > 0 and high > 60 * low:
        bins = np.geomspace(low, high * 1.001, 30)
        axes.set_xscale("log")
    elif high - low <= 60 and (numbers == np.round(numbers)).all():
        bins = np.arange(low - 0.5, high + 1)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    elif high - low < 1e-6 * high:
        bins = np.array([0.9 * low, 1.1 * high])
    counts, _, _ = axes.hist(numbers, bins, rwidth=0.9)
    if counts.max() > 100:
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.7)
    axes.set(xlabel=name, ylabel=counted)
