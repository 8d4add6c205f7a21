"""Workbooks, read by calamine. A sheet is then read like the CSV file that it would be saved as."""

import csv
import io
import re
from dataclasses import replace

from congest.errors import InputError
from congest.formats import archives, recognition
from congest.formats.file import GraphFile
from congest.formats.members import chosen
from congest.formats.source import Source

#: A sheet is held as a full rectangle, however few of its cells are filled.
MOST_CELLS = 50_000_000


def read(file: GraphFile) -> Source:
    sheets = sheets_of(file)
    return archives.one_of(file, list(sheets), "sheet", lambda name: recognition.read_whole(sheets[name]))


def sheets_of(file: GraphFile) -> dict[str, GraphFile]:
    """Return the sheets that are not empty, each as a CSV file."""
    import python_calamine as calamine

    with archives.zipped(file) as archive:
        file.check_growth(sum(entry.file_size for entry in archive.infolist()))
        for name in archive.namelist():
            if name == "content.xml" or name.startswith("xl/"):
                _check_extent(file, archive.read(name))
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.whole(True)))
        names = book.sheet_names if file.options.member is None else [chosen(file, book.sheet_names, "sheet")]
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in names}
    except calamine.CalamineError as error:
        raise InputError(f"{file.name} is truncated, or is no workbook that can be read: {error}.") from None

    def sheet(name: str) -> GraphFile:
        text = io.StringIO()
        for row in sheets[name]:
            cells = [int(x) if isinstance(x, float) and x.is_integer() and abs(x) < 2**63 else x for x in row]
            # In a sheet, a first cell that begins with # is a label.
            risky = bool(cells) and str(cells[0])[:1] in ("#", "%")
            csv.writer(text, quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(cells)
        named = file.options.format if file.options.format in ("edges", "matrix", "adjlist") else None
        options = replace(file.options, member=None, format=named, delimiter=",", encoding=None)
        return GraphFile(f"{file.name}:{name}", options, text.getvalue().encode())

    return {name: sheet(name) for name, rows in sheets.items() if rows}


def _check_extent(file: GraphFile, xml: bytes) -> None:
    if b"<!ENTITY" in xml:
        raise InputError(f"{file.name} declares XML entities, which are not expanded.")
    cells = re.findall(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,9})(\d{1,18})[^>]*(?<!/)>""", xml)
    height = max((int(row) for _, row in cells), default=0)
    letters = max({letters.upper() for letters, _ in cells}, key=lambda x: (len(x), x), default=b"")
    width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    # In an OpenDocument sheet, rows and cells may each stand for many.
    row = column = 0
    for tag, rest in re.findall(rb"<table:(table|table-row|(?:covered-)?table-cell)\b([^>]*)>", xml):
        repeated = re.search(rb"""-repeated=["'](\d{1,18})""", rest)
        count = int(repeated[1]) if repeated else 1
        if tag.endswith(b"cell"):
            column += count
            if b"value" in rest:
                height, width = max(height, row), max(width, column)
        else:
            row = (row + count) * (tag == b"table-row")
            column = 0
    if height * width > MOST_CELLS:
        raise InputError(
            f"{file.name} has a sheet that spans {height:,} x {width:,} cells. The limit is {MOST_CELLS:,}."
        )
