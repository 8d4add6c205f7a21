"""A table with a protocol's input for each vertex or edge."""

import math
from collections.abc import Callable, Hashable, Sequence

import pyarrow as pa

from congest.errors import InputError
from congest.formats.file import GraphFile
from congest.formats.guard import unguard
from congest.formats.side_tables.opening import LABEL_NAMES, as_text, body_of, place_of
from congest.formats.tables.columns import SAMPLE_ROWS, named_ends
from congest.formats.tables.decimals import decimals_of
from congest.formats.tables.layout import Cells, Purpose, layout_of
from congest.formats.tables.words import bare_name
from congest.options.table import GraphOptions

_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_PARSERS: dict[type, Callable[[str], object]] = {
    bool: lambda text: _TRUTHS[text.lower()],
    int: lambda text: int(text.removesuffix(".0")),
    float: float,
}


def read_input(
    path: str, name: str, kind: type, of_edges: bool, encoding: str | None
) -> tuple[list[list[Hashable]], list[object]]:
    """Return the labels in a table's one or two columns of vertices, and the values of its column `name`."""
    file = GraphFile(path, GraphOptions(encoding=encoding))
    if file.head.startswith(b"PAR1"):
        from congest.formats.readers.arrow import whole_table

        table = whole_table(file)
        *labels, cells = (table[at].to_pylist() for at in _columns(path, table.column_names, name, of_edges))
    else:
        *labels, cells = _text_columns(as_text(file), name, of_edges)
    if kind not in _PARSERS or not any(isinstance(cell, str) for cell in cells):
        return labels, cells
    texts = [cell or "" for cell in cells]
    advice = "Write it with a decimal point, and no thousands mark."
    respell = decimals_of(path, "value", [*filter(None, texts)][:SAMPLE_ROWS], None, advice).respell
    values: list[object] = []
    for text, plain in zip(texts, respell(pa.array(texts)).to_pylist() if respell else texts, strict=True):
        try:
            values.append(_PARSERS[kind](plain.strip()) if text else None)
        except (KeyError, ValueError):
            raise InputError(
                f"{path}, row {len(values) + 1}: {text!r} is no {kind.__name__}. For None, leave the cell empty."
            ) from None
    return labels, values


def _text_columns(file: GraphFile, name: str, of_edges: bool) -> list[list[str | None]]:
    def is_header(cells: Sequence[str]) -> bool:
        return len(cells) > 1 and place_of(cells, [name]) is not None

    def doubts(table: Cells) -> float:
        return 0 if any(map(is_header, table)) else math.inf

    layout = layout_of(file, Purpose(is_header, doubts))
    if layout is None:
        raise InputError(f"{file.name} has no rows.")
    used = _columns(file.name, layout.names or [cells[0] for cells in layout.samples if cells], name, of_edges)
    if not layout.names:
        raise InputError(f"{layout.where}: the header has other columns than the rows below it.")
    columns: list[list[str | None]] = [[] for _ in used]
    for rows in body_of(file, layout):
        rows.require_width(max(used[:-1]) + 1, layout.width, f"{layout.width}, as in the header")
        for row in range(len(rows)):
            cells = rows.cells(row) + [""] * layout.width
            for found, at in zip(columns, used, strict=True):
                found.append(unguard(cells[at]) or None)
    return columns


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
