"""The tables that a report draws from its figures and its runs, and fits.csv."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pyarrow as pa
from scipy import stats

from congest.results.encoding import csv_header, csv_lines
from congest.results.summary import show
from congest.sweeps.folder import Outcome
from congest.sweeps.growth import LAWS, power_law
from congest.sweeps.series import Plot, settings_of, varied_in
from congest.sweeps.typesetting import Sheet

_FIT_COLUMNS = ["protocol", "family", "measure", "exponent", "low", "high", "laws"]


def exponents(plot: Plot) -> Sheet:
    """Return each series' slope over all its points, beside that of its bound."""
    rows = []
    for series in plot.series:
        if series.growth and (slope := series.growth.slope()):
            bounded = [(float(point.x), point.bound) for point in series.points if point.bound is not None]
            theory = power_law([x for x, _ in bounded], [bound for _, bound in bounded])
            row = [series.title, f"{slope.value:z.2f}", slope.interval, f"{theory[0]:z.2f}" if theory else ""]
            rows.append([*row, series.verdict()] if plot.quantity == "n" else row)
    header = ["series", "exponent", "95% interval", "the bound's", *(["growth"] if plot.quantity == "n" else [])]
    return Sheet(f"{plot.stem}-exponents", header, rows)


def details(plot: Plot) -> Iterator[tuple[str, Sheet]]:
    """Yield a plot's further tables, with their titles."""
    bounds = [(series.title, series.meaning) for series in plot.series if series.meaning]
    yield "What each bound says", Sheet(f"{plot.stem}-bounds", ["series", "bound"], bounds)
    spread = [
        (series.title, *map(show, [point.x, *point.quantiles]), point.worst_seed)
        for series in plot.series
        for point in series.points
    ]
    header = ["series", plot.quantity, "10% quantile", "median", "90% quantile", "worst", "its seed"]
    yield "Medians, quantiles and the worst seed", Sheet(plot.stem, header, spread)
    growths = [(series.title, series.growth) for series in plot.series if series.growth and plot.quantity == "n"]
    slopes = [
        (title, show(int(a)), show(int(b)), f"{slope.value:z.2f}", slope.interval)
        for title, growth in growths
        for a, b, slope in zip(growth.n, growth.n[1:], growth.local_slopes(), strict=False)
    ]
    header = ["series", "from n", "to n", "slope", "95% interval"]
    yield "Slopes between neighbouring sizes", Sheet(f"{plot.stem}-slopes", header, slopes)
    ratios = [
        (title, show(int(n)), *(f"{(growth.means / law(growth.n))[i]:.3g}" for law in LAWS.values()))
        for title, growth in growths
        for i, n in enumerate(growth.n)
    ]
    yield "The mean divided by each law", Sheet(f"{plot.stem}-ratios", ["series", "size", *LAWS], ratios)
    laws = [
        (title, fit.name, fit.formula, f"{fit.miss:.1%}", "yes" if fit.is_allowed else "no")
        for title, growth in growths
        for fit in growth.fits
    ]
    yield "Each law, fitted", Sheet(f"{plot.stem}-laws", ["series", "law", "fitted", "error", "allowed"], laws)


def endings(runs: list[Outcome]) -> Sheet:
    """Say which count the runs have, and how they ended."""
    groups = Counter[tuple[str, ...]]()
    for done in runs:
        if done.row["ended"]:
            count = "parallel_depth" if done.is_parallel else "rounds"
            groups[done.run.variant.name, done.run.graph.family, count, done.row["ended"]] += 1
    return Sheet("endings", ["protocol", "family", "count", "ended", "runs"], [(*key, n) for key, n in groups.items()])


def verified(runs: list[Outcome]) -> Sheet:
    """Return the share of seeds that verify, with Clopper and Pearson's interval. A run that fails does not verify."""
    runs = [done for done in runs if done.run.options.get("verify")]
    groups = defaultdict(list)
    varied = varied_in(runs)
    for done in runs:
        protocol = done.run.variant.name
        own = [f"{name} = {value}" for name, value in settings_of(done).items() if (protocol, name) in varied]
        groups[", ".join([protocol, *own]), done.run.graph.name].append(done.row["verified"] is True)
    rows = []
    for key, passed in groups.items():
        low, high = stats.binomtest(sum(passed), len(passed)).proportion_ci()
        rows.append((*key, sum(passed), len(passed), f"{sum(passed) / len(passed):.0%}", f"{low:.0%} to {high:.0%}"))
    return Sheet("verified", ["protocol", "graph", "verified", "runs", "share", "95% interval"], rows)


def fits_csv(plots: list[Plot]) -> bytes:
    """Return a row for each series of each figure against n."""
    rows: list[dict[str, object]] = []
    for plot in (plot for plot in plots if plot.quantity == "n"):
        for series in plot.series:
            if series.growth:
                slope = [None if x is None else round(x, 4) + 0.0 for x in series.growth.slope() or [None] * 3]
                cells = [series.protocol, series.family, plot.measure, *slope, ";".join(series.growth.allowed)]
                others = {f"run_{x}" if x in _FIT_COLUMNS else x: value for x, value in series.settings.items()}
                rows.append(dict(zip(_FIT_COLUMNS, cells, strict=True)) | others)
    header = list(dict.fromkeys([*_FIT_COLUMNS, *(name for row in rows for name in row)]))
    columns = [pa.array([_cell(row.get(name)) for row in rows], pa.string()) for name in header]
    return csv_header(header) + (csv_lines(columns)[0] if rows else b"")


def _cell(value: object) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)
