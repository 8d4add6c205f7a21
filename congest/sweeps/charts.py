"""A sweep's figures, drawn for a column of a paper."""

import contextlib
import io
import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from congest.pictures.figures import literal, new_figure
from congest.sweeps.growth import LAWS, scale_of
from congest.sweeps.series import MOST_SERIES, Plot, Series

#: In inches. More panels than fit down one column take the width of the page.
_COLUMN, _PAGE, _PANEL, _MOST_IN_COLUMN = 3.4, 7.0, 1.75, 3
#: A figure with more panels, or more names along its axis, is split.
MOST_PANELS, _MOST_NAMES = 12, 16
#: A longer name along an axis is wrapped.
_LONGEST_NAME = 56
# Okabe and Ito's colours, which stay apart for the colour-blind. The counts of these two share no factor.
_COLORS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
_MARKERS = "os^DvP<X"
_DASHES = "-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (2, 1)), (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1))
_BOUND: dict[str, Any] = {"linewidth": 2.5, "alpha": 0.25, "solid_capstyle": "butt"}
_TYPE: dict[Any, int] = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7}
Drawn = dict[str, bytes]


class Styles:
    """A series has one colour and marker in all of some figures, and its variant one kind of line."""

    def __init__(self, plots: Sequence[Plot]) -> None:
        self.bases = [*dict.fromkeys(series.base for plot in plots for series in plot.series)]
        self._variants = [*dict.fromkeys(["", *(series.variant for plot in plots for series in plot.series)])]

    def of(self, series: Series) -> dict[str, Any]:
        base = self.bases.index(series.base)
        variant = self._variants.index(series.variant)
        color = _COLORS[base % len(_COLORS)]
        marker = "none" if series.is_level else _MARKERS[base % len(_MARKERS)]
        style = {"color": color, "marker": marker, "linestyle": _DASHES[variant % len(_DASHES)]}
        return style | {"markerfacecolor": "white" if variant else color, "markersize": 3.5, "linewidth": 1.1}


def pages(plot: Plot) -> list[Plot]:
    """Split a plot into figures that can be read. All but the first have a number after their stem."""
    # The series that a spec names may be more, with markers to tell those of one colour apart.
    bases = _chunks([series.base for series in plot.series], MOST_SERIES * (2 if plot.request.series else 1))
    names = _chunks([p.x for series in plot.series for p in series.points if _is_name(p.x, series)], _MOST_NAMES)
    found: list[Plot] = []
    for some_bases, some_names in itertools.product(bases, names):
        own = [
            replace(series, points=[p for p in series.points if not _is_name(p.x, series) or p.x in some_names])
            for series in plot.series
            if series.base in some_bases
        ]
        for panels in _chunks([series.panel for series in own if series.points], MOST_PANELS):
            if shown := [series for series in own if series.points and series.panel in panels]:
                found.append(replace(plot, stem=f"{plot.stem}-{len(found) + 1}" if found else plot.stem, series=shown))
    return found


def _is_name(x: float | str, series: Series) -> bool:
    return isinstance(x, str) and not series.is_level


def _chunks(items: Sequence[float | str], most: int) -> list[list[float | str]]:
    """Deal the distinct items into the fewest lists of about one length."""
    distinct = [*dict.fromkeys(items)]
    size = math.ceil(len(distinct) / math.ceil(len(distinct) / most)) if distinct else 1
    return [distinct[start : start + size] for start in range(0, len(distinct) or 1, size)]


@contextlib.contextmanager
def _panels(
    titles: Sequence[str], handles: dict[str, Artist], measure: str, names: Sequence[str] = (), is_shared: bool = True
) -> Iterator[tuple[Figure, list[Axes]]]:
    """Give a figure with its whole legend, and its panels. Each has room for some names along its axis."""
    is_long = len(names) > 6
    across = 1 if len(titles) <= _MOST_IN_COLUMN or is_long else 2 if len(titles) == 4 or names else 3
    width = _COLUMN if across == 1 and not is_long else _PAGE
    down = math.ceil(len(titles) / across)
    labels = [_wrapped(label, 48) for label in handles]
    titles = [_wrapped(title, int(14 * width / across) - 3) for title in titles]
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    columns = max(1, int(width / (0.55 + 0.056 * longest)))
    lines = math.ceil(len(labels) / columns) * max(label.count("\n") + 1 for label in labels)
    panel = (
        _PANEL
        + 0.13 * max(title.count("\n") for title in titles)
        + 0.028 * min(max(map(len, names), default=0), _LONGEST_NAME)
    )
    with new_figure(width, 0.35 + panel * down + 0.15 * lines) as figure, matplotlib.rc_context(_TYPE):
        grid = [*figure.subplots(down, across, sharey=is_shared, squeeze=False).ravel()]
        for axes in grid[len(titles) :]:
            axes.remove()
        for axes, title in zip(grid, titles, strict=False):
            axes.set_title(title)
        for axes in grid[: len(titles) : across]:
            axes.set_ylabel(_wrapped(_in_words(measure), 24))
        figure.legend([*handles.values()], labels, loc="outside lower center", ncols=columns, handlelength=2.8)
        yield figure, grid[: len(titles)]


