"""Which figures a sweep's report has, and the runs behind each of their points."""

import contextlib
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.protocols.problems import QUALITY
from congest.results.run import COSTS
from congest.sweeps.cases import (
    OF_THE_GRAPH,
    Case,
    as_text,
    cases_of,
    grouped,
    is_number,
    is_quantity,
    middle,
    selected,
    settings_of,
    telling_apart,
)
from congest.sweeps.columns import GROUPING, VARIED, column_of, depth_name
from congest.sweeps.folder import Outcome, Row
from congest.sweeps.growth import ENOUGH_SIZES, Growth
from congest.sweeps.requests import PlotRequest
from congest.sweeps.spec import Spec

#: A panel with more series is crowded. There are as many colours.
MOST_SERIES = 7
#: With more graphs, the overview draws only each family's largest against a parameter.
_MOST_GRAPHS = 6
#: The options that make a variant of a series, and no new one.
_VARIANTS = "pure", "model"
#: Along these, a series runs through the graphs of a family.
_SIZES = "n", "m", "graph_diameter"


@dataclass
class Point:
    """This holds the runs of a case, or against n those of a family's graphs of one size."""

    x: float | str
    runs: list[Outcome]
    measure: str
    larger_is_better: bool

    @cached_property
    def values(self) -> Array:
        return np.array([done.row[self.measure] for done in self.runs], float)

    @cached_property
    def worst(self) -> int:
        """Return the place of the worst run."""
        return int(self.values.argmin() if self.larger_is_better else self.values.argmax())

    @cached_property
    def quantiles(self) -> list[float]:
        """Return the 10% quantile, the median, the 90% quantile and the worst value."""
        return [*np.quantile(self.values, [0.1, 0.5, 0.9]).tolist(), float(self.values[self.worst])]

    @cached_property
    def bound(self) -> float | None:
        bounds = [bound for done in self.runs if (bound := done.row.get(f"bound_{self.measure}")) is not None]
        return middle(bounds) if bounds else None

    @cached_property
    def curve(self) -> float | None:
        """Return the height of the spec's curve."""
        if curve := self.runs[0].run.variant.curves.get(self.measure):
            columns = {name: column_of(name) for name in curve.names} | {"n": "n", "m": "m", "D": "graph_diameter"}
            with contextlib.suppress(InputError):
                return middle(curve(**{name: done.row.get(x) for name, x in columns.items()}) for done in self.runs)
        return None

    def means_by_graph(self) -> Array:
        """Return the mean on each distinct graph. Repeats on one graph are no evidence about its family."""
        values = defaultdict(list)
        for done, value in zip(self.runs, self.values, strict=True):
            values[done.run.graph.name, done.run.graph.is_random and done.row["graph_seed"]].append(value)
        return np.array([np.mean(repeats) for repeats in values.values()])


@dataclass
class Series:
    """This is one line of a figure. Its `base` has a colour and a marker, and its `variant` a kind of line."""

    panel: str
    base: str
    variant: str
    points: list[Point]
    #: One of its cases.
    case: Case
    #: Whether its points are graphs of a family.
    is_across_graphs: bool
    #: Whether it lacks the figure's parameter, and so is a horizontal line.
    is_level: bool

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.base, self.variant]))

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.panel, self.name])) or "all runs"

    @property
    def meaning(self) -> str:
        """Return what its bound says, if it has one."""
        return self.points[0].runs[0].report.get("meanings", {}).get(self.points[0].measure, "")

    @cached_property
    def growth(self) -> Growth | None:
        """Return the growth of the series, or None unless its points are distinct and have logarithms."""
        x = [point.x for point in self.points]
        if not 2 <= len(x) == len({*x}) or not all(is_number(p.x) and p.x > 0 < p.values.mean() for p in self.points):
            return None
        if self.is_across_graphs and self.case.runs[0].run.graph.is_sample:
            return Growth(np.array(x, float), [point.means_by_graph() for point in self.points], is_sampled=True)
        return Growth(np.array(x, float), [point.values for point in self.points])

    @cached_property
    def verdict(self) -> str:
        """Say how the series grows with n, and whether the spec's curve fits."""
        assert self.growth
        curve = np.array([point.curve for point in self.points], float)
        if not (curve > 0).all() or len(curve) < ENOUGH_SIZES:
            return self.growth.verdict()
        fits = "fits" if self.growth.fit("the spec's curve", curve).is_allowed else "does not fit"
        return f"{self.growth.verdict()}; the spec's curve {fits}"


