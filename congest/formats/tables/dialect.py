"""How an edge table is written: its layout, which columns hold the edges, and its decimal mark."""

import functools
import re
from dataclasses import dataclass

from congest.formats.file import GraphFile
from congest.formats.tables.columns import Columns, choose_columns, is_header
from congest.formats.tables.decimals import Decimals, decimals_of
from congest.formats.tables.layout import DELIMITERS, Layout, Purpose, layout_of
from congest.formats.tables.weighing import doubts_about_edges

#: congest's own edge lists begin with this, where they could be misread without it.
OWN_HEADER = b"# source target"


@dataclass
class Dialect:
    layout: Layout
    columns: Columns
    decimals: Decimals

    def describe(self) -> str:
        layout = self.layout
        parts = [
            f"edge table with {DELIMITERS.get(layout.delimiter, repr(layout.delimiter))}",
            "a title" if layout.title_rows else "",
            f"a header on line {layout.skipped_lines}" if layout.names else "no header",
            self.columns.describe(layout.names),
            "decimal commas" if self.decimals.mark == "," else "",
        ]
        return ", ".join(filter(None, parts))


def is_own(file: GraphFile) -> bool:
    """Tell whether a file is like congest's own edge lists. Every row of those is an edge, whatever it looks like."""
    has_header = file.sample.startswith((OWN_HEADER + b"\n", OWN_HEADER + b" weight\n"))
    return has_header and not re.search(rb"[\t,;|]", re.sub(rb'"[^"]*"', b"", file.sample))


def sniff(file: GraphFile) -> Dialect | None:
    """Return the dialect of a table, or None if it has no rows."""
    has_header = file.options.header
    if is_own(file):
        file.delimiter = file.delimiter or " "
        has_header = "no" if has_header == "auto" else has_header
    purpose = Purpose(functools.partial(is_header, requested=file.columns), doubts_about_edges)
    if (layout := layout_of(file, purpose, has_header)) is None:
        return None
    columns = choose_columns(layout.where, layout.names, layout.samples, file.columns, file.options.unweighted)
    lengths = [] if columns.weight is None else layout.samples[columns.weight]
    return Dialect(layout, columns, decimals_of(file.name, "length", lengths, file.options.decimal))
