"""Which figures a sweep's report has, and the runs behind each of their points."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeGuard, TypeVar

import numpy as np

from congest.errors import InputError
from congest.kernels.arrays import Array
from congest.ranks.notices import notice
from congest.sweeps import growth
from congest.sweeps.folder import Outcome
from congest.sweeps.formulas import Formula
from congest.sweeps.spec import Spec
from congest.sweeps.variants import VARIED

#: A panel, a series, what tells its points apart, the run's x, and the run.
_Place = tuple[str, str, str, float | str, Outcome]
_Ordered = TypeVar("_Ordered", bound=float | str)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass
class Point:
    """The runs that differ only in their seed, or that fall on the same place."""

    x: float | str
    values: Array
    worst_seed: int
    bound: float | None
    curve: float | None

    @property
    def quantiles(self) -> list[float]:
        """The 10% quantile, the median, the 90% quantile and the worst, which is the greatest."""
        return np.quantile(self.values, [0.1, 0.5, 0.9, 1]).tolist()  # type: ignore[no-any-return]


@dataclass
class Series:
    """One line of a figure. Each family, or graph, has a panel."""

    panel: str
    name: str
    points: list[Point]
    curve: str | None

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.panel, self.name])) or "all runs"

    def laws(self) -> list[growth.Law]:
        known = self.curve and all(point.curve is not None for point in self.points)
        curve = (str(self.curve), np.array([point.curve for point in self.points])) if known else None
        return growth.laws(np.array([point.x for point in self.points], float), [p.values for p in self.points], curve)


@dataclass
class Plot:
    measure: str
    quantity: str
    series: list[Series]


def _settings(done: Outcome) -> dict[str, object]:
    """As the spec gives them."""
    run = done.run
    options = {f"run_{name}" if name in run.params else name: run.options.get(name, VARIED[name]) for name in VARIED}
    return {name: value for name, value in (run.params | options).items() if name in done.row}


def _families(runs: list[Outcome]) -> dict[int, str]:
    """Each run's family, by its `id`. One that holds two densities of the same n is split by density."""
    edges: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
    for run, _, row in runs:
        edges[run.graph.family, row["n"]][run.graph.name] = row["m"]
    mixed = {name for (name, _), counts in edges.items() if max(counts.values()) > 1.25 * min(counts.values())}
    return {
        id(run): run.graph.family + f", m = {row['m'] / row['n']:.2g} n" * (run.graph.family in mixed)
        for run, _, row in runs
    }


def plots(spec: Spec, runs: list[Outcome]) -> Iterator[Plot]:
    """Each measure against each varied quantity, and those that the spec asks for."""
    runs = [done for done in runs if done.row["rounds"] is not None]
    if not runs:
        return
    family, seen, graphs = _families(runs), defaultdict(set), defaultdict(set)
    for done in runs:
        graphs[family[id(done.run)]].add(done.run.graph.name)
        for name, value in _settings(done).items():
            seen[done.run.variant.name, name].add(str(value))
    several, varied = len({name for name, _ in seen}) > 1, {key for key, values in seen.items() if len(values) > 1}
    twins = len({name for names in graphs.values() for name in names}) < sum(map(len, graphs.values()))
    many = sum(map(len, graphs.values())) > 1

    def graph_of(done: Outcome) -> str:
        return done.run.graph.name.rsplit("/", 1)[-1] + f" ({done.run.graph.family})" * twins

    def name_of(done: Outcome, *without: str) -> str:
        own = [(x, value) for x, value in _settings(done).items() if (done.run.variant.name, x) in varied]
        return ", ".join([done.run.variant.name] * several + [f"{x} = {value}" for x, value in own if x not in without])

    sizes = {(family[id(done.run)], done.run.graph.name): done.row["n"] for done in runs}
    by_size = len({(key[0], n) for key, n in sizes.items()}) > len(graphs)
    for plot in spec.plots:
        chosen = [done for done in runs if is_number(done.row.get(plot["x"])) and is_number(done.row.get(plot["y"]))]
        if not chosen:
            notice(f"no run has numbers for both {plot['x']} and {plot['y']}, so that plot is left out.")
            continue
        places: list[_Place] = []
        for done in chosen:
            along = [x for x, value in _settings(done).items() if is_number(value) or value is None]
            places.append((graph_of(done) * many, name_of(done, *along), name_of(done), done.row[plot["x"]], done))
        yield _plot(plot["y"], plot["x"], places)
    row = runs[0].row
    quality = [x for v in spec.variants for x in v.protocol.quality or [x for x in row if f"bound_{x}" in row]]
    measures = ["rounds", "messages", *(f"result_{name}" if f"result_{name}" in row else name for name in quality)]
    measures += ["global_ops"] * (len({done.row["global_ops"] for done in runs}) > 1)
    measures += [name for variant in spec.variants for name in variant.curves]
    quantities = [name for name in row if any(name == key[1] for key in varied)]
    for quantity in ["graph"] * (many or several or not quantities) + quantities:
        places = []
        for done in runs:
            if quantity == "graph":
                panel = family[id(done.run)] * (by_size and len(graphs) > 1)
                places.append(
                    (panel, name_of(done), graph_of(done), done.row["n"] if by_size else graph_of(done), done)
                )
            elif (done.run.variant.name, quantity) in varied:
                value = _settings(done)[quantity]
                name = ", ".join(filter(None, [graph_of(done) * many, name_of(done, quantity)]))
                places.append(("", name, str(value), value if is_number(value) else str(value), done))
        # Several protocols at several sizes are best compared against n.
        if quantity != "graph" and several and by_size and not all(is_number(place[3]) for place in places):
            continue
        for measure in dict.fromkeys(measures):
            if measured := [place for place in places if is_number(place[-1].row.get(measure))]:
                yield _plot(measure, "n" if by_size and quantity == "graph" else quantity, measured)


def _plot(measure: str, quantity: str, places: list[_Place]) -> Plot:
    numeric = all(is_number(x) for *_, x, _ in places)
    groups: dict[tuple[str, str], dict[str, list[tuple[float | str, Outcome]]]] = defaultdict(lambda: defaultdict(list))
    for panel, name, point, x, done in places:
        groups[panel, name][point].append((x, done))
    found = []
    for (panel, name), members in groups.items():
        at: dict[float | str, list[Outcome]] = defaultdict(list)
        for group in members.values():
            # With a graph for each seed, even n may vary.
            at[_middle([x for x, _ in group]) if numeric else str(group[0][0])] += [done for _, done in group]
        curve = next(iter(at.values()))[0].run.variant.curves.get(measure)
        points = [_point(x, at[x], measure, curve) for x in (sorted(at) if numeric else at)]
        found.append(Series(panel, name, points, curve.text if curve else None))
    return Plot(measure, quantity, found)


def _middle(values: list[_Ordered]) -> _Ordered:
    return sorted(values)[len(values) // 2]


def _point(x: float | str, runs: list[Outcome], measure: str, curve: Formula | None) -> Point:
    values, height = np.array([done.row[measure] for done in runs], float), None
    bounds = [bound for done in runs if (bound := done.row.get(f"bound_{measure}")) is not None]
    with contextlib.suppress(InputError):
        if curve:
            height = _middle([curve(**{name: done.row.get(name) for name in curve.names}) for done in runs])
    return Point(x, values, runs[values.argmax()].run.seed, _middle(bounds) if bounds else None, height)
