"""The tables that a report draws from its figures and its runs, and fits.csv."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pyarrow as pa
from scipy import stats

from congest.results.encoding import csv_header, csv_lines
from congest.results.summary import show
from congest.sweeps.cases import cases_of, grouped, middle, settings_of
from congest.sweeps.folder import Outcome
from congest.sweeps.growth import LAWS, power_law
from congest.sweeps.series import Plot
from congest.sweeps.typesetting import Laws, Sheet

_FIT_COLUMNS = ["protocol", "family", "measure", "exponent", "low", "high", "laws"]


def exponents(plot: Plot, is_brief: bool = False) -> Sheet:
    """Return each series' slope over all its points, beside that of its bound. A brief one gives no advice."""
    is_against_n = plot.request.x == "n"
    rows = []
    for series in plot.series:
        if series.growth and (slope := series.growth.slope()):
            bounded = [(float(point.x), point.bound) for point in series.points if point.bound is not None]
            theory = power_law([x for x, _ in bounded], [bound for _, bound in bounded])
            row = [series.title, f"{slope.value:z.2f}", slope.interval, f"{theory[0]:z.2f}" if theory else ""]
            if is_against_n:
                row.append(Laws(series.verdict.partition(";")[0] if is_brief else series.verdict))
            rows.append(row)
    header = ["series", "exponent", "95% interval", "the bound's", *(["growth"] if is_against_n else [])]
    return Sheet(f"{plot.stem}-exponents", header, rows)


def details(plot: Plot) -> Iterator[tuple[str, Sheet]]:
    """Yield the tables behind a figure, with their titles."""
    spread = [
        (series.title, *map(show, [point.x, *point.quantiles]), point.runs[point.worst].run.seed)
        for series in plot.series
        for point in series.points
    ]
    header = ["series", plot.request.x, "10% quantile", "median", "90% quantile", "worst", "its seed"]
    yield "Medians, quantiles and the worst seed", Sheet(plot.stem, header, spread, 2)
    bounds = [(series.title, series.meaning) for series in plot.series if series.meaning]
    yield "What each bound says", Sheet(f"{plot.stem}-bounds", ["series", "bound"], bounds)
    if plot.request.x != "n":
        yield "Exponents", exponents(plot)


def growth_details(plot: Plot) -> Iterator[tuple[str, Sheet]]:
    """Yield the tables behind the verdicts on a measure, with their titles."""
    growths = [(series.title, series.growth) for series in plot.series if series.growth]
    slopes = [
        (title, show(a), show(b), f"{slope.value:z.2f}", slope.interval)
        for title, growth in growths
        for a, b, slope in zip(growth.n, growth.n[1:], growth.local_slopes(), strict=False)
    ]
    header = ["series", "from n", "to n", "slope", "95% interval"]
    yield "Slopes between neighbouring sizes", Sheet(f"{plot.stem}-slopes", header, slopes)
    laws = [
        (title, Laws(fit.name), Laws(fit.formula), f"{fit.miss:.1%}", "yes" if fit.is_allowed else "no")
        for title, growth in growths
        for fit in growth.fits
    ]
    yield "Each law, fitted", Sheet(f"{plot.stem}-laws", ["series", "law", "fitted", "error", "allowed"], laws)


def ratios(plot: Plot) -> Sheet:
    """Return the mean divided by each law."""
    rows = [
        (series.title, show(n), *(f"{(growth.means / law(growth.n))[i]:.3g}" for law in LAWS.values()))
        for series in plot.series
        if (growth := series.growth)
        for i, n in enumerate(growth.n)
    ]
    return Sheet(f"{plot.stem}-ratios", ["series", "size", *map(Laws, LAWS)], rows, 2)


def failures(runs: list[Outcome]) -> Sheet:
    """Name each failed run by its protocol, graph and seed."""
    labels = _protocols(runs)
    seeds = defaultdict(list)
    for done in (done for done in runs if done.row["error"]):
        seeds[labels[id(done)], done.run.graph.name, done.row["error"]].append(done.run.seed)
    rows = [(protocol, graph, ", ".join(map(str, some)), error) for (protocol, graph, error), some in seeds.items()]
    return Sheet("failed", ["protocol", "graph", "seeds", "error"], rows)


