"""Getting at the rows and the named columns of such a table."""

import io
from collections.abc import Iterator, Sequence

import numpy as np

from congest.formats.file import GraphFile
from congest.formats.rows import Rows, Span
from congest.formats.tables.layout import COMMENTS, Layout
from congest.formats.tables.words import bare_name
from congest.options.table import GraphOptions

#: What a column of labels may be called, the likeliest first.
LABEL_NAMES = ("vertex", "id", "node", "nodeid", "vertexid", "label", "name", "key")


def as_text(file: GraphFile) -> GraphFile:
    """A sheet or a Parquet file becomes the CSV file that it would be saved as."""
    if file.head.startswith(b"PK\x03\x04"):
        from congest.formats.spreadsheets import sheets_of

        return next(iter(sheets_of(file).values()), GraphFile(file.name, file.options, b""))
    if not file.head.startswith(b"PAR1"):
        return file
    from pyarrow import csv

    from congest.formats.readers.arrow import errors, whole_table

    with errors(file.name, "is no flat table"):
        csv.write_csv(whole_table(file), text := io.BytesIO())
    return GraphFile(file.name, GraphOptions(delimiter=","), text.getvalue())


def place_of(names: Sequence[str], wanted: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    """Find the column with the first of some names that any has. Capitals and blanks only part two that fit."""
    for name in wanted:
        for spell in (str, bare_name):
            if found := [at for at, own in enumerate(names) if spell(own) == spell(name) and at not in taken]:
                return found[0]
    return None


def body_of(file: GraphFile, layout: Layout, span: Span = (0, None)) -> Iterator[Rows]:
    """Yield the rows below the header. One like `#tag,3` has the shape of the others, and is no comment."""
    for rows in layout.body(file, span, comments=""):
        start = rows.fields[rows.first, 0]
        is_marked = np.isin(rows.data[start], [*COMMENTS.encode()]) & (rows.data[start - 1] != ord('"'))
        is_remark = (rows.width != layout.width) | (rows.data[start + 1] == ord(" ")) | (layout.delimiter == " ")
        yield rows.take(~(is_marked & is_remark))