def _in_words(column: str) -> str:
    return column.removeprefix("param_").removeprefix("result_").replace("_", " ")


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(literal, textwrap.wrap(text, width)))


def _saved(figure: Figure) -> Drawn:
    """Save a figure as SVG and as PDF."""
    svg = io.BytesIO()
    pdf = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    figure.set_layout_engine("none")
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"svg": svg.getvalue(), "pdf": pdf.getvalue()}


def _legend_of(plot: Plot, styles: Styles) -> dict[str, Artist]:
    return {x.name or str(x.case.cells["protocol"]): Line2D([], [], **styles.of(x)) for x in plot.series}


def drawn(plot: Plot, styles: Styles) -> Drawn:
    """Draw the measure against the quantity."""
    points = [point for series in plot.series for point in series.points]
    has_bounds = plot.request.bounds and any(point.bound is not None for point in points)
    handles = _legend_of(plot, styles)
    if any(np.ptp(point.values) for point in points):
        handles["10% to 90% of seeds"] = Patch(color="0.4", alpha=0.2, linewidth=0)
        handles["worst seed"] = Line2D([], [], color="0.4", marker="x", markersize=3, linestyle="none")
    if has_bounds:
        handles["bound, by colour"] = Line2D([], [], color="0.2", **_BOUND)
    if any(point.curve for point in points):
        handles["given curve, scaled"] = Line2D([], [], color="0.4", linestyle=":", linewidth=1)
    by_panel = [[series for series in plot.series if series.panel == panel] for panel in plot.panels]
    heights = [_heights(own, has_bounds) for own in by_panel]
    # A common axis would flatten the panels, if their levels are far apart.
    is_shared = max(map(max, heights)) <= 10 * min(map(max, heights))
    names = dict.fromkeys(str(p.x) for series in plot.series for p in series.points if _is_name(p.x, series))
    with _panels(plot.panels, handles, plot.request.y, [*names], is_shared) as (figure, grid):
        for axes, own, shown in zip(grid, by_panel, heights, strict=True):
            _draw_panel(axes, own, styles, plot.request.x, has_bounds)
            shown = [*itertools.chain(*heights)] if is_shared else shown
            if min(shown) > 0 and max(shown) > 8 * min(shown):
                axes.set_yscale("log")
                _sparse_ticks(axes.yaxis, max(shown) / min(shown))
            else:
                axes.yaxis.set_major_formatter(ticker.FuncFormatter(_tick))
        return _saved(figure)


def _heights(panel: list[Series], has_bounds: bool) -> list[float]:
    points = [point for series in panel for point in series.points]
    bounds = [point.bound for point in points if has_bounds and point.bound is not None]
    return [*bounds, *(height for point in points for height in point.quantiles)]


def _draw_panel(axes: Axes, all_series: list[Series], styles: Styles, quantity: str, has_bounds: bool) -> None:
    own = [series for series in all_series if not series.is_level]
    places = [*dict.fromkeys(point.x for series in own for point in series.points)]
    for i, series in enumerate(own):
        offset = (i - (len(own) - 1) / 2) * 0.5 / len(own)
        x = [places.index(p.x) + offset if isinstance(p.x, str) else p.x for p in series.points]
        _line(axes, series, x, styles.of(series), sum(_coincide(series, other) for other in own[:i]), has_bounds)
    for series in (series for series in all_series if series.is_level):
        low, median, high, _ = series.points[0].quantiles
        axes.axhspan(low, high, color=styles.of(series)["color"], alpha=0.18, linewidth=0)
        axes.axhline(median, **styles.of(series))
        # A line across the panel does not count when Matplotlib chooses the limits.
        axes.update_datalim([(1, low), (1, high)], updatex=False)
    _label_places(axes, quantity, places)


def drawn_slopes(plot: Plot, styles: Styles) -> Drawn:
    """Draw the slope from each size to the next. That of a power of n settles, and that of a polylogarithm sinks."""
    handles = _legend_of(plot, styles)
    handles["95% interval"] = Line2D([], [], color="0.4", marker="|", markersize=8, linestyle="none")
    with _panels(plot.panels, handles, f"slope of {plot.request.y}") as (figure, grid):
        for axes, panel in zip(grid, plot.panels, strict=True):
            own = [(series, series.growth) for series in plot.series if series.panel == panel and series.growth]
            for i, (series, growth) in enumerate(own):
                # Side by side, so that no interval hides another.
                x = growth.n[:-1] * (growth.n[1:] / growth.n[:-1]) ** (0.35 + 0.3 * (i + 0.5) / len(own))
                value, low, high = np.array(growth.local_slopes(), float).T
                axes.plot(x, value, **styles.of(series))
                axes.vlines(x, low, high, color=styles.of(series)["color"], linewidth=0.7)
            _label_places(axes, "n", [n for _, growth in own for n in growth.n])
        return _saved(figure)


