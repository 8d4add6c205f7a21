"""A *case* is the runs that differ only in their seed. Figures and tables group cases, and never pool two."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeGuard, TypeVar

from congest.errors import InputError, refuse_unknown
from congest.results.summary import show
from congest.sweeps.columns import OF_ONE_RUN, VARIED, column_of
from congest.sweeps.folder import Outcome
from congest.sweeps.formulas import Formula
from congest.sweeps.requests import Where

#: The columns that say which graph a case is on.
OF_THE_GRAPH = "family", "graph", "n", "m"
_Ordered = TypeVar("_Ordered", bound=float | str)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def middle(values: Iterable[_Ordered]) -> _Ordered:
    ordered = sorted(values)
    return ordered[len(ordered) // 2]


@dataclass(eq=False)
class Case:
    """This holds the runs of one protocol with the same settings, on one graph or on fresh draws of it."""

    runs: list[Outcome]
    #: Its value in each column that can group it. It has none for a parameter that it lacks.
    cells: dict[str, object]
    #: The settings of which its protocol has several values.
    varied: list[str]
    #: Its graph, in words.
    title: str
    #: Its family as results.csv has it, with any density by which that was split.
    family: str

    @cached_property
    def finished(self) -> list[Outcome]:
        """Return the runs that ended. The seeds that beat a limit are the fastest, so none counts if one did not."""
        is_cut_off = any(done.report.get("cut_off") for done in self.runs)
        return [] if is_cut_off else [done for done in self.runs if done.row["ended"]]

    def having(self, *columns: str) -> list[Outcome]:
        """Return the finished runs with a number in each of some columns."""
        return [done for done in self.finished if all(is_number(done.row.get(name)) for name in columns)]

    def key(self, columns: Sequence[str]) -> tuple[object, ...]:
        return tuple(self.cells.get(name) for name in columns)

    def label(self, columns: Sequence[str]) -> str:
        """Spell some cells. Beside a protocol's name, its fixed settings go without saying."""
        implied = settings_of(self.runs[0]).keys() - self.varied if "protocol" in columns else set()
        return ", ".join(filter(None, (self._spelled(name) for name in columns if name not in implied)))

    def _spelled(self, column: str) -> str:
        value = self.cells.get(column)
        if value is None or value is False:
            return ""
        if column == "graph":
            return self.title
        if column in ("protocol", "family", "method", "model", "ended"):
            return str(value)
        words = column.removeprefix("param_").replace("_", " ")
        return words if value is True else f"{words} = {as_text(value)}"


def as_text(cell: object) -> str:
    """Spell a cell in full, so that no two look the same."""
    return f"{cell:.12g}" if isinstance(cell, float) else show(cell)


def settings_of(done: Outcome) -> dict[str, object]:
    """Return a run's parameters and options, with each formula as its text."""
    run = done.run
    given = {column_of(name): value for name, value in run.shown.items()}
    given |= {name: run.options.get(name, default) for name, default in VARIED.items()}
    return {
        name: str(value) if isinstance(value, Formula | list | dict) else done.row[name]
        for name, value in given.items()
        if name in done.row
    }


def cases_of(runs: list[Outcome], apart: Collection[str] = (), along: str = "n") -> list[Case]:
    """Return the cases on the graphs that loaded. Of the columns `OF_ONE_RUN`, those in `apart` split them."""
    groups = defaultdict(list)
    seen = defaultdict(set)
    for done in (done for done in runs if done.row["n"] is not None):
        settings = settings_of(done)
        for name, value in settings.items():
            seen[done.run.variant.name, name].add(value)
        if done.is_parallel and settings.get("model") != "parallel":
            settings["model"] = "parallel (not carried)"
        cells = {"protocol": done.run.variant.name, "model": "congest"} | settings
        cells |= {name: done.row[name] for name in OF_ONE_RUN if name in apart}
        groups[done.run.graph.name, done.run.graph.family, tuple(cells.items())].append(done)
    graphs = _graphs([done for group in groups.values() for done in group], along)
    cases = []
    for (name, family, items), group in groups.items():
        varied = [x for x in settings_of(group[0]) if len(seen[group[0].run.variant.name, x]) > 1]
        cells = {x: "default" if value is None and x in varied else value for x, value in items}
        of_graph, title, density = graphs[name, family]
        cases.append(Case(group, cells | of_graph, varied, title, family + density))
    return cases