@dataclass
class Plot:
    """This is a measure against a quantity. Its `stem` begins its files' names."""

    stem: str
    request: PlotRequest
    series: list[Series]
    remark: str = ""
    #: Whether its tables get files of their own.
    is_main: bool = True

    @property
    def panels(self) -> list[str]:
        return [*dict.fromkeys(series.panel for series in self.series)]


def plots(spec: Spec, runs: list[Outcome], notes: list[str] | None = None) -> list[Plot]:
    """Return the figures that the spec asks for, and an overview unless it shapes one. `notes` gets any left out."""
    found: list[Plot] = []
    for request in spec.requests.plots:
        try:
            found += _requested(spec, runs, request)
        except InputError as error:
            if notes is not None:
                notes.append(f"The plot of {request.y} against {request.x} is left out: {error}")
    if not any(request.is_shaped for request in spec.requests.plots):
        stems = {plot.stem for plot in found}
        found += [plot for plot in _overview(spec, runs) if plot.stem not in stems]
    taken: set[str] = set()
    for plot in sorted(found, key=lambda plot: plot.request.name is None):
        while plot.stem in taken:
            plot.stem += "-again"
        taken.add(plot.stem)
    return found


def growth_plots(spec: Spec, runs: list[Outcome]) -> list[Plot]:
    """Return each measure against n, with a series for all that can be fitted. These are not drawn."""
    cases = cases_of(runs)
    found = []
    further = telling_apart(cases, ["family"], ["graph"])
    asked = [name for plot in spec.requests.plots if plot.x == "n" for name in (plot.y, depth_name(plot.y))]
    for measure in dict.fromkeys([*_measures(spec, runs), *asked]):
        plot = _plot(spec, PlotRequest("n", measure), cases, further, ["family"])
        found.append(replace(plot, series=[series for series in plot.series if series.growth]))
    return [plot for plot in found if plot.series]


def _requested(spec: Spec, runs: list[Outcome], request: PlotRequest) -> list[Plot]:
    requests = [request]
    x, y = (_in_parallel_model(name, runs[0].row) for name in (request.x, request.y))
    if (x, y) != (request.x, request.y):
        requests.append(replace(request, x=x, y=y, name=request.name and f"{request.name}-parallel"))
    runs = selected(runs, request.where, [x, y])
    cases = [x for x in cases_of(runs, [request.x, *request.series, *request.panels], request.x) if x.finished]
    if found := [plot for each in requests if (plot := _laid_out(spec, each, cases)).series]:
        return found
    raise InputError("no run has numbers for both.")


def _in_parallel_model(column: str, row: Row) -> str:
    return depth_name(column) if depth_name(column) in row else column


def _measures(spec: Spec, runs: list[Outcome]) -> dict[str, bool]:
    """Return the columns that an overview shows, and whether each is a main one."""
    row = runs[0].row
    usual = [name for name in (*QUALITY, *row) if name in row and (name in QUALITY or f"bound_{name}" in row)]
    of_each = [[x for x in variant.protocol.quality or usual if x != "rounds"] for variant in spec.variants]
    own = [name for done in runs for name in done.report.get("measures", [])]
    curves = [name for variant in spec.variants for name in variant.curves]
    figures = {name: f"result_{name}" if f"result_{name}" in row else name for name in itertools.chain(own, *of_each)}
    main = ["rounds", *curves, *(figures[name] for name in itertools.chain(*(names[:2] for names in of_each), own))]
    has_global_ops = len({done.row["global_ops"] for done in runs} - {None}) > 1
    others = [*figures.values(), "messages", *(["global_ops"] if has_global_ops else []), *COSTS]
    parameters = {name for done in runs for name in settings_of(done)}
    return {
        name: measure in main
        for measure in [*main, *others]
        for name in (measure, depth_name(measure))
        if name in row and name not in parameters
    }