def drawn_ratios(plot: Plot) -> Drawn:
    """Draw the mean divided by each law, with a panel for each series. A law that holds is level."""
    shown = [(series.title, series.growth) for series in plot.series if series.growth]
    colors = matplotlib.colormaps["tab10"](np.arange(len(LAWS)))
    labels = [name.replace("^2", "\N{SUPERSCRIPT TWO}").replace("sqrt ", "\N{SQUARE ROOT}") for name in LAWS]
    handles: dict[str, Artist] = {x: Line2D([], [], color=color) for x, color in zip(labels, colors, strict=True)}
    handles["excluded"] = Line2D([], [], color="0.4", linestyle=":", linewidth=1)
    measure = f"{plot.request.y} / law, from 1 at the least n"
    with _panels([title for title, _ in shown], handles, measure) as (figure, grid):
        for axes, (_, growth) in zip(grid, shown, strict=True):
            for (name, law), color in zip(LAWS.items(), colors, strict=True):
                ratio = growth.means / law(growth.n)
                is_allowed = name in growth.allowed
                line = {"linewidth": 1.6} if is_allowed else {"linewidth": 1, "linestyle": ":"}
                axes.plot(growth.n, ratio / ratio[0], color=color, **line)
            _label_places(axes, "n", [*growth.n])
        grid[0].set(yscale="log", ylim=(0.2, 5))
        _sparse_ticks(grid[0].yaxis, 25)
        return _saved(figure)


def _coincide(a: Series, b: Series) -> bool:
    """Tell whether one series would hide the other at most of its points."""
    heights = {point.x: point.quantiles[1] for point in b.points}
    near = [p for p in a.points if math.isclose(p.quantiles[1], heights.get(p.x, math.nan), rel_tol=0.02)]
    return not isinstance(a.points[0].x, str) and 2 * len(near) > len(a.points)


def _line(axes: Axes, series: Series, x: list[float], style: dict[str, Any], beneath: int, has_bounds: bool) -> None:
    """Draw a series. One that lies `beneath` others gets larger, hollow markers, which show round theirs."""
    color = style["color"]
    joined = not isinstance(series.points[0].x, str) and len(x) > 1
    low, median, high, worst = np.array([point.quantiles for point in series.points]).T
    if joined:
        axes.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, low, high, color=color, alpha=0.3, linewidth=4)
    axes.plot(x, np.where(worst != median, worst, np.nan), "x", color=color, markersize=3, markeredgewidth=0.6)
    bounds, curve = (np.array([getattr(point, key) for point in series.points], float) for key in ("bound", "curve"))
    if has_bounds:
        axes.plot(x, bounds, "-" if joined else "_", color=color, markersize=9, markeredgewidth=2.5, zorder=1, **_BOUND)
    if joined and (curve > 0).all() and (median > 0).all():
        axes.plot(x, curve * scale_of(curve, median), ":", color=color, linewidth=1)
    if beneath:
        style = style | {"markersize": 3.5 + 3 * beneath, "markerfacecolor": "none", "zorder": 2 - beneath / 100}
    style = style if joined else style | {"linestyle": "none"}
    axes.plot(x, median, **style)


def _label_places(axes: Axes, quantity: str, given: list[float | str]) -> None:
    axes.set_xlabel("" if quantity == "graph" else literal(_in_words(quantity)))
    axes.grid(alpha=0.25, linewidth=0.5)
    places = sorted({place for place in given if not isinstance(place, str)})
    if not places:
        names = [_wrapped(str(place), _LONGEST_NAME) for place in given]
        axes.set_xticks(range(len(given)), names, rotation=35, ha="right", rotation_mode="anchor", fontsize=7)
        axes.set_xlim(-0.5, max(len(given), 1) - 0.5)
        return
    if places[0] > 0 and places[-1] >= 4 * places[0]:
        axes.set_xscale("log")
        _sparse_ticks(axes.xaxis, places[-1] / places[0])
    spots = np.log(places) if axes.get_xscale() == "log" else np.array(places)
    labels = [f"{place:,.0f}" if place % 1 == 0 else f"{place:.3g}" for place in places]
    characters = 12 * axes.get_position().width * axes.figure.get_figwidth()  # type: ignore[union-attr]
    if len(places) == 1 or np.diff(spots).min() > np.ptp(spots) * (max(map(len, labels)) + 1) / characters:
        axes.set_xticks(places, labels)
        axes.xaxis.set_minor_locator(ticker.NullLocator())


def _sparse_ticks(axis: Axis, span: float) -> None:
    """On a short logarithmic axis, Matplotlib's own labels run into each other."""
    if span < 100:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if isinstance(axis, YAxis) or span < 10 else (1, 3)))
        axis.set_major_formatter(ticker.FuncFormatter(_tick))
        axis.set_minor_formatter(ticker.NullFormatter())


def _tick(value: float, _: int) -> str:
    return f"{round(value, 12):z,.10g}"