def _graphs(runs: list[Outcome], along: str) -> dict[tuple[str, str], tuple[dict[str, object], str, str]]:
    """Return the cells and the title of each graph, all distinct, and what splits its family.

    A family with two densities at the same n is split by density, or for a figure along m by n.
    """
    draws = defaultdict(list)
    for done in runs:
        draws[done.run.graph.name, done.run.graph.family].append(done)
    inputs = {key: group[0].run.graph for key, group in draws.items()}
    sizes = {key: [middle(done.row[x] for done in group) for x in "nm"] for key, group in draws.items()}
    edges = defaultdict(list)
    for (_, family), (n, m) in sizes.items():
        edges[family, n].append(m)
    mixed = {family for (family, _), counts in edges.items() if max(counts) > 1.25 * min(counts)}
    names = Counter(name for name, _ in draws)
    titles = Counter(graph.title for graph in inputs.values())
    families = Counter({graph.family: graph.family_title for graph in inputs.values()}.values())
    found = {}
    for key, graph in inputs.items():
        n, m = sizes[key]
        family = graph.family_title if families[graph.family_title] == 1 else graph.family
        name = graph.name if names[graph.name] == 1 else f"{graph.name} ({family})"
        part = "" if graph.family not in mixed else f", n = {n:,}" if along == "m" else f", m = {m / n:.2g} n"
        cells = {"family": family + part, "graph": name, "n": n, "m": m}
        found[key] = cells, graph.title if titles[graph.title] == 1 else name, part
    return found


def selected(runs: list[Outcome], where: Where, measures: Iterable[str]) -> list[Outcome]:
    """Return the runs that meet some conditions. One that lacks a parameter meets any condition on it."""
    refuse_unknown("column", measures, runs[0].row)
    for column, wanted in where.items():
        kept = [done for done in runs if _values(done, column) == [] or any(x in wanted for x in _values(done, column))]
        if not any(_values(done, column) for done in kept):
            there = dict.fromkeys(repr(done.row.get(column)) for done in runs if done.row.get(column) is not None)
            raise InputError(f"no run has {column} = {' or '.join(map(repr, wanted))}, only {', '.join(there)}.")
        runs = kept
    return runs


def _values(done: Outcome, column: str) -> list[object]:
    """Return the ways to name a run's value in a column: a formula also by its text, and a family by its title."""
    settings = settings_of(done)
    if column == "family":
        return [done.run.graph.family, done.run.graph.family_title]
    if column in VARIED or column in OF_ONE_RUN:
        return [done.row.get(column, VARIED.get(column)), settings.get(column)]
    return [value for value in (done.row.get(column), settings.get(column)) if value is not None]


def telling_apart(cases: list[Case], named: Sequence[str], along: Collection[str] = ()) -> list[str]:
    """Return the columns that are needed besides the named ones, so that a group's cases differ only `along` some."""
    if "graph" in along:
        graphs = ["family"]
    else:
        graphs = ["n", "graph"] if "family" in named else ["family", "graph"] if "n" in named else ["graph"]
    settings = dict.fromkeys(name for case in cases for name in case.varied)
    further: list[str] = []
    for column in dict.fromkeys(["protocol", *graphs, *settings, "model"]):
        groups = defaultdict(set)
        for case in cases:
            groups[case.key([*named, *further])].add(case.cells.get(column))
        # A case that lacks a cell will join several groups, in which its protocol must name it.
        joins_others = column == "protocol" and len({key.count(None) for key in groups}) > 1
        if column not in (*named, *along) and (joins_others or any(len(values) > 1 for values in groups.values())):
            further.append(column)
    return further


def is_quantity(cases: list[Case], column: str) -> bool:
    """Tell whether a column is a setting with numbers, as opposed to a choice of algorithm."""
    return any(column in case.varied and is_number(case.runs[0].row[column]) for case in cases)


def grouped(cases: list[Case], columns: Sequence[str]) -> dict[Case, list[Case]]:
    """Group cases by some columns, under one that has the group's cells. A baseline that lacks a cell joins all."""
    members = defaultdict(list)
    for case in cases:
        members[case.key(columns)].append(case)
    found = {}
    for key, own in members.items():
        if None not in key or not any(other != key and _covers(key, other) for other in members):
            joined = {case for other in members if None in other and _covers(other, key) for case in members[other]}
            found[own[0]] = [case for case in cases if case in joined or case in own] if joined else own
    return found


def _covers(key: tuple[object, ...], other: tuple[object, ...]) -> bool:
    return all(cell is None or cell == theirs for cell, theirs in zip(key, other, strict=True))
