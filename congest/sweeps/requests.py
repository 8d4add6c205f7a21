"""The figures and tables that a spec asks for."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from congest.errors import InputError, refuse_unknown
from congest.sweeps.tables import Kind, as_in_toml, check_keys, listed

#: For some columns, the values that a run may have.
Where = Mapping[str, Sequence[object]]
_PLOT_KEYS: dict[str, Kind] = {"x": str, "y": str, "series": str | list, "panels": str | list, "where": dict}
_PLOT_KEYS |= {"name": str, "bounds": bool}
_TABLE_KEYS: dict[str, Kind] = {"name": str, "rows": str | list, "columns": str | list, "values": str | list}
_TABLE_KEYS |= {"where": dict, "bold": bool | str}
_BOLD = "min", "max", "best"


@dataclass(frozen=True)
class PlotRequest:
    """This asks for one column against another."""

    x: str
    y: str
    series: Sequence[str] = ()
    panels: Sequence[str] = ()
    where: Where = field(default_factory=dict)
    name: str | None = None
    bounds: bool = True

    @property
    def is_shaped(self) -> bool:
        return bool(self.series or self.panels or self.where)


@dataclass(frozen=True)
class TableRequest:
    """This asks for a pivoted table of medians."""

    name: str
    values: Sequence[str]
    rows: Sequence[str] = ("graph",)
    columns: Sequence[str] = ("protocol",)
    where: Where = field(default_factory=dict)
    bold: bool | str = True


@dataclass
class Requests:
    """This is all that a spec says of its report."""

    plots: list[PlotRequest]
    tables: list[TableRequest]
    larger_is_better: list[str]

    @property
    def measures(self) -> set[str]:
        """Return the columns that are to be drawn or tabulated."""
        return {x for plot in self.plots for x in (plot.x, plot.y)} | {x for table in self.tables for x in table.values}


def requests_of(table: Mapping[str, Any], grouping: Collection[str]) -> Requests:
    """Check a spec's `plots` and `tables`. Only the `grouping` columns can select and group runs."""
    plots = [PlotRequest(**_checked("plot", x, _PLOT_KEYS, ["x", "y"], grouping)) for x in table.get("plots", [])]
    tables = [
        TableRequest(**_checked("table", x, _TABLE_KEYS, ["name", "values"], grouping)) for x in table.get("tables", [])
    ]
    for names in ([plot.name for plot in plots if plot.name], [table.name for table in tables]):
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two plots, or two tables, have the name {twice[0]!r}. Rename one.")
    return Requests(plots, tables, _names("larger_is_better", table.get("larger_is_better", [])))


def _checked(
    what: str, entry: object, kinds: Mapping[str, Kind], required: list[str], grouping: Collection[str]
) -> dict[str, Any]:
    if not isinstance(entry, dict) or not entry.keys() >= {*required}:
        example = ", ".join(f'{key} = "..."' for key in required)
        raise InputError(f"a {what} is written as {{ {example} }}, and {entry!r} is not.")
    found = {key: as_in_toml(value) for key, value in entry.items()}
    check_keys(found, kinds)
    for key in found.keys() & {"series", "panels", "rows", "columns", "values"}:
        found[key] = _names(key, found[key])
    for key in found.keys() & {"series", "panels", "rows", "columns", "where"}:
        refuse_unknown(f"column for a {what}'s `{key}`", map(str, found[key]), grouping)
    found["where"] = {name: listed(as_in_toml(value)) for name, value in found.get("where", {}).items()}
    if not re.fullmatch(r"\w[\w.-]{0,99}", found.get("name", "plot")):
        raise InputError(f"the {what} {found['name']!r} needs a name for a file: letters, digits, - and _.")
    if isinstance(found.get("bold"), str):
        refuse_unknown("value of `bold`", [found["bold"]], _BOLD)
    return found


def _names(key: str, given: object) -> list[str]:
    names = listed(given)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} = {given!r} should name a column, or list some.")
    return [*dict.fromkeys(map(str, names))]
