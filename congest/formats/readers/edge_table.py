"""Edge lists and CSV files, and KONECT's variety of them."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from congest.errors import InputError
from congest.formats.file import GraphFile, decode
from congest.formats.labels import Consecutive, Integers, Labels
from congest.formats.naming import number_integers, number_texts
from congest.formats.rows import Rows, Span, check_count, split
from congest.formats.source import Edges, Source, check_lengths, check_size, first_true
from congest.formats.tables.dialect import Dialect, sniff
from congest.formats.tables.layout import COMMENTS
from congest.formats.tables.words import is_number
from congest.options.formats import KONECT_HEADER
from congest.ranks.group import Ranks
from congest.ranks.notices import notice


def read_in_parts(file: GraphFile, ranks: Ranks) -> Source | None:
    """Each rank reads a range of an uncompressed file's lines. None if the file has to be read from its start."""
    if (dialect := sniff(file)) is None:
        return None
    return dialect.layout.in_parts(file, ranks, lambda span: _read_span(file, dialect, ranks, span))


def read(file: GraphFile, is_counted: bool = False) -> Source:
    """Read a table on one rank. If it `is_counted`, a line of counts has shown that it holds edges."""
    if (dialect := sniff(file)) is None:
        return Source(0, [], Consecutive(0), "empty")
    if is_counted:
        dialect.columns = replace(dialect.columns, are_named=True)
    return _read_span(file, dialect, Ranks(), (0, None))


def _read_span(file: GraphFile, dialect: Dialect, ranks: Ranks, span: Span) -> Source:
    chunks = _integer_edges(file, dialect, *span)
    reading = dialect.describe()
    if ranks.total(chunks is None) or chunks is None:
        n, labels, chunks = _text_edges(file, dialect, ranks, span)
        reading += ", text labels"
        _doubt_comments(file, dialect, ranks, labels, span)
    else:
        n, labels = number_integers(file.name, ranks, chunks)
    count = ranks.total(sum(len(chunk.u) for chunk in chunks))
    # SNAP's count is of rows in some files and of undirected edges in others, so only too few is a fault.
    if declared := re.search(rb"(?m)^# Nodes: \d+ Edges: (\d{1,18})", file.sample[:4096]):
        check_count(file, "edges", int(declared[1]), min(count, int(declared[1])))
    dialect.columns.check_joined(file.name, n, count)
    if file.options.header == "auto" and dialect.layout.skipped_lines:
        _doubt_header(file, dialect)
    elif file.options.header == "auto" and count > 1:
        _doubt_first_row(file, dialect, ranks, chunks, is_text=not isinstance(labels, Integers))
    dialect.columns.tell(file.name)
    source = Source(n, chunks, labels, reading + ("; read in parts" if ranks.size > 1 else ""))
    # Gephi has a column for the direction, and SNAP only a comment.
    has_column = bool(re.search(rb'[,;\t]"?Directed"?[,;\t\r\n]', file.sample[:4096]))
    source.directed_by_comment = not has_column and bool(re.search(rb"(?m)^# Directed graph", file.sample[:4096]))
    source.directed = has_column or source.directed_by_comment
    return source


def _text_edges(file: GraphFile, dialect: Dialect, ranks: Ranks, span: Span) -> tuple[int, Labels, list[Edges]]:
    ends = [rows.binary(rows.first + at) for rows in _body(file, dialect, *span) for at in dialect.columns.used[:2]]
    n, labels, ids = number_texts(file.name, ranks, ends, guarded=dialect.layout.delimiter != " ")
    chunks = [Edges(u, v) for u, v in zip(ids[::2], ids[1::2], strict=True)]
    if dialect.columns.weight is not None:
        # A second pass, since only now can the loops be told, whose lengths do not matter.
        for rows, edges in zip(_body(file, dialect, *span), chunks, strict=True):
            _with_lengths(file, dialect, rows, edges)
    return n, labels, chunks


def _body(file: GraphFile, dialect: Dialect, start: int = 0, end: int | None = None) -> Iterator[Rows]:
    """Yield the rows below the header, each with all the fields that are needed."""
    used = dialect.columns.used
    # Only a delimiter can leave cells empty, and only the user can say that the rest do not matter.
    ragged = file.columns is not None or (dialect.layout.names is not None and dialect.layout.delimiter != " ")
    least = max(used) + 1 if ragged else dialect.layout.width
    most = 2**31 if file.columns and not dialect.layout.names else dialect.layout.width
    count = 0
    for rows in dialect.layout.body(file, (start, end)):
        check_size(file.name, 0, count := count + len(rows))
        rows.require_width(
            least, most, f"{dialect.layout.width}, as in the {'header' if dialect.layout.names else 'first row'}"
        )
        for column in used[:2] if dialect.layout.delimiter != " " else ():
            spans = rows.fields[rows.first + column]
            if (row := first_true(spans[:, 0] == spans[:, 1])) is not None:
                raise InputError(f"{rows.where(row)}: column {column + 1} is empty, but should name a vertex.")
        yield rows


def _with_lengths(file: GraphFile, dialect: Dialect, rows: Rows, edges: Edges) -> Edges:
    if dialect.columns.weight is not None:
        advice = "Choose the columns with --columns, the decimal mark with --decimal, or pass --unweighted."
        edges.weight = rows.floats(rows.first + dialect.columns.weight, dialect.decimals.respell, advice)
        check_lengths(edges, rows.where)
    return edges


