"""Tables as papers have them: a row for each graph, a column for each algorithm, and the best median in bold."""

import math
from collections.abc import Sequence

import numpy as np

from congest.errors import InputError
from congest.sweeps.cases import OF_THE_GRAPH, Case, as_text, cases_of, grouped, is_quantity, selected, telling_apart
from congest.sweeps.columns import depth_name
from congest.sweeps.folder import Outcome
from congest.sweeps.requests import TableRequest
from congest.sweeps.typesetting import DAGGER, Bold, Sheet

_NOTE = f"{DAGGER} Some of these runs failed, or gave a wrong result."


def pivot(request: TableRequest, runs: list[Outcome], larger_is_better: Sequence[str]) -> Sheet:
    """Return the table, with further rows or columns wherever a cell would hold two cases."""
    values = [name for value in request.values for name in (value, depth_name(value)) if name in runs[0].row]
    runs = selected(runs, request.where, [x for x in request.values if x not in values and depth_name(x) not in values])
    cases = cases_of(runs, [*request.rows, *request.columns])
    values = [name for name in dict.fromkeys(values) if any(case.having(name) for case in cases)]
    if not values:
        raise InputError(f"no run has a number for {' or '.join(request.values)}.")
    rows = [*request.rows]
    columns = [name for name in request.columns if name not in rows]
    of_algorithms = rows if {"protocol", "method"} & {*rows} else columns
    for name in telling_apart(cases, [*rows, *columns]):
        (rows if name in OF_THE_GRAPH or is_quantity(cases, name) else of_algorithms).append(name)
    # The first column changes slowest, and each has its values in the spec's order.
    orders = {name: [*dict.fromkeys(case.cells.get(name) for case in cases)] for name in rows}
    by_row = grouped(sorted(cases, key=lambda case: [orders[x].index(case.cells.get(x)) for x in rows]), rows)
    by_column = grouped(cases, columns)
    lines: list[list[object]] = [[_heading(case, name) for name in rows] for case in by_row]
    header = [name.removeprefix("param_").replace("_", " ") for name in rows]
    groups = [""] * len(rows)
    for value in values:
        shown = {first: {*members} for first, members in by_column.items() if any(x.having(value) for x in members)}
        is_larger_better = request.bold == "max" or (request.bold != "min" and value in larger_is_better)
        for line, members in zip(lines, by_row.values(), strict=True):
            cells = [next((case for case in members if case in column), None) for column in shown.values()]
            line += _cells(cells, value, bool(request.bold), is_larger_better)
        header += [first.label(columns) or str(first.cells["protocol"]) for first in shown]
        groups += [value.replace("_", " ")] * len(shown)
    is_marked = any(str(cell).endswith(DAGGER) for line in lines for cell in line)
    return Sheet(request.name, header, lines, len(rows), groups, _NOTE if is_marked else "")


def _heading(case: Case, column: str) -> str:
    return "" if case.cells.get(column) is None else as_text(case.cells[column])


def _cells(cases: list[Case | None], value: str, has_bold: bool, is_larger_better: bool) -> list[str]:
    """Return one row's medians. One of a case with a failed run is marked, and is never the best."""
    medians = {
        case: float(np.median([done.row[value] for done in case.having(value)]))
        for case in cases
        if case and case.having(value)
    }
    texts = {case: _number(median) for case, median in medians.items()}
    sound = [case for case in medians if not any(done.row["error"] for done in case.runs)]
    best = (max if is_larger_better else min)(sound, key=medians.__getitem__, default=None)
    cells = []
    for case in cases:
        if case is None or case not in texts:
            cells.append("-")
        elif case not in sound:
            cells.append(texts[case] + DAGGER)
        else:
            is_best = has_bold and best and len(medians) > 1 and texts[case] == texts[best]
            cells.append(Bold(texts[case]) if is_best else texts[case])
    return cells


def _number(value: float) -> str:
    """Write a number with three significant digits, or with all those before the point."""
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.2e}"
    decimals = 0 if value % 1 == 0 else max(0, 2 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"
