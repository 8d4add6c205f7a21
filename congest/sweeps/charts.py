"""A sweep's figures, drawn for a column of a paper."""

import contextlib
import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from congest.engine.clock import Counts
from congest.pictures.figures import literal, new_figure
from congest.sweeps.growth import LAWS, scale_of
from congest.sweeps.series import Plot, Series

#: In inches. More panels than fit down one column take the width of the page.
_COLUMN, _PAGE, _PANEL, _MOST_IN_COLUMN = 3.4, 7.0, 1.75, 3
_MOST_SHOWN = 24
# Okabe and Ito's colours, which stay apart for the colour-blind. The counts of these two share no factor.
_COLORS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MARKERS = "os^DvP<X"
_DASHES = "-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (2, 1)), (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1))
_BOUND: dict[str, Any] = {"linewidth": 2.5, "alpha": 0.25, "solid_capstyle": "butt"}
_TYPE: dict[Any, int] = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7}
Drawn = dict[str, bytes]


class Styles:
    """A series has one colour and marker in all of a report's figures, and its variant one kind of line."""

    def __init__(self, plots: Sequence[Plot]) -> None:
        self._bases = [*dict.fromkeys(series.base for plot in plots for series in plot.series)]
        self._variants = [*dict.fromkeys(["", *(series.variant for plot in plots for series in plot.series)])]

    def of(self, series: Series) -> dict[str, Any]:
        base, variant = self._bases.index(series.base), self._variants.index(series.variant)
        color = _COLORS[base % len(_COLORS)]
        style = {"color": color, "marker": _MARKERS[base % len(_MARKERS)], "linestyle": _DASHES[variant % len(_DASHES)]}
        return style | {"markerfacecolor": "white" if variant else color, "markersize": 3.5, "linewidth": 1.1}