def _protocols(runs: list[Outcome]) -> dict[int, str]:
    """Return each run's protocol with its varied settings, by the `id` of its outcome."""
    labels = {id(done): done.run.variant.name for done in runs}
    for case in cases_of(runs):
        labels |= dict.fromkeys(map(id, case.runs), case.label(["protocol", *case.varied]))
    return labels


def endings(runs: list[Outcome]) -> Sheet:
    """Say which count the runs have, and how they ended."""
    groups = Counter[tuple[str, ...]]()
    for done in runs:
        if done.row["ended"]:
            count = "parallel_depth" if done.is_parallel else "rounds"
            groups[done.run.variant.name, done.run.graph.family_title, count, done.row["ended"]] += 1
    return Sheet("endings", ["protocol", "family", "count", "ended", "runs"], [(*key, n) for key, n in groups.items()])


def graphs(runs: list[Outcome]) -> Sheet:
    """Return each graph's size, and its diameter if that was found. For fresh draws they are medians."""
    rows = []
    for case in grouped(cases_of(runs), ["graph"]):
        found = [done.row for done in case.runs if done.row["graph_diameter"] is not None]
        prefix = "" if all(row["graph_diameter_exact"] for row in found) else "at most "
        diameter = [f"{prefix}{middle(row['graph_diameter'] for row in found):,}"] if found else []
        rows.append([case.cells["graph"], show(case.cells["n"]), show(case.cells["m"]), *diameter])
    header = ["graph", "vertices", "edges", "diameter"][: min(map(len, rows), default=0)]
    return Sheet("graphs", header, [row[: len(header)] for row in rows])


def verified(runs: list[Outcome]) -> Sheet:
    """Return the share of seeds that verify, with Clopper and Pearson's interval. A run that fails does not verify."""
    labels = _protocols(runs)
    twins = Counter(name for name, _ in {(done.run.graph.name, done.run.graph.family) for done in runs})
    groups = defaultdict(list)
    for done in runs:
        graph = done.run.graph
        if done.run.options.get("verify") or done.run.options.get("problem"):
            name = graph.name if twins[graph.name] == 1 else f"{graph.name} ({graph.family_title})"
            groups[labels[id(done)], name].append(done.row["verified"] is True)
    rows = []
    for key, passed in sorted(groups.items(), key=lambda item: all(item[1])):
        low, high = stats.binomtest(sum(passed), len(passed)).proportion_ci()
        rows.append((*key, sum(passed), len(passed), f"{sum(passed) / len(passed):.0%}", f"{low:.0%} to {high:.0%}"))
    return Sheet("verified", ["protocol", "graph", "verified", "runs", "share", "95% interval"], rows, 2)


def fits_csv(plots: list[Plot]) -> bytes:
    """Return a row for each series of some plots against n."""
    rows: list[dict[str, object]] = []
    for plot in plots:
        for series in plot.series:
            assert series.growth
            first = series.case.runs[0]
            slope = [None if x is None else round(x, 4) + 0.0 for x in series.growth.slope() or [None] * 3]
            laws = ";".join(series.growth.allowed)
            cells = [first.run.variant.name, series.case.family, plot.request.y, *slope, laws]
            settings = {name: settings_of(first)[name] for name in series.case.varied}
            settings |= {"in_parallel_model": True} if first.is_parallel else {}
            others = {f"run_{x}" if x in _FIT_COLUMNS else x: value for x, value in settings.items()}
            rows.append(dict(zip(_FIT_COLUMNS, cells, strict=True)) | others)
    header = list(dict.fromkeys([*_FIT_COLUMNS, *(name for row in rows for name in row)]))
    columns = [pa.array([_cell(row.get(name)) for row in rows], pa.string()) for name in header]
    return csv_header(header) + (csv_lines(columns)[0] if rows else b"")


def _cell(value: object) -> str | None:
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)
