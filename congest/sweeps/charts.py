"""A sweep's figures, drawn."""

import io

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from congest.engine.clock import Counts
from congest.pictures.figures import literal, new_figure
from congest.sweeps.growth import scale_of
from congest.sweeps.series import Plot, Series

_ACROSS = 3


def drawn(plot: Plot) -> dict[str, bytes]:
    """The figure as SVG and as PDF."""
    panels, names = ([*dict.fromkeys(getattr(series, key) for series in plot.series)] for key in ("panel", "name"))
    across, down = min(len(panels), _ACROSS), -(-len(panels) // _ACROSS)
    columns = (2 if max(map(len, names)) < 40 else 1) * min(across, 2)
    handles: dict[str, Line2D] = {}
    with new_figure(2.2 + 3.2 * across, 0.6 + 3 * down + 0.2 * min(len(names), 24) / columns) as figure:
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes in grid[len(panels) :]:
            axes.remove()
        for axes, panel in zip(grid, panels, strict=False):
            own = [series for series in plot.series if series.panel == panel]
            places = [*dict.fromkeys(point.x for series in own for point in series.points)]
            for series in own:
                at = names.index(series.name)
                offset = (at - (len(names) - 1) / 2) * 0.5 / len(names)
                x = [places.index(p.x) + offset if isinstance(p.x, str) else p.x for p in series.points]
                handles[literal(series.name or "median")] = _line(axes, series, x, at)
            axes.set_title(literal(panel), fontsize=10)
            _label_places(axes, literal(plot.quantity), places)
        for axes in grid[::across]:
            axes.set_ylabel(literal(plot.measure))
        points = [point for series in plot.series for point in series.points]
        heights = [y for point in points for y in (*point.quantiles, point.bound) if y is not None]
        if min(heights) > 0 and max(heights) > 8 * min(heights):
            grid[0].set_yscale("log")
            _plain_ticks(grid[0].yaxis, max(heights) / min(heights))
        key: dict[str, Line2D] = {}
        if any(len(point.values) > 1 for point in points):
            key["the worst seed" if plot.measure in vars(Counts()) else "the greatest value"] = Line2D(
                [], [], color="0.4", marker="x", markersize=4, linestyle="none"
            )
        if any(point.bound is not None for point in points):
            key["the theory's bound"] = Line2D([], [], color="0.4", linestyle="--", linewidth=1)
        if any(point.curve for point in points):
            key["the spec's curve, scaled"] = Line2D([], [], color="0.4", linestyle=":", linewidth=1.3)
        handles = dict([*handles.items()][:24]) | key
        figure.legend([*handles.values()], [*handles], loc="outside lower center", ncols=columns, fontsize=8)
        svg, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"svg": svg.getvalue(), "pdf": pdf.getvalue()}


def _line(axes: Axes, series: Series, x: list[float], number: int) -> Line2D:
    color, joined = f"C{number % 10}", not isinstance(series.points[0].x, str) and len(x) > 1
    low, median, high, worst = np.array([point.quantiles for point in series.points]).T
    if joined:
        axes.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, low, high, color=color, alpha=0.4, linewidth=4)
    axes.plot(x, np.where(worst > median, worst, np.nan), "x", color=color, markersize=4, markeredgewidth=0.8)
    bounds, curve = (np.array([getattr(point, key) for point in series.points], float) for key in ("bound", "curve"))
    axes.plot(x, bounds, "--" if joined else "_", color=color, linewidth=1, alpha=0.7)
    if joined and (curve > 0).all() and (median > 0).all():
        axes.plot(x, curve * scale_of(curve, median), ":", color=color, linewidth=1.3)
    style = "osD^v"[number // 10 % 5] + "-" * joined
    return axes.plot(x, median, style, color=color, markersize=4, linewidth=1.2)[0]


def _label_places(axes: Axes, quantity: str, given: list[float | str]) -> None:
    axes.set_xlabel(quantity)
    axes.grid(alpha=0.25)
    places = sorted(place for place in given if not isinstance(place, str))
    if not places:
        axes.set_xticks(range(len(given)), [*map(literal, given)], rotation=15, ha="right")
        axes.set_xlim(-0.5, len(given) - 0.5)
        return
    if places[0] > 0 and places[-1] >= 4 * places[0]:
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis, places[-1] / places[0])
    spots = np.log(places) if axes.get_xscale() == "log" else np.array(places)
    if len(places) == 1 or np.diff(spots).min() > np.ptp(spots) / 9:
        axes.set_xticks(places, [f"{place:,}" if isinstance(place, int) else f"{place:.3g}" for place in places])
        axes.xaxis.set_minor_locator(ticker.NullLocator())


def _plain_ticks(axis: Axis, span: float) -> None:
    """On a short logarithmic axis, Matplotlib's own labels run into each other."""
    if span < 100:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