@contextlib.contextmanager
def _panels(titles: Sequence[str], labels: Sequence[str], across: int = 0) -> Iterator[tuple[Figure, list[Axes], int]]:
    """Return a figure with room for a legend of some labels, its panels, and the legend's columns."""
    across = across or (1 if len(titles) <= _MOST_IN_COLUMN else 2)
    width = _COLUMN if across == 1 else _PAGE
    down = -(-len(titles) // across)
    columns = max(1, int(width / (0.55 + 0.053 * max(map(len, labels), default=0))))
    lines = sum(len(_wrapped(label, 52).splitlines()) for label in labels)
    with new_figure(width, 0.45 + _PANEL * down + 0.15 * -(-lines // columns)) as figure, matplotlib.rc_context(_TYPE):
        grid = [*figure.subplots(down, across, sharey=True, squeeze=False).ravel()]
        for axes in grid[len(titles) :]:
            axes.remove()
        for axes, title in zip(grid, titles, strict=False):
            axes.set_title(_wrapped(title, int(14 * width / across)))
        yield figure, grid[: len(titles)], columns


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(literal, textwrap.wrap(text, width, max_lines=3)))


def _saved(figure: Figure, handles: dict[str, Artist], columns: int, measure: str) -> Drawn:
    """Save a figure as SVG and as PDF."""
    for axes in figure.axes:
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel(_wrapped(measure.replace("_", " "), 24))
    labels = [_wrapped(label, 52) for label in handles]
    figure.legend([*handles.values()], labels, loc="outside lower center", ncols=columns, handlelength=2.8)
    svg, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    figure.set_layout_engine("none")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"svg": svg.getvalue(), "pdf": pdf.getvalue()}


def _legend_of(plot: Plot, styles: Styles) -> dict[str, Artist]:
    handles = {series.name or "median": Line2D([], [], **styles.of(series)) for series in plot.series}
    return dict([*handles.items()][:_MOST_SHOWN])


def drawn(plot: Plot, styles: Styles) -> Drawn:
    """Draw the measure against the quantity."""
    names = [*dict.fromkeys(series.name for series in plot.series)]
    points = [point for series in plot.series for point in series.points]
    handles = _legend_of(plot, styles)
    if any(np.ptp(point.values) for point in points):
        handles["10% to 90% of seeds"] = Patch(color="0.4", alpha=0.2, linewidth=0)
        worst = "worst seed" if plot.measure in vars(Counts()) else "greatest value"
        handles[worst] = Line2D([], [], color="0.4", marker="x", markersize=3, linestyle="none")
    if any(point.bound is not None for point in points):
        handles["bound, by colour"] = Line2D([], [], color="0.2", **_BOUND)
    if any(point.curve for point in points):
        handles["given curve, scaled"] = Line2D([], [], color="0.4", linestyle=":", linewidth=1)
    with _panels(plot.panels, [*handles]) as (figure, grid, columns):
        for axes, panel in zip(grid, plot.panels, strict=True):
            own = [series for series in plot.series if series.panel == panel]
            places = [*dict.fromkeys(point.x for series in own for point in series.points)]
            for i, series in enumerate(own):
                offset = (names.index(series.name) - (len(names) - 1) / 2) * 0.5 / len(names)
                x = [places.index(p.x) + offset if isinstance(p.x, str) else p.x for p in series.points]
                _line(axes, series, x, styles.of(series), sum(_coincide(series, other) for other in own[:i]))
            _label_places(axes, literal(plot.quantity.replace("_", " ")), places)
        heights = [y for point in points for y in (*point.quantiles, point.bound) if y is not None]
        if min(heights) > 0 and max(heights) > 8 * min(heights):
            grid[0].set_yscale("log")
            _sparse_ticks(grid[0].yaxis, max(heights) / min(heights))
        return _saved(figure, handles, columns, plot.measure)


def drawn_slopes(plot: Plot, styles: Styles) -> Drawn:
    """Draw the slope from each size to the next. That of a power of n settles, and that of a polylogarithm sinks."""
    handles = _legend_of(plot, styles)
    handles["95% interval"] = Line2D([], [], color="0.4", marker="|", markersize=8, linestyle="none")
    with _panels(plot.panels, [*handles]) as (figure, grid, columns):
        for axes, panel in zip(grid, plot.panels, strict=True):
            own = [(series, series.growth) for series in plot.series if series.panel == panel and series.growth]
            for i, (series, growth) in enumerate(own):
                # Side by side, so that no interval hides another.
                x = growth.n[:-1] * (growth.n[1:] / growth.n[:-1]) ** (0.35 + 0.3 * (i + 0.5) / len(own))
                value, low, high = np.array(growth.local_slopes(), float).T
                axes.plot(x, value, **styles.of(series))
                axes.vlines(x, low, high, color=styles.of(series)["color"], linewidth=0.7)
            _label_places(axes, "n", [int(n) for _, growth in own for n in growth.n])
        return _saved(figure, handles, columns, f"slope of {plot.measure}")


def drawn_ratios(plot: Plot) -> Drawn:
    """Draw the mean divided by each law, with a panel for each series. A law that holds is level."""
    shown = [(series.title, series.growth) for series in plot.series if series.growth][:_MOST_SHOWN]
    colors = matplotlib.colormaps["tab10"](np.arange(len(LAWS)))
    handles: dict[str, Artist] = {name: Line2D([], [], color=color) for name, color in zip(LAWS, colors, strict=True)}
    handles["excluded"] = Line2D([], [], color="0.4", linestyle=":", linewidth=1)
    across = 3 * (len(shown) > 4)
    with _panels([title for title, _ in shown], [*handles], across) as (figure, grid, columns):
        for axes, (_, growth) in zip(grid, shown, strict=True):
            for (name, law), color in zip(LAWS.items(), colors, strict=True):
                ratio = growth.means / law(growth.n)
                is_allowed = name in growth.allowed
                line = {"linewidth": 1.6} if is_allowed else {"linewidth": 1, "linestyle": ":"}
                axes.plot(growth.n, ratio / ratio[0], color=color, **line)
            _label_places(axes, "n", [int(n) for n in growth.n])
        grid[0].set(yscale="log", ylim=(0.2, 5))
        _sparse_ticks(grid[0].yaxis, 25)
        return _saved(figure, handles, columns, f"{plot.measure} / law, from 1 at the least n")


def _coincide(a: Series, b: Series) -> bool:
    """Tell whether one series would hide the other at most of its points."""
    heights = {point.x: point.quantiles[1] for point in b.points}
    near = [p for p in a.points if math.isclose(p.quantiles[1], heights.get(p.x, math.nan), rel_tol=0.02)]
    return not isinstance(a.points[0].x, str) and 2 * len(near) > len(a.points)


def _line(axes: Axes, series: Series, x: list[float], style: dict[str, Any], beneath: int) -> None:
    """Draw a series. One that lies `beneath` others gets larger, hollow markers, which show round theirs."""
    color = style["color"]
    joined = not isinstance(series.points[0].x, str) and len(x) > 1
    low, median, high, worst = np.array([point.quantiles for point in series.points]).T
    if joined:
        axes.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, low, high, color=color, alpha=0.3, linewidth=4)
    axes.plot(x, np.where(worst > median, worst, np.nan), "x", color=color, markersize=3, markeredgewidth=0.6)
    bounds, curve = (np.array([getattr(point, key) for point in series.points], float) for key in ("bound", "curve"))
    axes.plot(x, bounds, "-" if joined else "_", color=color, markersize=9, markeredgewidth=2.5, zorder=1, **_BOUND)
    if joined and (curve > 0).all() and (median > 0).all():
        axes.plot(x, curve * scale_of(curve, median), ":", color=color, linewidth=1)
    if beneath:
        style = style | {"markersize": 3.5 + 3 * beneath, "markerfacecolor": "none", "zorder": 2 - beneath / 100}
    style = style if joined else style | {"linestyle": "none"}
    axes.plot(x, median, **style)


def _label_places(axes: Axes, quantity: str, given: list[float | str]) -> None:
    axes.set_xlabel(quantity)
    axes.grid(alpha=0.25, linewidth=0.5)
    places = sorted({place for place in given if not isinstance(place, str)})
    if not places:
        axes.set_xticks(range(len(given)), [_wrapped(str(place), 24) for place in given], rotation=25, ha="right")
        axes.set_xlim(-0.5, max(len(given), 1) - 0.5)
        return
    if places[0] > 0 and places[-1] >= 4 * places[0]:
        axes.set_xscale("log")
        _sparse_ticks(axes.xaxis, places[-1] / places[0])
    spots = np.log(places) if axes.get_xscale() == "log" else np.array(places)
    labels = [f"{place:,}" if isinstance(place, int) else f"{place:.3g}" for place in places]
    if len(places) == 1 or np.diff(spots).min() > np.ptp(spots) * (max(map(len, labels)) + 1) / 32:
        axes.set_xticks(places, labels)
        axes.xaxis.set_minor_locator(ticker.NullLocator())


def _sparse_ticks(axis: Axis, span: float) -> None:
    """On a short logarithmic axis, Matplotlib's own labels run into each other."""
    if span < 100:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
