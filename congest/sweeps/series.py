"""Which figures a sweep's report has, and the runs behind each of their points."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeGuard, TypeVar

import numpy as np

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.ranks.notices import notice
from congest.results.run import COSTS
from congest.sweeps.folder import Outcome, Row, column_of
from congest.sweeps.formulas import Formula
from congest.sweeps.growth import ENOUGH_SIZES, Growth
from congest.sweeps.models import depth_name
from congest.sweeps.spec import Spec
from congest.sweeps.variants import VARIED

#: The options that make a variant of a series, and no new one.
_VARIANTS = "pure", "model"
_Ordered = TypeVar("_Ordered", bound=float | str)


class Name(NamedTuple):
    """This names a series. Its `base` has a colour and a marker, and its `variant` a kind of line."""

    base: str
    variant: str
    #: The varied parameters and options that it stands for.
    settings: tuple[str, ...]


#: A panel, a series, what tells its points apart, the run's x, and the run.
_Place = tuple[str, Name, str, float | str, Outcome]


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass
class Point:
    """This holds the runs that differ only in their seed, or that fall on the same place."""

    x: float | str
    values: Array
    worst_seed: int
    bound: float | None
    curve: float | None

    @property
    def quantiles(self) -> list[float]:
        """Return the 10% quantile, the median, the 90% quantile and the worst, which is the greatest."""
        return np.quantile(self.values, [0.1, 0.5, 0.9, 1]).tolist()  # type: ignore[no-any-return]


@dataclass
class Series:
    """This is one line of a figure. Each family, or graph, has a panel."""

    panel: str
    base: str
    variant: str
    points: list[Point]
    curve: str | None
    #: What its bound says, if it has one.
    meaning: str
    protocol: str
    family: str
    settings: dict[str, object]

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.base, self.variant]))

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.panel, self.name])) or "all runs"

    @cached_property
    def growth(self) -> Growth | None:
        """Return the growth of the series, or None unless its points have logarithms."""
        if len(self.points) < 2 or not all(is_number(p.x) and p.x > 0 and p.values.mean() > 0 for p in self.points):
            return None
        return Growth(np.array([point.x for point in self.points], float), [point.values for point in self.points])

    def verdict(self) -> str:
        """Say how the series grows with n, and whether the spec's curve fits."""
        assert self.growth
        curve = np.array([point.curve for point in self.points], float)
        if not self.curve or not (curve > 0).all() or len(curve) < ENOUGH_SIZES:
            return self.growth.verdict()
        fits = "fits" if self.growth.fit(self.curve, curve).is_allowed else "does not fit"
        return f"{self.growth.verdict()}; the spec's curve {fits}"


@dataclass
class Plot:
    measure: str
    quantity: str
    series: list[Series]

    @property
    def stem(self) -> str:
        """Return the stem of its files' names."""
        return re.sub(r"[^\w-]", "_", f"{self.measure}-by-{self.quantity}")

    @property
    def panels(self) -> list[str]:
        return [*dict.fromkeys(series.panel for series in self.series)]


def settings_of(done: Outcome) -> dict[str, object]:
    """Return a run's settings as the spec gives them."""
    run = done.run
    params = {column_of(name): value for name, value in run.shown.items()}
    options = {name: run.options.get(name, VARIED[name]) for name in VARIED}
    return {name: value for name, value in (params | options).items() if name in done.row}


def varied_in(runs: list[Outcome]) -> set[tuple[str, str]]:
    """Return each protocol and setting that has several values."""
    seen = defaultdict(set)
    for done in runs:
        for name, value in settings_of(done).items():
            seen[done.run.variant.name, name].add(str(value))
    return {key for key, values in seen.items() if len(values) > 1}


def _spelled(name: str, value: object) -> str:
    """Spell a setting for a legend. A flag that is off goes without saying."""
    if isinstance(value, bool):
        return name.replace("_", " ") if value else ""
    if name in ("method", "model"):
        return str(value)
    return f"{name.replace('_', ' ')} = {'default' if value is None else value}"


def _variant(done: Outcome, varied: list[str]) -> str:
    """Name a run's variant for a legend. A parallel run always says so, which keeps it out of carried runs' series."""
    settings = settings_of(done)
    words = [_spelled(x, settings[x]) for x in varied if x in _VARIANTS and settings[x] != VARIED[x]]
    if done.is_parallel and "parallel" not in words:
        words.append("parallel" if done.run.options.get("model") == "parallel" else "parallel (not carried)")
    return ", ".join(words)


def _in_both_models(columns: list[str], row: Row) -> list[list[str]]:
    """Return some columns, and then those that stand for them in the parallel model."""
    return [columns, [depth_name(name) if depth_name(name) in row else name for name in columns]]


def _families(runs: list[Outcome]) -> dict[int, str]:
    """Return each run's family, by its `id`. One that holds two densities of the same n is split by density."""
    edges: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
    for run, _, row in runs:
        edges[run.graph.family, row["n"]][run.graph.name] = row["m"]
    mixed = {name for (name, _), counts in edges.items() if max(counts.values()) > 1.25 * min(counts.values())}
    return {
        id(run): run.graph.family + (f", m = {row['m'] / row['n']:.2g} n" if run.graph.family in mixed else "")
        for run, _, row in runs
    }


def _point_of(done: Outcome) -> str:
    """Return what the runs have in common that differ only in their seed."""
    return repr([done.run.variant.name, done.run.graph.name, done.run.graph.family, settings_of(done)])


