"""A table with a protocol's input for each vertex or edge."""

import math
from collections.abc import Hashable, Sequence

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.guard import unguard
from congest.formats.side_tables.opening import LABEL_NAMES, as_text, body_of, place_of
from congest.formats.tables.columns import named_ends
from congest.formats.tables.decimals import decimals_of
from congest.formats.tables.layout import Cells, Purpose, layout_of
from congest.formats.tables.words import bare_name, is_missing
from congest.options.table import GraphOptions

_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def read_input(
    path: str, name: str, kind: type, of_edges: bool, encoding: str | None
) -> tuple[list[list[Hashable]], list[object]]:
    """Return the labels in a table's one or two columns of vertices, and the values of its column `name`."""
    file = GraphFile(path, GraphOptions(encoding=encoding))
    if file.head.startswith(b"PAR1"):
        from congest.formats.readers.arrow import whole_table

        table = whole_table(file)
        *labels, values = (table[at].to_pylist() for at in _columns(path, table.column_names, name, of_edges))
        return labels, values

    def is_header(cells: Sequence[str]) -> bool:
        return len(cells) > 1 and place_of(cells, [name]) is not None

    def doubts(table: Cells) -> float:
        return 0 if any(map(is_header, table)) else math.inf

    layout = layout_of(file := as_text(file), Purpose(is_header, doubts))
    if layout is None:
        raise InputError(f"{path} has no rows.")
    *ends, column = _columns(path, layout.names or [cells[0] for cells in layout.samples if cells], name, of_edges)
    if not layout.names:
        raise InputError(f"{layout.where}: the header has other columns than the rows below it.")
    cells = layout.samples[column] if kind in (int, float) else []
    mark = decimals_of(path, "value", cells, None, "Write it with a decimal point, and no thousands mark.").mark
    labels = [[] for _ in ends]
    values = []
    for rows in body_of(file, layout):
        rows.require_width(max(ends) + 1, layout.width, f"{layout.width}, as in the header")
        for row in range(len(rows)):
            cells = rows.cells(row) + [""] * layout.width
            for found, at in zip(labels, ends, strict=True):
                found.append(unguard(cells[at]))
            try:
                values.append(_value(cells[column], kind, mark))
            except (KeyError, ValueError):
                raise InputError(f"{path}, row {len(values) + 1}: {cells[column]!r} is no {kind.__name__}.") from None
    return labels, values


def _columns(path: str, names: Sequence[str], name: str, of_edges: bool) -> list[int]:
    ends: tuple[int, ...] | None
    if (column := place_of(names, [name])) is not None and names.count(names[column]) == 1:
        others = [at for at, other in enumerate(names) if at != column and bare_name(other)]
        if of_edges:
            u, v = place_of(names, ["u"], [column]), place_of(names, ["v"], [column])
            ends = (u, v) if u is not None and v is not None else named_ends(names)
        else:
            label = place_of(names, LABEL_NAMES, [column])
            ends = None if label is None else (label,)
        # pandas leaves the name of its index empty.
        unnamed = others or [at for at in range(len(names)) if at != column]
        if ends or len(unnamed) == 1 + of_edges:
            return [*(ends or unnamed), column]
    keys = "u and v" if of_edges else "vertex"
    raise InputError(f"{path} needs the columns {keys} and {name}, but has {', '.join(names) or 'none'}.")


def _value(text: str, kind: type, decimal_mark: str) -> object:
    if kind not in (bool, int, float):
        return unguard(text) if text else None
    if is_missing(text):
        return None
    if kind is bool:
        return _TRUTHS[text.strip().lower()]
    number = text.strip().replace(".", "?").replace(",", ".") if decimal_mark == "," else text.strip()
    return int(number.removesuffix(".0")) if kind is int else float(number)