def _integer_edges(file: GraphFile, dialect: Dialect, start: int = 0, end: int | None = None) -> list[Edges] | None:
    chunks = []
    for rows in _body(file, dialect, start, end):
        u, v = (rows.canonical_integers(rows.first + column) for column in dialect.columns.used[:2])
        if u is None or v is None:
            return None
        chunks.append(_with_lengths(file, dialect, rows, Edges(u, v)))
    return chunks


def _doubt_first_row(file: GraphFile, dialect: Dialect, ranks: Ranks, chunks: list[Edges], is_text: bool) -> None:
    """A header with unknown names looks like an edge, and so does pandas's 0, 1 and 2 above an array."""
    is_pandas = dialect.layout.delimiter != " " and [cells[:1] for cells in dialect.layout.samples[:2]] == [
        ["0"],
        ["1"],
    ]
    if not (is_text or is_pandas):
        return
    own = next(([int(chunk.u[0]), int(chunk.v[0])] for chunk in chunks if len(chunk.u)), None)
    first = next(filter(None, ranks.share(own)))
    touches = ranks.total(sum(int(np.isin(end, first).sum()) for chunk in chunks for end in (chunk.u, chunk.v)))
    if touches == 2 or (is_pandas and re.match(rb"\s*0.1.2\s+\S+\.\d", file.sample)):
        notice(f"{file.name}: the first row was read as an edge. If it is a header, pass --header yes.")


def _doubt_header(file: GraphFile, dialect: Dialect) -> None:
    if dialect.layout.guessed_header:
        notice(f"{file.name}: the edges start after line {dialect.layout.skipped_lines}; the words above were skipped.")
    ends = dialect.columns.used[:2]
    names = dialect.layout.names
    if names and not file.sample.startswith((b"#", b"%")):
        labels = {label for at in ends for label in dialect.layout.samples[at]}
        if twins := [names[at] for at in ends if names[at] in labels and not is_number(names[at])]:
            doubt = f"{file.name}: the header's {twins[0]!r} is also a vertex."
            # A row with a word for its length is no edge, and `convert` writes the other.
            if dialect.columns.weight is None and names != ["source", "target"]:
                raise InputError(f"{doubt} Pass --header yes if that row names the columns, or --header no.")
            notice(f"{doubt} If that row is an edge, pass --header no.")


def _doubt_comments(file: GraphFile, dialect: Dialect, ranks: Ranks, labels: Labels, span: Span) -> None:
    """A label such as a hashtag makes a comment of each row that begins with it."""
    layout = dialect.layout
    near, far = sorted(dialect.columns.used[:2])
    blocks = (block for block in file.blocks(*span) if b"#" in block or b"%" in block)
    lines = (line for block in blocks for line in re.findall(rb"(?:\A|[\r\n])[ \t]*([#%]++[^\s#%][^\r\n]*)", block))
    rows = {decode(line): split(file.name, line, layout.delimiter, "")[0] for line in lines}
    suspects = {line: row.cells(0) for line, row in rows.items() if len(row) and row.width[0] == layout.width}
    ends = [cells[at] for cells in suspects.values() for at in (near, far)]
    is_marked = np.array([end.startswith(tuple(COMMENTS)) for end in ends], bool)
    is_edge = (is_marked & (labels.find(ends) >= 0)).reshape(-1, 2).any(axis=1)
    if line := next(filter(None, ranks.share(next(itertools.compress(suspects, is_edge), None))), None):
        raise InputError(
            f"{file.name}: {line!r} looks like a comment, but names a vertex of other rows. If it is an edge, put its "
            "first label in double quotes. If not, put a blank after its first character."
        )
    if layout.delimiter != " " and (line := next(filter(None, ranks.share(next(iter(suspects), None))), None)):
        notice(f"{file.name}: {line!r} was skipped as a comment. To keep such a label, quote it.")


def read_konect(file: GraphFile) -> Source:
    """Read two ends from each row, then maybe a weight and a time. A bipartite file numbers each side from 1."""
    header = re.match(KONECT_HEADER, file.sample.lstrip())
    if header is None:
        raise InputError(f"{file.name}, line 1: expected KONECT's header, such as '% sym unweighted'.")
    weighted = header[2] not in (b"unweighted", b"positive", b"dynamic")
    commas = re.search(rb"(?m)^\s*\d+\s*,", file.sample)
    file.columns = file.columns or ("1", "2", "3")[: 2 + weighted]
    file.delimiter = file.delimiter or ("," if commas else " ")
    dialect = sniff(file)
    chunks = _integer_edges(file, dialect) if dialect else []
    if chunks is None:
        raise InputError(f"{file.name}: KONECT's vertices are whole numbers. Pass --format edges for other labels.")
    if header[3]:
        check_count(file, "edges", int(header[3]), sum(len(chunk.u) for chunk in chunks))
    reading = f"KONECT ({decode(header[1])} {decode(header[2])})"
    if header[1] == b"bip" and chunks:
        left = max(int(chunk.u.max()) for chunk in chunks)
        for chunk in chunks:
            chunk.v += left
        reading += f", with {left} added to the numbers of the second side"
        notice(f"{file.name} is bipartite, so {left} was added to the numbers of its second side.")
    n, labels = number_integers(file.name, Ranks(), chunks)
    return Source(n, chunks, labels, reading, directed=header[1] == b"asym")