def _overview(spec: Spec, runs: list[Outcome]) -> Iterator[Plot]:
    """Yield measures against n, against the graphs that have no other sizes, and against each varied number.

    The first of those that there is gets all the measures, and the others the main ones.
    """
    cases = [case for case in cases_of(runs) if case.finished]
    families = [*grouped(cases, ["family"]).values()]
    sized = [case for family in families if len(grouped(family, ["n"])) > 1 for case in family]
    alone = [case for case in cases if case not in sized]
    quantities = [name for name in runs[0].row if is_quantity(cases, name)]
    views = [("n", sized, ""), ("graph", alone if len(grouped(alone, ["graph"])) > 1 or not quantities else [], "")]
    remark = ""
    if sized and len(grouped(cases, ["graph"])) > _MOST_GRAPHS:
        largest = {max(family, key=lambda case: case.runs[0].row["n"]).cells["graph"] for family in families}
        cases = [case for case in cases if case.cells["graph"] in largest]
        remark = "On the largest graph of each family."
    measures = _measures(spec, runs)
    views = [view for view in (*views, *((quantity, cases, remark) for quantity in quantities)) if view[1]]
    for number, (quantity, shown, said) in enumerate(views):
        for measure in (name for name, is_main in measures.items() if is_main or number == 0):
            if (plot := _laid_out(spec, PlotRequest(quantity, measure), shown)).series:
                yield replace(plot, remark=said, is_main=measures[measure] and number == 0)


def _laid_out(spec: Spec, request: PlotRequest, cases: list[Case]) -> Plot:
    """Give the series and panels the further columns that tell cases apart. Algorithms always share a panel."""
    named = [*request.series, *request.panels]
    further = telling_apart(cases, [*named, "family"] if request.x == "family" else named, _along(request.x, cases))
    # Only now, so that a series has the same name in all figures.
    cases = [case for case in cases if case.having(request.y)]
    series = [*request.series, *further]
    panels = [*request.panels]
    for column in further:
        is_compared = column in OF_THE_GRAPH and not request.panels and {*series} - {*OF_THE_GRAPH, *_VARIANTS}
        is_in_the_way = request.series or is_compared or len(grouped(cases, series)) > MOST_SERIES
        if is_in_the_way and (column in OF_THE_GRAPH or is_quantity(cases, column)):
            series.remove(column)
            panels.append(column)
    plot = _plot(spec, request, cases, series, panels)
    has_points = {series.panel for series in plot.series if not series.is_level}
    return replace(plot, series=[series for series in plot.series if series.panel in has_points])


def _along(x: str, cases: list[Case]) -> list[str]:
    """Return the columns in which the points of a series differ."""
    if x in _SIZES:
        return ["graph"]
    if x == "graph":
        return ["graph", "family"]
    if _is_setting(x, cases):
        return [x]
    return [name for case in cases for name in case.varied if is_quantity([case], name)] or ["graph"]


def _is_setting(column: str, cases: list[Case]) -> bool:
    return column not in _SIZES and (column in GROUPING or any(column in case.cells for case in cases))


def _plot(spec: Spec, request: PlotRequest, cases: list[Case], series: Sequence[str], panels: Sequence[str]) -> Plot:
    x, y = request.x, request.y
    is_setting = _is_setting(x, cases)
    needed = [y] if is_setting else [x, y]
    cases = [case for case in cases if case.having(*needed)]
    are_numbers = not is_setting or all(case.having(x) for case in cases if case.cells.get(x) is not None)
    is_larger_better = y in spec.requests.larger_is_better

    def place(case: Case) -> float | str:
        if is_setting and case.cells.get(x) is None:
            return "any"
        if are_numbers:
            # With a graph for each seed, even n may vary.
            return middle(float(done.row[x]) for done in case.having(x))
        return case.title if x == "graph" else as_text(case.cells[x])

    found = []
    for of_panel, in_panel in grouped(cases, panels).items():
        for case, members in grouped(in_panel, series).items():
            # Graphs of one size share a point. Any other case has its own.
            runs: dict[tuple[float | str, object], list[Outcome]] = defaultdict(list)
            for member in members:
                runs[place(member), x == "n" or member] += member.having(*needed)
            points = [Point(at, runs[at, which], y, is_larger_better) for at, which in runs]
            points = sorted(points, key=lambda point: point.x) if are_numbers else points
            base = case.label([name for name in series if name not in _VARIANTS])
            is_level = is_setting and case.cells.get(x) is None
            found.append(Series(of_panel.label(panels), base, _variant(case, x), points, case, x in _SIZES, is_level))
    return Plot(request.name or re.sub(r"[^\w-]", "_", f"{y}-by-{x}"), request, found)


def _variant(case: Case, x: str) -> str:
    """Name a case's variant for a legend. A parallel one always says so."""
    unusual = [name for name in _VARIANTS if name != x and case.cells.get(name, VARIED[name]) != VARIED[name]]
    return case.label([name for name in unusual if name in case.varied or case.runs[0].is_parallel])