def plots(spec: Spec, runs: list[Outcome]) -> Iterator[Plot]:
    """Yield each measure against each varied quantity, and those that the spec asks for."""
    # The seeds that beat a limit are the fastest, so their median would understate the point.
    cut_off = {_point_of(done) for done in runs if done.report.get("cut_off")}
    runs = [done for done in runs if done.row["ended"] is not None and _point_of(done) not in cut_off]
    if not runs:
        return
    family = _families(runs)
    graphs = defaultdict(set)
    for done in runs:
        graphs[family[id(done.run)]].add(done.run.graph.name)
    several = len({done.run.variant.name for done in runs}) > 1
    varied = varied_in(runs)
    twins = len({name for names in graphs.values() for name in names}) < sum(map(len, graphs.values()))
    many = sum(map(len, graphs.values())) > 1

    def graph_of(done: Outcome) -> str:
        return done.run.graph.name.rsplit("/", 1)[-1] + (f" ({done.run.graph.family})" if twins else "")

    def name_of(done: Outcome, *without: str, graph: str = "") -> Name:
        protocol = done.run.variant.name
        settings = settings_of(done)
        own = [x for x in settings if (protocol, x) in varied and x not in without]
        base = [graph, protocol if several else "", *(_spelled(x, settings[x]) for x in own if x not in _VARIANTS)]
        return Name(", ".join(filter(None, base)) or (protocol if own else ""), _variant(done, own), tuple(own))

    sizes = {(family[id(done.run)], done.run.graph.name): done.row["n"] for done in runs}
    by_size = len({(key[0], n) for key, n in sizes.items()}) > len(graphs)
    row = runs[0].row

    def between(across: str, up: str) -> Plot:
        places: list[_Place] = []
        for done in runs:
            if is_number(done.row.get(across)) and is_number(done.row.get(up)):
                along = [x for x, value in settings_of(done).items() if is_number(value) or value is None]
                point = repr([settings_of(done), done.run.graph.name])
                places.append((graph_of(done) if many else "", name_of(done, *along), point, done.row[across], done))
        return _plot(up, across, places)

    for plot in spec.plots:
        asked = [between(*axes) for axes in _in_both_models([plot["x"], plot["y"]], row)]
        if not any(each.series for each in asked):
            notice(f"no run has numbers for both {plot['x']} and {plot['y']}, so that plot is left out.")
        yield from {each.stem: each for each in asked if each.series}.values()
    quality = [x for v in spec.variants for x in v.protocol.quality or [x for x in row if f"bound_{x}" in row]]
    measures = ["rounds", "messages", *(f"result_{name}" if f"result_{name}" in row else name for name in quality)]
    if len({done.row["global_ops"] for done in runs}) > 1:
        measures.append("global_ops")
    measures += [name for name in COSTS if name in row]
    measures += [name for variant in spec.variants for name in variant.curves]
    measures = [name for pair in zip(*_in_both_models(measures, row), strict=True) for name in pair]
    quantities = [name for name in row if any(name == key[1] for key in varied)]
    for quantity in ["graph", *quantities] if many or several or not quantities else quantities:
        places = []
        for done in runs:
            if quantity == "graph":
                panel = family[id(done.run)] if by_size and len(graphs) > 1 else ""
                places.append(
                    (panel, name_of(done), graph_of(done), done.row["n"] if by_size else graph_of(done), done)
                )
            elif (done.run.variant.name, quantity) in varied:
                value = settings_of(done)[quantity]
                named = name_of(done, quantity, graph=graph_of(done) if many else "")
                places.append(("", named, str(value), value if is_number(value) else str(value), done))
        # Several protocols at several sizes are best compared against n.
        if quantity != "graph" and several and by_size and not all(is_number(place[3]) for place in places):
            continue
        for measure in dict.fromkeys(measures):
            if measured := [place for place in places if is_number(place[-1].row.get(measure))]:
                yield _plot(measure, "n" if by_size and quantity == "graph" else quantity, measured)


def _plot(measure: str, quantity: str, places: list[_Place]) -> Plot:
    numeric = all(is_number(x) for *_, x, _ in places)
    groups: dict[tuple[str, Name], dict[str, list[tuple[float | str, Outcome]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for panel, name, point, x, done in places:
        groups[panel, name][point].append((x, done))
    found = []
    for (panel, name), members in groups.items():
        at: dict[float | str, list[Outcome]] = defaultdict(list)
        for group in members.values():
            # With a graph for each seed, even n may vary.
            at[_middle([x for x, _ in group]) if numeric else str(group[0][0])] += [done for _, done in group]
        first = next(iter(at.values()))[0]
        curve, meaning = first.run.variant.curves.get(measure), first.report.get("meanings", {}).get(measure, "")
        points = [_point(x, at[x], measure, curve) for x in (sorted(at) if numeric else at)]
        settings = {x: settings_of(first)[x] for x in name.settings}
        family = panel or first.run.graph.family
        if first.is_parallel:
            settings["in_parallel_model"] = True
        about = curve.text if curve else None, meaning, first.run.variant.name, family, settings
        found.append(Series(panel, name.base, name.variant, points, *about))
    return Plot(measure, quantity, found)


def _middle(values: list[_Ordered]) -> _Ordered:
    return sorted(values)[len(values) // 2]


def _point(x: float | str, runs: list[Outcome], measure: str, curve: Formula | None) -> Point:
    values = np.array([done.row[measure] for done in runs], float)
    height = None
    bounds = [bound for done in runs if (bound := done.row.get(f"bound_{measure}")) is not None]
    with contextlib.suppress(InputError):
        if curve:
            columns = {name: column_of(name) for name in curve.names} | {"n": "n", "m": "m", "D": "graph_diameter"}
            height = _middle([curve(**{name: done.row.get(x) for name, x in columns.items()}) for done in runs])
    return Point(x, values, runs[values.argmax()].run.seed, _middle(bounds) if bounds else None, height)
