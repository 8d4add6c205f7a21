"""A sweep's figures: each measure against each varied quantity, with fitted growth."""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker
from scipy import stats

from congest.pictures.figures import literal, new_figure
from congest.sweep.folder import Row
from congest.sweep.spec import Spec


@dataclass
class Fit:
    """measure ~ quantity^exponent, with half the width of a 95% interval, and the bound's exponent."""

    series: str
    exponent: float
    margin: float | None
    theory: float | None


@dataclass
class Chart:
    measure: str
    quantity: str
    svg: bytes
    pdf: bytes
    fits: list[Fit]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _families(spec: Spec, rows: list[Row]) -> dict[str, str]:
    """Each graph's family. One that holds two densities of the same n is split by density."""
    family = {run.graph.name: run.graph.family for run in spec.runs}
    edges = defaultdict(set)
    for row in rows:
        edges[family[row["graph"]], row["n"]].add(row["m"])
    mixed = {name for (name, _), counts in edges.items() if max(counts) > 1.25 * min(counts)}
    return family | {
        row["graph"]: f"{family[row['graph']]}, m = {row['m'] / row['n']:.2g} n"
        for row in rows
        if family[row["graph"]] in mixed
    }


def _power_law(x: list[float], y: list[float]) -> tuple[float, float | None] | None:
    """The least-squares exponent over all runs, and Student's 95% margin if there are runs to spare."""
    if len(set(x)) < 2 or min(*x, *y) <= 0:
        return None
    if len(set(y)) == 1:
        return 0.0, 0.0 if len(x) > 2 else None
    fit = stats.linregress(np.log(x), np.log(y))
    return float(fit.slope), float(fit.stderr * stats.t.ppf(0.975, len(x) - 2)) if len(x) > 2 else None


def charts(spec: Spec, rows: list[Row]) -> Iterator[Chart]:
    """Every figure that the rows allow."""
    rows = [row for row in rows if row["rounds"] is not None]
    if not rows:
        return
    settings = [name for name in [*(p.name for p in spec.protocol.parameters), "bandwidth", "pure"] if name in rows[0]]
    varied = [name for name in ["graph", *settings] if len({str(row[name]) for row in rows}) > 1]
    quality = spec.protocol.quality or [name for name in rows[0] if f"bound_{name}" in rows[0]]
    measures = ["rounds", "messages", *(f"result_{name}" if f"result_{name}" in rows[0] else name for name in quality)]
    measures += ["global_ops"] * (len({row["global_ops"] for row in rows}) > 1)
    sizes, family = defaultdict(set), _families(spec, rows)
    for row in rows:
        sizes[family[row["graph"]]].add(row["n"])
    for quantity in varied or ["graph"]:
        others = [name for name in varied if name != quantity]
        by_size = quantity == "graph" and max(map(len, sizes.values())) > 1
        series: dict[str, list[Row]] = defaultdict(list)
        for row in rows:
            parts = [family[row["graph"]]] * (by_size and len(sizes) > 1)
            parts += [row[name].rsplit("/", 1)[-1] if name == "graph" else f"{name} = {row[name]}" for name in others]
            series[", ".join(parts) or "all runs"].append(row)
        for measure in dict.fromkeys(measures):
            if any(_is_number(row.get(measure)) for row in rows):
                yield _chart(measure, "n" if by_size else quantity, series)


def _chart(measure: str, quantity: str, series: dict[str, list[Row]]) -> Chart:
    every = [row for rows in series.values() for row in rows]
    numeric = all(_is_number(row[quantity]) for row in every)
    categories = list(dict.fromkeys(str(row[quantity]) for row in every))
    fits, heights = [], []
    handles: dict[str, Any] = {}
    with new_figure(5.4, 3.6 + 0.1 * min(len(series), 24)) as figure:
        axes = figure.subplots()
        for at, (name, rows) in enumerate(series.items()):
            rows = [row for row in rows if _is_number(row[measure])]
            offset = (at - (len(series) - 1) / 2) * 0.5 / len(series)
            x = [row[quantity] if numeric else categories.index(str(row[quantity])) + offset for row in rows]
            y, bounds = [row[measure] for row in rows], [row.get(f"bound_{measure}") for row in rows]
            if not rows:
                continue
            places, low, mean, high = _spread(x, y)
            color = f"C{at % 10}"
            style: Any = {"marker": "osD^v"[at // 10 % 5], "markersize": 4, "capsize": 2, "linewidth": 1.2}
            style["linestyle"] = "-" if numeric else "none"
            handles[literal(name)] = axes.errorbar(places, mean, [mean - low, high - mean], color=color, **style)
            heights += y
            theory = None
            if known := [(place, bound) for place, bound in zip(x, bounds, strict=True) if bound is not None]:
                places, _, mean, _ = _spread(*map(list, zip(*known, strict=True)))
                axes.plot(
                    places, mean, "--" if numeric and len(places) > 1 else "_", color=color, linewidth=1, alpha=0.7
                )
                theory = _power_law(places.tolist(), mean.tolist())
                heights += mean.tolist()
            if numeric and (fit := _power_law(x, y)):
                fits.append(Fit(name, *fit, theory[0] if theory else None))
        _label_axes(
            axes, measure, quantity, heights, sorted({row[quantity] for row in every}) if numeric else categories
        )
        if any(row.get(f"bound_{measure}") is not None for row in every):
            handles["the theory's bound"] = axes.plot([], [], "--", color="0.4", linewidth=1)[0]
        figure.legend([*handles.values()][-24:], [*handles][-24:], loc="outside lower center", ncols=2, fontsize=8)
        svg, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Chart(measure, quantity, svg.getvalue(), pdf.getvalue(), fits)


def _spread(x: list[float], y: list[float]) -> Any:
    """For each distinct x: it, and the least, mean and greatest y."""
    groups = defaultdict(list)
    for place, value in zip(x, y, strict=True):
        groups[place].append(value)
    return np.array(
        [(at, min(ys), np.clip(np.mean(ys), min(ys), max(ys)), max(ys)) for at, ys in sorted(groups.items())]
    ).T


def _label_axes(axes: Any, measure: str, quantity: str, heights: list[float], places: list[Any]) -> None:
    axes.set(xlabel=literal(quantity), ylabel=literal(measure))
    axes.grid(alpha=0.25)
    if min(heights) > 0 and max(heights) > 8 * min(heights):
        axes.set_yscale("log")
    if isinstance(places[0], str):
        axes.set_xticks(
            range(len(places)), [literal(place.rsplit("/", 1)[-1]) for place in places], rotation=15, ha="right"
        )
        axes.set_xlim(-0.5, len(places) - 0.5)
        return
    if places[0] > 0 and places[-1] >= 4 * places[0]:
        axes.set_xscale("log")
    if len(places) <= 8:
        axes.set_xticks(places, [f"{place:,}" if isinstance(place, int) else f"{place:g}" for place in places])
        axes.xaxis.set_minor_locator(ticker.NullLocator())
